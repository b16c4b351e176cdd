"""Values far from all the others: a marker of failure, a slip of the pen, or other units."""

import math
from collections.abc import Sequence

import numpy as np

from sohpls._arrays import Bools, Floats, Ints
from sohpls._inputs.coercion import row_list
from sohpls._inputs.discrete import Observed
from sohpls._inputs.joint import JointLaw
from sohpls._inputs.marginals import Marginal, from_standard
from sohpls._inputs.tabulated import Smoothed
from sohpls._text import listing

# A value is wild if it lies this many times as far from the median as all the ordinary ones.
_WILD_GAP, WILD_INPUT_GAP = 1000, 100
# A law gives a value beyond this z once in twelve thousand million draws.
FAR_Z = 6.5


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
    if is_unstated(laws):
        wild = np.zeros(rows.shape, dtype=bool)
        for j, column in enumerate(rows.T):
            wild[set_apart(column, WILD_INPUT_GAP), j] = True
        reference = "the other runs"
    else:
        wild, reference = beyond(rows, law_limits(laws)), "its stated distribution"
    if not wild.any():
        return []
    return [
        f"{first_of(inputs.names, rows, wild, numbers)}, far outside {reference}. Such a run can "
        "bend the whole fit. Check its value and its units."
    ]


def is_unstated(laws: Sequence[Marginal]) -> bool:
    return any(isinstance(law, Observed) for law in laws)


def beyond(rows: Floats, limits: Floats) -> Bools:
    return (rows < limits[0]) | (rows > limits[1])


def first_of(names: Sequence[str], rows: Floats, marked: Bools, numbers: Ints) -> str:
    first, *others = np.flatnonzero(marked.any(axis=0)).tolist()
    places = np.flatnonzero(marked[:, first])
    likewise = f" (like {listing(names[j] for j in others)})" if others else ""
    return f"Input {names[first]!r}{likewise} is {naming(numbers[places], rows[places, first])}"


def law_limits(laws: Sequence[Marginal]) -> Floats:
    """Shape (2, inputs). A value on a bound is ordinary, and one past it is refused elsewhere."""
    limits = {}
    for law in {id(law): law for law in laws}.values():
        bounded = np.isfinite(law._support)
        if isinstance(law, Smoothed):
            limits[id(law)] = law._support + np.ptp(law._support) * np.array([-0.25, 0.25])
            continue
        far = np.zeros(2) if bounded.all() else from_standard(law, np.array([-FAR_Z, FAR_Z]))
        # A lognormal's lower tail is bounded, but is expanded in its logarithm.
        near_bound = bounded & (bounded.all() or _reaches_bound(law, far))
        limits[id(law)] = np.where(near_bound, [-math.inf, math.inf], far)
    return np.array([limits[id(law)] for law in laws]).T


def _reaches_bound(law: Marginal, far: Floats) -> Bools:
    """Whether values crowd against a bound, so that a file may round one onto it."""
    centre = from_standard(law, np.zeros(1))
    return np.abs(far - law._support) < 1e-4 * np.abs(centre - law._support)
