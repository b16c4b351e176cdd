"""The paper's three fits: its method, its baseline, and its refit on the important inputs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sohpls._basis.basis import Basis
from sohpls._basis.families import BASES
from sohpls._errors import SohplsError, fraction, one_of, whole_number
from sohpls._estimators.base import Estimator
from sohpls._expansion.expansion import Expansion
from sohpls._expansion.validation import ratio
from sohpls._inputs.runs import Runs
from sohpls._limits import MAX_DEGREE, check_run_count
from sohpls._regression.block_fit import Hierarchy, fit_hierarchy
from sohpls._regression.least_squares import fit_least_squares
from sohpls._sensitivity.variances import input_variances


def _by_hierarchy(basis: Basis, runs: Runs) -> tuple[Expansion, list[Hierarchy]]:
    check_run_count(len(runs), "SOHPLS")
    means, responses = runs.standardised()
    fit, hierarchies = fit_hierarchy(basis, basis.from_physical(runs.rows.T), responses)
    return Expansion.rescaled(basis, fit, means, runs.scale), hierarchies


def _by_least_squares(basis: Basis, runs: Runs) -> Expansion:
    means, responses = runs.standardised()
    fit = fit_least_squares(basis, basis.from_physical(runs.rows.T), responses)
    return Expansion.rescaled(basis, fit, means, runs.scale)


class _FullBasis(Estimator):
    def __init__(self, inputs: Any = None, degree: int = 3, *, basis: str = "auto") -> None:
        self.inputs = inputs
        self.degree = degree
        self.basis = basis

    def _check_parameters(self) -> None:
        whole_number("degree", self.degree, 1, MAX_DEGREE)
        one_of("basis", self.basis, BASES)

    def _basis(self, runs: Runs) -> Basis:
        # It takes n + 1 distinct values to tell a polynomial of degree n from the lower ones.
        highest = runs.levels.counts - 1
        return Basis.for_runs(runs.inputs._marginals, highest, int(self.degree), self.basis)


class SOHPLS(_FullBasis):
    """Second-order hierarchical partial least squares on all terms up to a total `degree`.

    Without `inputs`, each input's law is taken from its column of runs. `basis="hermite"` maps
    bounded inputs to standard normal ones too, as the paper does. The method gives idle inputs as
    much weight as others, so it needs more runs than `RelevancePCE` when few matter.
    """

    def _expand(self, runs: Runs) -> tuple[Expansion, list[Hierarchy]]:
        return _by_hierarchy(self._basis(runs), runs)

    @property
    def hierarchy_(self) -> Any:
        """The chosen degrees and the latent-variable counts: a `Hierarchy`, or one per output."""
        hierarchies = self._fitted.details
        return hierarchies[0] if len(hierarchies) == 1 else list(hierarchies)


class OLS(_FullBasis):
    """Least squares on all terms up to a total `degree`, with the arguments of `SOHPLS`.

    With fewer runs than terms it gives the solution of least norm, which fits the runs exactly and
    predicts poorly. It is at its worst when the two counts are close.
    """

    def _expand(self, runs: Runs) -> tuple[Expansion, None]:
        return _by_least_squares(self._basis(runs), runs), None


class Screened(Estimator):
    """Least squares on the important inputs if there are fewer terms than runs, and otherwise
    SOHPLS. Cross-validation repeats the first fit and the screening in each fold."""

    def __init__(self, estimator: Estimator, threshold: float) -> None:
        self.estimator = estimator
        self.threshold = threshold

    @classmethod
    def _from_fit(cls, estimator: Estimator, threshold: float) -> "Screened":
        fitted = estimator._fitted
        screened = cls(type(estimator)(**estimator.get_params()), fraction("threshold", threshold))
        expansion, kept = screened._refit(fitted.runs, fitted.expansion)
        if not kept:
            raise SohplsError(
                f"No input has a total index above {threshold:g}. Lower the threshold."
            )
        return screened._adopt(fitted.runs, expansion, kept)

    @property
    def inputs(self) -> Any:
        return self.estimator.inputs

    @property
    def kept_(self) -> list[str]:
        return list(self._fitted.details)

    def _check_parameters(self) -> None:
        self.estimator._check_parameters()
        fraction("threshold", self.threshold)

    def _expand(self, runs: Runs) -> tuple[Expansion, list[str]]:
        return self._refit(runs, self.estimator._expand(runs)[0])

    def _refit(self, runs: Runs, first: Expansion) -> tuple[Expansion, list[str]]:
        variances = input_variances(first)
        kept: Any = (ratio(variances.total, variances.whole[:, None]) > self.threshold).any(axis=0)
        # A degree that the first fit chose for a few terms is too high for a full basis.
        degree = int(getattr(self.estimator, "degree", None) or min(first.basis.degree, 3))
        caps = np.where(kept, np.minimum(first.basis.caps, degree), 0).astype(np.int32)
        basis = replace(first.basis, degree=degree, caps=caps)
        names = [name for name, keep in zip(runs.names, kept, strict=True) if keep]
        if math.comb(len(names) + degree, degree) - 1 < len(runs):
            return _by_least_squares(basis, runs), names
        return _by_hierarchy(basis, runs)[0], names
