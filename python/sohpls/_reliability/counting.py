"""What a count of the plain runs says of a probability, with no surrogate."""

from dataclasses import dataclass
from typing import NamedTuple

from scipy.special import betaincinv

from sohpls._arrays import Bools
from sohpls._inputs.runs import Runs
from sohpls._reliability.part import Part
from sohpls._surrogate.witness import FALSE_ALARM, witness_count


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


class Claim(NamedTuple):
    probability: float
    lower: float
    upper: float
    doubts: list[str]


def held_against_runs(claim: Claim, fit: Part, confidence: float) -> Claim:
    """The surrogate's claim, unless a plateau makes it void or the count refutes it."""
    failed = fit.threshold.excess(fit.runs.values[0]) > 0
    count, probability = Count.of(fit.runs, failed), claim.probability
    least, most = count.bounds(1 - confidence)
    outcome = "fail" if fit.members else f"are {fit.threshold}"
    seen = f"{count.hits:,} of {count.runs:,} plain runs {outcome}"
    if plateau := fit.plateau:
        # A system's other parts still give their share.
        if not fit.members and (failed.all() or not failed.any()):
            probability = count.share
        doubt = (
            f"{plateau} The interval comes from counting: {seen}. For a tighter one, fit the "
            "quantity before it is clipped or rounded."
        )
        return Claim(probability, min(least, probability), max(most, probability), [doubt])
    if not count.refutes(probability):
        return claim
    doubt = (
        f"The runs contradict this estimate: {seen}, which gives {least:.3g} to {most:.3g}. Either "
        "they are not independent draws from the inputs' distributions, or the surrogate is wrong "
        "there. The interval allows for both."
    )
    return Claim(
        probability, min(claim.lower, least), max(claim.upper, most), [*claim.doubts, doubt]
    )
