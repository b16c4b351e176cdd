"""A fit in a few lines: what it found, and how far to trust it."""

from dataclasses import dataclass

import numpy as np

from sohpls._arrays import Floats
from sohpls._display import Displayed, Paragraph, paragraphs_of
from sohpls._inputs.units import Units, titled
from sohpls._sensitivity.results import SobolIndices, importance, importance_name, leading
from sohpls._surrogate.validation import GOOD, POOR, verdict
from sohpls._text import Cells, counted, printable

_SHOWN_OUTPUTS = 30


def _span(bounds: Floats) -> str:
    """With the digits that tell the ends apart, from 3 to 6."""
    lower, upper = bounds
    if not np.isfinite(bounds).all():
        return "unknown"
    closeness = np.abs(bounds).max() / (upper - lower) if upper > lower else 1e6
    digits = int(np.clip(np.ceil(np.log10(closeness)) + 2, 3, 6))
    return f"{lower:.{digits}g} to {upper:.{digits}g}"


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Displayed):
    """Prints as text. `means`, `variances` and `errors` have one entry for each output, and
    `mean_intervals` and `variance_intervals` a row of (lower, upper)."""

    method: str
    runs: int
    outputs: list[str]
    means: Floats
    variances: Floats
    errors: Floats
    indices: SobolIndices
    doubts: list[str]
    mean_intervals: Floats
    variance_intervals: Floats
    _representative: list[bool]
    _estimated_from: int  # the rows from which the laws were estimated, or 0
    _units: Units

    @property
    def worst(self) -> int:
        """The output with the largest validation error."""
        return int(np.argmax(np.nan_to_num(self.errors, nan=-1)))

    @property
    def heading(self) -> str:
        inputs = counted(len(self.indices.names), "input")
        return f"{self.method}, {counted(self.runs, 'run')}, {inputs}"

    @property
    def verdict(self) -> str:
        """How far to trust the fit, in plain words."""
        sentence = verdict_on(self, self.worst)
        if len(self.outputs) == 1:
            return sentence
        if np.isnan(self.errors).all():
            return "No output varies, so there is nothing to explain."
        return f"The worst fitted output is {printable(self.outputs[self.worst])}. {sentence}"

    def _paragraphs(self) -> list[Paragraph]:
        return summary_paragraphs(self, [self.verdict, *self.doubts])


def summary_paragraphs(summary: Summary, trust: list[str]) -> list[Paragraph]:
    header, rows = moment_cells(summary)
    shown = np.sort(np.argsort(-summary.errors, kind="stable")[:_SHOWN_OUTPUTS])
    more = len(rows) - len(shown)
    rest = f"... and {more:,} more, with smaller errors" * (more > 0)
    data = summary._estimated_from
    origin = f"The intervals take the laws as given, but those rest on {data:,} rows." * (data > 0)
    return [
        [summary.heading],
        [(header, [rows[k] for k in shown]), rest],
        [tally(summary), *trust, origin],
        *paragraphs_of(summary.indices),
    ]


def tally(summary: Summary) -> str:
    """How many of several outputs get each verdict."""
    errors = summary.errors
    counts = {
        "good": np.sum(errors < GOOD),
        "rough": np.sum((errors >= GOOD) & (errors < POOR)),
        "too poor to trust": np.sum(errors >= POOR),
    }
    parts = [f"{grade} for {count:,}" for grade, count in counts.items() if count]
    if len(errors) == 1 or not parts:
        return ""
    if len(errors) in counts.values():
        return f"The fit to the runs is {parts[0].rpartition(' for ')[0]} for every output."
    varying = " that vary" * bool(np.isnan(errors).any())
    count = counted(int(sum(counts.values())), "output")
    return f"Of the {count}{varying}, the fit to the runs is {' and '.join(parts)}."


def leader_cells(summary: Summary, most: int) -> Cells:
    """Each output's leading inputs."""
    names, count = summary.indices.names, min(3, len(summary.indices.names))
    rows = [
        [output, *(f"{names[j]} {own[j]:.3f}" if own[j] >= 0 else "-" for j in leading(own, 3))]
        for output, own in zip(summary.outputs[:most], importance(summary.indices), strict=False)
    ]
    title = f"largest {importance_name(summary.indices)}"
    return ["output", title, "second", "third"][: 1 + count], rows


def verdict_on(summary: Summary, number: int) -> str:
    return verdict(summary.errors[number], summary._representative[number])


def vouches(summary: Summary) -> bool:
    """Whether the validation errors speak for all of the inputs' laws."""
    return all(summary._representative)


def moment_spans(summary: Summary, number: int) -> tuple[str, str]:
    """The intervals of one output's mean and standard deviation."""
    return _span(summary.mean_intervals[number]), _span(summary.variance_intervals[number] ** 0.5)


def moment_cells(summary: Summary) -> Cells:
    columns = {"output": [titled(name, summary._units) for name in summary.outputs]}
    spans = zip(*(moment_spans(summary, k) for k in range(len(summary.outputs))), strict=True)
    moments = {"mean": summary.means, "std": summary.variances**0.5}
    for (kind, values), own in zip(moments.items(), spans, strict=True):
        columns[kind] = [f"{value:.6g}" for value in values]
        if summary.indices.confidence:
            columns[f"{100 * summary.indices.confidence:g}% for {kind}"] = list(own)
    columns["validation error"] = [f"{own:.3g}" if own >= 0 else "-" for own in summary.errors]
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]
