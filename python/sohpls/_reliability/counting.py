"""What a count of the space-filling runs says of a probability, with no model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv

from sohpls._base.arrays import Bools, Floats
from sohpls._checks.coverage import Coverage
from sohpls._data.runs import Runs
from sohpls._diagnostics.diagnostic import diagnose
from sohpls._reliability.budget import ErrorBudget
from sohpls._reliability.fitted_event import NOISE_REACH, FittedEvent
from sohpls._reliability.plateaus import plateau_at_threshold
from sohpls._sensitivity.moment_check import REFUTATION_CHANCE


@dataclass(frozen=True)
class Count:
    hits: int
    runs: int
    share: float
    effective_sample_size: float  # in independent draws

    @classmethod
    def of(
        cls, runs: Runs, coverage: Coverage, in_event: Bools, weights: Floats | float = 1.0
    ) -> "Count":
        drawn = runs.space_filling
        share = float(np.average(in_event, weights=weights * drawn))
        return cls(int(in_event[drawn].sum()), int(drawn.sum()), share, coverage.draws)

    def bounds(self, chance: float) -> tuple[float, float]:
        """Clopper and Pearson's interval, which is wrong with at most that chance."""
        hits = self.effective_sample_size * self.share
        misses = self.effective_sample_size * (1 - self.share)
        return (
            float(betaincinv(hits, misses + 1, chance / 2)) if hits else 0.0,
            float(betaincinv(hits + 1, misses, 1 - chance / 2)) if misses else 1.0,
        )

    def refutes(self, probability: float) -> bool:
        lower, upper = self.bounds(REFUTATION_CHANCE)
        return not lower <= probability <= upper


def _is_outdone(part: FittedEvent, event: FittedEvent) -> bool:
    """Whether another output comes nearer to the same threshold than a constant one does.

    The steps of a history that starts from rest do so, and they show its margin.
    """
    margin = part.threshold.excess(part.runs.values[0, :1])[0]
    others = (
        other
        for other in event.components
        if other.threshold == part.threshold and not other.latent
    )
    side = np.sign(margin)
    excesses = (part.threshold.excess(other.runs.values[0]) for other in others)
    return any((side * excess < abs(margin)).any() for excess in excesses) and bool(margin)


def checked_by_count(budget: ErrorBudget, event: FittedEvent, confidence: float) -> ErrorBudget:
    """The model's result, unless the output is flat near the threshold or the count refutes it."""
    failed = (excess := event.threshold.excess(event.runs.values[0])) > 0
    count, probability = Count.of(event.runs, event.coverage, failed), budget.probability
    # An error that is filtered out may have put a run on the wrong side.
    declared = any(part.runs.noise is not None for part in event.components)
    reach = declared * NOISE_REACH * event.refits.noise[0] ** 0.5
    least, most = (Count.of(event.runs, event.coverage, excess > edge) for edge in (reach, -reach))
    lower, upper = least.bounds(1 - confidence)[0], most.bounds(1 - confidence)[1]
    outcome = "fail" if event.members or event.latent else f"are {event.threshold}"
    facts: dict[str, Any] = {"hits": count.hits, "count": count.runs, "outcome": outcome}
    for part in (part for part in event.components if not part.latent):
        constant = part.runs.scale[0] == 0 < event.runs.scale[0] and not _is_outdone(part, event)
        value = plateau_at_threshold(part.runs, part.refits, part.threshold)
        if constant or value is not None:
            # A system's other components still give their share.
            if not event.members and (failed.all() or not failed.any()):
                probability = count.share
            subject = f"Output {part.runs.outputs[0]!r}" if event.members else "The output"
            facts |= {"outputs": part.runs.outputs, "subject": subject, "value": value}
            finding = "constant" if constant else "repeated"
            flat = diagnose("flat_near_threshold", finding, "count", **facts)
            return ErrorBudget(probability, {"count": (lower, upper)}, (flat,))
    low, high = budget.interval
    if any(part.latent for part in event.components) and lower <= probability <= upper:
        # A refit without the only crashes knows nothing of them, and then the count says more.
        return budget.with_error("count", max(low, lower), min(high, upper))
    if least.bounds(REFUTATION_CHANCE)[0] <= probability <= most.bounds(REFUTATION_CHANCE)[1]:
        return budget
    contradiction = diagnose("count_contradicts", lower=lower, upper=upper, **facts)
    widened = budget.with_error("count", min(low, lower), max(high, upper))
    return widened.with_diagnostics([contradiction])
