"""A failure probability, with an interval and with the reasons to doubt it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from sohpls._inputs.joint import JointLaw
from sohpls._inputs.runs import Runs
from sohpls._reliability.counting import Claim, held_against_runs
from sohpls._reliability.limit_state import Event, LimitState
from sohpls._reliability.plateaus import as_the_surrogate_sees
from sohpls._reliability.results import FailureProbability
from sohpls._reliability.sampling import Estimate, estimate
from sohpls._reliability.subset import Tail, explore
from sohpls._reliability.surrogate_error import SurrogateError, surrogate_error
from sohpls._surrogate.protocol import InStandardSpace, Surrogate
from sohpls._surrogate.validation import POOR, Refits, unseen_variance, verdict
from sohpls._surrogate.witness import Testimony
from sohpls._text import counted, listing

# Warn when the interval reaches further than this from the estimate, relative to it.
WIDE = 0.15
# Warn when the event is this many times rarer than the most extreme run.
_FAR = 30
# Warn when an estimated law expects fewer of its own rows than this in the event.
_ROWS_BEYOND = 10


@dataclass(frozen=True, eq=False)
class ValidatedOutput:
    """One output's fit, with the runs and the refits that vouch for it."""

    surrogate: Surrogate
    runs: Runs
    refits: Refits[Surrogate]
    validation_error: float
    testimony: Testimony

    @property
    def model(self) -> InStandardSpace:
        return InStandardSpace(self.surrogate, self.runs.law)

    def aimed_at(self, event: Event) -> Event:
        return as_the_surrogate_sees(event, self.runs, self.refits)


def explore_rarer_side(
    model: InStandardSpace, event: Event, rng: np.random.Generator
) -> tuple[LimitState, Tail]:
    """Of the event and its complement, the less likely one is the one that sampling can resolve."""
    state = LimitState(model, event)
    tail = explore(state, rng)
    if tail.probability() > 0.5:
        state = LimitState(model, event.complement())
        tail = explore(state, rng)
    return state, tail


def failure_probability(
    fit: ValidatedOutput,
    event: Event,
    rng: np.random.Generator,
    *,
    method: str = "auto",
    cov: float = 0.01,
    confidence: float = 0.95,
    max_samples: int | None = None,
) -> FailureProbability:
    runs, aimed = fit.runs, fit.aimed_at(event)
    state, tail = explore_rarer_side(fit.model, aimed, rng)
    found = estimate(state, tail, method, cov, max_samples, rng)
    error = surrogate_error(state, tail, runs, fit.refits, confidence, rng)
    error = replace(error, shift=error.shift + _unseen_shift(fit, event, confidence))
    probability, (lower, upper) = found.probability, _interval(found, tail, error, confidence)
    plain = int(runs.plain.sum())
    if runs.scale[0] == 0:
        # Equal outputs say nothing of the margin, so only their number bounds the probability.
        upper = 1 - (1 - confidence) ** (1 / plain)
    on_surrogate = _surrogate_doubts(runs, probability, lower, upper, error)
    if runs.blind_spots.allowance == 1:
        lower, upper, on_surrogate = 0.0, 1.0, []
    if state.event != aimed:
        probability, lower, upper = 1 - probability, 1 - upper, 1 - lower
    claim = Claim(probability, lower, upper, on_surrogate)
    probability, lower, upper, doubts = held_against_runs(
        claim, event, runs, fit.refits, confidence
    )
    # At worst, every run that gave no result is a failure, and so is every value never tried.
    lost = runs.dropped / (runs.dropped + plain)
    unknown = 1 - (1 - lost) * math.prod(runs.untried.values()) * runs.blind_spots.tried
    upper += (1 - upper) * unknown
    return FailureProbability(
        probability,
        (float(lower), float(upper)),
        confidence,
        found.error / probability if probability else math.inf,
        found.method,
        found.samples,
        len(runs) + runs.dropped,
        runs.outputs[0],
        f"{runs.outputs[0]} {event}",
        event.threshold,
        _run_doubts(fit) + _law_doubts(runs.law, probability) + doubts,
    )


def _interval(
    found: Estimate, tail: Tail, error: SurrogateError, confidence: float
) -> tuple[float, float]:
    least, greatest = error.bounds(tail)
    first = float(tail.probability())
    if found.probability == 0 or first == 0:
        unseen = -math.log((1 - confidence) / 2) * found.error
        return 0.0, min(1.0, found.probability + greatest + unseen)
    # The two half-widths are added on a logarithmic scale, which errs on the wide side.
    sampling = math.exp(ndtri((1 + confidence) / 2) * found.error / found.probability)
    scale = found.probability / first
    return scale * least / sampling, min(1.0, scale * greatest * sampling)


def _unseen_shift(fit: ValidatedOutput, event: Event, confidence: float) -> float:
    """How far the design's blind spots, and moments that the runs refute, may move the output."""
    testimony, chance = fit.testimony, 1 - confidence
    (mean,), variance = testimony.claimed.means, testimony.claimed.variances
    shift = math.sqrt(unseen_variance(variance, fit.runs.blind_spots.allowance)[0])
    if testimony.refutes[0]:
        # The threshold's place among the runs, in standard deviations, carried over.
        means, variances = testimony.mean_bounds(chance)[0], testimony.variance_bounds(chance)[0]
        moved = mean + np.outer(event.threshold - means, np.sqrt(variance / variances))
        shift += float(np.abs(moved - event.threshold).max())
    return shift


def _run_doubts(fit: ValidatedOutput) -> list[str]:
    """Those that hold at any threshold."""
    runs = fit.runs
    doubts = list(runs.blind_spots.doubts)
    if fit.validation_error >= POOR:
        doubts.append(verdict(fit.validation_error))
    elif fit.testimony.refutes[0]:
        doubts.append(fit.testimony.doubt(0))
    if runs.dropped:
        doubts.append(
            f"{counted(runs.dropped, 'run')} gave no result, and they may be failures. The "
            "estimate leaves them out, and the interval's upper end counts them as failures."
        )
    if fixed := runs.untried:
        doubts.append(
            f"No run varies {listing(fixed)}, so the estimate holds only at the value that was "
            "run. The interval's upper end counts any other value as a failure."
        )
    if runs.stated is None:
        doubts.append(
            "No distributions were stated, so no input goes beyond the values in the runs. A tail "
            "probability may be far too low. State the inputs' distributions."
        )
    return doubts


def _law_doubts(law: JointLaw, probability: float) -> list[str]:
    if law.origin is None:
        return []
    doubts, rows = list(law.origin.doubts), law.origin.rows
    if min(probability, 1 - probability) * rows < _ROWS_BEYOND:
        doubts.append(
            f"The inputs' laws were estimated from {rows:,} rows, too few to confirm their tails "
            "so far out. The interval takes those laws as given."
        )
    return doubts


def _surrogate_doubts(
    runs: Runs, probability: float, lower: float, upper: float, error: SurrogateError
) -> list[str]:
    """`probability` and its bounds are those of the rarer side."""
    doubts = []
    if error.surprises:
        doubts.append(
            f"{counted(error.surprises, 'run')} failed where the other runs give no sign of "
            "failure. There may be a failure region that the surrogate fits badly, so the "
            "estimate may be too low."
        )
    if runs.scale[0] == 0:
        doubts.append(
            "Every run gave the same output, so only their number bounds this probability."
        )
    elif error.reach > _FAR * probability:
        doubts.append(
            "No run comes near the threshold, so this is an extrapolation. The interval assumes "
            "that the model keeps its form out there. Add runs there with refine_failure."
        )
    elif max(upper - probability, probability - lower) > WIDE * probability > 0:
        doubts.append(
            f"The runs say too little about the failure region to fix this probability within "
            f"{WIDE:.0%}. Use the interval and not the estimate, or add runs with refine_failure."
        )
    return doubts
