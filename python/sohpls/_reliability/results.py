"""Reliability results, which say in words why they are doubtful."""

from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
from scipy.special import ndtri

from sohpls._arrays import Floats, Seed
from sohpls._display import Displayed, Paragraph
from sohpls._errors import AccuracyWarning, warn
from sohpls._inputs.categorical import Label
from sohpls._inputs.joint import JointLaw, labelled_rows
from sohpls._inputs.units import Units, titled
from sohpls._text import Cells, counted

_METHOD_NAMES = {
    "monte-carlo": "Monte Carlo",
    "importance": "importance sampling",
    "subset": "subset simulation",
    "model": "importance sampling of the true model",
}


@dataclass(frozen=True, eq=False)
class FailureRegion:
    """One way to fail, with its `share` of the probability. See `FailureProbability`."""

    share: float
    design_point: Floats
    first_order_index: float
    importance: Floats


@dataclass(frozen=True, eq=False, repr=False)
class FailureProbability(Displayed):
    """`interval` covers the surrogate's error and the sampling error, at level `confidence`.

    `cov` is the coefficient of variation of the sampling alone. `doubts` holds the sentences that
    were issued as warnings. `regions` lists the separate regions of failure, the nearest first. For
    a system, `parts` has each part's own probability, and `threshold` is NaN.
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
    regions: list[FailureRegion] = field(default_factory=list)
    parts: list["FailureProbability"] = field(default_factory=list)
    _law: JointLaw = field(kw_only=True)
    _units: Units = field(kw_only=True)
    _seed: int | None = field(default=None, kw_only=True)

    @property
    def names(self) -> list[str]:
        """Those of the inputs."""
        return list(self._law.names)

    @property
    def design_point(self) -> Floats:
        """The likeliest failing point of standard space, in physical units. NaN if none fails."""
        return self.regions[0].design_point if self.regions else np.full(len(self._law), np.nan)

    @property
    def first_order_index(self) -> float:
        """The design point's distance in standard space. It is negative if the median fails."""
        return self.regions[0].first_order_index if self.regions else np.nan

    @property
    def importance(self) -> Floats:
        """The inputs' shares of failure at the design point: its squared direction cosines."""
        return self.regions[0].importance if self.regions else np.full(len(self._law), np.nan)

    @property
    def reliability_index(self) -> float:
        """The generalised index, -Phi^-1(probability)."""
        return float(-ndtri(self.probability))

    def _paragraphs(self) -> list[Paragraph]:
        head: Paragraph = [failure_cells(self), *self.doubts]
        return [head, [part_cells(self)], [design_cells(self, 8)], [region_cells(self)]]


def event_in_words(found: FailureProbability, units: Units) -> str:
    """A single threshold gets its output's unit, unless the name has it."""
    named = found.parts or titled(found.output, units) == found.output
    return found.event if named else f"{found.event} {units[found.output]}"


def failure_cells(found: FailureProbability) -> Cells:
    # A long event would push the numbers far to the right.
    title = (
        "P(the system fails)"
        if found.parts and len(found.event) > 60
        else f"P({event_in_words(found, found._units)})"
    )
    return [title, f"{found.probability:.4g}"], [
        [f"{100 * found.confidence:g}% interval", "{:.4g} to {:.4g}".format(*found.interval)],
        ["reliability index", f"{found.reliability_index:.3f}"],
        ["simulator runs", f"{found.runs:,}"],
        [_METHOD_NAMES[found.method], counted(found.samples, "sample")],
    ]


def part_cells(found: FailureProbability) -> Cells:
    return ["part", "probability", f"{100 * found.confidence:g}% interval"], [
        [
            event_in_words(part, found._units),
            f"{part.probability:.4g}",
            "{:.4g} to {:.4g}".format(*part.interval),
        ]
        for part in found.parts
    ]


def design_values(found: FailureProbability, region: FailureRegion) -> dict[str, Label]:
    """By name, with labels for the categories."""
    return dict(
        zip(found.names, labelled_rows(found._law, region.design_point[None, :])[0], strict=True)
    )


def drivers(
    found: FailureProbability, region: FailureRegion, most: int
) -> list[tuple[str, str, float]]:
    """The inputs that drive failure there: name, value and importance."""
    values = design_values(found, region).values()
    texts = [f"{value:.5g}" if isinstance(value, float) else str(value) for value in values]
    order, shares = np.argsort(-region.importance, kind="stable")[:most], region.importance.tolist()
    return [(found.names[j], texts[j], shares[j]) for j in order if shares[j] >= 0.001]


def design_cells(found: FailureProbability, most: int) -> Cells:
    rows = drivers(found, found.regions[0], most) if found.regions else []
    header = [f"design point, at index {found.first_order_index:.3f}", "value", "importance"]
    return header, [
        [titled(name, found._units), value, f"{share:.3f}"] for name, value, share in rows
    ]


def region_cells(found: FailureProbability) -> Cells:
    """No rows for a single region."""
    return ["region, by its leading inputs", "share", "index"], [
        [
            ", ".join(
                f"{titled(name, found._units)} = {value}"
                for name, value, _ in drivers(found, region, 2)
            ),
            f"{region.share:.1%}",
            f"{region.first_order_index:.3f}",
        ]
        for region in found.regions * (len(found.regions) > 1)
    ]


def seed_of(found: FailureProbability) -> int | None:
    return found._seed


Result = TypeVar("Result", bound=FailureProbability)


def seeded(result: Result, seed: Seed) -> Result:
    """With a record of its seed, if that is a plain number."""
    return replace(result, _seed=int(seed)) if isinstance(seed, int | np.integer) else result


def warned(result: Result) -> Result:
    for doubt in result.doubts:
        warn(doubt, AccuracyWarning)
    return result


@dataclass(frozen=True, eq=False, repr=False)
class ExceedanceCurve(Displayed):
    """P(output > threshold) for each threshold. `intervals` has shape (thresholds, 2)."""

    thresholds: Floats
    probabilities: Floats
    intervals: Floats
    _unit: str = field(default="", kw_only=True)

    def _paragraphs(self) -> list[Paragraph]:
        points = zip(self.thresholds, self.probabilities, self.intervals, strict=True)
        rows = [
            [f"{t:.6g}", f"{p:.3g}", f"{low:.3g} to {high:.3g}"] for t, p, (low, high) in points
        ]
        title = titled("threshold", {"threshold": self._unit})
        return [[([title, "P(above)", "interval"], rows)]]


@dataclass(frozen=True, eq=False, repr=False)
class Quantiles(Displayed):
    """`values` has the shape of `levels`, and `intervals` adds a last axis of (lower, upper)."""

    levels: float | Floats
    values: float | Floats
    intervals: Floats
    confidence: float
    _unit: str = field(default="", kw_only=True)

    def _paragraphs(self) -> list[Paragraph]:
        points = zip(
            np.ravel(self.levels), np.ravel(self.values), self.intervals.reshape(-1, 2), strict=True
        )
        rows = [
            [f"{q:.10g}", f"{value:.6g}", f"{low:.6g} to {high:.6g}"]
            for q, value, (low, high) in points
        ]
        title = titled("quantile", {"quantile": self._unit})
        return [[(["level", title, f"{100 * self.confidence:g}% interval"], rows)]]
