"""The interface of a policy, which proposes some of a batch's runs."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, Generic, TypeVar

import numpy as np

from sohpls._base.arrays import Floats

State = TypeVar("State")


class Policy(ABC, Generic[State]):
    """It depends on the runs alone, so a resumed search proposes what the first one would have."""

    def __init__(self, state: State) -> None:
        self.state = state

    @abstractmethod
    def propose(self, room: int, chosen: Floats, rng: np.random.Generator) -> Floats:
        """Up to `room` points, one a row, to join those already `chosen`."""

    @property
    def is_finished(self) -> bool:
        """Whether the search may stop without further runs of this policy."""
        return True


def filled(
    chosen: Floats, total: int, policies: Iterable[Policy[Any]], rng: np.random.Generator
) -> Floats:
    """Up to `total` points. Each policy takes what it wants of the room that is left."""
    for policy in policies:
        if room := total - len(chosen):
            chosen = np.vstack([policy.propose(room, chosen, rng), chosen])
    return chosen
