"""Users' gradients, as an array of outputs x inputs x runs with NaN where unknown."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._base.text import listing
from sohpls._frames.coercion import column_labels
from sohpls._frames.floats import as_floats
from sohpls._frames.labels import any_match, match_names
from sohpls._frames.pairing import in_order_of
from sohpls._frames.units import without_unit
from sohpls._frames.xarrays import is_xarray

# An input's name in a derivative's: as its last word, as any word, or else as its very end.
_FORMS = (r"(?<![^\W_])[d∂]?{}[\])]?$", r"(?<![^\W_])[d∂]?{}(?![^\W_])", r"{}[\])]?$")


def input_named_in(label: str, inputs: Sequence[str]) -> str | None:
    """The input of a derivative such as du/dE, grad_E or dudE. The longest name wins."""
    stems = {name: without_unit(name) for name in inputs if without_unit(name) in label}
    for form, text in product(_FORMS, (without_unit(label), label)):
        found = [
            name for name, stem in stems.items() if re.search(form.format(re.escape(stem)), text)
        ]
        if found:
            return max(found, key=lambda name: len(stems[name]))
    return None


def as_gradients(
    data: Any,
    X: Any,
    names: Sequence[str],
    outputs: Sequence[str],
    runs: int,
    categories: Collection[int],
) -> Floats:
    """Read an array, a table with some of the inputs' names, or a dict of those by output."""
    found = np.full((len(outputs), len(names), runs), np.nan)
    if is_xarray(data):
        data = in_order_of(X, data, "X and gradients", names)
        if isinstance(data, dict) and list(data) == list(range(len(outputs))):
            data = dict(zip(outputs, data.values(), strict=True))
    if isinstance(data, Mapping) and (len(outputs) > 1 or list(data) == list(outputs)):
        for label, number in zip(data, _places(list(data), outputs, "output"), strict=True):
            found[number] = _of_one_output(f"gradients[{label!r}]", data[label], X, names, runs)
    elif len(outputs) == 1:
        found[0] = _of_one_output("gradients", data, X, names, runs)
    else:
        values = as_floats("gradients", data)
        _check_shape("gradients", values.shape, (runs, len(outputs), len(names)))
        found[:] = values.transpose(1, 2, 0)
    found[:, list(categories)] = np.nan
    # An adjoint that diverged tells as little as one that was never run.
    found[np.isinf(found)] = np.nan
    return found


def _places(labels: list[Any], names: Sequence[str], noun: str) -> list[int]:
    wanted = [str(label) for label in labels]
    if strangers := [label for label in wanted if not any_match([label], names)]:
        raise SohplsError(
            f"gradients has {listing(strangers)}, but each label must be an {noun}'s name: "
            f"{listing(names)}."
        )
    return match_names(wanted, names, f"The list of {noun}s")


def _of_one_output(argument: str, data: Any, X: Any, names: Sequence[str], runs: int) -> Floats:
    data, places = in_order_of(X, data, f"X and {argument}", names), list(range(len(names)))
    labels = column_labels(data)
    named = [input_named_in(str(label), names) for label in labels or ()]
    if named and None not in named and len(set(named)) == len(named):
        places = [names.index(str(name)) for name in named]
    # A full set under names such as g1 is taken in order.
    elif labels and (len(labels) != len(names) or any_match(names, labels)):
        places = _places(labels, names, "input")
    values = as_floats(argument, data)
    if values.shape == (runs, 1, len(places)) or (values.shape == (runs,) and len(places) == 1):
        values = values.reshape(runs, -1)
    _check_shape(argument, values.shape, (runs, len(places)))
    found = np.full((len(names), runs), np.nan)
    found[places] = values.T
    return found


def _check_shape(argument: str, shape: tuple[int, ...], wanted: tuple[int, ...]) -> None:
    if shape != wanted:
        axes = "(runs, inputs)" if len(wanted) == 2 else "(runs, outputs, inputs)"
        hint = (
            "It looks transposed."
            if sorted(shape) == sorted(wanted)
            else "Write NaN where a gradient is unknown."
        )
        raise SohplsError(
            f"{argument} must have shape {axes}, here {wanted}, but it has shape {shape}. {hint}"
        )
