"""The probability of an event under any model, with an interval and diagnostics."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from sohpls._base.progress import stage, tracking
from sohpls._data.clusters import effective_number
from sohpls._data.runs import estimating_rows
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose
from sohpls._reliability.counting import Bounded, Count, checked_by_count
from sohpls._reliability.estimated_law import with_estimation_error
from sohpls._reliability.exploration import Explored, explore_rarer_side
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.regions import failure_regions
from sohpls._reliability.results import FailureProbability
from sohpls._reliability.sampling import Estimate, estimate
from sohpls._reliability.subset import Tail
from sohpls._reliability.surrogate_error import SurrogateError, surrogate_error

# Warn when the interval reaches further than this from the estimate, relative to it.
WIDE = 0.15
# Warn when the event is this many times rarer than the most extreme run.
_FAR = 30
# An interim estimate settles for this coefficient of variation, if the model's interval is this
# many times as wide as the one that was asked for.
_ROUGH_COV, _WIDE_ANYWAY = 0.02, 16
# Warn when an estimated law expects fewer of its own rows than this in the event.
_ROWS_BEYOND = 10
# Up to so many parts of a system are each sampled in full. More share that time.
_FULL_PARTS = 4


@dataclass(frozen=True)
class Sampling:
    method: str = "auto"
    cov: float = 0.01
    confidence: float = 0.95
    max_samples: int | None = None
    interim: bool = False  # whether to stop sooner where the model's error is the larger


def failure_probability(
    fit: FittedEvent, rng: np.random.Generator, sampling: Sampling, explored: Explored | None = None
) -> FailureProbability:
    runs, aimed, confidence = fit.runs, fit.aimed, sampling.confidence
    state, tail = explored or explore_rarer_side(fit.model, aimed, rng)
    if sampling.interim:
        error = surrogate_error(state, tail, fit, confidence, rng)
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
        error = surrogate_error(state, tail, fit, confidence, rng)
    error = replace(error, shift=error.shift + fit.unseen_shift)
    probability, (lower, upper) = found.probability, _interval(found, tail, error, confidence)
    drawn, coverage = effective_number(fit.weights[runs.space_filling]), fit.coverage
    if runs.scale[0] == 0:
        # Equal outputs say nothing of the margin, so only their number bounds the probability.
        upper = 1 - (1 - confidence) ** (1 / drawn)
    diagnostics = _check_estimate(fit, probability, lower, upper, error)
    if coverage.unseen_share == 1:
        lower, upper, diagnostics = 0.0, 1.0, []
    if state.threshold != aimed:
        probability, lower, upper = 1 - probability, 1 - upper, 1 - lower
    claim = checked_by_count(Bounded(probability, lower, upper, diagnostics), fit, confidence)
    # At worst, every uncounted crash is a failure, and so is every value never tried.
    unknown = (
        1 - (1 - fit.uncounted) * math.prod(coverage.untried.values()) * coverage.seen_categories
    )
    claim = claim._replace(
        upper=claim.upper + (1 - claim.upper) * unknown,
        diagnostics=check_assumptions(fit, claim.probability) + claim.diagnostics,
    )
    result = result_of(fit, claim, found, confidence)
    if not (rows := estimating_rows(fit.distribution, runs)):
        return result
    lower, upper = with_estimation_error(claim, state, tail, rows, confidence)
    rarer = min(claim.probability, 1 - claim.probability)
    if rarer * rows < _ROWS_BEYOND and (rarer == 0 or not fit.distribution.stated):
        # Where the distribution has no tail to go by, its rows say no more than their count.
        least, most = Count(0, rows, claim.probability, rows).bounds(1 - confidence)
        lower, upper = (
            (lower, max(upper, most)) if rarer == claim.probability else (min(lower, least), upper)
        )
    return replace(result, interval=(lower, upper))


def result_of(
    fit: FittedEvent, claim: Bounded, sampled: Estimate, confidence: float
) -> FailureProbability:
    runs = fit.runs
    return FailureProbability(
        float(claim.probability),
        (float(min(claim.lower, claim.probability)), float(max(claim.upper, claim.probability))),
        confidence,
        sampled.error / claim.probability if claim.probability else math.inf,
        sampled.method,
        sampled.samples,
        len(runs) + runs.dropped + sampled.samples * (sampled.method == "model"),
        runs.outputs[0],
        fit.text,
        math.nan if fit.members or fit.latent else fit.threshold.value,
        diagnostics=claim.diagnostics,
        _event=fit,
        _surrogate_interval=(float(claim.lower), float(claim.upper)),
    )


def with_regions(
    found: FailureProbability,
    whole: FittedEvent,
    rng: np.random.Generator,
    sampling: Sampling,
) -> FailureProbability:
    """The result with its failure regions, and with each component's own probability."""
    state, tail = explore_rarer_side(whole.model, aimed := whole.aimed, rng)
    regions = failure_regions(state, tail, 1 if state.threshold == aimed else -1, rng)
    effort = min(1, _FULL_PARTS / max(len(whole.members), 1))
    sampling = replace(sampling, cov=max(sampling.cov, min(0.01 / effort, 0.1)))

    @stage(1 / max(len(whole.members), 1))
    def alone(part: FittedEvent) -> FailureProbability:
        explored = explore_rarer_side(part.model, part.aimed, rng, effort)
        return failure_probability(part, rng, sampling, explored)

    with tracking():
        return replace(found, regions=regions, parts=list(map(alone, whole.members)))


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


def check_assumptions(fit: FittedEvent, probability: float) -> list[Diagnostic]:
    """What the runs and the distribution leave open, however well the probability is sampled."""
    found = [*fit.coverage.diagnostics, *fit.diagnostics]
    if fit.near_misses and not any(own.surrogate.posterior for own in fit.components):
        found.append(diagnose("near_misses", count=fit.near_misses))
    if fit.coverage.untried:
        found.append(diagnose("untried_input", inputs=fit.coverage.untried))
    if not fit.distribution.stated:
        found.append(diagnose("no_distributions"))
    if origin := fit.distribution.origin:
        found += origin.diagnostics
        if min(probability, 1 - probability) * origin.rows < _ROWS_BEYOND:
            found.append(diagnose("estimated_tails", count=origin.rows))
    return found


def _check_estimate(
    fit: FittedEvent, probability: float, lower: float, upper: float, error: SurrogateError
) -> list[Diagnostic]:
    """`probability` and its bounds are those of the rarer side."""
    found = [diagnose("unexpected_failures", count=error.unexpected)] if error.unexpected else []
    if fit.runs.scale[0] == 0:
        found.append(diagnose("no_crashes" if fit.latent else "identical_runs"))
    elif error.reach > _FAR * probability:
        found.append(diagnose("extrapolated_probability"))
    elif max(upper - probability, probability - lower) > WIDE * (probability or 1 / len(fit.runs)):
        found.append(diagnose("wide_interval", width=WIDE))
    return found
