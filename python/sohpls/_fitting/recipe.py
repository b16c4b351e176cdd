"""The fitting methods, each a function of nothing but the runs, so that a refit cannot leak."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sohpls._basis.basis import Basis
from sohpls._basis.families import BASES
from sohpls._errors import SohplsError, one_of, whole_number
from sohpls._expansion.expansion import Expansion
from sohpls._fitting.default_fit import fit_default
from sohpls._inputs.runs import Runs
from sohpls._limits import MAX_DEGREE, check_run_count
from sohpls._network.blend import Form
from sohpls._regression.block_fit import Hierarchy, fit_hierarchy
from sohpls._regression.least_squares import fit_least_squares
from sohpls._sensitivity.projection import nearest_expansion
from sohpls._sensitivity.variances import input_variances
from sohpls._surrogate.validation import ratio

METHODS = ("relevance", "sohpls", "ols")


class Fit(NamedTuple):
    surrogate: Form
    hierarchies: Sequence[Hierarchy] = ()  # of SOHPLS, one for each output
    kept: Sequence[str] = ()  # the inputs that a screen let through
    doubts: Sequence[str] = ()  # about the gradients


@dataclass(frozen=True)
class Recipe:
    method: str
    degree: int | None
    basis: str
    screens: tuple[float, ...] = ()  # the thresholds of the refits that follow
    directions: bool = False  # whether networks may join the polynomials

    @classmethod
    def checked(
        cls, method: str, degree: int | None, basis: str, directions: bool = False
    ) -> "Recipe":
        if degree is not None or method != "relevance":
            degree = whole_number("degree", degree, 1, MAX_DEGREE)
        if not isinstance(directions, bool | np.bool_):
            raise SohplsError(f"directions must be True or False, but it is {directions!r}.")
        return cls(
            one_of("method", method, METHODS),
            degree,
            one_of("basis", basis, BASES),
            (),
            bool(directions),
        )

    def screened(self, threshold: float) -> "Recipe":
        return replace(self, screens=(*self.screens, threshold))

    def check_count(self, runs: int) -> None:
        if self.method != "ols":
            check_run_count(runs, "SOHPLS" if self.method == "sohpls" else "RelevancePCE")

    def __call__(self, runs: Runs, refit: bool = False) -> Fit:
        if self.screens:
            first = replace(self, screens=self.screens[:-1])(runs, refit)
            screened = self.last_screen(runs, nearest_expansion(first.surrogate))
            return screened._replace(doubts=first.doubts)
        if self.method == "relevance" or self.degree is None:
            surrogate, doubts = fit_default(runs, self.degree, self.basis, self.directions, refit)
            return Fit(surrogate, doubts=doubts)
        # It takes n + 1 distinct values to tell a polynomial of degree n from the lower ones.
        basis = Basis.for_runs(runs.law.marginals, runs.levels.counts - 1, self.degree, self.basis)
        return (_by_hierarchy if self.method == "sohpls" else _by_least_squares)(basis, runs)

    def last_screen(self, runs: Runs, first: Expansion) -> Fit:
        """Least squares on the important inputs if there are fewer terms than runs, or SOHPLS."""
        variances = input_variances(first)
        # These are the indices of independent inputs. Under the joint law, an input that the model
        # needs has a small total index if another stands in for it.
        whole = np.minimum(variances.whole, runs.scale**2) if runs.law.copula else variances.whole
        shares = ratio(variances.total, whole[:, None])
        kept = np.count_nonzero(shares > self.screens[-1], axis=0) > 0
        # A degree that the first fit chose for a few terms is too high for a full basis.
        degree = (None if self.screens[1:] else self.degree) or min(first.basis.degree, 3)
        variables = kept[first.basis.owners]
        caps = np.where(variables, np.minimum(first.basis.caps, degree), 0).astype(np.int32)
        basis = replace(first.basis, degree=degree, caps=caps)
        names = [name for name, keep in zip(runs.names, kept, strict=True) if keep]
        few = math.comb(int(variables.sum()) + degree, degree) - 1 < len(runs)
        return Fit((_by_least_squares if few else _by_hierarchy)(basis, runs).surrogate, kept=names)


def _by_hierarchy(basis: Basis, runs: Runs) -> Fit:
    check_run_count(len(runs), "SOHPLS")
    means, responses = runs.standardised()
    fit, hierarchies = fit_hierarchy(basis, basis.from_physical(runs.rows.T), responses)
    return Fit(Expansion.rescaled(basis, fit, means, runs.scale), hierarchies)


def _by_least_squares(basis: Basis, runs: Runs) -> Fit:
    means, responses = runs.standardised()
    fit = fit_least_squares(basis, basis.from_physical(runs.rows.T), responses)
    return Fit(Expansion.rescaled(basis, fit, means, runs.scale))
