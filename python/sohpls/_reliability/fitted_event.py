"""An event with the model that decides it, and the validation of that model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._base.limits import MIN_RUNS
from sohpls._checks.coverage import Coverage
from sohpls._checks.remote import remote_runs
from sohpls._checks.shift import DistributionShift
from sohpls._data.runs import Runs, output_number
from sohpls._diagnostics.diagnostic import Diagnostic
from sohpls._distributions.joint import JointDistribution
from sohpls._reliability.events import Exceedance, Threshold
from sohpls._reliability.plateaus import adjusted_threshold
from sohpls._sensitivity.analysis import VarianceAnalysis
from sohpls._surrogates.model import Model
from sohpls._surrogates.standard_space import InStandardSpace
from sohpls._validation.cross_validation import CrossValidation, Refits
from sohpls._validation.noise import check_noise
from sohpls._validation.result import check_errors

# A near miss has a residual of this share of both the standard deviation and the expected margin,
# and of this many times the usual residual.
_NEAR_MISS, _STANDS_OUT = 0.3, 10
# Normal noise passes this many standard deviations on one side once in 30,000 runs.
NOISE_REACH = 4


class Source(NamedTuple):
    """A model of several outputs with its refits, and the number of the event's own output."""

    model: Model
    refitted: Sequence[Model]
    number: int


@dataclass(frozen=True, eq=False)
class FittedEvent:
    """One output beyond a threshold. The output of a system is its components' joint excess."""

    surrogate: Model
    distribution: JointDistribution
    threshold: Threshold
    runs: Runs
    refits: Refits
    coverage: Coverage
    text: str  # the event, in words
    diagnostics: Sequence[Diagnostic]  # on the model, at any threshold
    unseen_shift: float  # how far the output may be off for reasons that no residual shows
    members: Sequence["FittedEvent"] = ()  # the components of a system
    implication: int = 0  # +1 if each of those implies the event, and -1 if it implies each
    latent: bool = False  # whether the runs show only the side, as they do of a crash
    is_cliff: bool = False  # whether that side is of a jump past a threshold
    is_censored: bool = False  # whether its values far beyond the threshold are imputed
    uncounted: float = 0.0  # a bound on the probability of no result, where that may hide failure
    source: Source | None = None
    # If the runs were drawn from another distribution, the ratio of the densities at each.
    ratios: Floats | None = None

    @property
    def weights(self) -> Floats:
        return np.ones(len(self.runs)) if self.ratios is None else self.ratios

    def under(self, shift: DistributionShift) -> "FittedEvent":
        """The same event and models, under another distribution."""
        # Crashes that have a region of their own may be any share of that distribution.
        clustered = any(diagnostic.code == "clustered_crashes" for diagnostic in self.diagnostics)
        coverage, variance = shift.coverage(self.coverage), self.runs.scale[:1] ** 2
        newly_unseen = coverage.unseen_share > self.coverage.unseen_share
        return replace(
            self,
            distribution=shift.asked,
            coverage=coverage,
            unseen_shift=self.unseen_shift
            + (math.sqrt(coverage.unseen_variance(variance)[0]) if newly_unseen else 0.0),
            members=[member.under(shift) for member in self.members],
            uncounted=1.0 if clustered else self.uncounted,
            ratios=shift.weights(self.runs.rows),
        )

    @property
    def components(self) -> Sequence["FittedEvent"]:
        return self.members or [self]

    @property
    def model(self) -> InStandardSpace:
        return InStandardSpace(self.surrogate, self.distribution)

    @cached_property
    def model_threshold(self) -> Threshold:
        """The threshold to apply to the model's values. A system's members have their own."""
        return (
            self.threshold
            if self.members or self.latent
            else adjusted_threshold(self.threshold, self.runs, self.refits)
        )

    def fails_at(self, rows: Floats, numbers: Ints) -> Bools:
        """Whether the runs with these row numbers fail, by the model or by their own values."""
        failed = self.runs.row_numbers[self.threshold.excess(self.runs.values[0]) > 0]
        predicted = self.threshold.excess(self.surrogate.predict(rows)[0]) > 0
        return predicted | np.isin(numbers, failed)

    @cached_property
    def near_misses(self) -> int:
        """How many runs came far nearer to the threshold than their held-out predictions.

        They show a behaviour that the model lacks, even if they did not fail.
        """
        residuals = self.refits.residuals[0, self.refits.held]
        observed = self.threshold.excess(self.runs.values[0, self.refits.held])
        expected = observed - self.threshold.sign * residuals
        # Failure may be the usual side.
        usual = np.median(self.threshold.excess(self.runs.values[0, self.runs.space_filling]))
        side = -1 if usual > 0 else 1
        least = max(
            _NEAR_MISS * self.runs.scale[0],
            _STANDS_OUT * float(np.quantile(np.abs(residuals), 0.8)),
        )
        towards = side * (observed - expected)
        large = towards > np.maximum(least, _NEAR_MISS * np.abs(expected))
        large &= towards > NOISE_REACH * np.sqrt(self.refits.noise[0, self.refits.held])
        return int(np.sum(large & (side * expected < 0)))


def fitted_event(
    validation: CrossValidation, leaf: Exceedance, folds: int | None = None
) -> FittedEvent:
    """One threshold's event under a validated model, by its first `folds` folds."""
    outputs = validation.runs.outputs
    number = output_number(outputs, leaf.output) if outputs[1:] else 0
    runs, refits = validation.runs.output(number), validation.refits(folds)
    remote = remote_runs(runs, validation.distribution)
    unseen = validation.coverage.unseen_variance(runs.values[:, runs.space_filling].var(axis=1))
    return FittedEvent(
        validation.model.output(number),
        validation.distribution,
        leaf.threshold,
        runs,
        _without_remote(refits.output(number), runs, remote, leaf.threshold),
        validation.coverage,
        str(leaf),
        diagnostics=[],
        unseen_shift=math.sqrt(unseen[0]),
        source=Source(validation.model, refits.models, number),
    )


def _without_remote(refits: Refits, runs: Runs, remote: Bools, threshold: Threshold) -> Refits:
    """Remote runs say nothing of the error near the threshold, so they count as not held out.

    One counts all the same if it failed where it was clearly predicted to be safe, by a residual
    that stands out.
    """
    if np.count_nonzero(remote := remote & refits.held) < MIN_RUNS:
        return refits
    excess, rises = threshold.excess(runs.values[0]), threshold.sign * refits.residuals[0]
    usual = np.quantile(np.abs(rises[remote]), 0.8)
    least = np.maximum(excess + NOISE_REACH * usual, _STANDS_OUT * usual)
    held = refits.held & (~remote | ((excess > 0) & (rises > least)))
    return replace(refits, residuals=refits.residuals * held, held=held)


def checked_as_a_whole(
    event: FittedEvent, variance: VarianceAnalysis, confidence: float
) -> FittedEvent:
    """The event with the faults that its model has anywhere: a poor fit, wrong moments or noise."""
    validation, outputs = variance.validation, variance.validation.runs.outputs
    number, threshold = outputs.index(event.runs.outputs[0]), event.threshold.value
    is_chosen, check = np.arange(len(outputs)) == number, variance.check.output(number)
    diagnostics = check_errors(validation.errors() * is_chosen, outputs)
    diagnostics = diagnostics or variance.check.diagnostics(
        variance.check.refutes & is_chosen, outputs
    )
    noise = check_noise(validation)
    diagnostics += [found for found in noise if outputs[number] in (found.outputs or outputs)]
    (mean,), variances = check.claimed.means, check.claimed.variances
    shift = math.sqrt(validation.coverage.unseen_variance(variances)[0])
    if check.refutes[0]:
        # The threshold keeps its place, in standard deviations, under the moments of the runs.
        means = check.mean_bounds(1 - confidence)[0]
        others = check.variance_bounds(1 - confidence)[0]
        moved = mean + np.outer(threshold - means, np.sqrt(variances / others))
        shift += float(np.abs(moved - threshold).max())
    return replace(event, diagnostics=diagnostics, unseen_shift=shift)


def has_remote_surprise(event: FittedEvent) -> bool:
    """Whether a remote run failed by a residual that stands out from those of the others."""
    for part in (part for part in event.components if not part.latent):
        held = part.refits.held[remote_runs(part.runs, part.distribution)]
        if held.any() and not held.all() and len(part.refits.models) == part.refits.fold_count:
            return True
    return False
