"""What a search found."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sohpls._arrays import Bools, Floats
from sohpls._estimators.base import Estimator
from sohpls._reliability.results import FailureProbability


class Step(NamedTuple):
    runs: int
    probability: float
    interval: tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RefinedFailure(FailureProbability):
    """Also holds the runs, the last `surrogate`, and the estimate after each batch."""

    converged: bool
    surrogate: Estimator
    X: Floats
    y: Floats
    targeted: Bools
    history: list[Step] = field(default_factory=list)
