"""The relevance-weighted fit of all the outputs, through principal components if they are many."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.limits import MANY_RUNS
from sohpls._base.progress import stage
from sohpls._core import map_threads, multiply
from sohpls._data.runs import Runs
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.expansion import Coefficients, Expansion
from sohpls._surrogates.polynomial.terms import distinct_terms
from sohpls._surrogates.relevance.coordinates import compress, simpler_in_x, straighten
from sohpls._surrogates.relevance.degrees import raise_degree
from sohpls._surrogates.relevance.gradient_survey import survey_with_gradients
from sohpls._surrogates.relevance.gradients import GradientRows, Gradients
from sohpls._surrogates.relevance.survey import Survey, survey
from sohpls._surrogates.relevance.targets import Targets
from sohpls._surrogates.relevance.term_list import ScoredFit

# Up to this many outputs, each gets a prior of its own, which is the more accurate way.
FEW_OUTPUTS = 32
# Components are fitted so many at a time, whatever the threads, so that results repeat.
_COMPONENTS_PER_ROUND = 4
# Components save work only if the first half of them leave under this share of the variance.
_LEFT_BY_HALF = 0.05
# A component with this error is noise. Those left may add this share to an output's error.
_NOISE_ERROR, _LEFT_OVER = 0.6, 0.5
# A coordinate that levels off understates extremes, so it must cut the risk to this share.
_CLEAR_WIN = 0.5


@dataclass(frozen=True, eq=False)
class RelevanceFit:
    basis: Basis  # as adapted
    targets: Targets  # as fitted, which may be components
    scored: Sequence[ScoredFit]  # for the leading ones of those
    mixing: Floats | None  # from them to the responses as given

    @cached_property
    def coefficients(self) -> Coefficients:
        return merge([fit.coefficients for fit in self.scored])

    def expansion(self, runs: Runs) -> Expansion:
        """The expansion in the outputs' own units."""
        means, fit = runs.standardised()[0], self.coefficients
        if self.mixing is None:
            return Expansion.rescaled(self.basis, fit, means, runs.scale).trimmed()
        mixing = self.mixing * runs.scale[:, None]
        means += np.einsum("kc,c->k", mixing, fit.constant)
        return Expansion(self.basis, means, fit.terms, fit.values, mixing=mixing).trimmed()

    @property
    def left_out(self) -> Floats:
        """The leave-one-out residuals of the responses as given."""
        left_out = np.array([fit.left_out for fit in self.scored])
        return left_out if self.mixing is None else multiply(self.mixing, left_out)

    @property
    def least_errors(self) -> Floats:
        """Each response's error from the components so far, which no further one can lower."""
        errors = np.array([fit.error for fit in self.scored])
        return errors if self.mixing is None else np.sum(self.mixing**2 * errors, axis=1)

    @property
    def gradient_factors(self) -> Floats:
        """The factor that suits each response's gradients. Components count by their shares."""
        factors = np.array([fit.gradient_factor for fit in self.scored])
        if self.mixing is None:
            return factors
        return 1 + np.einsum("kc,c->k", self.mixing**2, factors - 1)

    def gradients(self) -> Floats:
        """The fit's gradients at the runs, for the responses as given, scaled as the targets'."""
        basis, columns, fit = self.basis, self.targets.columns, self.coefficients
        every = Gradients(basis.slopes(columns), np.zeros((len(basis), columns.shape[1])))
        rows = GradientRows(every, basis.table(basis.from_physical(columns)), fit.terms)
        firsts = np.searchsorted(basis.owners, np.arange(len(columns)))
        predicted = np.array([rows.predicted(values)[firsts] for values in fit.values])
        return (
            predicted if self.mixing is None else np.einsum("kc,cjr->kjr", self.mixing, predicted)
        )


def fit_relevance(
    basis: Basis, targets: Targets, *, free_coordinates: bool, most_components: int | None = None
) -> RelevanceFit:
    components, mixing = _principal_components(targets.responses)
    if mixing is not None:
        components, mixing = components[:most_components], mixing[:, :most_components]
    every, columns = range(len(components)), targets.columns
    first = every if mixing is None else every[:_COMPONENTS_PER_ROUND]
    targets = targets if mixing is None else targets.mixed(components, mixing)
    fitter = _Fitter(basis, targets)
    surveys = fitter.surveys(first)
    if free_coordinates and (straight := straighten(basis, surveys, len(columns.T))) is not basis:
        fitter = _Fitter(straight, targets)
    scored = fitter.fits(first, surveys)
    if free_coordinates and (simpler := simpler_in_x(fitter.basis, columns, scored)):
        rival = _Fitter(simpler, targets)
        others = rival.fits(first, rival.surveys(first, surveys))
        if _typical_risk(others) < _typical_risk(scored):
            fitter, scored = rival, others
    roughness = np.max([fit.roughness for fit in scored], axis=0)
    if free_coordinates and (bounded := compress(fitter.basis, roughness)):
        rival = _Fitter(bounded, targets)
        others = rival.fits(first, rival.surveys(first, surveys))
        if _typical_risk(others) < _CLEAR_WIN * _typical_risk(scored):
            fitter, scored = rival, others
    while mixing is not None and not _enough(mixing, [fit.error for fit in scored]):
        scored += fitter.fits(every[len(scored) :][:_COMPONENTS_PER_ROUND])
    mixing = None if mixing is None else mixing[:, : len(scored)].copy()
    return RelevanceFit(fitter.basis, targets, scored, mixing)


class _Fitter:
    """Holds the tables of polynomial values and slopes, which all the responses share."""

    def __init__(self, basis: Basis, targets: Targets) -> None:
        self.basis, self._table = basis, basis.table(basis.from_physical(targets.columns))
        self._targets = targets
        self._slopes = np.zeros(0) if targets.gradients is None else basis.slopes(targets.columns)
        # Of the time. A survey's grows with the inputs.
        self._surveys_share = len(basis) / (len(basis) + 150)
        # Large fits go one at a time, so that memory stays within the limit of one.
        self._at_once = 1 if targets.columns.shape[1] > MANY_RUNS else None

    def _gradients(self, number: int) -> Gradients | None:
        observed = self._targets.observed(number, self.basis)
        return None if observed is None else Gradients(self._slopes, observed)

    def surveys(self, numbers: range, earlier: Sequence[Survey] = ()) -> list[Survey]:
        basis, table = self.basis, self._table

        @stage(self._surveys_share / len(numbers))
        def one(number: int) -> Survey:
            response, gradients = self._targets.responses[number], self._gradients(number)
            layout = self._targets.layout_of(number)
            if gradients is None:
                return survey(basis, table, response, layout, earlier[number] if earlier else None)
            return survey_with_gradients(basis, table, response, gradients, layout)

        return map_threads(one, numbers)

    def fits(self, numbers: range, surveys: list[Survey] | None = None) -> list[ScoredFit]:
        found = dict(zip(numbers, surveys or self.surveys(numbers), strict=True))

        @stage((1 - self._surveys_share) / len(numbers))
        def one(k: int) -> ScoredFit:
            response, layout = self._targets.responses[k], self._targets.layout_of(k)
            return raise_degree(found[k], self._table, response, layout, self._gradients(k))

        return map_threads(one, numbers, self._at_once)


def _typical_risk(scored: Sequence[ScoredFit]) -> float:
    return float(np.exp(np.mean([np.log(fit.risk + 1e-8) for fit in scored])))


def _principal_components(responses: Floats) -> tuple[Floats, Floats | None]:
    """Components of variance 1 with responses = mixing @ components, where that saves work."""
    count, runs = responses.shape
    if count <= FEW_OUTPUTS or not responses.any():
        return responses, None
    _, sizes, components = np.linalg.svd(responses, full_matrices=False)
    if np.sum(sizes[count // 2 :] ** 2) > _LEFT_BY_HALF * np.sum(sizes**2):
        return responses, None
    components = components[sizes > 1e-10 * sizes[0]] * np.sqrt(runs)
    return components, multiply(responses, components.T) / runs


def _enough(mixing: Floats, errors: Sequence[float]) -> bool:
    """Stop when the components left are noise, or small beside every output's error so far."""
    fitted, left = np.split(mixing**2, [len(errors)], axis=1)
    if min(errors[-_COMPONENTS_PER_ROUND:]) > _NOISE_ERROR:
        return True
    return bool((left.sum(axis=1) <= _LEFT_OVER * (fitted * errors).sum(axis=1)).all())


def merge(fits: Sequence[Coefficients]) -> Coefficients:
    """Those of several responses, each of which had its own terms."""
    terms, places = distinct_terms([fit.terms for fit in fits])
    values = np.zeros((len(fits), len(terms)))
    owners = np.repeat(np.arange(len(fits)), [len(fit.terms) for fit in fits])
    values[owners, places] = np.concatenate([fit.values[0] for fit in fits])
    return Coefficients(np.concatenate([fit.constant for fit in fits]), terms, values)
