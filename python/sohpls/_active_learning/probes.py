"""Runs that look for failure where the surrogate expects none."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._core import multiply
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import from_standard, support, to_standard
from sohpls._reliability.limit_state import LimitState

# One run pushes at most so many inputs, which must each be tried again if it fails.
MOST_PUSHED = 4
# In so few inputs, runs can cover a whole shell.
FEW_INPUTS = 8
# A region this much further out than the reliability index adds about 2% to the probability.
_BEYOND, _NEARLY = 1.0, 0.5
# A bounded input is then within 0.2% of its bound.
_AT_A_BOUND = 2.9
# The random points from which gaps are filled, and how many of them are vertices of a cube.
_CANDIDATES, _VERTICES = 3000, 500
# A vertex is this many times as far out as a corner starts.
_INSIDE = 1.1


def probing_distance(probability: float) -> float:
    return float(np.clip(_BEYOND - ndtri(min(probability, 1 - probability)), 3, 6.5))


def untried_extremes(
    law: JointDistribution, scores: Floats, surprising: Bools, distance: float
) -> tuple[Bools, Bools]:
    """Two masks of shape (2, inputs), for pushes up and down: those that no run has made, and
    those made only along with others, in a run that failed against expectation.

    They come from the runs alone, so none is asked for twice however the runs were told.
    """
    signs, needed = np.array([1.0, -1.0]), {}
    for own in {id(own): own for own in law.marginals}.values():
        reach = _AT_A_BOUND if np.isfinite(support(own)).all() else np.inf
        furthest = signs * to_standard(own, from_standard(own, signs * distance))
        needed[id(own)] = np.minimum(min(distance - _NEARLY, reach), furthest - 1e-6)
    limits = np.array([needed[id(own)] for own in law.marginals]).T
    extreme = signs[:, None, None] * scores >= limits[:, :, None]
    pushed = (extreme & (limits > _AT_A_BOUND - 1)[:, :, None]).sum(axis=(0, 1))
    unclear = surprising & (pushed > 1) & (not law.dependence)
    return ~extreme.any(axis=2), extreme.any(axis=2) & ~(extreme & ~unclear).any(axis=2)


def pushes(
    law: JointDistribution,
    untried: Bools,
    suspect: Bools,
    together: int,
    count: int,
    distance: float,
    rng: np.random.Generator,
) -> Floats:
    """Up to `count` standard points (one a row). A suspect is pushed alone, and others together."""
    groups = [[(side, j)] for side, j in np.argwhere(suspect).tolist()]
    flipped, order = rng.integers(2, size=len(law)), rng.permutation(len(law))
    # No group may push one input both ways.
    for sides in (flipped, 1 - flipped):
        wanted = [(sides[j], j) for j in order if untried[sides[j], j]]
        parts = math.ceil(len(wanted) / together)
        groups += [wanted[k::parts] for k in range(parts)]
    aims = np.zeros((len(law), min(count, len(groups))))
    for point, group in enumerate(groups[:count]):
        for side, j in group:
            aims[j, point] = distance * (1 - 2 * side)
    noise = 0.5 * rng.standard_normal(aims.shape)
    # The pushed inputs' scores are set, and those that are correlated with them follow.
    for point, own in zip(noise.T, aims.T, strict=True):
        pushed = np.flatnonzero(own)
        directions = law.dependence.towards((np.arange(len(law))[:, None] == pushed).astype(float))
        move = directions @ np.linalg.solve(
            directions.T @ directions, own[pushed] - point @ directions
        )
        # Pushes against a close correlation would lead far out of the inputs' law.
        point += move * min(1, 1.5 * distance * len(pushed) ** 0.5 / np.linalg.norm(move))
    return noise.T


def gaps_in_shell(
    state: LimitState,
    inputs: Ints,
    known: Floats,
    count: int,
    distance: float,
    rng: np.random.Generator,
) -> Floats:
    """Standard points at about that distance in a few inputs, on the safe side. Each tries as
    many new corners as it can, and is then as far as can be from the `known` points and the rest.

    A corner is a pair of inputs, both so far out that it is as likely as the known failure.
    """
    depth = -float(ndtri(np.sqrt(ndtr(_BEYOND - distance))))
    points = 0.5 * rng.standard_normal((state.model.variable_count, _CANDIDATES))
    radii = distance + rng.uniform(-_BEYOND, 0, _CANDIDATES)
    points[inputs] *= radii / np.linalg.norm(points[inputs], axis=0)
    # A cube's vertex lies in a corner of every pair. It may be off the shell, so it fills no gap.
    vertex = np.arange(_CANDIDATES) < _VERTICES * (len(inputs) <= FEW_INPUTS)
    points[np.ix_(inputs, vertex)] = np.copysign(_INSIDE * depth, points[np.ix_(inputs, vertex)])
    safe = state.excess(points[state.model.inputs]) <= 0
    if safe.sum() >= count:
        points, vertex = points[:, safe], vertex[safe]
    own, others = points[inputs], np.ascontiguousarray(known[:, inputs])
    squares = np.sum(own**2, axis=0)
    gaps = (np.sum(others**2, axis=1)[:, None] - 2 * multiply(others, own)).min(axis=0) + squares
    gaps[vertex] = -np.inf
    sides, tried = (np.vstack([z > depth, z < -depth]).astype(float) for z in (own, others.T))
    untried, chosen = np.einsum("ap,bp->ab", tried, tried) == 0, []
    for _ in range(count):
        corners = np.sum(sides * multiply(untried.astype(float), sides), axis=0)
        chosen.append(best := int(np.lexsort((gaps, corners))[-1]))
        gaps = np.minimum(gaps, np.sum((own - own[:, [best]]) ** 2, axis=0))
        untried &= np.outer(sides[:, best], sides[:, best]) == 0
    return points[: known.shape[1], chosen].T
