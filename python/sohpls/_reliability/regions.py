"""How failure comes about: its separate regions, each with its design point and its share."""

from itertools import combinations

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._distributions.dependence.latent import has_steps
from sohpls._reliability.design_point import DesignPoint, DesignPointSearch
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.results import FailureRegion
from sohpls._reliability.sampling import LIKELY, importance_density
from sohpls._reliability.subset import Tail
from sohpls._reliability.weighted_sample import WeightedSample

# At most so many searches for a design point, started among so many typical failing points.
_STARTS, _POINTS = 12, 400
# A failing point this far short of every known design point's plane suggests another region.
_UNEXPLAINED = 0.7
# A region with a smaller share of the probability is within the sampling error, and is left out.
_LEAST_SHARE = 0.002
# Two design points lie in one region if it holds the arc between them, this much further out.
_ARC = 1.03


def failure_regions(
    state: LimitState, tail: Tail, sign: int, rng: np.random.Generator
) -> list[FailureRegion]:
    """Find the failure regions, sorted by reliability index.

    `sign=-1` means that `state` describes the safe side.
    """
    if not state.dimension or not (first := float(tail.probability())):
        return []
    count = min(state.affordable(0.1, 1000, 20_000), max(1000, 2**22 // state.dimension))
    density = None if first >= LIKELY else importance_density(tail, rng)
    if not (
        failing := WeightedSample.draw(state, density, count, rng).failing() or tail.last.failing()
    ):
        return []
    points, weights = failing.points, failing.weights / failing.probability
    typical = np.unique(np.searchsorted(np.cumsum(weights), (np.arange(_POINTS) + 0.5) / _POINTS))
    found = sorted(_design_points(state, points[:, typical]), key=lambda point: point.index)
    centres = np.array([point.u for point in found])
    owners = np.argmax(centres @ points - np.sum(centres**2, axis=1, keepdims=True) / 2, axis=0)
    leaders = np.arange(len(found))
    for j, k in combinations(range(len(found)), 2):
        if leaders[j] != leaders[k] and _joined(state, found[j], found[k]):
            leaders[leaders == leaders[[j, k]].max()] = leaders[[j, k]].min()
    shares = np.bincount(leaders[owners], weights, len(found))
    kept = [k for k, share in enumerate(shares) if k == 0 or share >= _LEAST_SHARE]
    return [_region(state, found[k], sign, float(shares[k] / shares[kept].sum())) for k in kept]


def _design_points(state: LimitState, points: Floats) -> list[DesignPoint]:
    descent, lengths = DesignPointSearch(state), np.linalg.norm(points, axis=0)
    # One start for each way in which a system fails, and then from points that none explains.
    furthest_first = np.argsort(lengths)[::-1]
    ways = dict(zip(descent.conditions(points[:, furthest_first]), furthest_first, strict=True))
    most = int(np.clip(3e9 / state.model.cost / state.dimension, 1, _STARTS))
    starts = sorted(ways.values(), key=lengths.__getitem__)[:most]
    found, repeats = [descent.from_start(points[:, k]) for k in starts], 0
    untried = np.ones(len(lengths), dtype=bool)
    for _ in range(most):
        normals = np.array([point.free for point in found])
        distances = np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-12)
        margins = np.where(untried, (normals / distances @ points - distances).max(axis=0), np.inf)
        if margins[start := int(np.argmin(margins))] > -_UNEXPLAINED or repeats == 3:
            break
        point = descent.from_start(points[:, start])
        untried &= points[:, start] @ points < 0.9 * lengths[start] * lengths
        if any(np.linalg.norm(point.u - other.u) < 0.2 for other in found):
            repeats += 1
        else:
            found.append(point)
    return found


def _joined(state: LimitState, first: DesignPoint, second: DesignPoint) -> bool:
    """A ring of design points is one region, and so are a model's small oscillations."""
    if np.linalg.norm(first.u - second.u) < 0.2:
        return True
    if first.free @ second.free < -0.7 * np.linalg.norm(first.free) * np.linalg.norm(second.free):
        return False  # no one arc joins them
    t = np.linspace(0, 1, 12)
    chord = np.outer(first.free, 1 - t) + np.outer(second.free, t)
    radii = _ARC * (np.linalg.norm(first.free) * (1 - t) + np.linalg.norm(second.free) * t)
    arc = (
        chord * radii / np.linalg.norm(chord, axis=0).clip(1e-12) + (first.u - first.free)[:, None]
    )
    return bool((state.excess(arc) > 0).all())


def _region(state: LimitState, point: DesignPoint, sign: int, share: float) -> FailureRegion:
    model, distribution = state.model, state.model.distribution
    u, weights = np.zeros((2, model.variable_count))
    u[model.inputs] = point.u
    # Der Kiureghian's vector: the limit state's normal in the inputs' own scores. Unlike u, it
    # does not depend on the inputs' order, and is 0 for one that the model does not read.
    weights[model.inputs] = model.dependence.by_scores(point.distances, point.u)
    x = distribution.from_standard(u[None, : len(distribution)])[0]
    for j, marginal in distribution.categories.items():
        x[j] = x[j] if j in model.inputs else marginal.values[np.argmax(marginal.probabilities)]
    cosines = weights[: len(distribution)] / (np.linalg.norm(weights) or np.nan)
    # A discrete input's distance is in the order of its values' effects, so its value has the sign.
    stepped = [has_steps(marginal) for marginal in distribution.marginals]
    signed = np.where(stepped, np.copysign(cosines, distribution.scores(x[None, :])[:, 0]), cosines)
    signed[list(distribution.categories)] = np.nan
    return FailureRegion(share, x, sign * point.index, cosines**2, 0 - sign * signed)
