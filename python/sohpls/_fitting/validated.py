"""A fit, with the runs and the recipe behind it, so that it can be redone without some runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import call
from typing import Any

import numpy as np

from sohpls._arrays import Bools, Floats, Ints, Seed, batches, generator
from sohpls._core import map_threads
from sohpls._errors import AccuracyWarning, warn, whole_number
from sohpls._expansion.expansion import Expansion
from sohpls._fitting.doubts import contradiction, fit_doubts, poor_fit, swinging
from sohpls._fitting.recipe import Fit, Recipe
from sohpls._inputs.checks.clusters import effective_count, few_clusters
from sohpls._inputs.checks.reach import Reach
from sohpls._inputs.discrete import is_constant
from sohpls._inputs.runs import Runs, output_number
from sohpls._limits import MANY_RUNS
from sohpls._network.blend import Blend, Form
from sohpls._progress import stage, tracking
from sohpls._sensitivity.decomposition import Decomposition, decompose
from sohpls._sensitivity.direction import Direction, leading_direction
from sohpls._sensitivity.intervals import Leeway, Scatter
from sohpls._surrogate.tails import tail_allowance
from sohpls._surrogate.validation import (
    GOOD,
    Refits,
    Validation,
    assign_folds,
    jackknife_variance,
    ratio,
)
from sohpls._surrogate.witness import Moments, Testimony, hear_runs

_LEAST_DRAWS, _SPREAD_NANOSECONDS = 64, 2e7
# The refits' short chains scatter by chance too, so with a network the jackknife overstates more.
_SHORT_CHAINS = 0.5


@dataclass(eq=False)
class ValidatedFit:
    recipe: Recipe
    runs: Runs
    known: Fit | None = None  # the recipe's result, if it has been made already
    # The refits of the default folds, as far as they have been needed.
    fold_fits: list[Form] = field(default_factory=list)
    _leading: dict[int, Refits[Form]] = field(default_factory=dict)
    _directions: dict[int, Direction | None] = field(default_factory=dict)

    @cached_property
    def fit(self) -> Fit:
        return self.known or self.recipe(self.runs)

    @property
    def surrogate(self) -> Form:
        return self.fit.surrogate

    @property
    def expansion(self) -> Expansion:
        """The surrogate, or the expansion nearest to it."""
        return self.decomposition.expansion if isinstance(self.surrogate, Blend) else self.surrogate

    @cached_property
    def decomposition(self) -> Decomposition:
        return decompose([self.surrogate], self.runs.law)

    @cached_property
    def _refitted(self) -> Decomposition:
        return decompose(self.refits.surrogates, self.runs.law, rough=True)

    @property
    def moments(self) -> Moments:
        return self.decomposition.moments

    def scatter(self, confidence: float) -> Scatter:
        self.warn_if_poor(self.heard_refits(self.fold_count))
        error = self.refits.squared_error
        return Scatter(self._refitted, error, self._overstated_spread, self.leeway, confidence)

    @cached_property
    def testimony(self) -> Testimony:
        return hear_runs(self.runs, self.surrogate, self.moments)

    @cached_property
    def reach(self) -> Reach:
        return Reach(self.runs.law, self.runs.rows)

    @cached_property
    def leeway(self) -> Leeway:
        tails = tail_allowance(
            self.runs, self.surrogate, self.moments.means, self.errors(self.refits)
        )
        untried = (self.runs.levels.counts == 1) & (self.runs.stated is not None)
        varies = np.array([not is_constant(law) for law in self.runs.law.marginals], dtype=float)
        allowances = self.runs.blind_spots.allowances
        return Leeway(tails, self.testimony.unaccounted, allowances, untried * varies, varies)

    def representative(self, refits: Refits[Form]) -> list[bool]:
        """For each output, whether its validation error speaks for all of the inputs' laws."""
        doubted = self.testimony.refutes | swinging(self.runs, self.errors(refits), self.testimony)
        return (~doubted & (not self.runs.blind_spots.doubts)).tolist()

    def direction(self, number: int) -> Direction | None:
        if number not in self._directions:
            own = self.surrogate.output(number)
            self._directions[number] = leading_direction(own, self.runs.output(number))
        return self._directions[number]

    def per_output(self, values: Floats) -> Any:
        """Drops the outputs' axis when there is one output."""
        if len(values) > 1:
            return values.copy()
        return float(values[0]) if values.ndim == 1 else values[0].copy()

    def output_number(self, output: str | int | None) -> int:
        return output_number(self.runs.outputs, output)

    def _assign(self, folds: int | None, seed: Seed) -> Ints:
        clusters, distinct = self.runs.clusters, self.runs.clusters[self.runs.firsts]
        if self.runs.exhaustive:
            clusters = distinct = np.arange(len(self.runs))
        if folds is None:
            folds = min(max(2, int(effective_count(distinct))), 5 if len(self.runs) > 500 else 10)
        folds = whole_number("folds", folds, 2, len(distinct))
        return assign_folds(np.bincount(distinct), folds, generator(seed))[clusters]

    @cached_property
    def default_folds(self) -> Ints:
        return self._assign(None, 0)

    @property
    def fold_count(self) -> int:
        return int(self.default_folds.max()) + 1

    def _refit(self, folds: Ints, numbers: Sequence[int]) -> list[Form]:
        def refit(number: int) -> Form:
            with stage(1 / len(numbers)):
                return self.recipe(self.runs.subset(folds != number), refit=True).surrogate

        with tracking():
            return map_threads(refit, numbers, most=1 if len(self.runs) > MANY_RUNS else None)

    def _held_out(self, folds: Ints, fits: Sequence[Form]) -> Refits[Form]:
        residuals = np.zeros(self.runs.values.shape)
        for number, fit in enumerate(fits):
            held = folds == number
            residuals[:, held] = self.runs.values[:, held] - fit.predict(self.runs.rows[held])
        disagreement = None
        if few_clusters(self.runs.clusters[self.runs.firsts]):
            own = self.surrogate.predict(self._draws)
            squares = [np.mean((fit.predict(self._draws) - own) ** 2, axis=1) for fit in fits]
            disagreement = np.mean(squares, axis=0)
        held, count = folds < len(fits), int(folds.max()) + 1
        return Refits(fits, residuals, self.runs.plain & held, held, count, disagreement)

    @cached_property
    def _draws(self) -> Floats:
        return self.runs.law.sample(500, 0, "lhs")

    def leading_refits(self, count: int) -> Refits[Form]:
        if count not in self._leading:
            self.fold_fits += self._refit(self.default_folds, range(len(self.fold_fits), count))
            self._leading[count] = self._held_out(self.default_folds, self.fold_fits[:count])
        return self._leading[count]

    @cached_property
    def refits(self) -> Refits[Form]:
        return self.leading_refits(self.fold_count)

    def heard_refits(self, count: int) -> Refits[Form]:
        """The leading refits. The testimony is heard meanwhile, as it leaves processors idle."""
        map_threads(call, [lambda: self.leading_refits(count), lambda: self.testimony])
        return self.leading_refits(count)

    @cached_property
    def _sample_variances(self) -> Floats:
        return np.where(self.runs.scale > 0, self.runs.values[:, self.runs.plain].var(axis=1), 0.0)

    def errors(self, refits: Refits[Form]) -> Floats:
        return ratio(refits.squared_error, self._sample_variances)

    def validate(self, folds: int | None = None, seed: Seed = 0) -> Validation:
        if folds is None and seed == 0:
            refits = self.heard_refits(self.fold_count)
        else:
            assigned = self._assign(folds, seed)
            refits = self._held_out(assigned, self._refit(assigned, range(assigned.max() + 1)))
        self.warn_if_poor(refits)
        return Validation(
            self.per_output(self.errors(refits)),
            self.per_output(self.runs.values - refits.residuals).T,
            len(refits.surrogates),
            self.runs.outputs,
            self.representative(refits),
        )

    def spot_check(self) -> None:
        """Hold out a few runs, and validate in full only if they cast doubt on the fit."""
        held = np.cumsum(np.bincount(self.default_folds, self.runs.plain))
        sample = self.leading_refits(min(int(np.searchsorted(held, 16)) + 1, len(held)))
        if (self.errors(sample) > GOOD).any() or self.doubts(sample):
            self.warn_if_poor(self.refits)

    def doubts(self, refits: Refits[Form]) -> list[str]:
        """Reasons to doubt the fit, other than its validation error."""
        return fit_doubts(self.runs, refits, self.errors(refits), self.testimony)

    def warn_if_poor(self, refits: Refits[Form]) -> None:
        for doubt in (*poor_fit(self.runs, self.errors(refits)), *self.doubts(refits)):
            warn(doubt, AccuracyWarning)

    def warn_if_refuted(self, refuted: Bools) -> None:
        for doubt in contradiction(self.runs, self.testimony, refuted):
            warn(doubt, AccuracyWarning)

    def _spread(self, rows: Floats) -> Floats:
        fits, spread = self.refits.surrogates, np.empty((len(self.surrogate), len(rows)))
        for part in batches(len(rows), len(fits) * len(spread)):
            spread[:, part] = jackknife_variance(
                np.array([fit.predict(rows[part]) for fit in fits])
            )
        return spread

    @cached_property
    def _usual_spread(self) -> Floats:
        return self._spread(self._draws).mean(axis=1, keepdims=True)

    @cached_property
    def _overstated_spread(self) -> Floats:
        """The narrowing holds for independent inputs, and runs that do not contradict the fit."""
        if self.runs.law.copula:
            return np.zeros(len(self.surrogate))
        count = int(max(_LEAST_DRAWS, _SPREAD_NANOSECONDS / self.surrogate.cost))
        spread = self._spread(self._draws[:count]).mean(axis=1) * ~self.testimony.refutes
        if isinstance(self.surrogate, Blend):
            shares = ratio(np.linalg.norm(self.surrogate.loadings, axis=1), self.runs.scale)
            spread *= 1 + _SHORT_CHAINS * np.nan_to_num(shares)
        return spread

    def predictive_std(self, rows: Floats) -> Floats:
        """The held-out error sets the level. Half of it is spread evenly, and half goes where the
        refits disagree. What the design cannot show is added, up to the output's own variance."""
        relative = np.nan_to_num(ratio(self._spread(rows), self._usual_spread), nan=1.0)
        unseen = self.runs.blind_spots.allowance * self.moments.variances
        return np.sqrt(self.refits.squared_error[:, None] * (1 + relative) / 2 + unseen[:, None])
