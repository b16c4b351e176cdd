"""For each threshold of an event, the model that held-out runs near that threshold favour."""

import math
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Bools, Floats
from sohpls._checks.shift import DistributionShift
from sohpls._fitting.censoring import CensoredRegression, find_collapses
from sohpls._fitting.crashes import CrashRegression, lost_runs, with_uncounted_runs
from sohpls._fitting.fit import Fit
from sohpls._reliability.events import (
    ANY,
    Crash,
    Event,
    Exceedance,
    alternatives,
    joined,
    leaves,
    named,
)
from sohpls._reliability.fitted_event import FittedEvent, fitted_event, local_event
from sohpls._reliability.plateaus import flat_at
from sohpls._reliability.system import as_one
from sohpls._surrogates.kriging.fit import MOST_RUNS
from sohpls._surrogates.standard_space import InStandardSpace

# Errors near the threshold, in standard deviations of the output. Below this, no rival is fitted.
_ADEQUATE = 0.02
# What kriging's error must be under, as a share of the expansion's: over all the folds, and over
# the first few. Its refits keep its variances, so it must win by a margin.
_MARGIN, _CLEAR, _FIRST_FOLDS = 0.8, 0.65, 3
# After a near miss, kriging may be this much worse, since only it can follow such a run up.
_AFTER_A_NEAR_MISS = 0.15
# In a search, a choice stands for this many rounds, or for few if it was close, as long as the
# chosen model's error keeps within twice what it was.
_ROUNDS, _FEW_ROUNDS = 8, 1
# The fewest runs on which the two models are compared.
_LEAST_NEAR = 15


class _Choice(NamedTuple):
    kriging: bool
    error: float
    rounds_left: int


@dataclass
class ModelSelection:
    """Chooses between a fit's model and kriging, which is tried after a search has placed runs."""

    confidence: float
    always: bool = False  # whether to try kriging before that too
    _choices: dict[Exceedance, _Choice] = field(default_factory=dict)
    censored: set[Exceedance] = field(default_factory=set)  # where that model has clearly won
    shift: DistributionShift | None = None  # to the distribution under which errors count

    def select(self, fit: Fit, event: Event, interim: bool = False) -> FittedEvent:
        """The event with its models.

        An `interim` one keeps recent choices and refits fewer folds.
        """
        if fit.original is not fit:
            return fit.restated(self.select(fit.original, event, interim))
        event, folds = named(event, fit.runs.outputs), int(fit.folds.max()) + 1
        folds = max(2, folds // len(fit.runs.outputs)) if interim else folds
        crashes = [leaf for leaf in leaves(event) if isinstance(leaf, Crash)]
        collapses = _collapses(fit, event)
        parts = {
            leaf: self._on_best_scale(fit, leaf, collapses.get(leaf), folds, interim)
            for leaf in leaves(event)
            if leaf not in crashes
        }
        varying = {leaf: part for leaf, part in parts.items() if part.runs.scale[0]}
        margin = None
        if crashes and varying and not fit.runs.stochastic:
            margin = as_one(joined(list(varying), ANY), varying)
        counted = np.zeros(len(fit.attempts), dtype=bool)
        for crash in crashes:
            parts[crash] = CrashRegression(fit, crash, margin).event(folds)
            counted |= lost_runs(fit, crash)
        whole = as_one(event, {leaf: parts[leaf] for leaf in leaves(event)})
        checked = partial(with_uncounted_runs, fit=fit, counted=counted, confidence=self.confidence)
        return checked(replace(whole, members=list(map(checked, whole.members))))

    def _on_best_scale(
        self, fit: Fit, leaf: Exceedance, collapsed: Bools | None, folds: int, interim: bool
    ) -> FittedEvent:
        """The event on the output's own scale, unless a censored regression does better."""
        censoring = CensoredRegression(fit, leaf, collapsed)
        if interim and leaf in self.censored and censoring.applies:
            return censoring.event(folds)
        event = self._chosen(fit, leaf, folds, interim)
        runs = event.runs
        lost = fit.attempts.subset(collapsed) if collapsed is not None and collapsed.any() else None
        spoiled = lost is not None or censoring.spread < runs.scale[0] / 2
        # The few runs of an interim round would favour it by chance, even across a kink.
        called_for = spoiled or not (interim or runs.space_filling.all())
        if not (_may_censor(fit) and called_for and censoring.applies):
            return event
        if self._scatter(event) < _ADEQUATE * min(censoring.spread, self._spread(event)):
            return event
        rival = censoring.event(folds)
        other, own = map(self._scatter, censoring.comparable(rival, event))
        # Collapses that the output's own model takes as safe would need a model of their own, so
        # it is kept only with half the error.
        if lost is not None and not event.fails_at(lost.rows, lost.row_numbers).all():
            own *= 2 / _MARGIN
        if other < _CLEAR * own:
            self.censored.add(leaf)
        return rival if other < _MARGIN * own else event

    def _chosen(self, fit: Fit, leaf: Exceedance, folds: int, interim: bool) -> FittedEvent:
        number = fit.output_number(leaf.output)
        own = cache(lambda count: fitted_event(fit.variance, leaf, self.confidence, count))
        kriged = cache(
            lambda: local_event(fit.local_validation(number, leaf.threshold.value), leaf)
        )
        searched = fit.method.yields_to_kriging and not fit.runs.space_filling.all()
        runs = fit.runs.output(number)
        suited = len(runs) <= MOST_RUNS and not (runs.stochastic or flat_at(runs, leaf.threshold))
        if not ((self.always or searched) and suited and fit.method.yields_to_kriging):
            return own(folds)
        last = self._choices.pop(leaf, _Choice(False, 0.0, 0))
        if interim and last.rounds_left:
            event = kriged() if last.kriging else own(folds)
            if self._error(event) <= 2 * last.error and (last.kriging or not event.near_misses):
                self._choices[leaf] = last._replace(rounds_left=last.rounds_left - 1)
                return event
        local = math.inf
        # A few folds are enough to show that kriging is far better.
        first = min(_FIRST_FOLDS, folds), _MARGIN if interim else _CLEAR
        for count, margin in (first, (folds, _MARGIN)):
            event = own(count)
            error, missed = self._error(event), event.near_misses > 0
            # Even an adequate error can blur a narrow region, so kriging that is at hand competes.
            at_hand = last.kriging or fit.has_local_model(number, leaf.threshold.value)
            if error < _ADEQUATE and not missed and not (at_hand and count == folds):
                continue
            local = self._error(kriged(), event.refits.held)
            if local < margin * error or (missed and local < error + _AFTER_A_NEAR_MISS):
                self._choices[leaf] = _Choice(True, self._error(kriged()), _ROUNDS * searched)
                return kriged()
        rounds = _ROUNDS if error < _MARGIN * local else _FEW_ROUNDS * searched
        self._choices[leaf] = _Choice(False, error, rounds)
        return event

    def _error(self, part: FittedEvent, held: Bools | None = None) -> float:
        """A typical held-out error among the runs nearest to the threshold, over the spread.

        Square roots are averaged, so that neither a few outliers nor a few exact runs decide.
        """
        held = part.refits.held if held is None else held
        return self._mean_error(part, part.runs.values[0], held, 0.5) / self._spread(part)

    def _scatter(self, part: FittedEvent) -> float:
        """The root mean square error where the threshold is predicted, which sets an interval."""
        predicted = part.runs.values[0] - part.refits.residuals[0]
        return self._mean_error(part, predicted, part.refits.held, 2)

    def _mean_error(self, part: FittedEvent, values: Floats, held: Bools, power: float) -> float:
        """The power mean over the `held` runs whose `values` are nearest to the threshold."""
        runs, chosen = part.runs, np.flatnonzero(held)
        count = max(_LEAST_NEAR, math.ceil(0.7 * np.count_nonzero(~runs.space_filling[chosen])))
        near = chosen[
            np.argsort(np.abs(part.threshold.excess(values[chosen])), kind="stable")[:count]
        ]
        weights = self.shift.weights(runs.rows[near]) if self.shift else None
        errors = np.abs(part.refits.residuals[0, near]) / runs.scale[0]
        return float(runs.scale[0] * np.average(errors**power, weights=weights) ** (1 / power))

    def _spread(self, part: FittedEvent) -> float:
        """The output's standard deviation, under the distribution of `shift` if there is one."""
        whole = float(part.runs.scale[0])
        if self.shift is None:
            return whole
        own = float(InStandardSpace(part.surrogate, self.shift.asked).draw_outputs().std())
        return min(own, whole) or whole


def _may_censor(fit: Fit) -> bool:
    """Censoring would cut off a part of the noise."""
    return fit.method.yields_to_kriging and not fit.runs.is_noisy


def _collapses(fit: Fit, event: Event) -> dict[Exceedance, Bools]:
    """By threshold, the attempts without a result that the event counts as being beyond it."""
    lost = np.zeros(len(fit.attempts), dtype=bool)
    for leaf in alternatives(event):
        lost |= isinstance(leaf, Crash) and lost_runs(fit, leaf)
    thresholds = [leaf for leaf in alternatives(event) if not isinstance(leaf, Crash)]
    return find_collapses(fit, thresholds, lost) if _may_censor(fit) else {}
