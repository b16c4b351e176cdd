"""The interface of a policy, which proposes some of a batch's runs."""

from abc import ABC, abstractmethod

import numpy as np

from sohpls._active_learning.state import SearchState
from sohpls._base.arrays import Floats


class Policy(ABC):
    """It depends on the runs alone, so a resumed search proposes what the first one would have."""

    def __init__(self, state: SearchState) -> None:
        self.state = state

    @abstractmethod
    def propose(self, room: int, chosen: Floats, rng: np.random.Generator) -> Floats:
        """Up to `room` points of standard space, one a row, to join those already `chosen`."""

    @property
    def is_finished(self) -> bool:
        """Whether the search may stop without further runs of this policy."""
        return True
