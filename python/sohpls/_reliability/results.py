"""Reliability results, which say in words why they are doubtful."""

from dataclasses import dataclass, field
from typing import TypeVar

from scipy.special import ndtri

from sohpls._arrays import Floats
from sohpls._errors import AccuracyWarning, warn
from sohpls._text import Cells, counted, table

_METHOD_NAMES = {
    "monte-carlo": "Monte Carlo",
    "importance": "importance sampling",
    "subset": "subset simulation",
    "model": "importance sampling of the true model",
}


@dataclass(frozen=True, eq=False, repr=False)
class FailureProbability:
    """`interval` covers the surrogate's error and the sampling error, at level `confidence`.

    `cov` is the coefficient of variation of the sampling alone. `doubts` holds the sentences that
    were issued as warnings.
    """

    probability: float
    interval: tuple[float, float]
    confidence: float
    cov: float
    method: str
    samples: int
    runs: int
    output: str
    event: str
    threshold: float
    doubts: list[str] = field(default_factory=list)

    @property
    def reliability_index(self) -> float:
        """The generalised index, -Phi^-1(probability)."""
        return float(-ndtri(self.probability))

    def __repr__(self) -> str:
        return "\n".join([table(*failure_cells(self)), *self.doubts])


def failure_cells(found: FailureProbability) -> Cells:
    return [f"P({found.event})", f"{found.probability:.4g}"], [
        [f"{100 * found.confidence:g}% interval", "{:.4g} to {:.4g}".format(*found.interval)],
        ["reliability index", f"{found.reliability_index:.3f}"],
        ["simulator runs", f"{found.runs:,}"],
        [_METHOD_NAMES[found.method], counted(found.samples, "sample")],
    ]


Result = TypeVar("Result", bound=FailureProbability)


def warned(result: Result) -> Result:
    for doubt in result.doubts:
        warn(doubt, AccuracyWarning)
    return result


@dataclass(frozen=True, eq=False, repr=False)
class ExceedanceCurve:
    """P(output > threshold) for each threshold. `intervals` has shape (thresholds, 2)."""

    thresholds: Floats
    probabilities: Floats
    intervals: Floats

    def __repr__(self) -> str:
        points = zip(self.thresholds, self.probabilities, self.intervals, strict=True)
        rows = [
            (f"{t:.6g}", f"{p:.3g}", f"{low:.3g} to {high:.3g}") for t, p, (low, high) in points
        ]
        return table(("threshold", "P(above)", "interval"), rows)
