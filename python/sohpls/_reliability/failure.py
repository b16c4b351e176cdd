"""The probability of an event under any model, with an interval and diagnostics."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from sohpls._base.progress import stage, tracking
from sohpls._data.clusters import effective_number
from sohpls._data.runs import estimating_rows
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose, distinct
from sohpls._reliability.budget import ErrorBudget
from sohpls._reliability.calibration import calibrated
from sohpls._reliability.counting import checked_by_count
from sohpls._reliability.estimation_error import ROWS_BEYOND, with_estimation_error
from sohpls._reliability.exploration import Explored, explore_rarer_side
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.importance import importance_interval
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.regions import failure_regions
from sohpls._reliability.results import FailureProbability, FailureRegion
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
    event: FittedEvent,
    rng: np.random.Generator,
    sampling: Sampling,
    explored: Explored | None = None,
) -> FailureProbability:
    confidence = sampling.confidence
    state, tail = explored or explore_rarer_side(event.model, event.model_threshold, rng)
    sampled, error = _sampled(event, state, tail, sampling, rng)
    budget = _of_rarer_side(event, sampled, tail, error, confidence)
    if state.threshold != event.model_threshold:
        budget = budget.complement()
    for cliff in (part for part in event.members if part.is_cliff and event.implication > 0):
        # The error along the nearest limit state does not show how near a further cliff may be.
        (lower, upper), own = budget.interval, failure_probability(cliff, rng, sampling)
        budget = budget.with_error("cliff", lower, max(upper, own.interval[1]))
        budget = budget.with_diagnostics(_check_width(budget, event))
    budget = _with_unknown_regions(checked_by_count(budget, event, confidence), event)
    if rows := estimating_rows(event.distribution, event.runs):
        budget = with_estimation_error(budget, state, tail, rows, confidence)
    diagnostics = (*distinct([*check_assumptions(event, budget.probability), *budget.diagnostics]),)
    return result_of(event, replace(budget, diagnostics=diagnostics), sampled, confidence)


def _sampled(
    event: FittedEvent, state: LimitState, tail: Tail, sampling: Sampling, rng: np.random.Generator
) -> tuple[Estimate, SurrogateError]:
    """The probability under the calibrated model, and the model's error."""
    cov, most = sampling.cov, sampling.max_samples
    error = None
    if sampling.interim:
        error = surrogate_error(state, tail, event, sampling.confidence, rng)
        least, greatest = error.bounds(tail)
        cov = _ROUGH_COV if greatest - least > _WIDE_ANYWAY * cov * tail.probability() else cov
        most = state.affordable(0.5, 30_000, 10**7)
    calibration = calibrated(event, state.threshold, tail)
    sampled = estimate(state, tail, sampling.method, cov, most, rng, calibration)
    error = error or surrogate_error(state, tail, event, sampling.confidence, rng)
    return sampled, replace(error, shift=error.shift + event.unseen_shift)


def _of_rarer_side(
    event: FittedEvent, sampled: Estimate, tail: Tail, error: SurrogateError, confidence: float
) -> ErrorBudget:
    """The errors of the model and of sampling it, or wider ones that the design calls for."""
    budget = model_budget(sampled, tail, error, confidence)
    if event.coverage.unseen_share == 1:
        return budget.with_error("design", 0, 1)
    if event.runs.scale[0] == 0:
        # Equal outputs say nothing of the margin, so only their number bounds the probability.
        drawn = effective_number(event.weights[event.runs.space_filling])
        budget = budget.with_error(
            "design", budget.interval[0], 1 - (1 - confidence) ** (1 / drawn)
        )
    return budget.with_diagnostics(_check_estimate(event, budget, error))


def model_budget(
    sampled: Estimate, tail: Tail, error: SurrogateError, confidence: float
) -> ErrorBudget:
    """The errors of the model and of sampling it. `tail` is a rough sample of the same model."""
    budget = ErrorBudget(probability := sampled.probability)
    rough = error.calibration.probability(tail)
    least, greatest = error.bounds(tail)
    if probability == 0 or rough == 0:
        budget = budget.with_error("surrogate", 0, min(1, probability + greatest))
        unseen = -math.log((1 - confidence) / 2) * sampled.error
        return budget.with_error("sampling", 0, min(1, probability + greatest + unseen))
    lower, upper = least * probability / rough, greatest * probability / rough
    budget = budget.with_error("surrogate", lower, min(1, upper))
    # The two half-widths are added on a logarithmic scale, which errs on the wide side.
    factor = math.exp(ndtri((1 + confidence) / 2) * sampled.error / probability)
    return budget.with_error("sampling", lower / factor, min(1, upper * factor))


def _with_unknown_regions(budget: ErrorBudget, event: FittedEvent) -> ErrorBudget:
    """At worst, every uncounted crash is a failure, and so is every value never tried."""
    coverage, (lower, upper) = event.coverage, budget.interval
    known = (1 - event.uncounted) * math.prod(coverage.untried.values()) * coverage.seen_categories
    return budget.with_error("unknown regions", lower, upper + (1 - upper) * (1 - known))


def result_of(
    event: FittedEvent, budget: ErrorBudget, sampled: Estimate, confidence: float
) -> FailureProbability:
    runs = event.runs
    return FailureProbability(
        float(budget.probability),
        budget.interval,
        confidence,
        sampled.error / budget.probability if budget.probability else math.inf,
        sampled.method,
        sampled.samples,
        len(runs) + runs.dropped + sampled.samples * (sampled.method == "model"),
        runs.outputs[0],
        event.text,
        _threshold_of(event),
        diagnostics=list(budget.diagnostics),
        _event=event,
        _budget=budget,
    )


def _threshold_of(event: FittedEvent) -> float:
    """That of an event on one output, which may be passed with a jump or without. Else NaN."""
    gradual = [part for part in event.components if not part.latent]
    is_single = len(gradual) == 1 and gradual[0].runs.outputs == event.runs.outputs
    return gradual[0].threshold.value if is_single else math.nan


def regions_of(event: FittedEvent, rng: np.random.Generator) -> list[FailureRegion]:
    state, tail = explore_rarer_side(event.model, threshold := event.model_threshold, rng)
    return failure_regions(state, tail, 1 if state.threshold == threshold else -1, rng)


def with_regions(
    found: FailureProbability,
    whole: FittedEvent,
    rng: np.random.Generator,
    sampling: Sampling,
) -> FailureProbability:
    """The result with its failure regions, and with each component's own probability."""
    regions = [
        replace(region, importance_interval=importance_interval(whole, region, sampling.confidence))
        for region in regions_of(whole, rng)
    ]
    effort = min(1, _FULL_PARTS / max(len(whole.members), 1))
    sampling = replace(sampling, cov=max(sampling.cov, min(0.01 / effort, 0.1)))

    @stage(1 / max(len(whole.members), 1))
    def alone(part: FittedEvent) -> FailureProbability:
        explored = explore_rarer_side(part.model, part.model_threshold, rng, effort)
        return failure_probability(part, rng, sampling, explored)

    with tracking():
        parts = [_within(alone(part), found, whole.implication) for part in whole.members]
    return replace(found, regions=regions, parts=parts)


def _within(part: FailureProbability, whole: FailureProbability, sign: int) -> FailureProbability:
    """A part that implies the whole (+1) is no likelier, and one that it implies (-1) no rarer."""
    if not sign:
        return part
    bounded = np.minimum if sign > 0 else np.maximum
    ends = bounded([part.probability, *part.interval], [whole.probability, *whole.interval])
    probability, lower, upper = ends.tolist()
    return replace(part, probability=probability, interval=(lower, upper))


def check_assumptions(event: FittedEvent, probability: float) -> list[Diagnostic]:
    """What the runs and the distribution leave open, however well the probability is sampled."""
    found = [*event.coverage.diagnostics, *event.diagnostics]
    if event.near_misses and not any(part.surrogate.posterior for part in event.components):
        found.append(diagnose("near_misses", count=event.near_misses))
    if event.coverage.untried:
        found.append(diagnose("untried_input", inputs=event.coverage.untried))
    if not event.distribution.stated:
        found.append(diagnose("no_distributions"))
    if origin := event.distribution.origin:
        found += origin.diagnostics
        if min(probability, 1 - probability) * origin.effective_rows < ROWS_BEYOND:
            found.append(diagnose("estimated_tails", count=origin.rows))
    return found


def _check_estimate(
    event: FittedEvent, budget: ErrorBudget, error: SurrogateError
) -> list[Diagnostic]:
    """The budget is that of the rarer side."""
    probability = budget.probability
    found = [diagnose("unexpected_failures", count=error.unexpected)] if error.unexpected else []
    if event.runs.scale[0] == 0:
        found.append(diagnose("no_crashes" if event.latent else "identical_runs"))
    elif error.reach > _FAR * probability:
        found.append(diagnose("extrapolated_probability"))
    else:
        found += _check_width(budget, event)
    return found


def _check_width(budget: ErrorBudget, event: FittedEvent) -> list[Diagnostic]:
    reach = max(abs(end - budget.probability) for end in budget.interval)
    is_wide = reach > WIDE * (budget.probability or 1 / len(event.runs))
    return [diagnose("wide_interval", width=WIDE)] * is_wide


def with_further_error(
    found: FailureProbability, name: str, lower: float, upper: float
) -> FailureProbability:
    budget = found._budget.with_error(name, lower, upper)
    diagnostics = distinct([*found.diagnostics, *_check_width(budget, found._event)])
    return replace(found, interval=budget.interval, _budget=budget, diagnostics=diagnostics)
