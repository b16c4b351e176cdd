"""Several surrogates as one, so that they are sampled at the same points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sohpls._arrays import Floats, Ints
from sohpls._surrogate.protocol import Surrogate, scores_of


@dataclass(frozen=True, eq=False)
class Stack:
    """A `Surrogate` with the outputs of each member in turn."""

    members: Sequence[Surrogate]

    def __len__(self) -> int:
        return sum(map(len, self.members))

    @cached_property
    def active(self) -> Ints:
        return np.unique(np.concatenate([member.active for member in self.members]))

    @property
    def local_inputs(self) -> Ints:
        return np.unique(np.concatenate([member.local_inputs for member in self.members]))

    @property
    def cost(self) -> float:
        return sum(member.cost for member in self.members)

    @property
    def levels_off(self) -> bool:
        return any(member.levels_off for member in self.members)

    def output(self, number: int) -> "Stack":
        owners = [(member, k) for member in self.members for k in range(len(member))]
        return Stack([owners[number][0].output(owners[number][1])])

    def _like(self, members: Sequence[Surrogate]) -> "Stack":
        same = all(new is old for new, old in zip(members, self.members, strict=True))
        return self if same else Stack(members)

    def varying_with(self, inputs: Ints) -> "Stack":
        return self._like([member.varying_with(inputs) for member in self.members])

    def abridged(self) -> "Stack":
        return self._like([member.abridged() for member in self.members])

    def predict(self, rows: Floats) -> Floats:
        return np.vstack([member.predict(rows) for member in self.members])

    def predict_scores(self, scores: Floats) -> Floats:
        return np.vstack(
            [own.predict_scores(scores_of(own.active, scores, self.active)) for own in self.members]
        )
