"""What a count of the plain runs says of a probability, with no surrogate."""

from dataclasses import dataclass

from scipy.special import betaincinv

from sohpls._arrays import Bools
from sohpls._expansion.witness import FALSE_ALARM, witness_count
from sohpls._inputs.runs import Runs


@dataclass(frozen=True)
class Count:
    hits: int
    runs: int
    worth: float  # in independent draws

    @classmethod
    def of(cls, runs: Runs, in_event: Bools) -> "Count":
        return cls(int(in_event[runs.plain].sum()), int(runs.plain.sum()), witness_count(runs))

    @property
    def share(self) -> float:
        return self.hits / self.runs

    def bounds(self, chance: float) -> tuple[float, float]:
        """Clopper and Pearson's interval, which is wrong with at most that chance."""
        hits, misses = self.worth * self.share, self.worth * (1 - self.share)
        return (
            float(betaincinv(hits, misses + 1, chance / 2)) if hits else 0.0,
            float(betaincinv(hits + 1, misses, 1 - chance / 2)) if misses else 1.0,
        )

    def refutes(self, probability: float) -> bool:
        lower, upper = self.bounds(FALSE_ALARM)
        return not lower <= probability <= upper
