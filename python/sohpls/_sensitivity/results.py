"""Sensitivity results, which print as tables of the leading inputs."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._base.destinations import table_kind, write_atomically
from sohpls._base.display import Paragraph
from sohpls._base.files import PathLike, csv_text
from sohpls._base.text import Cells, counted
from sohpls._data.runs import output_number
from sohpls._diagnostics.diagnostic import Result
from sohpls._sensitivity.salib_result import SalibResult

if TYPE_CHECKING:
    import pandas

# The inputs that are printed, which fill about one screen.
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
    """A line on the inputs that a table of the leading ones leaves out."""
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


_KINDS = "first", "total", "shapley"
_INDEX_COLUMNS = [kind + end for kind in _KINDS for end in ("", "_lower", "_upper")]
INDEX_TABLE = table_kind("a table of indices", ["output", "input", *_INDEX_COLUMNS])


@dataclass(frozen=True, eq=False, repr=False)
class SobolIndices(Result):
    """Shares of the output's variance, as `Estimator.sobol` gives.

    Arrays have the shape (inputs,), with a leading axis of outputs if there are several.

    Attributes
    ----------
    names : list of str
        The inputs or the groups.
    first : numpy.ndarray
        Var E[y | x] over the variance: the share of an input alone.
    total : numpy.ndarray
        E Var[y | all other inputs] over the variance: the share with its interactions.
    second : numpy.ndarray or None
        The symmetric matrix of second-order indices, if pairs were asked for.
    shapley : numpy.ndarray or None
        The Shapley effects, if the inputs are dependent and no groups overlap.
    confidence : float or None
        The level of the intervals, if any were asked for.
    first_interval, total_interval, second_interval, shapley_interval : numpy.ndarray or None
        The intervals, with a last axis of (lower, upper).
    outputs : list of str
        The outputs' names.
    aggregated : SobolIndices or None
        For several outputs, the shares of their summed variance. That has a meaning only if
        they have one unit.
    dependent : bool
        Whether the inputs are correlated.
    diagnostics : list of Diagnostic
        The reasons to doubt the result. Without a confidence the fit is not validated, so they are
        only those of the runs.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> surrogate.sobol(0.95).total_interval.shape
    (2, 2)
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
    _of_groups: "SobolIndices | None" = None  # if the inputs have groups, which SALib reports

    def of_output(self, output: str | int) -> "SobolIndices":
        """Select one output's indices.

        Parameters
        ----------
        output : str or int
            The output's name or place.

        Returns
        -------
        SobolIndices
            The indices without the axis of outputs.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> y = X[:, 0] + 2 * X[:, 1]
        >>> sohpls.fit(X, {"a": y, "b": X[:, 0]}, inputs).sobol().of_output("b").total.round(3)
        array([1., 0.])
        """
        number = output_number(self.outputs, output)
        if self.aggregated is None:
            return self
        arrays = {
            key: value[number] for key, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(
            self,
            outputs=[self.outputs[number]],
            aggregated=None,
            _of_groups=self._of_groups and self._of_groups.of_output(number),
            **arrays,
        )

    def to_salib(self) -> SalibResult:
        """Convert the indices to SALib's form.

        Returns
        -------
        SalibResult
            A dict with SALib's keys. As in SALib, it is of the groups if the inputs have any.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> surrogate.sobol().to_salib()["ST"].round(3)
        array([0.2, 0.8])
        """
        return _as_salib(self._of_groups or self)

    def to_frame(self) -> "pandas.DataFrame":
        """Convert the indices to a data frame.

        Returns
        -------
        pandas.DataFrame
            One row for each input, or for each output and input.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> list(surrogate.sobol().to_frame())
        ['first', 'total']
        """
        import pandas

        labels = ["output", "input"][-self.first.ndim :]
        return pandas.DataFrame(_as_columns(self)).set_index(labels)

    def to_csv(self, path: PathLike) -> None:
        """Write the table of `to_frame`. A name that looks like a formula stays text.

        Parameters
        ----------
        path : path-like
            The file.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> surrogate.sobol().to_csv("indices.csv")
        """
        columns = _as_columns(self)
        text = csv_text(list(columns), zip(*columns.values(), strict=True))
        write_atomically(path, text.encode(), INDEX_TABLE)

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
        np.nansum(values, axis=0) / count
        for values in (indices.first, indices.total, importance(indices))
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
class ShapleyEffects(Result):
    """Shares of the variance that sum to 1, as `Estimator.shapley` gives.

    Attributes
    ----------
    names : list of str
        The inputs or the groups.
    effects : numpy.ndarray of shape (inputs,) or (outputs, inputs)
        The Shapley effects.
    confidence : float or None
        The level of the intervals, if any were asked for.
    effects_interval : numpy.ndarray or None
        The intervals, with a last axis of (lower, upper).
    diagnostics : list of Diagnostic
        The reasons to doubt the result. Without a confidence the fit is not validated, so they are
        only those of the runs.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> round(float(surrogate.shapley().effects.sum()), 6)
    1.0
    """

    names: list[str]
    effects: Floats
    confidence: float | None = None
    effects_interval: Floats | None = None

    def _paragraphs(self) -> list[Paragraph]:
        largest, single = np.fmax.reduce(np.atleast_2d(self.effects)), self.effects.ndim == 1
        shown = leading(largest, _SHOWN)
        title = "Shapley effect" if single else "largest Shapley effect"
        bounds = (
            self.effects_interval[shown] if single and self.effects_interval is not None else None
        )
        columns = _figures(title, largest[shown], bounds, self.confidence)
        rows = zip([self.names[j] for j in shown], *columns.values(), strict=True)
        cells = ["input", *columns], [list(row) for row in rows]
        return [[cells, remainder_note(largest, largest, _SHOWN)]]


def _as_columns(indices: SobolIndices) -> dict[str, list[Any]]:
    """A long table: one row for each input, or for each output and input."""
    columns: dict[str, list[Any]] = {"input": list(indices.names)}
    if indices.first.ndim == 2:
        columns = {
            "output": [name for name in indices.outputs for _ in indices.names],
            "input": indices.names * len(indices.outputs),
        }
    for kind in ("first", "total", *["shapley"] * (indices.shapley is not None)):
        columns[kind] = getattr(indices, kind).ravel().tolist()
        if (bounds := getattr(indices, f"{kind}_interval")) is not None:
            columns[f"{kind}_lower"], columns[f"{kind}_upper"] = bounds.reshape(-1, 2).T.tolist()
    return columns


def _as_salib(indices: SobolIndices) -> SalibResult:
    keys = SalibResult(names=list(indices.names))
    for key, kind in (("S1", "first"), ("ST", "total"), ("S2", "second")):
        if (values := getattr(indices, kind)) is not None:
            keys[key] = values.copy()
            keys[f"{key}_conf"] = _half_width(values, getattr(indices, f"{kind}_interval"))
    if indices.second is not None:
        lower = np.tri(len(indices.names), dtype=bool)
        keys["S2"][..., lower] = keys["S2_conf"][..., lower] = np.nan
    return keys


def _half_width(values: Floats, bounds: Floats | None) -> Floats:
    """The intervals are lopsided, so this is the longer side."""
    if bounds is None:
        return np.full(values.shape, np.nan)
    return np.abs(bounds - values[..., None]).max(axis=-1)
