"""Sensitivity results, which print as tables of the leading inputs."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from sohpls._arrays import Floats, Ints
from sohpls._display import Displayed, Paragraph
from sohpls._files import PathLike, csv_text, write_atomically
from sohpls._inputs.runs import output_number
from sohpls._sensitivity.export import as_columns, as_salib
from sohpls._sensitivity.salib_result import SalibResult
from sohpls._text import Cells, counted

if TYPE_CHECKING:
    import pandas

_SHOWN = 15
UNDER_DEPENDENCE = (
    "The inputs are correlated. A first-order index above its total means that the input shares "
    "its effect with correlated ones, which can stand in for it. So a small total index alone is "
    "no reason to fix an input."
)


def leading(values: Floats | Ints, most: int) -> Ints:
    """The places of the largest values, largest first, with NaN last."""
    return np.argsort(-np.nan_to_num(values, nan=-1.0), kind="stable")[:most]


def remainder_note(sizes: Floats, ranking: Floats, shown: int) -> str:
    """On the inputs that a table of the leading ones leaves out."""
    if not len(rest := leading(ranking, len(ranking))[shown:]):
        return ""
    return f"... and {len(rest):,} more, none above {np.fmax.reduce(sizes[rest]):.4f}"


def _figures(
    title: str, values: Floats, bounds: Floats | None, confidence: float | None
) -> dict[str, list[str]]:
    columns = {title: [f"{value:.4f}" for value in values]}
    if bounds is not None and confidence is not None:
        spans = [f"{lower:.4f} to {upper:.4f}" for lower, upper in bounds]
        columns[f"{100 * confidence:g}% for {title.split()[0]}"] = spans
    return columns


@dataclass(frozen=True, eq=False, repr=False)
class SobolIndices(Displayed):
    """Shares of the output's variance: `first` for an input alone, `total` with its interactions.

    Arrays have shape (inputs,), or (outputs, inputs) for a 2-D y, where `aggregated` holds the
    shares of the outputs' summed variance, which has a meaning only if they have one unit.
    Intervals add a last axis of (lower, upper), and are None unless a confidence was asked for.
    `second` is the symmetric matrix of pairwise indices, and is None unless pairs were asked for.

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

    def _paragraphs(self) -> list[Paragraph]:
        ranking, remark = importance(averaged(self)), UNDER_DEPENDENCE * self.dependent
        if self.first.ndim > 1:
            rest = remainder_note(np.fmax.reduce(importance(self)), ranking, _SHOWN)
            title = f"The {importance_name(self)} over {counted(len(self.outputs), 'output')}"
            return [[title, across_cells(self, _SHOWN), rest, remark]]
        rest = remainder_note(np.fmax.reduce([self.first, self.total, ranking]), ranking, _SHOWN)
        paragraphs: list[Paragraph] = [[index_cells(self, _SHOWN), rest, remark]]
        if self.second is not None:
            a, b = np.triu_indices(len(self.names), 1)
            pairs = self.second[a, b]
            rows = [
                [f"{self.names[a[k]]} with {self.names[b[k]]}", f"{pairs[k]:.4f}"]
                for k in leading(pairs, 5)
            ]
            paragraphs.append([(["leading pairs", "second"], rows)])
        return paragraphs


def importance(indices: SobolIndices) -> Floats:
    """What ranks the inputs. Under dependence a total index does not: it misses what is shared."""
    if indices.shapley is not None:
        return indices.shapley
    return np.maximum(indices.first, indices.total)


def importance_bounds(indices: SobolIndices) -> Floats | None:
    return indices.total_interval if indices.shapley is None else indices.shapley_interval


def importance_name(indices: SobolIndices) -> str:
    return "total index" if indices.shapley is None else "Shapley effect"


def averaged(indices: SobolIndices) -> SobolIndices:
    """Each output that varies counts alike. A sum of variances would depend on their units."""
    if indices.first.ndim == 1:
        return indices
    count = np.count_nonzero(np.isfinite(indices.total[:, 0])) or np.nan
    first, total, shapley = (
        np.nansum(own, axis=0) / count
        for own in (indices.first, indices.total, importance(indices))
    )
    found = SobolIndices(indices.names, first, total, dependent=indices.dependent)
    return found if indices.shapley is None else replace(found, shapley=shapley)


def outputs_led(shares: Floats) -> Ints:
    """For each input, in how many outputs it has the largest share."""
    varying = np.nan_to_num(shares[np.nansum(shares, axis=1) > 0])
    return np.bincount(varying.argmax(axis=1), minlength=shares.shape[1])


def across_cells(indices: SobolIndices, most: int) -> Cells:
    """A table of the leading inputs of several outputs."""
    shares, means = np.nan_to_num(importance(indices)), importance(averaged(indices))
    led = outputs_led(shares)
    return ["input", "mean", "largest", "in output", "outputs it leads"], [
        [
            indices.names[j],
            f"{means[j]:.4f}",
            f"{shares[:, j].max():.4f}",
            indices.outputs[int(shares[:, j].argmax())] if shares[:, j].any() else "-",
            str(led[j]),
        ]
        for j in leading(means, most)
    ]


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
class ShapleyEffects(Displayed):
    """Shares of the variance that sum to 1: shape (inputs,), or (outputs, inputs) for a 2-D y.

    `effects_interval` adds a last axis of (lower, upper), if a confidence was asked for.
    """

    names: list[str]
    effects: Floats
    confidence: float | None = None
    effects_interval: Floats | None = None

    def _paragraphs(self) -> list[Paragraph]:
        largest, single = np.fmax.reduce(np.atleast_2d(self.effects)), self.effects.ndim == 1
        shown, title = (
            leading(largest, _SHOWN),
            "Shapley effect" if single else "largest Shapley effect",
        )
        bounds = (
            self.effects_interval[shown] if single and self.effects_interval is not None else None
        )
        columns = _figures(title, largest[shown], bounds, self.confidence)
        rows = zip([self.names[j] for j in shown], *columns.values(), strict=True)
        cells = ["input", *columns], [list(row) for row in rows]
        return [[cells, remainder_note(largest, largest, _SHOWN)]]
