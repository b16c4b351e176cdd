"""What a model returns for one run, and the table of many runs' outputs, matched by name."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._frames.coercion import column_labels, default_names, distinct_names
from sohpls._frames.floats import as_floats
from sohpls._frames.labels import is_series, match_names
from sohpls._frames.xarrays import as_pandas

# Each output's name and its number of steps, which is None for a single number.
Layout = tuple[tuple[str, int | None], ...]
_RESULT = "The model's result"


class RunOutputs(NamedTuple):
    values: Floats  # NaN where one is missing
    layout: Layout = ()  # empty if the model gave no names


def run_outputs(returned: Any) -> RunOutputs:
    """The outputs in an array, a series, a frame, or a dict of numbers and curves."""
    if isinstance(returned, list) and len(returned) == 1 and isinstance(returned[0], Mapping):
        returned = returned[0]
    returned = as_pandas(returned)
    if is_series(returned) and all(isinstance(label, str) for label in returned.index):
        returned = returned.to_frame().T
    labels = column_labels(returned) or []
    names = distinct_names(_RESULT, labels)
    if labels and isinstance(returned, Mapping):
        parts = [_of_one_run(returned[label], f"{_RESULT} {label!r}") for label in labels]
        steps = [part.size if part.ndim else None for part in parts]
        values = np.concatenate(parts, axis=None)
    else:
        values, steps = _of_one_run(returned).ravel(), [None] * len(names)
    finite = np.where(np.isfinite(values), values, np.nan)
    return RunOutputs(finite, tuple(zip(names, steps, strict=True)))


def _of_one_run(data: Any, subject: str = _RESULT) -> Floats:
    values = as_floats(subject, data)
    if values.shape[:-1] not in ((), (1,)):
        raise SohplsError(f"For one run, the model returned an array of shape {values.shape}.")
    return values


def output_table(
    runs: Sequence[RunOutputs | None], stated: Sequence[str] = ()
) -> tuple[Floats, list[str]]:
    """Runs x outputs with NaN for what a run lacks, and the outputs' names.

    A curve V has the columns V_0, V_1, ... up to its greatest length. `stated` chooses among
    named outputs, and names those that have no names.
    """
    forms = {(run.layout, len(run.values)): None for run in runs if run is not None}
    sizes: dict[str, int] = {}
    for name, steps in (part for layout, _ in forms for part in layout):
        sizes[name] = max(sizes.get(name, 1), steps or 1)
    is_curve = not (sizes or stated)
    if not sizes:
        widths = [width for _, width in forms] or [len(stated) or 1]
        if stated and len(stated) not in widths:
            raise SohplsError(f"{len(stated)} outputs are named, but the model gives {widths[0]}.")
        defaults = default_names(max(widths), "y") if max(widths) > 1 else ["y"]
        sizes = dict.fromkeys(stated or defaults, 1)
    ends = np.cumsum(list(sizes.values())).tolist()
    columns = {name: range(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}
    places = {form: _places(*form, columns, is_curve) for form in forms}
    # The last column takes the values that fit no output.
    table = np.full((len(runs), ends[-1] + 1), np.nan)
    for row, run in zip(table, runs, strict=True):
        if run is not None:
            row[places[run.layout, len(run.values)]] = run.values
    chosen = _chosen(columns, stated)
    return table[:, list(chosen.values())], list(chosen)


def _places(layout: Layout, width: int, columns: dict[str, range], is_curve: bool) -> list[int]:
    """The column of each of a run's values. A single number in place of a curve has none."""
    if not layout:
        whole = sum(map(len, columns.values()))
        return list(range(width)) if width == whole or (is_curve and width > 1) else [-1] * width
    return [
        place
        for name, steps in layout
        for place in ([-1] if steps is None and len(columns[name]) > 1 else columns[name][:steps])
    ]


def _chosen(columns: dict[str, range], stated: Sequence[str]) -> dict[str, int]:
    """The column of each output. A stated name may be a whole curve's or one step's."""
    steps = {
        name: {f"{name}_{k}" if len(places) > 1 else name: place for k, place in enumerate(places)}
        for name, places in columns.items()
    }
    distinct_names(_RESULT, [step for places in steps.values() for step in places])
    every = {step: place for places in steps.values() for step, place in places.items()}
    if not stated:
        return every
    if len(stated) == len(every) == 1:
        return {stated[0]: 0}
    known = steps | {step: {step: place} for step, place in every.items()}
    groups, chosen = list(known.values()), dict[str, int]()
    for name, found in zip(stated, match_names(stated, list(known), _RESULT), strict=True):
        group = groups[found]
        chosen |= group if len(group) > 1 else {name: next(iter(group.values()))}
    return chosen
