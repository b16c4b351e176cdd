"""What a search found."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sohpls._arrays import Bools, Floats
from sohpls._display import Paragraph
from sohpls._estimators.base import Estimator
from sohpls._reliability.results import FailureProbability
from sohpls._text import counted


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

    def _paragraphs(self) -> list[Paragraph]:
        head, *details = super()._paragraphs()
        return [[*head, search_outcome(self)], *details]


def search_outcome(found: RefinedFailure) -> str:
    if found.converged:
        return f"The search converged after {counted(found.runs, 'run')}."
    return (
        f"The search had not converged after {counted(found.runs, 'run')}. Rely on the interval, "
        "or raise max_runs."
    )
