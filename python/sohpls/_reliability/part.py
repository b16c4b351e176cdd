"""One output's surrogate, with what vouches for it near a threshold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from sohpls._arrays import Floats
from sohpls._inputs.runs import Runs
from sohpls._reliability.events import Threshold
from sohpls._reliability.plateaus import as_the_surrogate_sees, plateau_at_threshold
from sohpls._surrogate.protocol import InStandardSpace, Surrogate
from sohpls._surrogate.validation import POOR, Refits, unseen_variance, verdict
from sohpls._surrogate.witness import Testimony

# A shock is this share of the standard deviation and of the expected margin, and this many times
# the usual residual.
_SHOCK, _STANDS_OUT = 0.3, 10


class Doubt(Protocol):
    """A surrogate's own view of its error, at points with a normal score for every input."""

    @property
    def cost(self) -> float: ...

    def deviations(self, scores: Floats) -> Floats: ...

    def correlations(self, scores: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Part:
    """An output and its threshold. A system is one too, whose output is its parts' excess."""

    surrogate: Surrogate
    threshold: Threshold
    runs: Runs
    refits: Refits[Surrogate]
    text: str  # the event, in words
    doubts: Sequence[str]  # about the fit, at any threshold
    unseen_shift: float  # how far the output may be off for reasons that no residual shows
    local: Doubt | None = None  # that of a surrogate with a local correction
    members: Sequence["Part"] = ()  # those of a system

    @property
    def model(self) -> InStandardSpace:
        return InStandardSpace(self.surrogate, self.runs.law)

    @cached_property
    def aimed(self) -> Threshold:
        if self.members:
            return self.threshold  # each member has been aimed
        return as_the_surrogate_sees(self.threshold, self.runs, self.refits)

    @property
    def plateau(self) -> str | None:
        """In words, why only a count of the runs can bound the probability."""
        for part in self.members or [self]:
            runs = part.runs
            subject = f"Output {runs.outputs[0]!r}" if self.members else "The output"
            if runs.scale[0] == 0 < self.runs.scale[0]:
                return f"{subject} never varies in the runs, which says nothing of its margin."
            if (value := plateau_at_threshold(runs, part.refits, part.threshold)) is not None:
                return (
                    f"{subject} rests at {value:g} in many runs, and a polynomial cannot follow "
                    "that so near the threshold."
                )
        return None

    @cached_property
    def shocks(self) -> int:
        """The runs that came far nearer to the threshold than a refit expected, which knew the
        others well. They show a behaviour that it lacks, even if they did not fail."""
        residuals = self.refits.residuals[0, self.refits.held]
        observed = self.threshold.excess(self.runs.values[0, self.refits.held])
        expected = observed - self.threshold.sign * residuals
        # Failure may be the usual side.
        side = (
            -1 if np.median(self.threshold.excess(self.runs.values[0, self.runs.plain])) > 0 else 1
        )
        least = max(
            _SHOCK * self.runs.scale[0], _STANDS_OUT * float(np.quantile(np.abs(residuals), 0.8))
        )
        towards = side * (observed - expected)
        return int(
            np.sum(
                (towards > least) & (towards > _SHOCK * np.abs(expected)) & (side * expected < 0)
            )
        )


def fit_doubts(error: float, testimony: Testimony) -> list[str]:
    if error >= POOR:
        return [verdict(error)]
    return [testimony.doubt(0)] if testimony.refutes[0] else []


def unseen_shift(runs: Runs, testimony: Testimony, threshold: float, confidence: float) -> float:
    """How far the design's blind spots, and moments that the runs refute, may move the output."""
    chance, (mean,), variance = 1 - confidence, testimony.claimed.means, testimony.claimed.variances
    shift = math.sqrt(unseen_variance(variance, runs.blind_spots.allowance)[0])
    if testimony.refutes[0]:
        # The threshold's place among the runs, in standard deviations, carried over.
        means, variances = testimony.mean_bounds(chance)[0], testimony.variance_bounds(chance)[0]
        moved = mean + np.outer(threshold - means, np.sqrt(variance / variances))
        shift += float(np.abs(moved - threshold).max())
    return shift
