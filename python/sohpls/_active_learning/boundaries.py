"""Policies that place runs where the surrogate expects failure to begin."""

import numpy as np

from sohpls._active_learning.policy import Policy
from sohpls._active_learning.probes import shell_inputs
from sohpls._active_learning.state import SearchState
from sohpls._base.arrays import Floats
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.subset import CHAIN, Tail, explore
from sohpls._surrogates.standard_space import InStandardSpace


class NearLimitState(Policy[SearchState]):
    """Runs on either side of the limit state, as dense as the inputs' distribution."""

    def propose(self, room: int, chosen: Floats, rng: np.random.Generator) -> Floats:
        return _near_limit_state(*self.state.explored, room, rng)


class FlippedSigns(NearLimitState):
    """Runs as far out as the limit state but in other directions, where no shell can be filled.

    Flipping signs keeps a point's density under the inputs' distribution.
    """

    def propose(self, room: int, chosen: Floats, rng: np.random.Generator) -> Floats:
        if len(shell_inputs(self.state)):
            return chosen[:0]
        points = super().propose(room, chosen, rng)
        return points * rng.choice([-1.0, 1.0], points.shape)


class CrashBoundaries(Policy[SearchState]):
    """Runs where a crash is as likely as not, if one crash lies where all else is taken as safe.

    While few crashes are known, most of their probability is spread thinly over the bulk.
    """

    def propose(self, room: int, chosen: Floats, rng: np.random.Generator) -> Floats:
        crashes, points = self._unexplained(), chosen[:0]
        for crash in crashes:
            median = InStandardSpace(crash.surrogate.without_noise(), crash.distribution)
            state = LimitState(median, crash.threshold)
            count = round((room - len(points)) / (1 + len(crashes)))
            points = np.vstack([_near_limit_state(state, explore(state, rng), count, rng), points])
        return points

    def _unexplained(self) -> list[FittedEvent]:
        parts, rows = self.state.event.components, self.state.rows
        safe = np.ones(len(rows), dtype=bool)
        for part in parts:
            safe &= part.latent or ~part.fails_at(rows, np.arange(len(rows)))
        return [part for part in parts if part.latent and (safe & (part.runs.values[0] > 0)).any()]


def reachable_tail(state: LimitState, tail: Tail, rng: np.random.Generator) -> tuple[Tail, float]:
    """The tail in which to place runs, with its probability."""
    if (probability := float(tail.probability())) < 1e-12:
        # The surrogate cannot reach the threshold, so its most extreme plausible points are tried.
        return explore(state, rng, down_to=1e-6), 1e-6
    return tail, probability


def _near_limit_state(
    state: LimitState, tail: Tail, count: int, rng: np.random.Generator
) -> Floats:
    """Standard points, one a row, from the level that is twice as likely as failure outwards."""
    tail, probability = reachable_tail(state, tail, rng)
    inside = np.flatnonzero(tail.last.excess >= tail.excess_at(min(2 * probability, 1.0)))
    inside = rng.permutation(inside if len(inside) else len(tail.last))
    # One point a chain comes first, because a chain repeats its points.
    chains = len(tail.last) // CHAIN
    fresh = np.isin(np.arange(len(inside)), np.unique(inside % chains, return_index=True)[1])
    chosen = np.resize(np.concatenate([inside[fresh], inside[~fresh]]), count)
    z = state.model.completed(tail.last.points[:, chosen], rng)
    # A slight move keeps the distribution, and parts any repeats.
    z = np.sqrt(1 - 0.02**2) * z + 0.02 * rng.standard_normal(z.shape)
    return z[: len(state.model.distribution)].T
