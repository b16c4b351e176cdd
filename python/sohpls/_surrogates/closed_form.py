"""The part of a model whose variance can be read off, with no sampling."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sohpls._base.arrays import Floats, Ints


class ClosedForm(Protocol):
    """A function of independent inputs whose mean and partial variances are known exactly."""

    @property
    def constant(self) -> Floats:
        """The mean of each output."""

    def main_effect(self, place: int, x: Floats) -> Floats:
        """Outputs x values: E[output | the input at `place` has the value x]."""

    def partial_variances(
        self, kind: str, groups: list[Ints] | None
    ) -> tuple[Floats, Floats] | None:
        """Outputs x inputs (or groups), and each output's variance. None if they must be sampled.

        `kind` is "first", "total", "shapley" or "second", which has one more axis.
        """


@dataclass(frozen=True, eq=False)
class ZeroForm:
    """The `ClosedForm` of a model that has none."""

    constant: Floats
    input_count: int

    def main_effect(self, place: int, x: Floats) -> Floats:
        return np.zeros((len(self.constant), len(x)))

    def partial_variances(self, kind: str, groups: list[Ints] | None) -> tuple[Floats, Floats]:
        players = [len(groups or ()) or self.input_count] * (2 if kind == "second" else 1)
        return np.zeros((len(self.constant), *players)), self.constant


@dataclass(frozen=True, eq=False)
class JoinedForms:
    """The `ClosedForm` of the outputs of several in turn, taken in some `order`."""

    forms: Sequence[ClosedForm]
    order: Ints | slice

    @property
    def constant(self) -> Floats:
        return np.concatenate([form.constant for form in self.forms])[self.order]

    def main_effect(self, place: int, x: Floats) -> Floats:
        return np.vstack([form.main_effect(place, x) for form in self.forms])[self.order]

    def partial_variances(
        self, kind: str, groups: list[Ints] | None
    ) -> tuple[Floats, Floats] | None:
        found = [form.partial_variances(kind, groups) for form in self.forms]
        if any(parts is None for parts in found):
            return None
        values, wholes = zip(*filter(None, found), strict=True)
        return np.concatenate(values)[self.order], np.concatenate(wholes)[self.order]
