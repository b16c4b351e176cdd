"""Sensitivity results, which print as tables of the leading inputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from sohpls._arrays import Floats, Ints
from sohpls._text import counted, table

_SHOWN = 15


def leading(values: Floats, most: int) -> Ints:
    """The places of the largest values, largest first, with NaN last."""
    return np.argsort(-np.nan_to_num(values, nan=-1.0), kind="stable")[:most]


def _ranked_table(
    names: list[str], ranking: Floats, columns: Mapping[str, Callable[[int], str]]
) -> str:
    shown = leading(ranking, _SHOWN + 1)
    rows = [(names[j], *(cell(j) for cell in columns.values())) for j in shown[:_SHOWN]]
    text = table(("input", *columns), rows)
    if len(names) > _SHOWN:
        rest = counted(len(names) - _SHOWN, "more input")
        text += f"\n... and {rest}, none above {ranking[shown[-1]]:.4f}"
    return text


def _numbers(values: Floats) -> Callable[[int], str]:
    return lambda j: f"{values[j]:.4f}"


def _intervals(bounds: Floats) -> Callable[[int], str]:
    return lambda j: f"{bounds[j, 0]:.4f} to {bounds[j, 1]:.4f}"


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

    def __repr__(self) -> str:
        if self.aggregated is not None:
            return f"Aggregated over {counted(len(self.outputs), 'output')}\n{self.aggregated!r}"
        columns = {}
        for name, values, bounds in (
            ("first", self.first, self.first_interval),
            ("total", self.total, self.total_interval),
        ):
            columns[name] = _numbers(values)
            if bounds is not None and self.confidence is not None:
                columns[f"{100 * self.confidence:g}% for {name}"] = _intervals(bounds)
        text = _ranked_table(self.names, self.total, columns)
        if self.second is not None and len(self.names) > 1:
            a, b = np.triu_indices(len(self.names), 1)
            pairs = self.second[a, b]
            rows = [
                (f"{self.names[a[k]]} with {self.names[b[k]]}", f"{pairs[k]:.4f}")
                for k in leading(pairs, 5)
            ]
            text += "\n\n" + table(("leading pairs", "second"), rows)
        return text


@dataclass(frozen=True, eq=False, repr=False)
class ShapleyEffects:
    """Shares of the variance that sum to 1: shape (inputs,), or (outputs, inputs) for a 2-D y."""

    names: list[str]
    effects: Floats

    def __repr__(self) -> str:
        if self.effects.ndim == 1:
            return _ranked_table(self.names, self.effects, {"Shapley": _numbers(self.effects)})
        largest = np.nan_to_num(self.effects).max(axis=0)
        return _ranked_table(self.names, largest, {"largest Shapley": _numbers(largest)})
