"""How a search spends its runs, and when it may stop."""

import math
from dataclasses import dataclass

from sohpls._base.arrays import Seed, generator
from sohpls._base.errors import SohplsError, finite_number, fraction, whole_number
from sohpls._base.limits import MAX_RUNS

# Twice the fewest runs that a fit takes, so that half of them may give no result.
LEAST_START = 10
# The batches that follow the first design.
_BATCHES = 5
# The share of each batch that looks for failure away from the known limit state.
PROBING = 1 / 3


@dataclass(frozen=True)
class Plan:
    max_runs: int
    initial_runs: int
    batch_size: int
    tolerance: float
    confidence: float
    seed: int
    may_split: bool  # whether the batch size was left to the search
    target_index: float | None = None

    @property
    def probes(self) -> int:
        """The runs that should be enough to try every input's extremes."""
        return int(PROBING * min(self.max_runs - self.initial_runs, 3 * max(4, self.batch_size)))

    @property
    def short_batch(self) -> int:
        """Half of the usual batch."""
        return max(4, math.ceil((self.max_runs - self.initial_runs) / (2 * _BATCHES)))

    @classmethod
    def checked(
        cls,
        max_runs: int,
        initial_runs: int | None = None,
        batch_size: int | None = None,
        tolerance: float = 0.05,
        confidence: float = 0.95,
        seed: Seed = None,
        target_index: float | None = None,
    ) -> "Plan":
        max_runs = whole_number("max_runs", max_runs, LEAST_START, MAX_RUNS)
        if initial_runs is None:
            initial_runs = max(LEAST_START, round(0.4 * max_runs))
        initial_runs = whole_number("initial_runs", initial_runs, LEAST_START, max_runs)
        may_split = batch_size is None
        if batch_size is None:
            batch_size = max(4, math.ceil((max_runs - initial_runs) / _BATCHES))
        return cls(
            max_runs,
            initial_runs,
            whole_number("batch_size", batch_size, 1),
            fraction("tolerance", tolerance),
            fraction("confidence", confidence),
            int(generator(seed).integers(2**63)),
            may_split,
            None if target_index is None else _checked_index(target_index),
        )


def _checked_index(given: float) -> float:
    """One under 0.5 allows a probability of over 30%, and is most likely itself a probability."""
    if (index := finite_number("target_index", given)) < 0.5:
        raise SohplsError(
            "target_index is a reliability index, such as 3.8 for a probability of 7e-5, and must "
            f"be at least 0.5, but it is {index:g}."
        )
    return index
