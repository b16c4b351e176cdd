"""The fitting methods. `METHODS` has those that users choose, by name."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest

import numpy as np

from sohpls._base.arrays import Bools, Floats, ratio
from sohpls._base.errors import SohplsError, one_of, whole_number
from sohpls._base.limits import MAX_DEGREE, check_memory, check_run_count
from sohpls._checks.coverage import ranked, safe_degrees
from sohpls._checks.remote import remote_runs
from sohpls._data.replicates import averaged
from sohpls._data.runs import Runs, distribution_of
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.autoregression import is_series
from sohpls._surrogates.blend.candidates import MARGINS, BlendCandidates
from sohpls._surrogates.listed_terms import nearest_expansion
from sohpls._surrogates.logarithm import fit_logarithms
from sohpls._surrogates.method import Fitted, Method, record_method, restore_method
from sohpls._surrogates.model import Model
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.expansion import Expansion
from sohpls._surrogates.polynomial.families import BASES
from sohpls._surrogates.polynomial.least_squares import fit_least_squares
from sohpls._surrogates.records import Record
from sohpls._surrogates.relevance.fit import FEW_OUTPUTS, RelevanceFit, fit_relevance
from sohpls._surrogates.relevance.gradient_check import fit_with_checked_gradients
from sohpls._surrogates.relevance.targets import Targets
from sohpls._surrogates.sohpls.block_fit import fit_hierarchy


@dataclass(frozen=True)
class PolynomialMethod(Method):
    """A method on all the terms up to a total degree, which only `Relevance` can choose itself."""

    degree: int | None
    basis: str = "auto"
    directions: bool = False  # whether other models may join the polynomials
    rivals: Sequence[str] | None = None  # the kinds that may join, if `directions` is not to decide

    def __post_init__(self) -> None:
        if self.degree is not None or not isinstance(self, Relevance):
            object.__setattr__(self, "degree", whole_number("degree", self.degree, 1, MAX_DEGREE))
        if not isinstance(self.directions, bool | np.bool_):
            raise SohplsError(f"directions must be True or False, but it is {self.directions!r}.")
        object.__setattr__(self, "directions", bool(self.directions))
        one_of("basis", self.basis, BASES)

    def _basis(self, runs: Runs, distribution: JointDistribution) -> Basis:
        assert self.degree is not None
        # It takes n + 1 distinct values to tell a polynomial of degree n from the lower ones.
        highest = runs.levels.counts - 1
        return Basis.for_runs(distribution.marginals, highest, self.degree, self.basis)


class LeastSquares(PolynomialMethod):
    kind = "ols"

    def fit(self, runs: Runs, distribution: JointDistribution, refit: bool = False) -> Fitted:
        return _by_least_squares(self._basis(runs, distribution), runs)


class HierarchicalPLS(PolynomialMethod):
    kind = "sohpls"

    def check_count(self, runs: int) -> None:
        check_run_count(runs, "SOHPLS")

    def fit(self, runs: Runs, distribution: JointDistribution, refit: bool = False) -> Fitted:
        return _by_hierarchy(self._basis(runs, distribution), runs)


@dataclass(frozen=True)
class Relevance(PolynomialMethod):
    kind, uses_gradients, yields_to_kriging = "relevance", True, True

    logarithms: Sequence[str] = ()  # the outputs that are fitted in their logarithm
    margins: Sequence[float] = ()  # how far above the runs each of those is trusted; by default 0
    skips_remote: bool = False  # whether it leaves out the runs far outside the distribution

    @property
    def is_adaptive(self) -> bool:
        return self.degree is None

    @property
    def has_candidates(self) -> bool:
        return self.directions if self.rivals is None else bool(self.rivals)

    @property
    def follows_kinks(self) -> bool:
        return self.directions and self.rivals is None

    def check_count(self, runs: int) -> None:
        check_run_count(runs, "RelevancePCE")

    def fit(self, runs: Runs, distribution: JointDistribution, refit: bool = False) -> Fitted:
        runs = runs.subset(used) if not (used := self.used(runs, distribution)).all() else runs
        if np.isin(runs.outputs, self.logarithms).any():
            fit = partial(replace(self, logarithms=()).fit, distribution=distribution, refit=refit)
            known = dict(zip_longest(self.logarithms, self.margins, fillvalue=0.0))
            margins = np.array([known.get(name, np.nan) for name in runs.outputs])
            return fit_logarithms(fit, runs, distribution, margins)
        if (points := averaged(runs)) is not runs and not distribution.stated:
            distribution = distribution_of(points, None)
        self.check_count(len(runs := points))
        fitter = self._fitter(runs, distribution)
        kinds = tuple(MARGINS) if self.rivals is None else ("polynomials", *self.rivals)
        targets = Targets.of(runs)
        long = len(runs.outputs) > FEW_OUTPUTS and runs.gradients is None
        if self.has_candidates and long and is_series(targets.responses):
            first = BlendCandidates(fitter(targets, most_components=1), runs, kinds, refit)
            # Outputs that do not go through components have all been fitted already.
            if first.polynomials.mixing is None or first.autoregression_leads:
                return Fitted(first.polynomials.expansion(runs), candidates=first)
        found, diagnostics = fit_with_checked_gradients(fitter, targets, runs)
        candidates = BlendCandidates(found, runs, kinds, refit) if self.has_candidates else None
        return Fitted(found.expansion(runs), diagnostics, candidates=candidates)

    def used(self, runs: Runs, distribution: JointDistribution) -> Bools:
        return (
            ~remote_runs(runs, distribution)
            if self.skips_remote
            else super().used(runs, distribution)
        )

    def _fitter(self, runs: Runs, distribution: JointDistribution) -> Callable[..., RelevanceFit]:
        # The table of polynomial values grows with the degree, and few models need 9 or more.
        degree = self.degree or (16 if runs.rows.size <= 400_000 else 8)
        check_memory(
            (2 if runs.gradients is None else 7) * degree * runs.rows.size,
            f"RelevancePCE at degree {degree} with X of shape {runs.rows.shape}",
            "Lower the degree or use fewer runs.",
        )
        marginals = distribution.marginals
        highest = safe_degrees(ranked(distribution), runs.levels)
        basis = Basis.for_runs(marginals, highest, degree, self.basis)
        return partial(fit_relevance, basis, free_coordinates=self.basis == "auto")

    def polynomials(self, runs: Runs, distribution: JointDistribution) -> tuple[Model, Floats]:
        """The expansion alone, and its leave-one-out residuals."""
        found = self._fitter(runs, distribution)(Targets.of(runs))
        return found.expansion(runs), found.left_out * runs.scale[:, None]


@dataclass(frozen=True)
class Screening(Method):
    """The paper's refit on the inputs whose total index under a `first` method passes a threshold.

    It is least squares if there are then fewer terms than runs, and otherwise hierarchical PLS.
    """

    kind = "screening"
    first: Method
    threshold: float

    @property
    def uses_gradients(self) -> bool:  # type: ignore[override]
        return self.first.uses_gradients

    def check_count(self, runs: int) -> None:
        self.first.check_count(runs)

    def fit(self, runs: Runs, distribution: JointDistribution, refit: bool = False) -> Fitted:
        first = self.first.fit(runs, distribution, refit)
        return self.screen(first.model, runs, distribution)._replace(diagnostics=first.diagnostics)

    def record(self) -> Record:
        return {"first": record_method(self.first), "threshold": self.threshold}

    @classmethod
    def restore(cls, record: Record) -> Method:
        return cls(restore_method(record["first"]), record["threshold"])

    def screen(self, model: Model, runs: Runs, distribution: JointDistribution) -> Fitted:
        first = nearest_expansion(model)
        whole, _, total = first.variances.of_inputs
        # These are the indices of independent inputs. Under the joint distribution, an input that
        # the model needs has a small total index if another stands in for it.
        whole = np.minimum(whole, runs.scale**2) if distribution.dependence else whole
        kept = np.count_nonzero(ratio(total, whole[:, None]) > self.threshold, axis=0) > 0
        # A degree that the first fit chose for a few terms is too high for a full basis.
        stated = self.first.degree if isinstance(self.first, PolynomialMethod) else None
        degree = stated or min(first.basis.degree, 3)
        variables = kept[first.basis.owners]
        caps = np.where(variables, np.minimum(first.basis.caps, degree), 0).astype(np.int32)
        basis = replace(first.basis, degree=degree, caps=caps)
        names = [name for name, keep in zip(runs.names, kept, strict=True) if keep]
        few = math.comb(int(variables.sum()) + degree, degree) - 1 < len(runs)
        return Fitted((_by_least_squares if few else _by_hierarchy)(basis, runs).model, kept=names)


METHODS = {method.kind: method for method in (Relevance, HierarchicalPLS, LeastSquares)}


def _by_hierarchy(basis: Basis, runs: Runs) -> Fitted:
    check_run_count(len(runs), "SOHPLS")
    means, responses = runs.standardised()
    fit, hierarchies = fit_hierarchy(basis, basis.from_physical(runs.rows.T), responses)
    return Fitted(Expansion.rescaled(basis, fit, means, runs.scale), hierarchies=hierarchies)


def _by_least_squares(basis: Basis, runs: Runs) -> Fitted:
    means, responses = runs.standardised()
    fit = fit_least_squares(basis, basis.from_physical(runs.rows.T), responses)
    return Fitted(Expansion.rescaled(basis, fit, means, runs.scale))
