"""Runs that were drawn from one distribution, as evidence on another (covariate shift).

The two are compared along each input that differs, and along a few combinations of them. No density
is needed, so any marginals will do, even fixed values.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._checks.coverage import (
    FEW_IN_A_CATEGORY,
    FEW_LEVELS,
    LEAST_BEYOND,
    MISSED_DRAWS,
    Coverage,
    share_in_tails,
)
from sohpls._core import multiply
from sohpls._data.clusters import effective_number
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


class _Beyond(NamedTuple):
    """The values of a statistic that no run is near."""

    inputs: Ints
    probability: float
    unseen: float  # the share of the output's variance that they may hide


class DistributionShift:
    """`rows` are the inputs of every run. The weights let at least `least` of them count."""

    def __init__(
        self, drawn: JointDistribution, asked: JointDistribution, rows: Floats, least: float = 0
    ) -> None:
        self._least = max(least, _LEAST_EFFECTIVE)
        self.asked, self._places = asked, _differing(drawn, asked)
        self._drawn, self._rows = among(drawn, self._places), rows
        self._own = among(asked, self._places)

    @property
    def differs(self) -> bool:
        return len(self._places) > 0

    @cached_property
    def _draws(self) -> list[Floats]:
        u = np.random.default_rng(0).standard_normal((_DRAWS, len(self._places)))
        return [distribution.from_standard(u).T for distribution in (self._drawn, self._own)]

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
        drawn, asked, at_rows = _whitened([column[numeric] for column in columns])
        shift = asked.mean(axis=1)
        widest = np.linalg.eigh(_covariance(asked))[1][:, -1]
        for direction in (shift, widest):
            along = (np.einsum("j,jp->p", direction, sample) for sample in (drawn, asked, at_rows))
            found.append(_Statistic(*along, numeric[_leading(direction**2)]))  # type: ignore[call-arg]
        # Only a large distance is unusual, so small ones count as the median.
        squares = [np.sum(sample**2, axis=0) for sample in (drawn, asked, at_rows)]
        distances = (np.maximum(lengths, np.median(squares[0])) for lengths in squares)
        further = np.mean(asked**2, axis=1) - 1
        return [*found, _Statistic(*distances, numeric[_leading(further)])]  # type: ignore[call-arg]

    def weights(self, rows: Floats) -> Floats:
        """The ratio of the densities at those runs, with a mean of 1.

        It comes from raking the first distribution's draws to the second's margins (Deming and
        Stephan, 1940). Where too few runs would count, a power below 1 flattens it (Shimodaira,
        2000).
        """
        logs, margins = np.zeros(_DRAWS + len(rows)), []
        for statistic in self._statistics(rows):
            edges = _bin_edges(statistic.drawn)
            bins = np.searchsorted(edges, np.concatenate([statistic.drawn, statistic.at_rows]))
            counts = np.bincount(np.searchsorted(edges, statistic.asked), minlength=len(edges) + 1)
            margins.append((bins, counts))
        for bins, counts in margins * _RAKING_ROUNDS:
            shares = np.exp(logs[:_DRAWS] - logs[:_DRAWS].max())
            present = np.bincount(bins[:_DRAWS], shares / shares.mean(), len(counts))
            # One more draw in each bin keeps the ratio finite.
            logs += np.log((counts + 1) / (present + 1))[bins]
        weights = np.exp(logs[_DRAWS:] - logs[_DRAWS:].max()) + 1e-300
        while effective_number(weights) < min(self._least, len(rows) / 2):
            weights **= 0.9
        return weights / weights.mean()

    @cached_property
    def _beyond(self) -> list[_Beyond]:
        return [self._far_from_runs(*pair) for pair in enumerate(self._statistics(self._rows))]

    def _far_from_runs(self, k: int, statistic: _Statistic) -> _Beyond:
        """A model may keep its form into the tails. Where the first distribution has no values,
        it has no form to keep: a function of normal scores levels off there."""
        if k in self._drawn.categories:
            values, counts = np.unique(statistic.at_rows, return_counts=True)
            far = ~np.isin(statistic.asked, values[counts >= FEW_IN_A_CATEGORY])
            return _Beyond(statistic.inputs, float(far.mean()), 0.0)
        slack = _END_SPACINGS * np.ptp(statistic.at_rows) / len(statistic.at_rows)
        far = (statistic.asked < statistic.at_rows.min() - slack) | (
            statistic.asked > statistic.at_rows.max() + slack
        )
        if k >= len(self._places) or not slack:
            return _Beyond(statistic.inputs, float(far.mean()), 0.0)
        widths = _gap_widths(statistic, slack) * ~far
        ruled_out = far & outside(self._drawn.marginals[k], statistic.asked)
        # A gap hides as much as evenly spaced levels at that distance would.
        between = 2 ** (1 - 1 / widths.max()) if widths.any() else 0.0
        unseen = max(_hidden_by(ruled_out), min(_hidden_by(widths > 0), between))
        return _Beyond(statistic.inputs, float(np.mean(far | (widths > 0))), unseen)

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:
        """One on the inputs whose new distribution would have had runs where there are none."""
        count = len(self._places)
        least = min(max(MISSED_DRAWS / len(self._rows), LEAST_BEYOND), 0.5)
        alone = {}
        for k, (_, share, unseen) in enumerate(self._beyond[:count]):
            # The first distribution may rule a value out, however few the runs are.
            ruled_out = outside(self._drawn.marginals[k], self._draws[1][k]).mean() > LEAST_BEYOND
            if share > least or unseen or (share > LEAST_BEYOND and ruled_out):
                alone[self._drawn.names[k]] = share
        if alone:
            share = max(alone.values())
            return [diagnose("beyond_the_runs", "alone", "consequence", inputs=alone, share=share)]
        places, share, _ = max(self._beyond[count:], key=lambda pair: pair[1], default=([], 0.0, 0))
        if share <= least:
            return []
        names = [self._drawn.names[k] for k in places]
        return [diagnose("beyond_the_runs", "together", "consequence", inputs=names, share=share)]

    def coverage(self, original: Coverage) -> Coverage:
        """What the design cannot show, given what it cannot show of the first distribution."""
        if not len(self._places):
            return original
        untried, seen, unseen = dict(original.untried), 1.0, original.unseen.copy()
        for k, (place, (_, share, hidden)) in enumerate(
            zip(self._places, self._beyond, strict=False)
        ):
            unseen[place] = max(unseen[place], hidden)
            if k in self._drawn.categories:
                seen *= 1 - share
            elif share and not np.ptp(self._rows[:, place]):
                untried[self._drawn.names[k]] = 1 - share
        return replace(
            original,
            unseen=unseen,
            diagnostics=original.diagnostics + self.diagnostics,
            seen_categories=min(original.seen_categories, seen),
            untried=untried,
            draws=0.0,
        )


def _differing(first: JointDistribution, second: JointDistribution) -> Ints:
    """The inputs whose marginals or correlations differ, and all that are correlated with them."""
    pairs = zip(first.marginals, second.marginals, strict=True)
    differs = np.array([marginal is not other for marginal, other in pairs])
    differs[first.dependence.differences(second.dependence)] = True
    return first.dependence.drivers(np.flatnonzero(differs))


def _gap_widths(statistic: _Statistic, slack: float) -> Floats:
    """For each value asked, the width of the gap that it lies in, as a share of the runs' range.

    A gap has neither runs nor draws, and is as wide as that between two of a few levels.
    """
    known = np.unique(
        np.append(statistic.drawn, statistic.at_rows).clip(
            statistic.at_rows.min(), statistic.at_rows.max()
        )
    )
    above = np.searchsorted(known, statistic.asked).clip(1, len(known) - 1)
    lower, upper = known[above - 1], known[above]
    widths = (upper - lower) / np.ptp(known)
    inside = np.minimum(statistic.asked - lower, upper - statistic.asked) > np.minimum(
        slack, (upper - lower) / 4
    )
    return np.where(inside & (widths > 1 / FEW_LEVELS), widths, 0.0)


def _hidden_by(draws: Bools) -> float:
    return float(share_in_tails(draws.mean())) if draws.mean() > LEAST_BEYOND else 0.0


def _covariance(columns: Floats) -> Floats:
    centred = columns - columns.mean(axis=1, keepdims=True)
    return multiply(centred, centred.T) / columns.shape[1]


def _whitened(samples: list[Floats]) -> list[Floats]:
    """The samples under the symmetric map that standardises and decorrelates the first."""
    mean, std = samples[0].mean(axis=1, keepdims=True), samples[0].std(axis=1, keepdims=True)
    scaled = [(sample - mean) / std for sample in samples]
    values, vectors = np.linalg.eigh(_covariance(scaled[0]))
    whitener = multiply(vectors / np.sqrt(np.maximum(values, 1e-12)), vectors.T)
    return [multiply(whitener, sample) for sample in scaled]


def _leading(sizes: Floats) -> Ints:
    """The places of the largest, and of those that are at least a quarter of it."""
    return np.flatnonzero(sizes >= min(sizes.max(), sizes.max() / 4))


def _bin_edges(values: Floats) -> Floats:
    """Each of a few values has a bin of its own. Otherwise the bins are equally likely."""
    distinct = np.unique(values)
    if len(distinct) <= 2 * _BINS:
        return (distinct[1:] + distinct[:-1]) / 2
    return np.quantile(values, np.arange(1, _BINS) / _BINS)
