"""A fit in a few lines: what it found, and how far to trust it."""

from dataclasses import dataclass

import numpy as np

from sohpls._arrays import Floats
from sohpls._sensitivity.results import SobolIndices
from sohpls._surrogate.validation import verdict
from sohpls._text import Cells, counted, printable, table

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
class Summary:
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
        return f"The worst fitted output is {printable(self.outputs[self.worst])}. {sentence}"

    def __repr__(self) -> str:
        header, rows = moment_cells(self)
        shown = np.sort(np.argsort(-self.errors, kind="stable")[:_SHOWN_OUTPUTS])
        moments = table(header, [rows[k] for k in shown])
        if len(shown) < len(rows):
            moments += f"\n... and {len(rows) - len(shown):,} more, with smaller errors"
        trust = "\n".join([self.verdict, *self.doubts])
        if rows_of_data := self._estimated_from:
            trust += (
                f"\nThe intervals take the laws as given, but those rest on {rows_of_data:,} rows."
            )
        return "\n\n".join([self.heading, moments, trust, repr(self.indices)])


def verdict_on(summary: Summary, number: int) -> str:
    return verdict(summary.errors[number], summary._representative[number])


def moment_spans(summary: Summary, number: int) -> tuple[str, str]:
    """The intervals of one output's mean and standard deviation."""
    return _span(summary.mean_intervals[number]), _span(summary.variance_intervals[number] ** 0.5)


def moment_cells(summary: Summary, intervals: bool = True) -> Cells:
    columns = {"output": summary.outputs}
    spans = zip(*(moment_spans(summary, k) for k in range(len(summary.outputs))), strict=True)
    moments = {"mean": summary.means, "std": summary.variances**0.5}
    for (kind, values), own in zip(moments.items(), spans, strict=True):
        columns[kind] = [f"{value:.6g}" for value in values]
        if intervals and summary.indices.confidence:
            columns[f"{100 * summary.indices.confidence:g}% for {kind}"] = list(own)
    columns["validation error"] = [f"{error:.3g}" for error in summary.errors]
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]
