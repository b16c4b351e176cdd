"""Outputs that pass a threshold by a jump, where their values say nothing of how near a run was.

The runs that fell are left out of the smooth fit, and a half-space is learned from their sides.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from sohpls._base.arrays import Bools
from sohpls._base.limits import MIN_RUNS
from sohpls._checks.remote import remote_runs
from sohpls._data.runs import Runs
from sohpls._fitting.fit import Fit
from sohpls._reliability.events import Crash, Event, Exceedance, Fall, Threshold, leaves, named
from sohpls._reliability.fitted_event import NOISE_REACH, FittedEvent
from sohpls._surrogates.cliff import Cliffs
from sohpls._surrogates.glm.half_space import HalfSpace, fit_half_space
from sohpls._surrogates.method import Fitted
from sohpls._surrogates.methods import Relevance
from sohpls._surrogates.model import Model
from sohpls._validation.cross_validation import Refits
from sohpls._validation.fold_models import FoldModels

# A run is judged if the smooth fit puts it so many of its standard errors on the safe side. It
# fell if it lies beyond half as many, and beyond this share of that margin.
_CLEAR, _SHARE = 8, 0.25
# The usual fall past the threshold is so many times the greatest residual of a safe run, if
# there are up to so many falls. For more it is the ratio that a power tail would give as seldom.
_GAP, _FEW = 10, 4
# At a cliff, so many runs pass the threshold for each that falls short of it. At a kink, fewer do.
_STEEP = 3
# A plane describes the falls if what it leaves unexplained has under a tenth of its variance.
_MOST_BLUR = 0.1**0.5


class CliffFit(Fit):
    """Its model is the smooth fit's, with a step at a plane for each output that has `falls`."""

    @cached_property
    def smooth(self) -> Fit:
        values = self.attempts.values.copy()
        for output, fell in self.falls.items():
            values[self.output_number(output), fell] = np.nan
        attempts = self.attempts.alike(values=values)
        return Fit(self.method, attempts, self.stated, local_models=self.local_models)

    @property
    def result(self) -> Fitted:
        if self.fitted is None:
            planes = [half_space.plane() for half_space in self._half_spaces]
            self.fitted = Fitted(self._with_cliffs(self.smooth.model, planes))
        return self.fitted

    @cached_property
    def fold_models(self) -> FoldModels:
        return FoldModels(self.runs, self.folds, self._refit)

    def _refit(self, kept: Bools) -> Model:
        smooth = np.isin(self.smooth.runs.row_numbers, self.runs.row_numbers[kept])
        count, fold = int(self.folds.max()) + 1, np.bincount(self.folds[~kept]).argmax()
        planes = [half_space.variants(count)[fold] for half_space in self._half_spaces]
        return self._with_cliffs(self.smooth.fold_models.refit(smooth), planes)

    @cached_property
    def _half_spaces(self) -> list[HalfSpace]:
        each = ((self.runs.output(self.output_number(k)), fell) for k, fell in self.falls.items())
        return [
            fit_half_space(runs, self.distribution, fell[runs.row_numbers]) for runs, fell in each
        ]

    def _with_cliffs(self, smooth: Model, planes: Sequence[Model]) -> Model:
        heights = np.zeros((len(smooth), len(self.falls)))
        for k, (output, fell) in enumerate(self.falls.items()):
            known = self.runs.output(number := self.output_number(output))
            if (inside := fell[known.row_numbers]).any():
                heights[number, k] = np.mean(
                    (known.values[0] - smooth.predict(known.rows)[number])[inside]
                )
        return Cliffs([smooth, *planes], self.distribution, heights)


def with_cliffs(fit: Fit, event: Event, select: Callable[[Fit, Event], FittedEvent]) -> Fit:
    """The fit, or a `CliffFit` if the runs show a jump past any of the event's thresholds.

    `select` gives an event's best model. What that foresees from the other runs is no jump.
    """
    falls = {}
    for leaf in leaves(named(event, fit.runs.outputs)) if not fit.runs.is_noisy else ():
        if isinstance(leaf, Crash) or (output := str(leaf.output)) in falls:
            continue
        runs = fit.runs.output(fit.output_number(output))
        fallen = _fallen(fit, runs, leaf.threshold)
        fell = np.isin(fit.attempts.row_numbers, runs.row_numbers[fallen])
        if not _is_steep(runs, fallen, leaf.threshold):
            continue
        smooth = select(with_falls(replace(fit, local_models={}), {output: fell}).smooth, leaf)
        is_unforeseen = _foreseen(smooth, runs.subset(fallen)).mean() <= 0.5
        half_space = _half_space(fit, fell, leaf) if is_unforeseen else None
        if half_space and half_space.blur < _MOST_BLUR:
            falls[output] = fell
    return with_falls(fit, falls)


def _foreseen(smooth: FittedEvent, runs: Runs) -> Bools:
    """The runs that the model takes a fair part of their way, or to the edge of failure.

    That edge is within the model's error of the threshold, or of the result nearest to it.
    """
    threshold, refits = smooth.threshold, smooth.refits
    excess = threshold.excess(smooth.runs.values[0])
    edge = min(0.0, float(excess.max()))
    error = np.sqrt(np.mean(refits.residuals[0, refits.held] ** 2))
    predicted = threshold.excess(smooth.surrogate.predict(runs.rows)[0])
    usual, reached = np.median(excess), threshold.excess(runs.values[0])
    return predicted > np.minimum(usual + _SHARE * (reached - usual), edge - NOISE_REACH * error)


def with_falls(fit: Fit, falls: Mapping[str, Bools]) -> Fit:
    if not falls:
        return fit
    known = fit.method, fit.attempts, fit.stated, fit.diagnostics
    return CliffFit(*known, local_models=fit.local_models, falls=falls)


def _fallen(fit: Fit, runs: Runs, threshold: Threshold) -> Bools:
    """The runs that lie far towards failure from a quadratic fit to the safe ones."""
    excess, remote = threshold.excess(runs.values[0]), remote_runs(runs, fit.distribution)
    fell, safe, rises = np.zeros(len(runs), dtype=bool), excess <= 0, np.zeros(len(runs))
    # The second fit lacks the runs that fell only a part of the way.
    for _ in range(2):
        if (
            safe.all()
            or np.count_nonzero((used := safe & ~fell & ~remote) & runs.space_filling)
            < 2 * MIN_RUNS
        ):
            break
        model, left_out = Relevance(2).polynomials(runs.subset(used), fit.distribution)
        rises = threshold.sign * (runs.values[0] - model.predict(runs.rows)[0])
        rises[used] = threshold.sign * left_out[0]
        errors, margins = np.zeros(len(runs)), rises - excess
        for group in (group for group in (safe, remote) if (group & safe).any()):
            errors[group | (group is safe)] = np.median(np.abs(rises[group & safe])) / ndtri(0.75)
        fell = (margins > _CLEAR * errors) & (
            rises > np.maximum(_CLEAR / 2 * errors, _SHARE * margins)
        )
        fell &= ~_at_new_levels(runs, used & runs.space_filling)
        if not (fell & ~safe).any():
            break
        fell |= rises >= rises[fell & ~safe].min()
        if not (fell & safe).any():
            break
    # Large residuals of every size up to the falls' are a heavy tail, and no jump.
    passed = fell & ~safe
    least = _GAP ** (_FEW / max(passed.sum(), _FEW)) * rises[safe & ~fell].max(initial=0)
    # A run that was too near the threshold to be judged may have fallen as the others did.
    fell |= (rises > least) & (rises > _SHARE * rises[passed].max(initial=0)) & ~safe
    return fell & bool(passed.any() and np.median(rises[passed]) > least)


def _at_new_levels(runs: Runs, known: Bools) -> Bools:
    """The runs in which an input that repeats its values has one that no `known` run has.

    The polynomials can fit a step at such a value.
    """
    new = np.zeros(len(runs), dtype=bool)
    for column in runs.rows.T:
        if len(levels := np.unique(column[known])) < known.sum() / 2:
            new |= ~np.isin(column, levels)
    return new


def _is_steep(runs: Runs, fell: Bools, threshold: Threshold) -> bool:
    failed = threshold.excess(runs.values[0]) > 0
    # One run that fell short may be chance, and runs at the plane will show whether it was.
    return bool(np.sum(fell & failed) > _STEEP * max(int(np.sum(fell & ~failed)) - 1, 0))


def _half_space(fit: Fit, fell: Bools, leaf: Exceedance) -> HalfSpace | None:
    """That of the attempts which fell past the threshold, unless too many fell short of it."""
    runs = fit.runs.output(fit.output_number(leaf.output))
    if not _is_steep(runs, fell := fell[runs.row_numbers], leaf.threshold):
        return None
    return fit_half_space(
        runs, fit.distribution, fell & (leaf.threshold.excess(runs.values[0]) > 0)
    )


def fall_event(fit: Fit, leaf: Exceedance) -> tuple[Fall, FittedEvent] | None:
    """The event that the output jumps past the threshold, if it does."""
    if (fell := fit.falls.get(str(leaf.output))) is None:
        return None
    if (half_space := _half_space(fit, fell, leaf)) is None:
        return None
    fall, attempts, plane = (
        Fall(leaf.output, passed=leaf.threshold),
        fit.attempts,
        half_space.plane(),
    )
    values, depths = attempts.values[fit.output_number(leaf.output)], plane.predict(attempts.rows)
    sides = np.where(fell & (leaf.threshold.excess(values) > 0), 1.0, -1.0)
    runs = attempts.alike(outputs=[leaf.output], values=sides * np.abs(depths), gradients=None)
    count, zeros = int(fit.folds.max()) + 1, np.zeros(depths.shape)
    variants = half_space.variants(count)
    refits = Refits(variants, zeros, np.ones(len(runs), dtype=bool), count, zeros)
    design = fit.distribution, fall.threshold, runs, refits, fit.attempts_coverage
    return fall, FittedEvent(
        plane, *design, str(fall), [], unseen_shift=0.0, latent=True, is_cliff=True
    )
