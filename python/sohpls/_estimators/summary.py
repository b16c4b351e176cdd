"""A fit in a few lines: what it found, and how far to trust it."""

from dataclasses import dataclass

import numpy as np

from sohpls._arrays import Floats
from sohpls._expansion.validation import verdict
from sohpls._sensitivity.results import SobolIndices
from sohpls._text import counted, printable, table

_SHOWN_OUTPUTS = 30


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """Prints as text. `means`, `variances` and `errors` have one entry for each output."""

    method: str
    runs: int
    outputs: list[str]
    means: Floats
    variances: Floats
    errors: Floats
    indices: SobolIndices
    doubts: list[str]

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
        sentence = verdict(self.errors[self.worst])
        if len(self.outputs) == 1:
            return sentence
        return f"The worst fitted output is {printable(self.outputs[self.worst])}. {sentence}"

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        figures = zip(self.outputs, self.means, self.variances**0.5, self.errors, strict=True)
        rows = [
            [name, f"{mean:.6g}", f"{std:.6g}", f"{error:.3g}"]
            for name, mean, std, error in figures
        ]
        return ["output", "mean", "std", "validation error"], rows

    def __repr__(self) -> str:
        header, rows = self._cells()
        shown = np.sort(np.argsort(-self.errors, kind="stable")[:_SHOWN_OUTPUTS])
        moments = table(header, [rows[k] for k in shown])
        if len(shown) < len(rows):
            moments += f"\n... and {len(rows) - len(shown):,} more, with smaller errors"
        trust = "\n".join([self.verdict, *self.doubts])
        return "\n\n".join([self.heading, moments, trust, repr(self.indices)])
