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
UNDER_DEPENDENCE = (
    "The inputs are correlated. A first-order index above its total means that the input shares "
    "its effect with correlated ones, which can stand in for it. So a small total index alone is "
    "no reason to fix an input."
)


def leading(values: Floats, most: int) -> Ints:
    """The places of the largest values, largest first, with NaN last."""
    return np.argsort(-np.nan_to_num(values, nan=-1.0), kind="stable")[:most]


def _with_rest(text: str, order: Ints, sizes: Floats) -> str:
    if len(order) <= _SHOWN:
        return text
    largest = np.fmax.reduce(sizes[order[_SHOWN:]])
    return f"{text}\n... and {len(order) - _SHOWN:,} more, none above {largest:.4f}"


def _figures(
    title: str, values: Floats, bounds: Floats | None, confidence: float | None
) -> dict[str, list[str]]:
    columns = {title: [f"{value:.4f}" for value in values]}
    if bounds is not None and confidence is not None:
        spans = [f"{lower:.4f} to {upper:.4f}" for lower, upper in bounds]
        columns[f"{100 * confidence:g}% for {title.split()[0]}"] = spans
    return columns


@dataclass(frozen=True, eq=False, repr=False)
class SobolIndices:
    """Shares of the output's variance: `first` for an input alone, `total` with its interactions.

    Arrays have shape (inputs,), or (outputs, inputs) for a 2-D y, where `aggregated` holds the
    shares of the outputs' summed variance. Intervals add a last axis of (lower, upper), and are
    None unless a confidence was asked for. `second` is the symmetric matrix of pairwise indices,
    and is None unless pairs were asked for.

    If the inputs are `dependent`, `first` is Var E[y | x] and `total` is E Var[y | all others],
    over the variance. Then `shapley` holds the Shapley effects, unless groups overlap.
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
    dependent: bool = False
    shapley: Floats | None = None
    shapley_interval: Floats | None = None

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
        ranking = importance(self)
        sizes = np.fmax.reduce([self.first, self.total, ranking])
        text = _with_rest(table(*index_cells(self, _SHOWN)), leading(ranking, len(ranking)), sizes)
        if self.dependent:
            text += f"\n{UNDER_DEPENDENCE}"
        if self.second is not None and len(self.names) > 1:
            a, b = np.triu_indices(len(self.names), 1)
            pairs = self.second[a, b]
            rows = [
                (f"{self.names[a[k]]} with {self.names[b[k]]}", f"{pairs[k]:.4f}")
                for k in leading(pairs, 5)
            ]
            text += "\n\n" + table(("leading pairs", "second"), rows)
        return text


def importance(indices: SobolIndices) -> Floats:
    """What ranks the inputs. Under dependence a total index does not: it misses what is shared."""
    if indices.shapley is not None:
        return indices.shapley
    return np.maximum(indices.first, indices.total)


def index_cells(indices: SobolIndices, most: int) -> Cells:
    """A table of the leading inputs."""
    shown = leading(importance(indices), most)
    columns = {"input": [indices.names[j] for j in shown]}
    for title, values, bounds in (
        ("Shapley", indices.shapley, indices.shapley_interval),
        ("first", indices.first, indices.first_interval),
        ("total", indices.total, indices.total_interval),
    ):
        if values is not None:
            bounds = None if bounds is None else bounds[shown]
            columns |= _figures(title, values[shown], bounds, indices.confidence)
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


@dataclass(frozen=True, eq=False, repr=False)
class ShapleyEffects:
    """Shares of the variance that sum to 1: shape (inputs,), or (outputs, inputs) for a 2-D y.

    `effects_interval` adds a last axis of (lower, upper), if a confidence was asked for.
    """

    names: list[str]
    effects: Floats
    confidence: float | None = None
    effects_interval: Floats | None = None

    def __repr__(self) -> str:
        largest, single = np.fmax.reduce(np.atleast_2d(self.effects)), self.effects.ndim == 1
        order = leading(largest, len(largest))
        shown, title = order[:_SHOWN], "Shapley effect" if single else "largest Shapley effect"
        bounds = (
            self.effects_interval[shown] if single and self.effects_interval is not None else None
        )
        columns = _figures(title, largest[shown], bounds, self.confidence)
        rows = zip([self.names[j] for j in shown], *columns.values(), strict=True)
        return _with_rest(table(("input", *columns), rows), order, largest)
