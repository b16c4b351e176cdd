"""Rows of inputs that are the same run, whatever their last bits."""

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints

# Other processors and releases of SciPy have moved values by up to 2.5e-11 of their size. A step
# of 1e-8, as for a finite difference, is another run.
_TOLERANCE = 2e-10
# The usual steps of finite differences: powers of ten, and the root of the machine epsilon.
_STEPS = np.array([1e-8, 2.0**-26, 1e-7, 1e-6, 1e-5, 1e-4])
# What a few operations may change in a value, relative to its size.
_ROUND_OFF = 16 * np.finfo(float).eps


def match_rows(rows: Floats, stored: Floats) -> Ints:
    """For each row its place in `stored`, or -1. Rows that differ never share a stored run."""
    places = {row.tobytes(): place for place, row in enumerate(stored + 0.0)}  # -0 becomes 0
    matches = np.array([places.get(row.tobytes(), -1) for row in rows + 0.0], dtype=np.intp)
    free = np.setdiff1d(np.arange(len(stored)), matches)
    if not len(free) or (matches >= 0).all():
        return matches
    unmatched = np.flatnonzero(matches < 0)
    distinct, copies = np.unique(rows[unmatched] + 0.0, axis=0, return_inverse=True)
    slack = _slack(distinct, np.vstack([rows, stored]))
    nearest = _nearest(distinct, slack, stored[free])[copies.ravel()]
    matches[unmatched] = np.where(nearest < 0, -1, free[nearest])
    return matches


def _slack(rows: Floats, everything: Floats) -> Floats:
    lowest, highest = everything.min(axis=0), everything.max(axis=0)
    # A value near 0 among both signs is a difference of larger numbers, and has their error.
    sizes = np.abs(rows) + np.where((lowest < 0) & (highest > 0), (highest - lowest) / 100, 0)
    # Under a large offset, it is the spread that tells runs apart.
    scales = np.minimum(np.minimum(sizes, 1e4 * np.abs(rows)), 100 * (highest - lowest))
    return _TOLERANCE * scales + _ROUND_OFF * sizes


def _is_a_step(gaps: Floats, row: Floats) -> Bools:
    """Whether a gap is a round finite-difference step, which may lie within the slack."""
    ulps = np.spacing(np.abs(row))[:, None]
    return ((np.abs(gaps[..., None] - _STEPS) <= ulps) & (1000 * ulps < _STEPS)).any(axis=(1, 2))


def _nearest(rows: Floats, slack: Floats, stored: Floats) -> Ints:
    # Rows are sorted along one direction, in which those within the slack are close too.
    sizes = np.abs(rows).max(axis=0)
    direction = np.random.default_rng(0).uniform(1, 2, len(sizes)) / np.where(sizes > 0, sizes, 1)
    marks, row_marks = stored @ direction, rows @ direction
    order, reach = np.argsort(marks), slack @ direction + 2 * len(sizes) * _ROUND_OFF
    starts, ends = (
        np.searchsorted(marks, row_marks + side * reach, sorter=order) for side in (-1, 1)
    )
    pairs = []
    for row in np.flatnonzero(ends > starts):
        candidates = order[starts[row] : ends[row]]
        gaps = np.abs(stored[candidates] - rows[row])
        worst = (gaps / np.maximum(slack[row], 1e-300)).max(axis=1)
        worst[_is_a_step(gaps, rows[row])] = np.inf
        pairs += [(gap, row, k) for gap, k in zip(worst, candidates, strict=True)]
    matches, taken = np.full(len(rows), -1), set()
    for gap, row, place in sorted(pairs):
        if gap <= 1 and matches[row] < 0 and place not in taken:
            matches[row] = place
            taken.add(place)
    return matches
