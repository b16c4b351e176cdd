"""For each threshold of an event, the model that held-out runs near that threshold favour."""

import math
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from sohpls._base.arrays import Bools, Floats
from sohpls._checks.shift import DistributionShift
from sohpls._fitting.censoring import CensoredRegression, find_collapses
from sohpls._fitting.cliffs import fall_event
from sohpls._fitting.crashes import CrashRegression, lost_runs, with_uncounted_runs
from sohpls._fitting.fit import Fit
from sohpls._reliability.calibration import NEAR_SHARE
from sohpls._reliability.events import (
    ANY,
    Crash,
    Event,
    Exceedance,
    alternatives,
    joined,
    leaves,
    named,
    substituted,
)
from sohpls._reliability.fitted_event import FittedEvent, checked_as_a_whole, fitted_event
from sohpls._reliability.plateaus import flat_at
from sohpls._reliability.system import as_one
from sohpls._surrogates.kriging.fit import MOST_RUNS
from sohpls._surrogates.standard_space import InStandardSpace
from sohpls._validation.folds import first_folds
from sohpls._validation.weights import stacking_weights

# A model whose error near the threshold is under this share of the output's standard
# deviation has no rival fitted.
_ADEQUATE = 0.02
# Models are compared on at least so many runs.
_LEAST_NEAR = 15
# A few hundred runs cover so many inputs with four levels each. They are all that counts if the
# others have under this share of the variance.
_FEW_LOCAL, _OTHERS = 4, 0.1


@dataclass
class ModelSelection:
    """Chooses among a fit's model, kriging and a censored regression."""

    confidence: float
    always: bool = False  # whether to try kriging even before a search has placed runs
    censored: set[Exceedance] = field(default_factory=set)  # where that regression has won
    _kriged: set[Exceedance] = field(default_factory=set, init=False)  # where kriging has won
    shift: DistributionShift | None = None  # to the distribution under which errors count

    def select(self, fit: Fit, event: Event, interim: bool = False) -> FittedEvent:
        """The event with its models.

        An `interim` one refits fewer folds, computes no moments, and keeps a censored regression
        that has won before.
        """
        if fit.original is not fit:
            return fit.restated(self.select(fit.original, event, interim))
        event, folds = named(event, fit.runs.outputs), int(fit.folds.max()) + 1
        if interim and not fit.method.follows_kinks:
            folds = max(2, folds // len(fit.runs.outputs))
        crashes = [leaf for leaf in leaves(event) if isinstance(leaf, Crash)]
        collapses, ways = _collapses(fit, event), {}
        parts: dict[Exceedance, FittedEvent] = {}
        for leaf in (leaf for leaf in leaves(event) if leaf not in crashes):
            jump = fall_event(fit, leaf)
            source = fit.smooth if jump or leaf.output not in fit.falls else fit
            part = self._on_best_scale(source, leaf, collapses.get(leaf), folds, interim)
            if not interim and part.source and part.source.model is source.validation.model:
                part = checked_as_a_whole(part, source.variance, self.confidence)
            found = {leaf: part}
            if jump:
                gradual = replace(part, text=f"{leaf} without a jump")
                found = dict([(leaf, gradual), jump] if part.runs.scale[0] else [jump])
            parts |= found
            ways[leaf] = joined(list(found), ANY)
        varying = {leaf: part for leaf, part in parts.items() if part.runs.scale[0]}
        margin = None
        if crashes and varying and not fit.runs.stochastic:
            margin = as_one(joined(list(varying), ANY), varying)
        counted = np.zeros(len(fit.attempts), dtype=bool)
        for crash in crashes:
            parts[crash] = CrashRegression(fit, crash, margin).event(folds)
            counted |= lost_runs(fit, crash)
        text, event = str(event), substituted(event, ways)
        whole = as_one(event, {leaf: parts[leaf] for leaf in leaves(event)})
        checked = partial(with_uncounted_runs, fit=fit, counted=counted, confidence=self.confidence)
        return checked(replace(whole, text=text, members=list(map(checked, whole.members))))

    def errors(self, event: FittedEvent) -> list[float]:
        """Each output's error near its threshold, less its noise, in standard deviations."""
        errors = []
        for part in (part for part in event.components if part.runs.scale[0] and not part.latent):
            weights = weights_near_threshold(part, residuals := part.refits.residuals, self.shift)
            square = np.average((residuals**2 - part.refits.noise)[0], weights=weights)
            errors.append(math.sqrt(max(square, 0)) / self._spread(part))
        return errors

    def _on_best_scale(
        self, fit: Fit, leaf: Exceedance, collapsed: Bools | None, folds: int, interim: bool
    ) -> FittedEvent:
        """The event on the output's own scale, unless a censored regression does better."""
        censoring = CensoredRegression(fit, leaf, collapsed)
        spoiled = (collapsed is not None and collapsed.any()) or censoring.halves_spread
        if interim and spoiled and leaf in self.censored and censoring.applies:
            return censoring.event(folds)
        event = self._on_own_scale(fit, leaf, folds)
        # The few runs of an interim round would favour it by chance, even across a kink.
        called_for = spoiled or not (interim or event.runs.space_filling.all())
        if not (_may_censor(fit) and called_for and censoring.applies):
            return event
        # The root mean square error sets the width of an interval.
        if self._error(event, 2) < _ADEQUATE * min(censoring.spread, self._spread(event)):
            return event
        rival = censoring.event(folds)
        if self._share(*censoring.comparable(rival, event)) < (
            0.5 if spoiled else _needed(fit, rival)
        ):
            return event
        self.censored.add(leaf)
        return rival

    def _on_own_scale(self, fit: Fit, leaf: Exceedance, folds: int) -> FittedEvent:
        """The event under the fit's model, unless kriging does better."""
        number, threshold = fit.output_number(leaf.output), leaf.threshold
        runs = fit.runs.output(number)
        wanted = fit.method.yields_to_kriging and (self.always or not fit.runs.space_filling.all())
        if not wanted or len(runs) > MOST_RUNS or runs.stochastic or flat_at(runs, threshold):
            return fitted_event(fit.validation, leaf, folds)
        kriged = cache(lambda: fitted_event(fit.local_validation(number, threshold.value), leaf))
        # The first folds spare the others, if they leave the fit's model no weight at all.
        first = min(first_folds(fit.folds, ~fit.runs.space_filling), folds)
        # Even an adequate error can blur a narrow region, so kriging that is in use competes.
        in_use = leaf in self._kriged or fit.has_local_model(number, threshold.value)
        for count in sorted({first, folds}):
            event = fitted_event(fit.validation, leaf, count)
            # Roots are averaged, so that neither a few outliers nor a few exact runs decide.
            adequate = self._error(event, 0.5) < _ADEQUATE * self._spread(event)
            if adequate and not (in_use or event.near_misses):
                continue
            # Only kriging in a few inputs can follow up a single run that came near the threshold.
            needed = _needed(fit, kriged())
            share = 1 if event.near_misses and needed < 1 else self._share(kriged(), event)
            halves = count == folds and self._error(kriged(), 0.5) < self._error(event, 0.5) / 2
            if share >= (needed if count == folds else 1) and (needed < 1 or halves):
                self._kriged.add(leaf)
                return kriged()
        return event

    def _share(self, rival: FittedEvent, event: FittedEvent) -> float:
        """The weight that a rival would get beside the event's model, near the threshold."""
        residuals = np.vstack([event.refits.residuals, rival.refits.residuals])
        weights = weights_near_threshold(event, residuals, self.shift)
        return float(stacking_weights(residuals / event.runs.scale[0], weights)[1])

    def _error(self, event: FittedEvent, power: float) -> float:
        """A power mean of the held-out errors near the threshold."""
        residuals, scale = event.refits.residuals, float(event.runs.scale[0])
        weights = weights_near_threshold(event, residuals, self.shift)
        sizes = np.abs(residuals[0] / scale) ** power
        return scale * float(np.average(sizes, weights=weights)) ** (1 / power)

    def _spread(self, part: FittedEvent) -> float:
        """The output's standard deviation, under the distribution of `shift` if there is one."""
        whole = float(part.runs.scale[0])
        if self.shift is None:
            return whole
        shifted = float(InStandardSpace(part.surrogate, self.shift.asked).draw_outputs().std())
        return min(shifted, whole) or whole


def weights_near_threshold(
    event: FittedEvent, residuals: Floats, shift: DistributionShift | None = None
) -> Floats:
    """The runs' weights, for models with those held-out `residuals` of the shape (models, runs).

    A run counts if it is among the nearest to the threshold, by its value or by any prediction.
    """
    runs, held = event.runs, np.flatnonzero(event.refits.held)
    targeted = np.count_nonzero(~runs.space_filling[held])
    values = np.vstack([runs.values, runs.values - residuals])[:, held]
    order = np.argsort(np.abs(event.threshold.excess(values)).min(axis=0), kind="stable")
    near = held[order[: max(_LEAST_NEAR, math.ceil(NEAR_SHARE * targeted))]]
    weights = np.zeros(len(runs))
    weights[near] = shift.weights(runs.rows[near]) if shift else 1
    return weights if weights.any() else np.isin(np.arange(len(runs)), near).astype(float)


def _needed(fit: Fit, rival: FittedEvent) -> float:
    """The weight with which a rival replaces the fit's model.

    A rival's refits share what it learned from all the runs, which flatters it unless it is kriging
    in a few inputs. Any other must leave no weight to a model that can follow kinks, and kriging
    must then also halve its usual error.
    """
    model, rows = rival.surrogate, rival.runs.rows
    if not fit.method.follows_kinks:
        return 0.5
    if not 0 < len(model.local_inputs) <= _FEW_LOCAL:
        return 1
    # Jansen's estimate of the other inputs' total index, from each run's neighbour in the table.
    mixed = np.where(
        np.isin(range(rows.shape[1]), model.local_inputs), rows, np.roll(rows, 1, axis=0)
    )
    values = model.predict(rows)
    return 0.5 if np.var(model.predict(mixed) - values) / 2 < _OTHERS * values.var() else 1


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
