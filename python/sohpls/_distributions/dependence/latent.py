"""The scores behind discrete values. A value says only that its score lies between two steps."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._distributions.discrete import Discrete
from sohpls._distributions.marginals import Marginal
from sohpls._distributions.tabulated import Smoothed

# With no value likelier than this, a value tells as much as its score.
_FINE = 0.01
# One sweep is exact for one discrete input.
_SWEEPS = 6
# Scores that are tied this closely (a variance over that given the others) can hardly move one at
# a time. Each sweep then also moves them together, along up to so many directions.
_TIED, _RIDGE_MOVES = 2, 4


def has_steps(marginal: Marginal) -> bool:
    return isinstance(marginal, Discrete) or (isinstance(marginal, Smoothed) and marginal.piles)


def coarse_steps(marginals: Sequence[Marginal]) -> dict[int, Floats]:
    """For each coarsely discrete marginal's place, the scores between which it has each value."""
    found = {}
    for place, marginal in enumerate(marginals):
        if isinstance(marginal, Discrete) and marginal.probabilities.max() > _FINE:
            found[place] = marginal._steps
        elif isinstance(marginal, Smoothed) and marginal.piles:
            found[place] = marginal.steps
    return {place: np.concatenate([[-np.inf], steps, [np.inf]]) for place, steps in found.items()}


def redrawn(
    scores: Floats,
    precision: Floats,
    known: Bools,
    steps: Mapping[int, Floats],
    rng: np.random.Generator,
) -> Floats:
    """Other scores that give the known inputs the same values, by Gibbs sampling.

    `scores` is sets x inputs x points. Each set has its own `known` inputs, and the `precision`
    matrix of their scores, which is 0 for the others.
    """
    stepped = np.array(list(steps))
    free, z, inner = known[:, stepped], scores[:, stepped], precision[:, stepped[:, None], stepped]
    places = [np.searchsorted(edges, scores[:, j]) for j, edges in steps.items()]
    lower, upper = (
        np.stack([edges[k + side] for edges, k in zip(steps.values(), places, strict=True)], axis=1)
        for side in (-1, 0)
    )
    # The log density is -z' inner z / 2 - pull' z.
    pull, identity = precision[:, stepped] @ scores - inner @ z, np.eye(len(stepped))
    covariance = np.linalg.inv(inner + identity * ~free[:, :, None]) * free[:, :, None]
    ties = np.einsum("sjj,sjj->sj", inner, covariance).max(axis=0)

    def move(rows: Ints, direction: Floats) -> None:
        """Move to a random point on the line, within every input's steps."""
        force = np.einsum("sa,sab->sb", direction, inner[:, rows])
        curvature = np.einsum("sa,sa->s", force[:, rows], direction)[:, None]
        spread = np.where(curvature > 0, curvature, 1) ** -0.5
        slope = np.einsum("sb,sbp->sp", force, z) + np.einsum(
            "sa,sap->sp", direction, pull[:, rows]
        )
        mean, along = -slope * spread**2, np.where(direction == 0, 1e-300, direction)[:, :, None]
        with np.errstate(over="ignore"):
            ends = [(bound[:, rows] - z[:, rows]) / along for bound in (lower, upper)]
        start, end = np.minimum(*ends).max(axis=1), np.maximum(*ends).min(axis=1)
        start, end = (np.clip(t - mean, -1e9, 1e9) / spread for t in (start, end))
        z[:, rows] += direction[:, :, None] * (mean + spread * _truncated(start, end, rng))[:, None]

    for _ in range(_SWEEPS if len(stepped) > 1 else 1):
        for k in range(len(stepped)):
            move(np.array([k]), free[:, [k]].astype(float))
        for k in rng.permutation(np.flatnonzero(ties > _TIED))[:_RIDGE_MOVES]:
            move(np.arange(len(stepped)), covariance[:, :, k])
    scores = scores.copy()
    scores[:, stepped] = z
    return scores


def _truncated(lower: Floats, upper: Floats, rng: np.random.Generator) -> Floats:
    """Standard normal values between the bounds."""
    # Probabilities are accurate only in the lower tail.
    sign = np.where(lower > 0, -1.0, 1.0)
    start, end = ndtr(sign * lower), ndtr(sign * upper)
    chance = np.clip(start + rng.random(lower.shape) * (end - start), 1e-300, 1 - 1e-16)
    margin = 1e-9 * np.minimum(upper - lower, 1)
    return np.clip(sign * ndtri(chance), lower + margin, upper - margin)
