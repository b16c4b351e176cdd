"""Sensitivity results, which print as tables of the leading inputs."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from sohpls._arrays import Floats, Ints
from sohpls._files import PathLike, csv_text, write_atomically
from sohpls._inputs.runs import output_number
from sohpls._sensitivity.export import as_columns, as_salib
from sohpls._sensitivity.salib_result import SalibResult
from sohpls._text import Cells, counted, table

if TYPE_CHECKING:
    import pandas

_SHOWN = 15


def leading(values: Floats, most: int) -> Ints:
    """The places of the largest values, largest first, with NaN last."""
    return np.argsort(-np.nan_to_num(values, nan=-1.0), kind="stable")[:most]


def _with_rest(text: str, ranking: Floats) -> str:
    if len(ranking) <= _SHOWN:
        return text
    largest = ranking[leading(ranking, _SHOWN + 1)[-1]]
    return f"{text}\n... and {len(ranking) - _SHOWN:,} more, none above {largest:.4f}"


@dataclass(frozen=True, eq=False, repr=False)
class SobolIndices:
    """Shares of the output's variance: `first` for an input alone, `total` with its interactions.

    Arrays have shape (inputs,), or (outputs, inputs) for a 2-D y, where `aggregated` holds the
    shares of the outputs' summed variance. Intervals add a last axis of (lower, upper), and are
    None unless a confidence was asked for. `second` is the symmetric matrix of pairwise indices,
    and is None unless pairs were asked for.
    """

    names: list[str]
    first: Floats
    total: Floats
    second: Floats | None = None
    confidence: float | None = None
    first_interval: Floats | None = None
    total_interval: Floats | None = None
    second_interval: Floats | None = None
    outputs: list[str] = field(default_factory=list)
    aggregated: "SobolIndices | None" = None

    def of_output(self, output: str | int) -> "SobolIndices":
        """One output's indices, by its name or its place."""
        number = output_number(self.outputs, output)
        if self.aggregated is None:
            return self
        arrays = {
            key: value[number] for key, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, outputs=[self.outputs[number]], aggregated=None, **arrays)

    def to_salib(self) -> SalibResult:
        """SALib's keys: S1, ST and (with pairs) S2, each with a `_conf` half-width or NaN.

        The dict also has SALib's `to_df` and `plot`.
        """
        return as_salib(self)

    def to_frame(self) -> "pandas.DataFrame":
        """A pandas data frame, indexed by input, or by output and input."""
        import pandas

        labels = ["output", "input"][-self.first.ndim :]
        return pandas.DataFrame(as_columns(self)).set_index(labels)

    def to_csv(self, path: PathLike) -> None:
        """The same table as a file. A name that looks like a formula stays text."""
        columns = as_columns(self)
        write_atomically(
            path, csv_text(list(columns), zip(*columns.values(), strict=True)).encode()
        )

    def __repr__(self) -> str:
        if self.aggregated is not None:
            return f"Aggregated over {counted(len(self.outputs), 'output')}\n{self.aggregated!r}"
        text = _with_rest(table(*index_cells(self, _SHOWN)), self.total)
        if self.second is not None and len(self.names) > 1:
            a, b = np.triu_indices(len(self.names), 1)
            pairs = self.second[a, b]
            rows = [
                (f"{self.names[a[k]]} with {self.names[b[k]]}", f"{pairs[k]:.4f}")
                for k in leading(pairs, 5)
            ]
            text += "\n\n" + table(("leading pairs", "second"), rows)
        return text


def index_cells(indices: SobolIndices, most: int) -> Cells:
    """A table of the leading inputs."""
    shown = leading(indices.total, most)
    columns = {"input": [indices.names[j] for j in shown]}
    for kind, values, bounds in (
        ("first", indices.first, indices.first_interval),
        ("total", indices.total, indices.total_interval),
    ):
        columns[kind] = [f"{value:.4f}" for value in values[shown]]
        if bounds is not None and indices.confidence is not None:
            title = f"{100 * indices.confidence:g}% for {kind}"
            columns[title] = [f"{lower:.4f} to {upper:.4f}" for lower, upper in bounds[shown]]
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


@dataclass(frozen=True, eq=False, repr=False)
class ShapleyEffects:
    """Shares of the variance that sum to 1: shape (inputs,), or (outputs, inputs) for a 2-D y."""

    names: list[str]
    effects: Floats

    def __repr__(self) -> str:
        largest = np.fmax.reduce(np.atleast_2d(self.effects))
        title = "Shapley effect" if self.effects.ndim == 1 else "largest Shapley effect"
        rows = [(self.names[j], f"{largest[j]:.4f}") for j in leading(largest, _SHOWN)]
        return _with_rest(table(("input", title), rows), largest)
