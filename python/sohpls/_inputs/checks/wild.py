"""Values far from all the others: a marker of failure, a slip of the pen, or other units."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sohpls._arrays import Bools, Floats, Ints
from sohpls._core import multiply
from sohpls._inputs.coercion import row_list
from sohpls._inputs.columns import extremes
from sohpls._inputs.dependence.latent import has_steps
from sohpls._inputs.discrete import Observed
from sohpls._inputs.joint import JointLaw
from sohpls._inputs.marginals import Marginal, from_standard, to_standard
from sohpls._inputs.tabulated import Smoothed
from sohpls._text import listing

# A value is wild if it lies this many times as far from the median as all the ordinary ones.
_WILD_GAP, WILD_INPUT_GAP = 1000, 100
# A law gives a value beyond this z once in twelve thousand million draws.
_FAR_Z = 6.5
_CLEAR_OF_ZERO = 4.5  # standard deviations


def set_apart(values: Floats, gap: float) -> Ints:
    """The places of the values beyond a gap of that ratio, if they are under two fifths of all."""
    distances = np.abs(values - np.median(values))
    order = np.argsort(-distances, kind="stable")
    # The ordinary values must show a spread of their own, which those on a floor do not.
    spread = np.count_nonzero(distances > 1e-12 * np.abs(np.median(values)))
    falling = distances[order[: max(0, min(int(0.4 * len(values)) + 1, spread - 2))]]
    breaks = np.flatnonzero(falling[:-1] / gap > falling[1:])
    return np.sort(order[: breaks[-1] + 1]) if len(breaks) else order[:0]


def naming(rows: Ints, values: Floats) -> str:
    """Rows with their values."""
    return f"{listing((np.str_(f'{value:.6g}') for value in values), 5)} in {row_list(rows)}"


def wild_output_doubts(outputs: Sequence[str], values: Floats, numbers: Ints) -> list[str]:
    """`values` has a row for each output, and `numbers` holds the caller's row of each run."""
    apart = ((k, set_apart(y, _WILD_GAP)) for k, y in enumerate(values))
    found = [(k, wild) for k, wild in apart if len(wild) and not _leaves_a_floor(values[k], wild)]
    if not found:
        return []
    k, wild = found[0]
    others = f" So it is with {listing(outputs[k] for k, _ in found[1:])}." if found[1:] else ""
    usual = np.delete(values[k], wild)
    return [
        f"Output {outputs[k]!r} is {naming(numbers[wild], values[k, wild])}, while the other runs "
        f"lie from {usual.min():.4g} to {usual.max():.4g}.{others} Such a value decides the whole "
        "fit. If it marks a failed run, make it NaN and leave the failed runs out."
    ]


def _leaves_a_floor(values: Floats, apart: Ints) -> bool:
    """Several values of their own, beside others that are 0 but for a solver's noise."""
    usual = np.delete(values, apart)
    return len(np.unique(values[apart])) > 2 and np.abs(usual).min() < 0.1 * np.ptp(usual)


def wild_input_doubts(inputs: JointLaw, rows: Floats, numbers: Ints) -> list[str]:
    laws = inputs.marginals
    if _is_unstated(laws):
        wild = np.zeros(rows.shape, dtype=bool)
        for j, column in enumerate(rows.T):
            wild[set_apart(column, WILD_INPUT_GAP), j] = True
        reference = "the other runs"
    else:
        wild, reference = _beyond(rows, _law_limits(laws)), "its stated distribution"
    if not wild.any():
        return []
    return [
        f"{_first_of(inputs.names, rows, wild, numbers)}, far outside {reference}. Such a run can "
        "bend the whole fit. Check its value and its units."
    ]


class Reach:
    """The values of each input at which a prediction is no wild extrapolation."""

    def __init__(self, inputs: JointLaw, rows: Floats) -> None:
        self._names, self._seen = inputs.names, np.array([rows.min(axis=0), rows.max(axis=0)])
        laws = inputs.marginals
        limits = _sample_limits(rows) if _is_unstated(laws) else _law_limits(laws)
        self._limits = np.array(
            [np.minimum(limits[0], self._seen[0]), np.maximum(limits[1], self._seen[1])]
        )
        # A value in a larger unit is nearly 0, which a normal law does not rule out.
        clear = np.abs(rows.mean(axis=0)) > _CLEAR_OF_ZERO * rows.std(axis=0)
        self._tiny = np.where(clear, np.abs(rows).min(axis=0) / 100, 0)
        self._law, self._runs = inputs, rows

    def doubts(self, rows: Floats) -> list[str]:
        return self._far_values(rows) or self._odd_combinations(rows)

    def _departures(self, rows: Floats) -> Floats:
        """For each correlated input, how many standard deviations it lies from where the others
        put it. Discrete inputs and values on a bound have no exact score, and are left out."""
        departures = np.zeros(rows.shape)
        for block in self._law.copula.blocks:
            smooth = [not has_steps(self._law.marginals[j]) for j in block.members]
            own, matrix = block.members[smooth], block.matrix[np.ix_(smooth, smooth)]
            if len(own) > 1:
                scores = np.array([to_standard(self._law.marginals[j], rows[:, j]) for j in own])
                precision = np.linalg.inv(matrix).astype(float)
                sizes = np.abs(multiply(precision, scores)).T / np.sqrt(np.diag(precision))
                departures[:, own] = sizes * (np.abs(scores).max(axis=0) < _FAR_Z)[:, None]
        return departures

    @cached_property
    def _widest_departures(self) -> Floats:
        return np.maximum(1.5 * self._departures(self._runs).max(axis=0), _FAR_Z)

    def _odd_combinations(self, rows: Floats) -> list[str]:
        if not (self._law.copula and len(rows)):
            return []
        if not (far := self._departures(rows) > self._widest_departures).any():
            return []
        return [
            f"{_first_of(self._names, rows, far, np.arange(len(rows)))}, which its correlation "
            "with the other inputs rules out. No run has such a combination, so a prediction "
            "there may be far out."
        ]

    def _far_values(self, rows: Floats) -> list[str]:
        # Most calls are cleared by their extremes, without a pass over every value.
        ends = extremes(rows)
        by_zero = (ends[0] < self._tiny) & (ends[1] > -self._tiny) & (self._tiny > 0)
        if not (_beyond(ends, self._limits).any() or by_zero.any()):
            return []
        if not (far := _beyond(rows, self._limits) | (np.abs(rows) < self._tiny)).any():
            return []
        lowest, highest = self._seen[:, far.any(axis=0).argmax()]
        return [
            f"{_first_of(self._names, rows, far, np.arange(len(rows)))}, but the runs lie from "
            f"{lowest:.4g} to {highest:.4g}. A prediction so far out means nothing. Check the "
            "units."
        ]


def _is_unstated(laws: Sequence[Marginal]) -> bool:
    return any(isinstance(law, Observed) for law in laws)


def _beyond(rows: Floats, limits: Floats) -> Bools:
    return (rows < limits[0]) | (rows > limits[1])


def _first_of(names: Sequence[str], rows: Floats, marked: Bools, numbers: Ints) -> str:
    first, *others = np.flatnonzero(marked.any(axis=0)).tolist()
    places = np.flatnonzero(marked[:, first])
    likewise = f" (like {listing(names[j] for j in others)})" if others else ""
    return f"Input {names[first]!r}{likewise} is {naming(numbers[places], rows[places, first])}"


def _law_limits(laws: Sequence[Marginal]) -> Floats:
    """Shape (2, inputs). A value on a bound is ordinary, and one past it is refused elsewhere."""
    limits = {}
    for law in {id(law): law for law in laws}.values():
        bounded = np.isfinite(law._support)
        if isinstance(law, Smoothed):
            limits[id(law)] = law._support + np.ptp(law._support) * np.array([-0.25, 0.25])
            continue
        far = np.zeros(2) if bounded.all() else from_standard(law, np.array([-_FAR_Z, _FAR_Z]))
        # A lognormal's lower tail is bounded, but is expanded in its logarithm.
        near_bound = bounded & (bounded.all() or _reaches_bound(law, far))
        limits[id(law)] = np.where(near_bound, [-math.inf, math.inf], far)
    return np.array([limits[id(law)] for law in laws]).T


def _reaches_bound(law: Marginal, far: Floats) -> Bools:
    """Whether values crowd against a bound, so that a file may round one onto it."""
    centre = from_standard(law, np.zeros(1))
    return np.abs(far - law._support) < 1e-4 * np.abs(centre - law._support)


def _sample_limits(rows: Floats) -> Floats:
    """Each tail of the runs, from its quartile on, extended to about where z = 6 would lie."""
    lowest, lower, upper, highest = np.quantile(rows, [0, 0.25, 0.75, 1], axis=0)
    stretch = 9 / math.log(len(rows))
    least = highest - lowest + 1e-6 * np.abs(highest)
    above = highest + np.maximum(stretch * (highest - upper), least)
    # A positive input may have a tail like a lognormal's, which a few runs often understate.
    growth = np.divide(highest, upper, out=np.ones(len(upper)), where=lowest > 0)
    above = np.maximum(above, highest * np.minimum(growth, 1e6) ** (1.5 * stretch))
    return np.array([lowest - np.maximum(stretch * (lower - lowest), least), above])
