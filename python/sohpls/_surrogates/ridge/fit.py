"""Grows a ridge function and the terms beside it, as long as held-out runs improve."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Bools, Floats, Terms
from sohpls._core import kernels, thread_count
from sohpls._surrogates.features import DEGREE, FeatureValues
from sohpls._surrogates.member import Candidate
from sohpls._surrogates.polynomial.expansion import Coefficients
from sohpls._surrogates.polynomial.terms import stack_terms
from sohpls._surrogates.relevance.fit import RelevanceFit
from sohpls._surrogates.relevance.posterior import linear_model
from sohpls._surrogates.relevance.targets import NoiseAndAliasing
from sohpls._surrogates.ridge.linear import fit_linear
from sohpls._surrogates.ridge.ridge import Link, Ridge
from sohpls._surrogates.ridge.sparse_terms import TermSearch
from sohpls._surrogates.ridge.starts import first_directions, further_directions, leading_vectors

# One run in so many is held out. They fix an error to a factor of 2, which a direction must gain.
_HELD, _GAIN = 10, 2
# A fit with this error is exact to about the precision of the normal equations.
_EXACT = 1e-10
# Terms are added in at most so many rounds for each direction.
_ROUNDS = 4
# So many of the steepest variables start with a slope of their own. A large one beside the ridge
# would otherwise pull the direction towards itself.
_OWN_SLOPES = 2
# The link may reach these multiples of the runs' distance. A fit without this share of the runs,
# the outermost, must then give its bend there, but for this share of the bend's square.
_REACHES, _OUTER, _CONFIRMED = (1.25, 1.5, 2), 0.05, 0.1


class _Grown(NamedTuple):
    descent: kernels.Descent
    terms: Terms


@dataclass(frozen=True, eq=False)
class RidgeSearch:
    """One of the polynomials' responses, with the features at the runs."""

    polynomials: RelevanceFit
    number: int
    seen: FeatureValues

    def candidate(self) -> Candidate | None:
        variables, runs = self.seen.linear.shape
        # Values alone cannot determine a further direction with more entries than there are runs.
        room = max(runs // variables, 1) if self._gradients is None else variables
        best = None
        for _ in range(min(kernels.MOST_DIRECTIONS, room, variables - 1)):
            wider = self._with_direction(best)
            if wider is None or (best and _GAIN * wider.descent.error > best.descent.error):
                break
            if (best := wider).descent.error < _EXACT:
                break
        if best is None:
            return None
        whole = best.descent.on_all_runs(thread_count())
        terms = Coefficients(np.zeros(1), best.terms, whole.term_coefficients[None])
        ridge = Ridge(self.seen.features, np.arange(variables), whole.directions, _link(whole))
        return Candidate(terms, ridge)

    @property
    def _response(self) -> Floats:
        return self.polynomials.targets.responses[self.number]

    @cached_property
    def _layout(self) -> NoiseAndAliasing:
        return self.polynomials.targets.layout_of(self.number)

    @cached_property
    def _problem(self) -> kernels.RidgeProblem:
        noises = self._layout.least_noise, self._layout.extra_noise
        return kernels.RidgeProblem(self.seen.linear, self._response, *noises)

    @cached_property
    def _used(self) -> Bools:
        """The runs that are not held out. They are dealt by size, so their order does not count."""
        ranks = np.argsort(np.argsort(np.abs(self._response), kind="stable"))
        return ranks % _HELD != _HELD // 2

    @cached_property
    def _search(self) -> TermSearch:
        basis = self.polynomials.basis
        coefficients = self.polynomials.scored[self.number].coefficients
        table = basis.table(basis.from_physical(self.polynomials.targets.columns))
        return TermSearch(basis, table, coefficients.terms)

    @cached_property
    def _gradients(self) -> Floats | None:
        """Variables x runs: the known derivatives by the first polynomials, and 0 elsewhere."""
        targets, features = self.polynomials.targets, self.seen.features
        if (observed := targets.observed(self.number, self.polynomials.basis)) is None:
            return None
        rates = features.basis.slopes(targets.columns[features.inputs])[::DEGREE]
        return np.nan_to_num(observed[features.variables] / np.where(rates > 0, rates, np.nan))

    def _with_direction(self, earlier: _Grown | None) -> _Grown | None:
        """The best fit with one more direction, and then with the terms that its residual shows."""
        terms, noise = (earlier.terms, earlier.descent.noise) if earlier else self._first_terms()
        values, centred = self._search.values(terms), self._gradients is not None
        problem, threads = self._problem, thread_count()
        fits = [
            kernels.Descent(problem, self._used, start, values, noise, centred, threads).run(
                threads
            )
            for start in self._starts(earlier, values)
            if kernels.are_independent(start, self.seen.linear)
        ]
        if not fits:
            return None
        best = _Grown(min(fits, key=lambda fit: fit.error), terms)
        for _ in range(_ROUNDS):
            before = best
            best = self._with_terms(best, self._search.raised(best.terms), _GAIN)
            best = self._with_terms(
                best, self._search.missing(best.descent.residual, best.terms), 1
            )
            if best is before:
                break
        return best

    def _with_terms(self, best: _Grown, more: Terms, gain: float) -> _Grown:
        """The fit with those terms, if they divide the held-out error by `gain`."""
        if best.descent.error < _EXACT or not len(more):
            return best
        richer = best.descent.with_terms(self._search.values(more)).run(thread_count())
        better = gain * richer.error < best.descent.error
        return _Grown(richer, stack_terms([best.terms, more])) if better else best

    def _first_terms(self) -> tuple[Terms, float]:
        """Those that a linear fit shows, with that fit's noise."""
        linear = fit_linear(self.seen.linear, self._response, self._layout)
        variables = self.seen.features.variables
        steepest = np.argsort(-np.abs(linear.coefficients[:-1]), kind="stable")[:_OWN_SLOPES]
        slopes = (self.polynomials.basis.degree * variables[steepest, None]).astype(np.int32)
        return stack_terms(
            [slopes, self._search.missing(linear.residual, slopes)]
        ), linear.noise_used

    def _starts(self, earlier: _Grown | None, terms: Floats) -> list[Floats]:
        u, used = self.seen.linear, self._used
        if self._gradients is not None:
            # These span the active subspace (Constantine, 2015).
            count = len(earlier.descent.directions) + 1 if earlier else 1
            return [leading_vectors(self._gradients, np.ones(len(used)), count)]
        if earlier:
            fit = earlier.descent
            found = further_directions(u, fit.residual, fit.coordinates)
            return [np.vstack([fit.directions, new]) for new in found]
        model = linear_model(terms[:, used], self._response[used])
        rest = model.posterior(np.ones(len(terms)), 1.0).residual
        return [new[None] for new in first_directions(u[:, used], rest)]


def _link(fit: kernels.Descent) -> Link:
    """The link, which stays a polynomial as far out as a fit to the inner runs confirms it."""
    s = fit.coordinates
    exponents = fit.exponents.astype(np.intp)
    coefficients = fit.link_coefficients
    inner = (radii := np.linalg.norm(s, axis=0)) <= np.quantile(radii, 1 - _OUTER)
    other = fit.link_fitted_to(inner, thread_count())
    bounded = chosen = Link.around(s, exponents, coefficients, 1)
    for reach in _REACHES:
        points = reach * s[:, ~inner]
        link, rival = (Link.around(s, exponents, c, reach) for c in (coefficients, other))
        doubt, gain = (np.sum((link(points) - f(points)) ** 2) for f in (rival, bounded))
        if not doubt < _CONFIRMED * gain:
            break
        chosen = link
    return chosen
