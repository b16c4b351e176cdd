"""The direction in which an output changes most, and how much of the output that explains."""

from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._data.runs import Runs
from sohpls._surrogates.model import Model

# Gradients are differences at so many runs, over this many standard deviations, within 3 s.
_POINTS, _STEP, _MOST_NANOSECONDS = 64, 0.05, 3e9
# A direction dominates if a curve along it explains this much of the runs' variance, unless one
# input is this much of it, whose main effect then tells the same.
_DOMINANT, _ONE_INPUT = 0.8, 0.9
# The highest degree of the curve along the direction.
_DEGREE = 5


class Direction(NamedTuple):
    weights: Floats  # of the inputs, each in its standard deviations. Their squares sum to 1.
    places: Floats  # of the runs along it
    curve: np.polynomial.Polynomial  # through the surrogate's values at those runs
    explained: float  # the curve's share of the runs' variance

    @property
    def dominates(self) -> bool:
        return self.explained > _DOMINANT and float(np.max(self.weights**2)) < _ONE_INPUT


def leading_direction(surrogate: Model, runs: Runs) -> Direction | None:
    """The first singular vector of one output's gradients at the runs: its active subspace.

    There is none for a flat model, or for one too slow to differentiate.
    """
    rows, observed = runs.rows[runs.space_filling], runs.values[0, runs.space_filling]
    spreads, centres = rows.std(axis=0), rows.mean(axis=0)
    inputs = [j for j in surrogate.active.tolist() if j not in runs.categories and spreads[j] > 0]
    if surrogate.cost * len(inputs) * _POINTS > _MOST_NANOSECONDS:
        return None
    points = rows[np.random.default_rng(0).permutation(len(rows))[:_POINTS]]
    gradients = np.zeros((len(points), len(spreads)))
    for j in inputs:
        part, start = surrogate.varying_with(np.array([j])), points[:, j].copy()
        # Towards the middle, so that the step stays within the input's bounds.
        steps, before = np.where(start > centres[j], -_STEP, _STEP), part.predict(points)[0]
        points[:, j] += steps * spreads[j]
        gradients[:, j], points[:, j] = (part.predict(points)[0] - before) / steps, start
    if not (gradients.any() and observed.var() > 0):
        return None
    weights = np.linalg.svd(gradients / np.abs(gradients).max(), full_matrices=False)[2][0]
    weights *= np.sign(weights[np.argmax(np.abs(weights))])
    places = (rows - centres) / np.where(spreads > 0, spreads, 1) @ weights
    degree = min(_DEGREE, len(np.unique(places.round(6))) // 4 + 1)
    curve = np.polynomial.Polynomial.fit(places, surrogate.predict(rows)[0], degree, full=True)[0]
    explained = 1 - np.mean((observed - curve(places)) ** 2) / observed.var()
    return Direction(weights, places, curve, float(explained))
