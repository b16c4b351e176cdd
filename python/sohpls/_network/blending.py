"""Gives a network a share of each response, as far as it promises to beat the polynomials."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sohpls._arrays import Bools, Floats, Ints
from sohpls._basis.basis import Basis
from sohpls._basis.blocks import term_orders
from sohpls._core import kernels, map_threads, thread_count
from sohpls._inputs.runs import Runs
from sohpls._network.blend import Network
from sohpls._network.features import Features, feature_rows
from sohpls._network.fit import BRIEF, FULL, Sample, fit_network
from sohpls._network.probes import probes
from sohpls._progress import stage
from sohpls._regression.coefficients import Coefficients
from sohpls._regression.gradients import slopes_by_spread
from sohpls._regression.relevance.fit import RelevanceFit

# A network takes a variable for every two runs, within these bounds, for so many responses.
_LEAST_VARIABLES, _MOST_VARIABLES, _MOST_NETWORKS, _LEAST_RUNS = 40, 100, 32, 20
# Polynomials with a smaller leave-one-out error were never beaten.
_GOOD_ENOUGH = 3e-5
# Nor were they by a network whose noise, after its burn-in, was this many times that error.
_HOPELESS = 5
# The odds for the network are (polynomials' error x optimism / its own)^power. The polynomials'
# prior has seen every run, so their leave-one-out error is too low.
_OPTIMISM, _POWER = 2.5, 1.5
_LEAST_SHARE, _WHOLE_SHARE = 0.15, 0.98
# Polynomials with more variance than this, at new points, swing between or beyond the runs.
_PLAUSIBLE_VARIANCE = 2


class Share(NamedTuple):
    """response = (1 - share) x the `replaced` terms + the other terms + share x network."""

    response: int
    share: float
    network: Network
    replaced: Bools


@dataclass(frozen=True, eq=False)
class Contest:
    polynomials: RelevanceFit
    runs: Runs
    brief: bool

    def shares(self) -> list[Share]:
        targets = self.polynomials.targets
        # On a grid, no run is between the levels, where the two would differ.
        if targets.layout.aliased or targets.columns.shape[1] < _LEAST_RUNS or not self._entrants:
            return []
        found = map_threads(stage(1 / len(self._entrants))(self._share), list(self._entrants))
        return [share for share in found if share]

    @cached_property
    def _probes(self) -> Floats:
        return probes(self.runs)

    @cached_property
    def _errors(self) -> Floats:
        basis, fit = self.polynomials.basis, self.polynomials.coefficients
        points = basis.from_physical(self._probes)
        values = kernels.predict_terms(
            points, *basis.recurrence, fit.terms, fit.values, thread_count()
        )
        left_out = np.array([np.mean(own.left_out**2) for own in self.polynomials.rated])
        return left_out + np.maximum(values.var(axis=1) - _PLAUSIBLE_VARIANCE, 0) * (left_out > 0)

    @cached_property
    def _entrants(self) -> dict[int, tuple[Ints, Floats]]:
        """For each response that may gain, the variables of its network with their relevance."""
        basis, runs = self.polynomials.basis, self.polynomials.targets.columns.shape[1]
        count = min(
            np.clip(runs // 2, _LEAST_VARIABLES, _MOST_VARIABLES), np.count_nonzero(basis.caps)
        )
        entrants = {}
        for k in np.flatnonzero(self._errors > _GOOD_ENOUGH)[
            : _MOST_NETWORKS * bool(count)
        ].tolist():
            relevance = _relevance(basis, self.polynomials.rated[k].coefficients)
            # Inputs that look idle stay in. Without them the error was a fifth higher.
            chosen = np.sort(np.argsort(-relevance, kind="stable")[:count])
            entrants[k] = chosen, relevance[chosen]
        return entrants

    @cached_property
    def features(self) -> Features:
        variables = np.unique(np.concatenate([own for own, _ in self._entrants.values()]))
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
        variables, relevance = self._entrants[number]
        # The main effects of the variables that the network lacks stay with the polynomials.
        apart = (term_orders(fit.terms) == 1) & ~np.isin(fit.terms[:, 0] // basis.degree, variables)
        places, error = np.searchsorted(self.features.variables, variables), self._errors[number]
        rated = fit_network(
            self._sample(number, places, fit.values[[number]] * apart),
            places,
            relevance,
            self._tables[1],
            _HOPELESS * error,
            self.polynomials.targets.layout.least_noise,
            BRIEF if self.brief else FULL,
        )
        share = 1 / (1 + (rated.error / _OPTIMISM / error) ** _POWER) if rated else 0
        if rated is None or not share > _LEAST_SHARE:
            return None
        return Share(number, 1.0 if share > _WHOLE_SHARE else share, rated.network, ~apart)

    def _sample(self, number: int, places: Ints, apart: Floats) -> Sample:
        basis, targets, features = self.polynomials.basis, self.polynomials.targets, self.features
        points, terms = self._points, self.polynomials.coefficients.terms
        known = kernels.predict_terms(points, *basis.recurrence, terms, apart, thread_count())
        variables, slopes = features.variables[places], np.zeros((0, points.shape[1]))
        gradients = slopes
        if (observed := targets.observed(number, basis)) is not None:
            slopes = slopes_by_spread(features.basis, targets.columns[features.inputs])[
                feature_rows(places)
            ]
            # Its last digits vary with the processor, and a chain would amplify them.
            factor = round(self.polynomials.rated[number].gradient_factor * 256) / 256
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


def what_remains(fit: Coefficients, shares: Sequence[Share]) -> Coefficients:
    """Of the polynomials, beside the networks."""
    constant, values = fit.constant.copy(), fit.values.copy()
    for own in shares:
        constant[own.response] *= 1 - own.share
        values[own.response, own.replaced] *= 1 - own.share
    used = values.any(axis=0)
    return Coefficients(constant, fit.terms[used], np.ascontiguousarray(values[:, used]))
