"""Runs that were drawn from one distribution, as evidence on another (covariate shift).

The two are compared along each input that differs, and along a few combinations of them. No density
is needed, so any marginals will do, even fixed values.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._checks.coverage import FEW_IN_A_CATEGORY, LEAST_BEYOND, MISSED_DRAWS, Coverage
from sohpls._core import multiply
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose
from sohpls._distributions.derived import among
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import outside

# The draws that stand for each distribution. They fix a share of 1% to about a tenth of itself.
_DRAWS = 8192
# The densities are compared in bins, each of which holds a dozen runs of a usual design.
_BINS, _RAKING_ROUNDS = 16, 3
# So many runs fix an error to a factor of 2.
_LEAST_EFFECTIVE = 16
# Even runs miss this many of their mean spacings at an end in 1 of 20 designs.
_END_SPACINGS = 3


class _Statistic(NamedTuple):
    """A function of the inputs that differ, at the two distributions' draws and at some rows."""

    drawn: Floats
    asked: Floats
    at_rows: Floats
    inputs: Ints  # those that it rests on most, among the ones that differ


def effective_number(weights: Floats) -> float:
    """Kish's number of equally weighted runs that would tell as much."""
    shares = weights / weights.max()
    return float(shares.sum() ** 2 / np.sum(shares**2))


class DistributionShift:
    """`rows` are the inputs of every run."""

    def __init__(self, drawn: JointDistribution, asked: JointDistribution, rows: Floats) -> None:
        self.asked, self._places = asked, _differing(drawn, asked)
        self._drawn, self._rows = among(drawn, self._places), rows
        self._own = among(asked, self._places)

    @cached_property
    def _draws(self) -> list[Floats]:
        u = np.random.default_rng(0).standard_normal((_DRAWS, len(self._places)))
        return [law.from_standard(u).T for law in (self._drawn, self._own)]

    def _statistics(self, rows: Floats) -> list[_Statistic]:
        """Each input; and of several, the mean's shift, the widest direction and the distance."""
        if not len(self._places):
            return []
        columns = [*self._draws, rows[:, self._places].T]
        found = [
            _Statistic(columns[0][k], columns[1][k], columns[2][k], np.array([k]))
            for k in range(len(self._places))
        ]
        numeric = np.flatnonzero(np.ptp(columns[0], axis=1) > 0)
        if len(numeric := np.setdiff1d(numeric, list(self._drawn.categories))) < 2:
            return found
        drawn, asked, at_rows = _whitened([own[numeric] for own in columns])
        shift = asked.mean(axis=1)
        widest = np.linalg.eigh(_covariance(asked))[1][:, -1]
        for direction in (shift, widest):
            along = (np.einsum("j,jp->p", direction, own) for own in (drawn, asked, at_rows))
            found.append(_Statistic(*along, numeric[_leading(direction**2)]))  # type: ignore[call-arg]
        # Only a large distance is unusual, so small ones count as the median.
        squares = [np.sum(own**2, axis=0) for own in (drawn, asked, at_rows)]
        distances = (np.maximum(own, np.median(squares[0])) for own in squares)
        further = np.mean(asked**2, axis=1) - 1
        return [*found, _Statistic(*distances, numeric[_leading(further)])]  # type: ignore[call-arg]

    def weights(self, rows: Floats) -> Floats:
        """The ratio of the densities at those runs, with a mean of 1.

        It comes from raking the first distribution's draws to the second's margins (Deming and
        Stephan, 1940). Where too few runs would count, a power below 1 flattens it (Shimodaira,
        2000).
        """
        logs, margins = np.zeros(_DRAWS + len(rows)), []
        for own in self._statistics(rows):
            edges = _bin_edges(own.drawn)
            bins = np.searchsorted(edges, np.concatenate([own.drawn, own.at_rows]))
            counts = np.bincount(np.searchsorted(edges, own.asked), minlength=len(edges) + 1)
            margins.append((bins, counts))
        for bins, counts in margins * _RAKING_ROUNDS:
            shares = np.exp(logs[:_DRAWS] - logs[:_DRAWS].max())
            present = np.bincount(bins[:_DRAWS], shares / shares.mean(), len(counts))
            # One more draw in each bin keeps the ratio finite.
            logs += np.log((counts + 1) / (present + 1))[bins]
        weights = np.exp(logs[_DRAWS:] - logs[_DRAWS:].max()) + 1e-300
        while effective_number(weights) < min(_LEAST_EFFECTIVE, len(rows) / 2):
            weights **= 0.9
        return weights / weights.mean()

    @cached_property
    def _beyond(self) -> list[tuple[Ints, float]]:
        """For each statistic: its inputs, and the probability of values that no run is near."""
        found = []
        for k, own in enumerate(self._statistics(self._rows)):
            if k in self._drawn.categories:
                values, counts = np.unique(own.at_rows, return_counts=True)
                far = ~np.isin(own.asked, values[counts >= FEW_IN_A_CATEGORY])
            else:
                slack = _END_SPACINGS * np.ptp(own.at_rows) / len(own.at_rows)
                far = (own.asked < own.at_rows.min() - slack) | (
                    own.asked > own.at_rows.max() + slack
                )
            found.append((own.inputs, float(far.mean())))
        return found

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:
        """One on the inputs whose new distribution would have had runs where there are none."""
        count, least = (
            len(self._places),
            min(max(MISSED_DRAWS / len(self._rows), LEAST_BEYOND), 0.5),
        )
        alone = {}
        for k, (_, share) in enumerate(self._beyond[:count]):
            # The first distribution may rule a value out, however few the runs are.
            ruled_out = outside(self._drawn.marginals[k], self._draws[1][k]).mean() > LEAST_BEYOND
            if share > least or (share > LEAST_BEYOND and ruled_out):
                alone[self._drawn.names[k]] = share
        if alone:
            share = max(alone.values())
            return [diagnose("beyond_the_runs", "alone", "consequence", inputs=alone, share=share)]
        places, share = max(self._beyond[count:], key=lambda own: own[1], default=([], 0.0))
        if share <= least:
            return []
        names = [self._drawn.names[k] for k in places]
        return [diagnose("beyond_the_runs", "together", "consequence", inputs=names, share=share)]

    def coverage(self, own: Coverage) -> Coverage:
        """What the design cannot show, given what it cannot show of the first distribution."""
        if not len(self._places):
            return own
        untried, seen = dict(own.untried), 1.0
        for k, (name, (_, share)) in enumerate(zip(self._drawn.names, self._beyond, strict=False)):
            if k in self._drawn.categories:
                seen *= 1 - share
            elif share and not np.ptp(self._rows[:, self._places[k]]):
                untried[name] = 1 - share
        return replace(
            own,
            diagnostics=own.diagnostics + self.diagnostics,
            seen_categories=min(own.seen_categories, seen),
            untried=untried,
            draws=0.0,
        )


def _differing(first: JointDistribution, second: JointDistribution) -> Ints:
    """The inputs whose marginals or correlations differ, and all that are correlated with them."""
    pairs = zip(first.marginals, second.marginals, strict=True)
    differs = np.array([own is not other for own, other in pairs])
    for own, other in ((first.copula, second.copula), (second.copula, first.copula)):
        known = {block.members.tobytes() + block.matrix.tobytes() for block in other.blocks}
        for block in own.blocks:
            differs[block.members] |= block.members.tobytes() + block.matrix.tobytes() not in known
    return first.copula.drivers(np.flatnonzero(differs))


def _covariance(columns: Floats) -> Floats:
    centred = columns - columns.mean(axis=1, keepdims=True)
    return multiply(centred, centred.T) / columns.shape[1]


def _whitened(samples: list[Floats]) -> list[Floats]:
    """The samples under the symmetric map that standardises and decorrelates the first."""
    mean, std = samples[0].mean(axis=1, keepdims=True), samples[0].std(axis=1, keepdims=True)
    scaled = [(own - mean) / std for own in samples]
    values, vectors = np.linalg.eigh(_covariance(scaled[0]))
    whitener = multiply(vectors / np.sqrt(np.maximum(values, 1e-12)), vectors.T)
    return [multiply(whitener, own) for own in scaled]


def _leading(sizes: Floats) -> Ints:
    """The places of the largest, and of those that are at least a quarter of it."""
    return np.flatnonzero(sizes >= min(sizes.max(), sizes.max() / 4))


def _bin_edges(values: Floats) -> Floats:
    """Each of a few values has a bin of its own. Otherwise the bins are equally likely."""
    distinct = np.unique(values)
    if len(distinct) <= 2 * _BINS:
        return (distinct[1:] + distinct[:-1]) / 2
    return np.quantile(values, np.arange(1, _BINS) / _BINS)
