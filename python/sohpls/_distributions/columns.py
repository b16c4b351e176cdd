"""Transforms of many columns at once, with the commonest ones made by the core."""

from collections.abc import Callable, Sequence

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._core import kernels, thread_count
from sohpls._distributions.families import Scaling

_AS_IT_IS = Scaling(False, 0.0, 1.0)


class ColumnMap:
    """Row j of the result is `functions[j]` of the column at `places[j]`. Where a scaling is
    given, it is that function, except at values that make it infinite."""

    def __init__(
        self,
        places: Ints,
        functions: Sequence[Callable[[Floats], Floats]],
        scalings: Sequence[Scaling | None],
    ) -> None:
        self._places, self._functions = places.astype(np.int32), functions
        self._settings = (
            np.array([scaling or _AS_IT_IS for scaling in scalings]).reshape(-1, 3).T.copy()
        )
        self._scaled = np.array([scaling is not None for scaling in scalings], dtype=bool)

    def __call__(self, rows: Floats) -> Floats:
        logs, centres, scales = self._settings
        values = kernels.scaled_columns(rows, self._places, logs, centres, scales, thread_count())
        done = self._scaled & np.isfinite(np.einsum("jr->j", values))
        for j in np.flatnonzero(~done).tolist():
            values[j] = self._functions[j](
                rows[:, self._places[j]] if self._scaled[j] else values[j]
            )
        return values


def extremes(rows: Floats) -> Floats:
    """Each column's least value, and below it its greatest."""
    return kernels.column_extremes(rows, thread_count())
