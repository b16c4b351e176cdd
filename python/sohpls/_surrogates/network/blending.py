"""Gives a network a share of each response, as far as it promises to beat the polynomials."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._base.progress import stage
from sohpls._core import kernels, map_threads, thread_count
from sohpls._data.runs import Runs
from sohpls._distributions.marginals import Marginal, support
from sohpls._surrogates.network.blend import Blend
from sohpls._surrogates.network.fit import BRIEF, FULL, Sample, fit_network
from sohpls._surrogates.network.network import Features, Network, feature_rows
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.expansion import Coefficients
from sohpls._surrogates.polynomial.terms import term_orders
from sohpls._surrogates.relevance.fit import RelevanceFit

# A network takes a variable for every two runs, within these bounds, for so many responses.
_LEAST_VARIABLES, _MOST_VARIABLES, _MOST_NETWORKS, _LEAST_RUNS = 40, 100, 32, 20
# Polynomials with a smaller leave-one-out error were never beaten.
_GOOD_ENOUGH = 3e-5
# Nor were they by a network whose noise, after its burn-in, was this many times that error.
_HOPELESS = 5
# The odds for the network are (polynomials' error x optimism / its own)^power. The polynomials'
# prior has seen every run, so their leave-one-out error is too low.
_OPTIMISM, _POWER = 2.5, 1.5
# A smaller share is not worth a network's cost in sampling, and a larger one is taken as 1.
_LEAST_SHARE, _WHOLE_SHARE = 0.15, 0.98
# Polynomials with more variance than this, at new points, swing between or beyond the runs.
_PLAUSIBLE_VARIANCE = 2
# The networks and the polynomials are compared at so many new points.
_COUNT = 512
# The slope beyond the runs is that over so many of the outermost.
_OUTERMOST = 3


class Share(NamedTuple):
    """response = (1 - share) x the `replaced` terms + the other terms + share x network."""

    response: int
    share: float
    network: Network
    replaced: Bools


@dataclass(frozen=True, eq=False)
class NetworkTrials:
    """Fits a network to each response that the polynomials leave inexact."""

    polynomials: RelevanceFit
    runs: Runs
    marginals: Sequence[Marginal]
    brief: bool  # whether the chains are short, as they are for a refit

    def shares(self) -> list[Share]:
        targets = self.polynomials.targets
        # On a grid, no run is between the levels, where the two would differ.
        if targets.layout.aliased or targets.columns.shape[1] < _LEAST_RUNS or not self._candidates:
            return []
        found = map_threads(stage(1 / len(self._candidates))(self._share), list(self._candidates))
        return [share for share in found if share]

    def blend(self, shares: Sequence[Share]) -> Blend:
        fit, mixing = self.polynomials.coefficients, self.polynomials.mixing
        constant, values = fit.constant.copy(), fit.values.copy()
        for own in shares:
            constant[own.response] *= 1 - own.share
            values[own.response, own.replaced] *= 1 - own.share
        used = values.any(axis=0)
        rest = Coefficients(constant, fit.terms[used], np.ascontiguousarray(values[:, used]))
        numbers, scales = [own.response for own in shares], self.runs.scale[:, None]
        mixing = (
            np.arange(len(scales))[:, None] == numbers if mixing is None else mixing[:, numbers]
        )
        loadings = scales * mixing * [own.share for own in shares]
        expansion = self.polynomials.expansion(rest, self.runs)
        return Blend(expansion, self.features, [own.network for own in shares], loadings)

    @cached_property
    def _probes(self) -> Floats:
        return _test_points(self.runs, self.marginals)

    @cached_property
    def _errors(self) -> Floats:
        basis, fit = self.polynomials.basis, self.polynomials.coefficients
        points = basis.from_physical(self._probes)
        values = kernels.predict_terms(
            points, *basis.recurrence, fit.terms, fit.values, thread_count()
        )
        left_out = np.array([np.mean(own.left_out**2) for own in self.polynomials.scored])
        return left_out + np.maximum(values.var(axis=1) - _PLAUSIBLE_VARIANCE, 0) * (left_out > 0)

    @cached_property
    def _candidates(self) -> dict[int, tuple[Ints, Floats]]:
        """For each response that may gain, the variables of its network with their relevance."""
        basis, runs = self.polynomials.basis, self.polynomials.targets.columns.shape[1]
        count = min(
            np.clip(runs // 2, _LEAST_VARIABLES, _MOST_VARIABLES), np.count_nonzero(basis.caps)
        )
        candidates = {}
        for k in np.flatnonzero(self._errors > _GOOD_ENOUGH)[
            : _MOST_NETWORKS * bool(count)
        ].tolist():
            relevance = _relevance(basis, self.polynomials.scored[k].coefficients)
            # Inputs that look idle stay in. Without them the error was a fifth higher.
            chosen = np.sort(np.argsort(-relevance, kind="stable")[:count])
            candidates[k] = chosen, relevance[chosen]
        return candidates

    @cached_property
    def features(self) -> Features:
        variables = np.unique(np.concatenate([own for own, _ in self._candidates.values()]))
        return Features.of(self.polynomials.basis, variables, self.polynomials.targets.columns)

    @cached_property
    def _tables(self) -> tuple[Floats, Floats]:
        """The features at the runs, and at the probes."""
        runs = self.polynomials.targets.columns
        return self.features.at_rows(runs.T), self.features.at_rows(self._probes.T)

    @cached_property
    def _points(self) -> Floats:
        return self.polynomials.basis.from_physical(self.polynomials.targets.columns)

    def _share(self, number: int) -> Share | None:
        basis, fit = self.polynomials.basis, self.polynomials.coefficients
        variables, relevance = self._candidates[number]
        # The main effects of the variables that the network lacks stay with the polynomials.
        apart = (term_orders(fit.terms) == 1) & ~np.isin(fit.terms[:, 0] // basis.degree, variables)
        places, error = np.searchsorted(self.features.variables, variables), self._errors[number]
        scored = fit_network(
            self._sample(number, places, fit.values[[number]] * apart),
            places,
            relevance,
            self._tables[1],
            _HOPELESS * error,
            self.polynomials.targets.layout_of(number).least_noise,
            BRIEF if self.brief else FULL,
        )
        share = 1 / (1 + (scored.error / _OPTIMISM / error) ** _POWER) if scored else 0
        if scored is None or not share > _LEAST_SHARE:
            return None
        # Noise that both errors hold would pass for a tie, so a network must then be the better.
        if self.runs.is_noisy and scored.error > error:
            return None
        return Share(number, 1.0 if share > _WHOLE_SHARE else share, scored.network, ~apart)

    def _sample(self, number: int, places: Ints, apart: Floats) -> Sample:
        basis, targets, features = self.polynomials.basis, self.polynomials.targets, self.features
        points, terms = self._points, self.polynomials.coefficients.terms
        known = kernels.predict_terms(points, *basis.recurrence, terms, apart, thread_count())
        variables, slopes = features.variables[places], np.zeros((0, points.shape[1]))
        gradients = slopes
        if (observed := targets.observed(number, basis)) is not None:
            slopes = features.basis.slopes(targets.columns[features.inputs])[feature_rows(places)]
            # Its last digits vary with the processor, and a chain would amplify them.
            factor = round(self.polynomials.scored[number].gradient_factor * 256) / 256
            gradients = observed[variables] * factor
        table = self._tables[0][feature_rows(places)]
        return Sample(table, targets.responses[number] - known[0], slopes, gradients)


def _relevance(basis: Basis, fit: Coefficients) -> Floats:
    """The root of each variable's total index. None that varies is ruled out."""
    term, slot = np.nonzero(fit.terms >= 0)
    variances = np.bincount(
        fit.terms[term, slot] // basis.degree, fit.values[0, term] ** 2, len(basis)
    )
    return np.sqrt(variances / (variances.sum() or 1) + 1e-3 / len(basis)) * (basis.caps > 0)


def _test_points(runs: Runs, marginals: Sequence[Marginal]) -> Floats:
    """Inputs x points. Each has the normal scores of two runs, summed over the root of 2.

    That keeps any correlation, needs no stated law, and goes between and just beyond the runs.
    """
    # By way of the outputs' order, so that the order of the rows does not count.
    order = np.argsort(np.abs(runs.standardised()[1]).sum(axis=0), kind="stable")
    pairs = order[np.random.default_rng(0).integers(len(runs), size=(2, _COUNT))]
    points = np.empty((runs.rows.shape[1], _COUNT))
    for j, (law, column) in enumerate(zip(marginals, runs.rows.T, strict=True)):
        values, places, counts = np.unique(column, return_inverse=True, return_counts=True)
        if j in runs.categories or 2 * len(values) <= len(runs):
            points[j] = column[pairs[j % 2]]
            continue
        scores = ndtri((np.cumsum(counts) - counts / 2) / len(runs))
        z, k = scores[places[pairs]].sum(axis=0) / np.sqrt(2), min(_OUTERMOST, len(values) - 1)
        low, high = (
            (values[a] - values[b]) / (scores[a] - scores[b]) for a, b in ((0, k), (-1, -1 - k))
        )
        beyond = low * np.minimum(z - scores[0], 0) + high * np.maximum(z - scores[-1], 0)
        points[j] = np.clip(np.interp(z, scores, values) + beyond, *support(law))
    return points
