"""The next batch: some runs look for failure elsewhere, and the rest go to the limit state."""

import math

import numpy as np

from sohpls._active_learning.boundaries import CliffEdges, CrashBoundaries, NearLimitState
from sohpls._active_learning.misclassification import LeastSure
from sohpls._active_learning.plan import PROBING
from sohpls._active_learning.policy import filled
from sohpls._active_learning.probes import InputExtremes, ShellGaps, WideDraws, shell_inputs
from sohpls._active_learning.state import SearchState
from sohpls._base.arrays import Floats


class Policies:
    """Their points are in standard space."""

    def __init__(self, state: SearchState) -> None:
        self._state, self._wide, self._shell = state, WideDraws(state), ShellGaps(state)
        self._exploring = self._wide, InputExtremes(state), self._shell
        self.cliffs = CliffEdges(state)
        self._refining = (
            self.cliffs,
            CrashBoundaries(state),
            LeastSure(state),
            NearLimitState(state),
        )

    @property
    def are_finished(self) -> bool:
        return all(policy.is_finished for policy in (*self._exploring, *self._refining))

    def next_batch(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` runs, in physical units."""
        distribution, exploring = self._state.distribution, self._exploring_count(count)
        chosen = np.zeros((0, len(distribution)))
        chosen = filled(chosen, exploring, self._exploring, rng)
        return distribution.from_standard(filled(chosen, count, self._refining, rng))

    def _exploring_count(self, count: int) -> int:
        state = self._state
        # Where runs are asked for one at a time, every third explores.
        usual = math.ceil(PROBING * count) if count > 1 else int(state.targeted_count % 3 == 2)
        # After the wide draws, or beside a cliff, the known failure comes first.
        usual *= state.tight or (len(shell_inputs(state)) > 0 and not state.cliffs)
        due = self._shell.runs_due * bool(state.tight and state.targeted_count)
        return min(count, max(usual, due, self._wide.runs_due))
