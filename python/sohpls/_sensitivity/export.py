"""`SobolIndices` in the forms that other tools read."""

from typing import Any

import numpy as np

from sohpls._arrays import Floats
from sohpls._sensitivity.salib_result import SalibResult


def as_columns(indices: Any) -> dict[str, list[Any]]:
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


def as_salib(indices: Any) -> SalibResult:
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
