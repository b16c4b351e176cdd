"""The one owner of refits: a model for each fold, fitted without that fold's runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from sohpls._base.arrays import Bools, Ints
from sohpls._base.limits import MANY_RUNS
from sohpls._base.progress import stage, tracking
from sohpls._core import map_threads
from sohpls._core.threads import Item, Outcome
from sohpls._data.runs import Runs
from sohpls._surrogates.model import Model
from sohpls._validation.folds import training_runs


@dataclass(eq=False)
class FoldModels:
    """Each model is fitted when it is first asked for, and then kept."""

    runs: Runs
    folds: Ints  # each run's fold
    refit: Callable[[Bools], Model]  # from a mask of the runs to keep
    made: list[Model] = field(default_factory=list, kw_only=True)  # those of the first folds

    def __len__(self) -> int:
        return int(self.folds.max()) + 1

    @cached_property
    def training(self) -> Bools:
        """Folds x runs: those to which each model is fitted."""
        return training_runs(self.runs, self.folds)

    def with_folds(self, folds: Ints) -> Self:
        return replace(self, folds=folds, made=[])

    def first(self, count: int) -> list[Model]:
        """The models of the first `count` folds."""
        with tracking():
            self.made += self._each(self.refit, list(self.training[len(self.made) : count]), 1)
        return self.made[:count]

    def _each(
        self, function: Callable[[Item], Outcome], items: Sequence[Item], share: float
    ) -> list[Outcome]:
        """Maps over threads, as that share of the progress bar. Large refits take turns."""
        one = stage(share / max(len(items), 1))(function)
        return map_threads(one, items, 1 if len(self.runs) > MANY_RUNS else None)
