"""An output near a threshold, on the monotone scale on which it is nearest to a low polynomial.

Values far beyond the threshold are censored: only their side counts, however absurd they are. So
are collapses: runs that gave no result where the output was about to fail or had failed.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Bools, Floats
from sohpls._base.limits import MIN_RUNS
from sohpls._fitting.fit import Fit
from sohpls._reliability.events import Exceedance
from sohpls._reliability.fitted_event import NOISE_REACH, FittedEvent, fitted_event
from sohpls._reliability.plateaus import flat_at
from sohpls._surrogates.glm.censored import MonotoneScale, fit_censored, inverse_mills_ratio
from sohpls._surrogates.model import Model, weighted_sum
from sohpls._validation.cross_validation import CrossValidation
from sohpls._validation.fold_models import FoldModels


class _Regression(NamedTuple):
    model: Model
    scale: MonotoneScale  # of the excess
    error: float  # the standard deviation of the runs about the model


class CensoredRegression:
    """The scale keeps the threshold in its place, and the spread of the censored values."""

    def __init__(self, fit: Fit, leaf: Exceedance, collapsed: Bools | None = None) -> None:
        """`collapsed` marks the collapses among the fit's attempts."""
        self._fit, self._leaf, self._number = fit, leaf, fit.output_number(leaf.output)
        attempts, threshold = fit.attempts, leaf.threshold
        known = attempts.known[self._number]
        self._used = used = known if collapsed is None else known | collapsed
        self._known = known[used]
        self._excess = np.where(known, threshold.excess(attempts.values[self._number]), np.inf)[
            used
        ]
        # Far beyond is further than the median run lies from the threshold, and than the quartiles
        # lie from each other.
        drawn = self._excess[self._known & attempts.space_filling[used]]
        lower, median, upper = np.quantile(drawn, [0.25, 0.5, 0.75])
        far = max(abs(median), upper - lower)
        # Nothing shows the scale beyond the greatest result.
        self._limit = float(np.clip(self._excess[self._known].max(), 0, far))
        self._beyond = self._excess > self._limit
        self._censored = np.minimum(self._excess, self._limit)
        self._runs = replace(
            attempts.subset(used),
            outputs=[attempts.outputs[self._number]],
            values=threshold.value + threshold.sign * self._censored[None, :],
            gradients=None,
            noise=None,
            dropped=attempts.dropped + int((~used).sum()),
        )

    @property
    def spread(self) -> float:
        """The standard deviation of the results, once they are censored."""
        return float(self._censored[self._known].std())

    @property
    def halves_spread(self) -> bool:
        """Whether the far values make most of the spread of the results that the method fits."""
        fitted = self._known & self._fit.method.used(self._runs, self._fit.distribution)
        return bool(self._censored[fitted].std() < self._excess[fitted].std() / 2)

    @property
    def applies(self) -> bool:
        """Whether the runs that are not censored show where the output crosses the threshold."""
        exact = self._runs.subset(~self._beyond)
        return len(np.unique(exact.values)) > MIN_RUNS and not flat_at(exact, self._leaf.threshold)

    def _fitted(self, kept: Bools, degree: int = 2) -> _Regression:
        """A cubic would be free to flatten the scale at the threshold, and to turn back there."""
        start, threshold = MonotoneScale.identity(self._excess[~self._beyond]), self._leaf.threshold
        data = self._censored[kept], self._beyond[kept]
        latent, scale = fit_censored(
            self._runs.subset(kept), self._fit.distribution, *data, start, degree
        )
        unit = self.spread / float(scale(self._censored[self._known]).std())
        model = weighted_sum([latent], [threshold.sign * unit], threshold.value)
        return _Regression(model, replace(scale, slopes=unit * scale.slopes), unit)

    @cached_property
    def _whole(self) -> _Regression:
        return self._fitted(np.ones(len(self._runs), dtype=bool))

    @property
    def error(self) -> float:
        """The standard deviation of the runs about the regression."""
        return self._whole.error

    def nearness(self, rows: Floats) -> tuple[Floats, Bools]:
        """A linear fit's excess at the points over its spread, and where it is not clearly safe.

        That is within its error of the threshold, or of the result nearest to the threshold.
        """
        model, scale, error = self._fitted(self._known, degree=1)
        excess = self._leaf.threshold.excess(model.predict(rows)[0])
        edge = min(0.0, float(scale(self._censored[self._known]).max()))
        return excess / self.spread, excess > edge - NOISE_REACH * error

    def _scaled(self, values: Floats) -> Floats:
        threshold = self._leaf.threshold
        censored = np.minimum(threshold.excess(values), self._limit)
        return threshold.value + threshold.sign * self._whole.scale(censored)

    def event(self, folds: int) -> FittedEvent:
        """The event under the censored regression."""
        fit, (model, _, error), sign = self._fit, self._whole, self._leaf.threshold.sign
        runs = self._runs.alike(values=self._scaled(self._runs.values[0])[None, :])
        # The results keep the folds that they have under other models.
        dealt = np.cumsum(~self._known) % (fit.folds.max() + 1)
        dealt[self._known] = fit.folds_of(self._number)
        fold_models = FoldModels(runs, dealt, lambda kept: self._fitted(kept).model)
        validation = CrossValidation(model, fit.distribution, fit.coverage, fold_models)
        refits = (event := fitted_event(validation, self._leaf, folds)).refits
        # A censored run is taken at its mean, given its prediction and that it is beyond the limit.
        predicted = np.where(refits.held, runs.values - refits.residuals, model.predict(runs.rows))
        beyond = sign * error * inverse_mills_ratio(sign * (predicted - runs.values) / error)
        values = np.where(self._beyond, predicted + beyond, runs.values)
        event = replace(event, is_censored=True)
        return _with_values(event, values, (values - predicted) * refits.held)

    def comparable(self, event: FittedEvent, other: FittedEvent) -> tuple[FittedEvent, FittedEvent]:
        """This regression's event and another model's, at the results and on this scale."""
        values = self._scaled(observed := other.runs.values[0])[None, :]
        predicted = self._scaled(observed - other.refits.residuals[0])
        # Each prediction is censored like the runs.
        sign, top = self._leaf.threshold.sign, self._whole.scale(np.array([self._limit]))
        held_out = self._leaf.threshold.excess(event.runs.values - event.refits.residuals)
        censored = self._leaf.threshold.value + sign * np.minimum(held_out[:, self._known], top)
        return _with_values(other, values, values - censored), _with_values(
            other, values, values - predicted
        )


def find_collapses(fit: Fit, leaves: Sequence[Exceedance], lost: Bools) -> dict[Exceedance, Bools]:
    """The `lost` attempts that are collapses. Each goes to the threshold that is most exceeded.

    Those that a linear fit takes as clearly safe may have another cause. They count only if the
    regression's error variance stays within twice what it is without them.
    """
    if not lost.any():
        return {}
    able = {
        leaf: regression for leaf in leaves if (regression := CensoredRegression(fit, leaf)).applies
    }
    if not able:
        return {}
    excess, near = zip(
        *(regression.nearness(fit.attempts.rows) for regression in able.values()), strict=True
    )
    collapses = {}
    for k, leaf in enumerate(able):
        known = fit.attempts.known[fit.output_number(leaf.output)]
        every = lost & (np.argmax(excess, axis=0) == k) & ~known
        options = [CensoredRegression(fit, leaf, marks) for marks in (every, every & near[k])]
        alike = near[k][every].all() or options[0].error ** 2 < 2 * options[1].error ** 2
        collapses[leaf] = every if alike else every & near[k]
    return collapses


def _with_values(event: FittedEvent, values: Floats, residuals: Floats) -> FittedEvent:
    refits = replace(event.refits, residuals=residuals)
    return replace(event, runs=event.runs.alike(values=values), refits=refits)
