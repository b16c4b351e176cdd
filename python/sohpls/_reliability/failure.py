"""A failure probability, with an interval and with the reasons to doubt it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from sohpls._inputs.joint import JointLaw
from sohpls._inputs.runs import Runs, dropped_doubts
from sohpls._reliability.counting import Claim, held_against_runs
from sohpls._reliability.part import Part
from sohpls._reliability.regions import failure_regions
from sohpls._reliability.results import FailureProbability
from sohpls._reliability.sampling import Estimate, estimate
from sohpls._reliability.subset import Tail
from sohpls._reliability.surrogate_error import SurrogateError, surrogate_error
from sohpls._reliability.tail import Explored, explore_rarer_side
from sohpls._text import counted, listing, spelled

# Warn when the interval reaches further than this from the estimate, relative to it.
WIDE = 0.15
# Warn when the event is this many times rarer than the most extreme run.
_FAR = 30
# A thrifty estimate settles for the first, if the surrogate's interval is the second times as wide
# as the coefficient of variation that was asked for.
_ROUGH_COV, _WIDE_ANYWAY = 0.02, 16
# Warn when an estimated law expects fewer of its own rows than this in the event.
_ROWS_BEYOND = 10


@dataclass(frozen=True)
class Sampling:
    method: str = "auto"
    cov: float = 0.01
    confidence: float = 0.95
    max_samples: int | None = None
    thrifty: bool = False  # whether to stop sooner where the surrogate's error is the larger


def failure_probability(
    fit: Part, rng: np.random.Generator, sampling: Sampling, explored: Explored | None = None
) -> FailureProbability:
    runs, aimed, confidence = fit.runs, fit.aimed, sampling.confidence
    state, tail = explored or explore_rarer_side(fit.model, aimed, rng)
    if sampling.thrifty:
        error = surrogate_error(state, tail, runs, fit.refits, confidence, rng)
        least, greatest = error.bounds(tail)
        cov = (
            _ROUGH_COV
            if greatest - least > _WIDE_ANYWAY * sampling.cov * tail.probability()
            else sampling.cov
        )
        found = estimate(
            state, tail, sampling.method, cov, state.affordable(1.5, 30_000, 10**7), rng
        )
    else:
        found = estimate(state, tail, sampling.method, sampling.cov, sampling.max_samples, rng)
        error = surrogate_error(state, tail, runs, fit.refits, confidence, rng)
    error = replace(error, shift=error.shift + fit.unseen_shift)
    probability, (lower, upper) = found.probability, _interval(found, tail, error, confidence)
    plain = int(runs.plain.sum())
    if runs.scale[0] == 0:
        # Equal outputs say nothing of the margin, so only their number bounds the probability.
        upper = 1 - (1 - confidence) ** (1 / plain)
    on_surrogate = _surrogate_doubts(runs, probability, lower, upper, error)
    if runs.blind_spots.allowance == 1:
        lower, upper, on_surrogate = 0.0, 1.0, []
    if state.threshold != aimed:
        probability, lower, upper = 1 - probability, 1 - upper, 1 - lower
    claim = Claim(probability, lower, upper, on_surrogate)
    probability, lower, upper, doubts = held_against_runs(claim, fit, confidence)
    # At worst, every run that gave no result is a failure, and so is every value never tried.
    lost = runs.dropped / (runs.dropped + plain)
    unknown = 1 - (1 - lost) * math.prod(runs.untried.values()) * runs.blind_spots.tried
    upper += (1 - upper) * unknown
    doubts = _run_doubts(fit) + _law_doubts(runs.law, probability) + doubts
    return result_of(fit, Claim(probability, lower, upper, doubts), found, confidence)


def result_of(fit: Part, claim: Claim, sampled: Estimate, confidence: float) -> FailureProbability:
    runs = fit.runs
    return FailureProbability(
        claim.probability,
        (float(claim.lower), float(claim.upper)),
        confidence,
        sampled.error / claim.probability if claim.probability else math.inf,
        sampled.method,
        sampled.samples,
        len(runs) + runs.dropped + sampled.samples * (sampled.method == "model"),
        runs.outputs[0],
        fit.text,
        _stated_threshold(fit),
        claim.doubts,
        _law=runs.law,
        _units=runs.units,
    )


def _stated_threshold(fit: Part) -> float:
    return math.nan if fit.members else fit.threshold.value


def explained(
    found: FailureProbability,
    whole: Part,
    parts: Sequence[Part],
    rng: np.random.Generator,
    sampling: Sampling,
) -> FailureProbability:
    """With how it fails, and for a system each part's own probability."""
    state, tail = explore_rarer_side(whole.model, aimed := whole.aimed, rng)
    regions = failure_regions(state, tail, 1 if state.threshold == aimed else -1, rng)
    sampling = replace(sampling, cov=max(sampling.cov, 0.01))
    own = [failure_probability(part, rng, sampling) for part in parts if part is not whole]
    return replace(found, regions=regions, parts=own)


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


def _run_doubts(fit: Part) -> list[str]:
    """Those that hold at any threshold."""
    runs = fit.runs
    doubts = [*runs.blind_spots.doubts, *fit.doubts]
    if fit.shocks and not any(own.local for own in (fit, *fit.members)):
        doubts.append(
            f"{counted(fit.shocks, 'run')} came far nearer to the threshold than the others "
            "suggest. There may be a failure region that the surrogate lacks, so the estimate may "
            "be too low."
        )
    doubts += dropped_doubts(runs)
    if fixed := runs.untried:
        doubts.append(
            f"No run varies {listing(fixed)}, so the estimate holds only at the value that was "
            "run. The interval's upper end counts any other value as a failure."
        )
    if runs.stated is None:
        doubts.append(
            "No distributions were stated, so no input goes beyond the values in the runs. A tail "
            "probability may be far too low. State the inputs' distributions"
            f"{spelled('', ' with --inputs')}."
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
    doubts, search = [], spelled("refine_failure", "max_runs in a study's [failure] section")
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
            f"that the model keeps its form out there. Add runs there with {search}."
        )
    elif max(upper - probability, probability - lower) > WIDE * probability > 0:
        doubts.append(
            f"The runs say too little about the failure region to fix this probability within "
            f"{WIDE:.0%}. Use the interval and not the estimate, or add runs with {search}."
        )
    return doubts
