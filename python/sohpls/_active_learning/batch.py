"""The next batch: some runs look for failure elsewhere, and the rest go to the limit state."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sohpls._active_learning.misclassification import Misclassification
from sohpls._active_learning.plan import PROBING, Plan
from sohpls._active_learning.probes import (
    FEW_INPUTS,
    MOST_PUSHED,
    gaps_in_shell,
    probing_distance,
    pushes,
    untried_extremes,
)
from sohpls._base.arrays import Bools, Floats
from sohpls._reliability.exploration import Explored
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.subset import CHAIN, Tail, explore
from sohpls._surrogates.standard_space import InStandardSpace

# Beside kriging, whose own uncertainty explores too, this share of the probes fills the shell.
_SHELL_SHARE = 0.4
# A run explores if it lies this many standard deviations of the output from the limit state.
_AWAY = 0.3
# A failing run is a surprise if its refit put it this many standard deviations on the safe side.
_SURPRISE = 0.5


@dataclass(frozen=True, eq=False)
class SearchState:
    """What is known after some runs, as far as it bears on the next ones."""

    event: FittedEvent
    explored: Explored
    probability: float
    tight: bool  # whether its interval is within the tolerance
    rows: Floats  # of every run, even one that gave no result
    targeted: int
    plan: Plan

    @cached_property
    def _distance(self) -> float:
        return probing_distance(self.probability)

    @cached_property
    def _extremes(self) -> tuple[Bools, Bools]:
        whole, law = self.event, self.event.distribution
        runs, surprising = whole.runs, np.zeros(len(self.rows), dtype=bool)
        side = whole.threshold if self.probability < 0.5 else whole.threshold.complement()
        observed, expected = (
            side.excess(runs.values[0] - k * whole.refits.residuals[0]) for k in (0, 1)
        )
        surprising[runs.numbers] = (observed > 0) & (expected < -_SURPRISE * runs.scale[0])
        untried, suspect = untried_extremes(law, law.scores(self.rows), surprising, self._distance)
        # With too many inputs to try them all, only the first batches try some.
        if 2 * law.uncertain.sum() > 1.5 * MOST_PUSHED * self.plan.probes:
            return untried & (int(PROBING * self.targeted) < self.plan.probes), suspect & False
        return untried, suspect

    @property
    def has_probed(self) -> bool:
        return not (np.any(self._extremes) or self._corners_left)

    @cached_property
    def _corners_left(self) -> int:
        """The exploring runs still due in few inputs: one for each extreme and pair's corner."""
        whole = self.event
        runs, inputs = whole.runs, int(self.event.distribution.uncertain.sum())
        away = np.abs(whole.threshold.excess(runs.values[0])) > _AWAY * runs.scale[0]
        made = int(np.sum(away & ~runs.space_filling))
        # However small the plan: 2 n extremes, and n + 4 vertices, which cover the corners.
        due = min(2 * inputs**2, max(self.plan.probes, 3 * inputs + 4))
        return max(0, due - made) * (inputs <= FEW_INPUTS)

    @cached_property
    def _unexplained_crashes(self) -> list[FittedEvent]:
        """The crash components with a run that the other components take as safe."""
        parts = self.event.components
        safe = np.ones(len(self.rows), dtype=bool)
        for part in (own for own in parts if not own.latent):
            safe &= ~part.fails_at(self.rows, np.arange(len(self.rows)))
        return [own for own in parts if own.latent and (safe & (own.runs.values[0] > 0)).any()]

    def batch(self, count: int, rng: np.random.Generator) -> Floats:
        """The next `count` runs, in physical units."""
        whole = self.event
        state, tail, probability = _reachable_tail(*self.explored, rng)
        # One run at a time probes in its turn.
        exploring = math.ceil(PROBING * count) if count > 1 else int(self.targeted % 3 == 2)
        if self.tight and self.targeted:
            exploring = min(count, max(exploring, self._corners_left))
        chosen, turned = self._probes(state, exploring, rng)
        for crash in self._unexplained_crashes:
            share = 1 / (1 + len(self._unexplained_crashes))
            own = _on_crash_boundary(crash, round(share * (count - len(chosen) - turned)), rng)
            chosen = np.vstack([own, chosen])
        if len(whole.surrogate.local_inputs):
            risk, parts = Misclassification(self.event, state, tail, rng), self.event.components
            # Components without kriging get their share, unless much may be misclassified.
            share = sum(part.surrogate.posterior is not None for part in parts) / len(parts)
            share = max(share, min(0.8, 10 * risk.mass / probability))
            chosen = np.vstack([risk.best(round(share * (count - len(chosen) - turned))), chosen])
        rest = _near_limit_state(state, tail, probability, count - len(chosen), turned, rng)
        return self.event.distribution.from_standard(np.vstack([rest, chosen]))

    def _probes(
        self, state: LimitState, count: int, rng: np.random.Generator
    ) -> tuple[Floats, int]:
        """Standard points, and how many more should be limit-state points with flipped signs."""
        law, local = state.model.distribution, state.model.surrogate.local_inputs
        uncertain = np.flatnonzero(law.uncertain)
        together = min(math.ceil(2 * len(uncertain) / max(1, self.plan.probes)), MOST_PUSHED)
        pushed = pushes(law, *self._extremes, together, count, self._distance, rng)
        shell = uncertain if len(uncertain) <= FEW_INPUTS else law.dependence.drivers(local)
        left = count - len(pushed)
        if not (left and len(shell)):
            return pushed, left
        left = math.ceil(_SHELL_SHARE * left) if len(local) else left
        known = np.vstack([law.to_standard(self.rows), pushed])
        return np.vstack([gaps_in_shell(state, shell, known, left, self._distance, rng), pushed]), 0


def _reachable_tail(
    state: LimitState, tail: Tail, rng: np.random.Generator
) -> tuple[LimitState, Tail, float]:
    """The tail in which to place runs, with its probability."""
    if (first := float(tail.probability())) < 1e-12:
        # The surrogate cannot reach the threshold. Test its most extreme plausible points.
        return state, explore(state, rng, down_to=1e-6), 1e-6
    return state, tail, first


def _on_crash_boundary(crash: FittedEvent, count: int, rng: np.random.Generator) -> Floats:
    """Standard points where a crash is as likely as not, since a run there tells the most.

    While few crashes are known, most of their probability is spread thinly over the bulk.
    """
    median = InStandardSpace(crash.surrogate.without_noise(), crash.distribution)
    state = LimitState(median, crash.threshold)
    return _near_limit_state(*_reachable_tail(state, explore(state, rng), rng), count, 0, rng)


def _near_limit_state(
    state: LimitState,
    tail: Tail,
    probability: float,
    count: int,
    turned: int,
    rng: np.random.Generator,
) -> Floats:
    """Standard points, one a row, on either side of the limit state and as dense as the inputs'
    law. The last `turned` of them lie as far out, but in other directions."""
    # From the level that is twice as likely as failure, outwards.
    inside = np.flatnonzero(tail.point_excess >= tail.excess_at(min(2 * probability, 1.0)))
    inside = rng.permutation(inside if len(inside) else len(tail.point_excess))
    # One point a chain comes first, because a chain repeats its points.
    chains = len(tail.point_excess) // CHAIN
    fresh = np.isin(np.arange(len(inside)), np.unique(inside % chains, return_index=True)[1])
    chosen = np.resize(np.concatenate([inside[fresh], inside[~fresh]]), count)
    z = state.model.completed(tail.points[:, chosen], rng)
    # A slight move keeps the law, and parts any repeats.
    z = np.sqrt(1 - 0.02**2) * z + 0.02 * rng.standard_normal(z.shape)
    # Flipping signs keeps a point's density under the inputs' law.
    z[:, count - turned :] *= rng.choice([-1.0, 1.0], (len(z), turned))
    return z[: len(state.model.distribution)].T
