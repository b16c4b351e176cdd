"""A fit, with the runs and the recipe behind it, so that it can be redone without some runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sohpls._arrays import Bools, Floats, Ints, Seed, batches, generator
from sohpls._core import map_threads
from sohpls._errors import AccuracyWarning, warn, whole_number
from sohpls._expansion.expansion import Expansion
from sohpls._expansion.validation import (
    POOR,
    Refits,
    Validation,
    assign_folds,
    jackknife_variance,
    ratio,
    verdict,
)
from sohpls._inputs.runs import Runs, output_number
from sohpls._limits import MANY_RUNS
from sohpls._progress import progress_bar
from sohpls._reliability.failure import Surrogate
from sohpls._sensitivity.variances import Variances, input_variances
from sohpls._text import listing

# From runs to an expansion and whatever else the method has to tell.
Recipe = Callable[[Runs], tuple[Expansion, Any]]


@dataclass(eq=False)
class Fitted:
    recipe: Recipe
    runs: Runs
    expansion: Expansion
    details: Any
    # The refits of the default folds, as far as they have been needed.
    fold_fits: list[Expansion] = field(default_factory=list)

    @cached_property
    def variances(self) -> Variances:
        return input_variances(self.expansion)

    def per_output(self, values: Floats) -> Any:
        """Drops the outputs' axis when there is one output."""
        if len(values) > 1:
            return values.copy()
        return float(values[0]) if values.ndim == 1 else values[0].copy()

    def output_number(self, output: str | int | None) -> int:
        return output_number(self.runs.outputs, output)

    def _assign(self, folds: int | None, seed: Seed) -> Ints:
        distinct = int(self.runs.copies.max()) + 1
        if folds is None:
            folds = min(distinct, 5 if len(self.runs) > 500 else 10)
        return assign_folds(
            self.runs.copies, whole_number("folds", folds, 2, distinct), generator(seed)
        )

    @cached_property
    def default_folds(self) -> Ints:
        return self._assign(None, 0)

    def _refit(self, folds: Ints, numbers: Sequence[int]) -> list[Expansion]:
        def refit(number: int) -> Expansion:
            expansion, _ = self.recipe(self.runs.subset(folds != number))
            bar.update()
            return expansion

        with progress_bar(len(numbers), "refit") as bar:
            return map_threads(refit, numbers, most=1 if len(self.runs) > MANY_RUNS else None)

    def _held_out(self, folds: Ints, fits: Sequence[Expansion]) -> Refits:
        residuals = np.zeros(self.runs.values.shape)
        for number, fit in enumerate(fits):
            held = folds == number
            residuals[:, held] = self.runs.values[:, held] - fit.predict(self.runs.rows[held])
        return Refits(fits, residuals, self.runs.plain & (folds < len(fits)))

    def _leading_refits(self, count: int) -> Refits:
        self.fold_fits += self._refit(self.default_folds, range(len(self.fold_fits), count))
        return self._held_out(self.default_folds, self.fold_fits[:count])

    @cached_property
    def refits(self) -> Refits:
        return self._leading_refits(int(self.default_folds.max()) + 1)

    @cached_property
    def _sample_variances(self) -> Floats:
        return np.where(self.runs.scale > 0, self.runs.values[:, self.runs.plain].var(axis=1), 0.0)

    def errors(self, refits: Refits) -> Floats:
        return ratio(refits.squared_error, self._sample_variances)

    def validate(self, folds: int | None = None, seed: Seed = 0) -> Validation:
        if folds is None and seed == 0:
            refits = self.refits
        else:
            assigned = self._assign(folds, seed)
            refits = self._held_out(assigned, self._refit(assigned, range(assigned.max() + 1)))
        self.warn_if_poor(refits)
        return Validation(
            self.per_output(self.errors(refits)),
            self.per_output(self.runs.values - refits.residuals).T,
            len(refits.expansions),
            self.runs.outputs,
        )

    def spot_check(self) -> None:
        """Hold out a few runs, and validate in full only if they cast doubt on the fit."""
        held = np.cumsum(np.bincount(self.default_folds, self.runs.plain))
        sample = self._leading_refits(min(int(np.searchsorted(held, 16)) + 1, len(held)))
        if (self.errors(sample) > POOR / 4).any() or self.unseen_variance(sample):
            self.warn_if_poor(self.refits)

    def warn_if_poor(self, refits: Refits) -> None:
        errors = self.errors(refits)
        if (poor := errors >= POOR).any():
            warn(self._naming(poor) + verdict(errors[poor].max()), AccuracyWarning)
        for doubt in self.unseen_variance(refits):
            warn(doubt, AccuracyWarning)

    def unseen_variance(self, refits: Refits) -> list[str]:
        """Held-out runs cannot show a surrogate that swings where there are no runs."""
        excess = ratio(self.variances.whole, self._sample_variances)
        if not (doubtful := (excess > 2) & (self.errors(refits) > 1e-4)).any():
            return []
        return [
            f"{self._naming(doubtful)}The surrogate's variance is {excess[doubtful].max():.3g} "
            "times that of the runs, so most of it lies where no run can confirm it. Do not trust "
            "the variance or the indices. Lower the degree, or fit the logarithm of a "
            "heavy-tailed output."
        ]

    def _naming(self, chosen: Bools) -> str:
        names = listing(
            [name for name, keep in zip(self.runs.outputs, chosen, strict=True) if keep]
        )
        return f"Output {names}: " if len(chosen) > 1 else ""

    def surrogate(self, output: str | int | None) -> Surrogate:
        number = self.output_number(output)
        return Surrogate(
            self.expansion.output(number),
            self.runs.output(number),
            self.refits.output(number),
            float(self.errors(self.refits)[number]),
        )

    def _spread(self, rows: Floats) -> Floats:
        fits, spread = self.refits.expansions, np.empty((len(self.expansion), len(rows)))
        for part in batches(len(rows), len(fits) * len(spread)):
            spread[:, part] = jackknife_variance(
                np.array([fit.predict(rows[part]) for fit in fits])
            )
        return spread

    @cached_property
    def _usual_spread(self) -> Floats:
        draws = self.runs.inputs.sample(500, seed=0, design="lhs")
        return self._spread(draws).mean(axis=1, keepdims=True)

    def predictive_std(self, rows: Floats) -> Floats:
        """The held-out error sets the level. Half of it is spread evenly, and half goes where the
        refits disagree."""
        relative = np.nan_to_num(ratio(self._spread(rows), self._usual_spread), nan=1.0)
        return np.sqrt(self.refits.squared_error[:, None] * (1 + relative) / 2)
