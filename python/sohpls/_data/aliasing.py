"""Pairs of inputs whose interaction the runs cannot tell from other effects."""

import math

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints, batches
from sohpls._core import multiply
from sohpls._data.levels import Levels
from sohpls._distributions.dependence.detection import unexplained_shares

# A share of a column's sum of squares. It allows for levels that were printed to four digits.
ALIASED = 1e-6
# Past this many pairs, each input is tried with only some of the others.
_MOST_PAIRS = 2000
# An interaction in an orthogonal array of three levels lies in two other inputs' four effects.
_MOST_ALIASES = 4
# Identities are sought in so many random subsets of at most so many inputs, to bound the work.
_SUBSETS, _MOST_TOGETHER = 12, 16


def hidden_pairs(levels: Levels) -> Ints:
    """Shape (pairs, 2). Only tied inputs can be aliased."""
    count = len(levels.tied)
    if count < 2:
        return np.zeros((0, 2), dtype=np.intp)
    a, b = _pairs_to_try(count)
    linear = _unit(levels.rows.T[levels.tied])
    effects = np.vstack([linear, _unit(_without(linear**2, linear), linear**2)])
    probes = np.random.default_rng(0).standard_normal((linear.shape[1], 2))
    hidden, marks = np.zeros(len(a), dtype=bool), np.zeros((len(a), 2))
    for part in batches(len(a), linear.shape[1]):
        left, right = linear[a[part]], linear[b[part]]
        rest = _without(_without(left * right, left), _unit(_without(right, left), right))
        rest = _unit(rest, left * right)
        # Nothing is left of a product if the two inputs never move together.
        hidden[part] = ~rest.any(axis=1) | _made_of(rest, effects)
        marks[part] = np.abs(multiply(rest, probes))
    hidden |= _repeated(marks)
    curved = np.flatnonzero(levels.counts[levels.tied] > 2)
    pairs = [np.column_stack([a, b])[hidden], curved[_in_an_identity(linear[curved])]]
    return levels.tied[np.unique(np.vstack(pairs), axis=0)]


def _in_an_identity(linear: Floats) -> Ints:
    """Pairs whose product is part of a quadratic that is 0 on every run.

    An array with x3 = x1 + x2 modulo its levels has one. It takes many more runs than terms to
    tell that from chance, so the inputs are tried a few at a time.
    """
    count, runs = linear.shape
    size = min(count, int(math.sqrt(2 * runs / 3)) - 1, _MOST_TOGETHER)
    rng, found = np.random.default_rng(0), [np.zeros((0, 2), dtype=np.intp)]
    for _ in range(0 if size < 3 else 1 if size == count else _SUBSETS):
        chosen = np.sort(rng.permutation(count)[:size])
        pairs = chosen[np.array(np.triu_indices(size)).T]
        products = linear[pairs].prod(axis=1)
        left = unexplained_shares(np.vstack([_unit(products, products), linear[chosen]]))
        found.append(pairs[(left[: len(pairs)] < ALIASED) & (pairs[:, 0] < pairs[:, 1])])
    return np.vstack(found)


def _pairs_to_try(count: int) -> Ints:
    steps = np.arange(1, min(count // 2, max(1, _MOST_PAIRS // count)) + 1)
    first = np.tile(np.arange(count), len(steps))
    return np.unique(np.sort([first, (first + np.repeat(steps, count)) % count], axis=0), axis=1)


def _unit(columns: Floats, whole: Floats | None = None) -> Floats:
    """Centred, and of length 1; or 0 if they are a negligible part of `whole`."""
    centred = columns - columns.mean(axis=1, keepdims=True)
    squares = np.sum(centred**2, axis=1, keepdims=True)
    least = 0 if whole is None else ALIASED * np.sum(whole**2, axis=1, keepdims=True)
    # The products of columns of length 1 are no smaller than this, unless they are round-off.
    real = squares > (least if whole is None else np.maximum(least, 1e-20))
    return centred / np.sqrt(np.where(real, squares, np.inf))


def _without(columns: Floats, units: Floats) -> Floats:
    return columns - np.sum(columns * units, axis=1, keepdims=True) * units


def _made_of(units: Floats, effects: Floats) -> Bools:
    """Whether each column is a sum of a few of the effects, by matching pursuit."""
    rest = units
    # With few runs, a few effects can make up any column.
    for _ in range(min(_MOST_ALIASES, units.shape[1] // 6)):
        rest = _without(rest, effects[np.abs(multiply(rest, effects.T)).argmax(axis=1)])
    return np.sum(rest**2, axis=1) < ALIASED


def _repeated(marks: Floats) -> Bools:
    """Columns that are equal up to their sign have equal projections on random directions."""
    _, places, counts = np.unique(marks.round(5), axis=0, return_inverse=True, return_counts=True)
    return counts[places.ravel()] > 1
