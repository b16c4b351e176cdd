"""What a search knows after some runs, as far as it bears on the next ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from sohpls._active_learning.plan import Plan
from sohpls._base.arrays import Floats, Ints
from sohpls._distributions.joint import JointDistribution
from sohpls._reliability.exploration import Explored
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.subset import Tail

# A region this much further out than the reliability index adds about 2% to the probability.
BEYOND = 1.0


@dataclass(frozen=True, eq=False)
class SearchState:
    event: FittedEvent
    explored: Explored
    probability: float
    tight: bool  # whether its interval is within the tolerance
    rows: Floats  # of every run, even one that gave no result
    targeted_count: int
    plan: Plan

    @property
    def limit_state(self) -> LimitState:
        return self.explored[0]

    @property
    def tail(self) -> Tail:
        return self.explored[1]

    @property
    def distribution(self) -> JointDistribution:
        return self.event.distribution

    @property
    def cliffs(self) -> list[FittedEvent]:
        return [part for part in self.event.components if part.is_cliff]

    @cached_property
    def kriged_inputs(self) -> Ints:
        """Those in which a component's kriging has its kinks."""
        models = (part.surrogate for part in self.event.components)
        each = [model.local_inputs for model in models if model.posterior]
        return np.unique(np.concatenate([np.zeros(0, np.intp), *each]))

    @cached_property
    def distance(self) -> float:
        """How far out in standard space the exploring runs lie."""
        return float(np.clip(BEYOND - ndtri(min(self.probability, 1 - self.probability)), 3, 6.5))
