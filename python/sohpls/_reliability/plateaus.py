"""Outputs that take one value in many runs: a floor, a cap, a dead zone, a yes or a no.

A polynomial oscillates about such a plateau. With the threshold that close, the oscillations and
not the simulator would decide what fails.
"""

from dataclasses import replace

import numpy as np

from sohpls._base.arrays import Bools, Floats
from sohpls._data.runs import Runs
from sohpls._reliability.events import Threshold
from sohpls._validation.cross_validation import Refits

# In standard deviations of the output.
_ROUND_OFF = 1e-9
# Two equal values may be chance.
_LEAST_RUNS = 3
# Oscillations reach this many times the root mean square of the residuals on the plateau.
_OSCILLATION = 4


def plateau_at_threshold(runs: Runs, refits: Refits, threshold: Threshold) -> float | None:
    """The value of a plateau whose oscillations reach the threshold."""
    for value, members in plateaus(runs):
        amplitude = float(np.sqrt(np.mean(refits.residuals[0, members] ** 2)))
        if _ROUND_OFF * runs.scale[0] < amplitude > abs(value - threshold.value) / _OSCILLATION:
            return value
    return None


def plateaus(runs: Runs) -> list[tuple[float, Bools]]:
    """Each repeated value with its runs. It stands out from its neighbours, unlike rounding."""
    if runs.scale[0] == 0:
        return []
    y = runs.values[0]
    # A solver's floor is often a zero with round-off on it.
    steps = np.round((y - np.median(y)) / (1e3 * _ROUND_OFF * runs.scale[0]))
    levels, counts = np.unique(steps[runs.firsts], return_counts=True)
    # Values that differ only by round-off would make a grid of any output.
    if len(values := np.unique(y)) == len(levels) and _is_on_a_grid(values, values[0]):
        # A search piles its runs on the steps next to its threshold, which makes no plateau.
        drawn = steps[runs.firsts][runs.space_filling[runs.firsts]]
        counts[1:-1] = np.bincount(np.searchsorted(levels, drawn), minlength=len(levels))[1:-1]
    padded = np.pad(counts, 1)
    # Rounding makes chance piles in the bulk, so only one at an end may be small.
    stands_out = counts > 2 * np.maximum(padded[:-2], padded[2:])
    stands_out[1:-1] &= counts[1:-1] > 0.05 * counts.sum() + 2
    piled = (counts >= _LEAST_RUNS) & (stands_out | (counts > 0.2 * counts.sum()))
    # Where no other values repeat, even two at an end are no accident.
    piled[[0, -1]] |= (counts[[0, -1]] > 1) & (counts[1:-1] == 1).all() & (len(counts) > 10)
    return [(float(np.median(y[steps == level])), steps == level) for level in levels[piled]]


def adjusted_threshold(threshold: Threshold, runs: Runs, refits: Refits) -> Threshold:
    """The event with a threshold that suits the surrogate's values.

    By a plateau, that is where as many held-out predictions pass it as runs fail. For an output in
    whole steps, it lies between two steps. Elsewhere it is moved only so that round-off cannot
    carry a value that equals it across.
    """
    y, shift = runs.values[0], _ROUND_OFF * float(runs.scale[0]) * (-1 if threshold.closed else 1)
    if plateau_at_threshold(runs, refits, threshold) is not None:
        falling: Floats = np.sort(threshold.excess(y - refits.residuals[0]))[::-1]
        failed = int(np.count_nonzero(threshold.excess(y) > 0))
        shift = float(np.pad(falling, 1, mode="edge")[failed : failed + 2].mean())
    elif (between := between_steps(threshold, runs)) != threshold:
        return between
    return replace(threshold, value=threshold.value + threshold.sign * shift)


def between_steps(threshold: Threshold, runs: Runs) -> Threshold:
    """The same event, half a step away if the threshold lies on the grid of an output's values."""
    levels = np.unique(runs.values[0])
    if not (1 < len(levels) <= len(runs.firsts) / 2 and _is_on_a_grid(levels, threshold.value)):
        return threshold
    shift = threshold.sign * float(np.diff(levels).min()) * (-0.5 if threshold.closed else 0.5)
    return replace(threshold, value=threshold.value + shift)


def _is_on_a_grid(levels: Floats, origin: float) -> bool:
    """Whether the sorted values lie whole multiples of their least gap from the origin."""
    steps = (levels - origin) / np.diff(levels).min()
    return bool(np.allclose(steps, steps.round(), rtol=0, atol=1e-6))


def flat_at(runs: Runs, threshold: Threshold) -> bool:
    """Whether the output is flat at the threshold itself, which hides where it crosses."""
    gaps = [abs(value - threshold.value) for value, _ in plateaus(runs)]
    return not min(gaps, default=np.inf) > 0.05 * runs.scale[0] > 0
