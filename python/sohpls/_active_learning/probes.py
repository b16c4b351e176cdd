"""Policies that look for failure where the surrogate expects none."""

import math
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._active_learning.plan import PROBING
from sohpls._active_learning.policy import Policy
from sohpls._active_learning.state import BEYOND, SearchState
from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._base.limits import FEW_INPUTS
from sohpls._core import multiply
from sohpls._distributions.designs import unit_design
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import from_standard, support, to_standard
from sohpls._reliability.limit_state import LimitState

# One run pushes at most so many inputs, which must each be tried again if it fails.
_MOST_PUSHED = 4
# An extreme counts as tried by a run that comes this near to it in standard space.
_NEARLY = 0.5
# A bounded input is then within 0.2% of its bound.
_AT_A_BOUND = 2.9
# The random points from which gaps are filled, and how many of them are vertices of a cube.
_CANDIDATES, _VERTICES = 3000, 500
# A vertex is this many times as far out as a corner starts.
_INSIDE = 1.1
# Beside kriging, whose own uncertainty explores too, this share of the probes fills the shell.
_SHELL_SHARE = 0.4
# A run explores if it lies this many standard deviations of the output from the limit state.
_AWAY = 0.3
# A failing run is a surprise if its refit put it this many standard deviations on the safe side.
_SURPRISE = 0.5
# At twice the inputs' spread, one draw in 15 passes a plane at a reliability index of 3, and
# so many draws find it 19 times in 20.
_WIDENING, _WIDE_RUNS = 2, 43


class WideDraws(Policy[SearchState]):
    """The first targeted runs, drawn wider than the inputs, where no shell can be filled.

    They halve the distance of any half-space, whatever its direction and the number of inputs.
    """

    def propose(self, room: int, chosen: Floats, rng: np.random.Generator) -> Floats:
        state, count = self.state, min(room, self.runs_due)
        if not count:
            return chosen[:0]
        # One Sobol' sequence goes on through the batches, so that no input's far side is left out.
        shape, made = (state.targeted_count + count, len(state.distribution)), state.targeted_count
        units = unit_design("sobol", *shape, np.random.default_rng([state.plan.seed, 1]))
        return _WIDENING * ndtri(units[made:])

    @property
    def runs_due(self) -> int:
        state = self.state
        many = state.distribution.uncertain.sum() > FEW_INPUTS
        # They go on beyond the usual share while all runs lie on one side of the threshold.
        failed = state.event.threshold.excess(state.event.runs.values[0]) > 0
        due = min(state.plan.probes, _WIDE_RUNS) if np.ptp(failed * 1) else _WIDE_RUNS
        return max(0, due - state.targeted_count) if many else 0

    @property
    def is_finished(self) -> bool:
        return not self.runs_due


class InputExtremes(Policy[SearchState]):
    """Pushes each input up and down, until some run has been that far out in each."""

    def propose(self, room: int, chosen: Floats, rng: np.random.Generator) -> Floats:
        state = self.state
        extremes = 2 * int(state.distribution.uncertain.sum())
        together = min(math.ceil(extremes / max(1, state.plan.probes)), _MOST_PUSHED)
        return _pushes(state.distribution, *self._extremes, together, room, state.distance, rng)

    @property
    def is_finished(self) -> bool:
        return not np.any(self._extremes)

    @cached_property
    def _extremes(self) -> tuple[Bools, Bools]:
        state, event, distribution = self.state, self.state.event, self.state.distribution
        runs, surprising = event.runs, np.zeros(len(state.rows), dtype=bool)
        side = event.threshold if state.probability < 0.5 else event.threshold.complement()
        observed = side.excess(runs.values[0])
        expected = side.excess(runs.values[0] - event.refits.residuals[0])
        surprising[runs.numbers] = (observed > 0) & (expected < -_SURPRISE * runs.scale[0])
        scores, probes = distribution.scores(state.rows), state.plan.probes
        untried, suspect = _untried_extremes(distribution, scores, surprising, state.distance)
        # With too many inputs to try them all, only the first batches try some.
        if 2 * distribution.uncertain.sum() > 1.5 * _MOST_PUSHED * probes:
            return untried & (int(PROBING * state.targeted_count) < probes), suspect & False
        return untried, suspect


class ShellGaps(Policy[SearchState]):
    """Fills the widest gaps in a shell about the origin, in a few inputs."""

    def propose(self, room: int, chosen: Floats, rng: np.random.Generator) -> Floats:
        state = self.state
        if not len(inputs := shell_inputs(state)):
            return chosen[:0]
        if len(state.kriged_inputs):
            room = math.ceil(_SHELL_SHARE * room)
        known = np.vstack([state.distribution.to_standard(state.rows), chosen])
        return _gaps_in_shell(state.limit_state, inputs, known, room, state.distance, rng)

    @property
    def is_finished(self) -> bool:
        return not self.runs_due

    @cached_property
    def runs_due(self) -> int:
        """The exploring runs still due in few inputs: one for each extreme and pair's corner."""
        event, inputs = self.state.event, int(self.state.distribution.uncertain.sum())
        runs = event.runs
        away = np.abs(event.threshold.excess(runs.values[0])) > _AWAY * runs.scale[0]
        made = int(np.sum(away & ~runs.space_filling))
        # However small the plan: 2 n extremes, and n + 4 vertices, which cover the corners.
        due = min(2 * inputs**2, max(self.state.plan.probes, 3 * inputs + 4))
        return max(0, due - made) * (inputs <= FEW_INPUTS)


def shell_inputs(state: SearchState) -> Ints:
    """All the uncertain inputs if they are few, or else those in which kriging has kinks."""
    if len(uncertain := np.flatnonzero(state.distribution.uncertain)) <= FEW_INPUTS:
        return uncertain
    return state.distribution.dependence.drivers(state.kriged_inputs)


def _untried_extremes(
    distribution: JointDistribution, scores: Floats, surprising: Bools, distance: float
) -> tuple[Bools, Bools]:
    """Two masks of shape (2, inputs), for pushes up and down: those that no run has made, and
    those made only along with others, in a run that failed against expectation.

    They come from the runs alone, so none is asked for twice however the runs were told.
    """
    signs, needed = np.array([1.0, -1.0]), {}
    for shared in {id(marginal): marginal for marginal in distribution.marginals}.values():
        reach = _AT_A_BOUND if np.isfinite(support(shared)).all() else np.inf
        furthest = signs * to_standard(shared, from_standard(shared, signs * distance))
        needed[id(shared)] = np.minimum(min(distance - _NEARLY, reach), furthest - 1e-6)
    limits = np.array([needed[id(marginal)] for marginal in distribution.marginals]).T
    extreme = signs[:, None, None] * scores >= limits[:, :, None]
    pushed = (extreme & (limits > _AT_A_BOUND - 1)[:, :, None]).sum(axis=(0, 1))
    unclear = surprising & (pushed > 1) & (not distribution.dependence)
    return ~extreme.any(axis=2), extreme.any(axis=2) & ~(extreme & ~unclear).any(axis=2)


def _pushes(
    distribution: JointDistribution,
    untried: Bools,
    suspect: Bools,
    together: int,
    count: int,
    distance: float,
    rng: np.random.Generator,
) -> Floats:
    """Up to `count` standard points (one a row). A suspect is pushed alone, and others together."""
    groups = [[(side, j)] for side, j in np.argwhere(suspect).tolist()]
    flipped, order = rng.integers(2, size=len(distribution)), rng.permutation(len(distribution))
    # No group may push one input both ways.
    for sides in (flipped, 1 - flipped):
        wanted = [(sides[j], j) for j in order if untried[sides[j], j]]
        parts = math.ceil(len(wanted) / together)
        groups += [wanted[k::parts] for k in range(parts)]
    aims = np.zeros((len(distribution), min(count, len(groups))))
    for point, group in enumerate(groups[:count]):
        for side, j in group:
            aims[j, point] = distance * (1 - 2 * side)
    noise = 0.5 * rng.standard_normal(aims.shape)
    # The pushed inputs' scores are set, and those that are correlated with them follow.
    for point, aim in zip(noise.T, aims.T, strict=True):
        pushed = np.flatnonzero(aim)
        directions = distribution.dependence.towards(
            (np.arange(len(distribution))[:, None] == pushed).astype(float)
        )
        move = directions @ np.linalg.solve(
            directions.T @ directions, aim[pushed] - point @ directions
        )
        # Pushes against a close correlation would lead far out of the inputs' distribution.
        point += move * min(1, 1.5 * distance * len(pushed) ** 0.5 / np.linalg.norm(move))
    return noise.T


def _gaps_in_shell(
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
    depth = -float(ndtri(np.sqrt(ndtr(BEYOND - distance))))
    points = 0.5 * rng.standard_normal((state.model.variable_count, _CANDIDATES))
    radii = distance + rng.uniform(-BEYOND, 0, _CANDIDATES)
    points[inputs] *= radii / np.linalg.norm(points[inputs], axis=0)
    # A cube's vertex lies in a corner of every pair. It may be off the shell, so it fills no gap.
    vertex = np.arange(_CANDIDATES) < _VERTICES * (len(inputs) <= FEW_INPUTS)
    points[np.ix_(inputs, vertex)] = np.copysign(_INSIDE * depth, points[np.ix_(inputs, vertex)])
    safe = state.excess(points[state.model.inputs]) <= 0
    if safe.sum() >= count:
        points, vertex = points[:, safe], vertex[safe]
    candidates, others = points[inputs], np.ascontiguousarray(known[:, inputs])
    squares = np.sum(candidates**2, axis=0)
    gaps = (np.sum(others**2, axis=1)[:, None] - 2 * multiply(others, candidates)).min(
        axis=0
    ) + squares
    gaps[vertex] = -np.inf
    sides, tried = (
        np.vstack([z > depth, z < -depth]).astype(float) for z in (candidates, others.T)
    )
    untried, chosen = np.einsum("ap,bp->ab", tried, tried) == 0, []
    for _ in range(count):
        corners = np.sum(sides * multiply(untried.astype(float), sides), axis=0)
        chosen.append(best := int(np.lexsort((gaps, corners))[-1]))
        gaps = np.minimum(gaps, np.sum((candidates - candidates[:, [best]]) ** 2, axis=0))
        untried &= np.outer(sides[:, best], sides[:, best]) == 0
    return points[: known.shape[1], chosen].T
