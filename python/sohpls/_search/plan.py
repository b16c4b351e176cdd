"""How a search spends its runs, and when it may stop."""

import math
from dataclasses import dataclass

from sohpls._arrays import Seed, generator
from sohpls._errors import fraction, whole_number
from sohpls._limits import MAX_RUNS

LEAST_START = 10
_BATCHES = 5


@dataclass(frozen=True)
class Plan:
    max_runs: int
    initial_runs: int
    batch_size: int
    tolerance: float
    confidence: float
    seed: int

    @classmethod
    def checked(
        cls,
        max_runs: int,
        initial_runs: int | None = None,
        batch_size: int | None = None,
        tolerance: float = 0.05,
        confidence: float = 0.95,
        seed: Seed = None,
    ) -> "Plan":
        max_runs = whole_number("max_runs", max_runs, LEAST_START, MAX_RUNS)
        if initial_runs is None:
            initial_runs = max(LEAST_START, round(0.4 * max_runs))
        initial_runs = whole_number("initial_runs", initial_runs, LEAST_START, max_runs)
        if batch_size is None:
            batch_size = max(4, math.ceil((max_runs - initial_runs) / _BATCHES))
        return cls(
            max_runs,
            initial_runs,
            whole_number("batch_size", batch_size, 1),
            fraction("tolerance", tolerance),
            fraction("confidence", confidence),
            int(generator(seed).integers(2**63)),
        )
