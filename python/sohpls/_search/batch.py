"""The next batch: some runs look for failure elsewhere, and the rest go to the limit state."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sohpls._arrays import Bools, Floats
from sohpls._fitting.parts import Judged
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.tail import Explored
from sohpls._search.doubt import Doubts
from sohpls._search.plan import PROBING, Plan
from sohpls._search.probes import (
    FEW_INPUTS,
    MOST_PUSHED,
    gaps_in_shell,
    probing_distance,
    pushes,
    untried_extremes,
)
from sohpls._search.proposal import in_proportion, worth_a_look

_SHELL_SHARE = 0.4
# A run explores if it lies this many standard deviations of the output from the limit state.
_AWAY = 0.3
# A failing run is a surprise if its refit put it this many standard deviations on the safe side.
_SURPRISE = 0.5


@dataclass(frozen=True, eq=False)
class Scout:
    """What is known after some runs, as far as it bears on the next ones."""

    judged: Judged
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
        whole, law = self.judged.whole, self.judged.whole.runs.law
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
        """In few inputs, the probes still due: one for each extreme, and each corner of a pair."""
        whole = self.judged.whole
        runs, inputs = whole.runs, int(whole.runs.law.uncertain.sum())
        away = np.abs(whole.threshold.excess(runs.values[0])) > _AWAY * runs.scale[0]
        made = int(np.sum(away & ~runs.plain))
        # However small the plan: 2 n extremes, and n + 4 vertices, which cover the corners.
        due = min(2 * inputs**2, max(self.plan.probes, 3 * inputs + 4))
        return max(0, due - made) * (inputs <= FEW_INPUTS)

    def batch(self, count: int, rng: np.random.Generator) -> Floats:
        """In physical units."""
        whole = self.judged.whole
        state, tail, probability = worth_a_look(*self.explored, rng)
        # One run at a time probes in its turn.
        exploring = math.ceil(PROBING * count) if count > 1 else int(self.targeted % 3 == 2)
        if self.tight and self.targeted:
            exploring = min(count, max(exploring, self._corners_left))
        chosen, turned = self._probes(state, exploring, rng)
        if len(whole.surrogate.local_inputs):
            doubts, parts = Doubts(self.judged, state, tail, rng), self.judged.parts
            # Parts without a correction get their share, unless the doubt here is large.
            share = sum(part.local is not None for part in parts) / len(parts)
            share = max(share, min(0.8, 10 * doubts.mass / probability))
            chosen = np.vstack([doubts.best(round(share * (count - len(chosen) - turned))), chosen])
        rest = in_proportion(state, tail, probability, count - len(chosen), turned, rng)
        return whole.runs.law.from_standard(np.vstack([rest, chosen]))

    def _probes(
        self, state: LimitState, count: int, rng: np.random.Generator
    ) -> tuple[Floats, int]:
        """With how many more should be points of the limit state, turned in other directions."""
        law, local = state.model.law, state.model.surrogate.local_inputs
        uncertain = np.flatnonzero(law.uncertain)
        together = min(math.ceil(2 * len(uncertain) / max(1, self.plan.probes)), MOST_PUSHED)
        pushed = pushes(law, *self._extremes, together, count, self._distance, rng)
        shell = uncertain if len(uncertain) <= FEW_INPUTS else law.copula.drivers(local)
        left = count - len(pushed)
        if not (left and len(shell)):
            return pushed, left
        # A local correction's own doubt explores too.
        left = math.ceil(_SHELL_SHARE * left) if len(local) else left
        known = np.vstack([law.to_standard(self.rows), pushed])
        return np.vstack([gaps_in_shell(state, shell, known, left, self._distance, rng), pushed]), 0
