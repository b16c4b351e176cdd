"""A fast stand-in for a slow map from a standard normal variable z to a marginal's values."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import polynomial

from sohpls._base.arrays import Floats
from sohpls._core import kernels

# The curve covers |z| up to here, in so many cells for each unit of z.
_REACH, _CELLS_PER_UNIT = 8, 64
_CELLS = 2 * _REACH * _CELLS_PER_UNIT
# Each cell has the quintic through these edges, counted from its own lower one.
_STENCIL = np.arange(-2, 4)
# A cell that misses the distribution by more is evaluated exactly.
_ERROR_IN_Z = 1e-8


class QuantileCurve:
    """Piecewise polynomials, each checked at a third and at two thirds of its cell. Cells that
    fail, as at a corner or a gap in the density, are left to the exact function."""

    def __init__(self, exact: Callable[[Floats], Floats]) -> None:
        self._exact = exact
        thirds = np.arange(3 * _STENCIL[0], 3 * (_CELLS + _STENCIL[-1])) / 3
        x = exact(thirds / _CELLS_PER_UNIT - _REACH).reshape(-1, 3)
        first_cells = x[-_STENCIL[0] :][:_CELLS]
        windows = sliding_window_view(x[:, 0], len(_STENCIL))
        to_powers = np.linalg.inv(polynomial.polyvander(_STENCIL, len(_STENCIL) - 1))
        with np.errstate(all="ignore"):
            rises = windows - first_cells[:, :1]
            powers = np.einsum("pe,ce->pc", to_powers, rises)
            powers[0] = first_cells[:, 0]
            errors = np.abs(polynomial.polyval([1 / 3, 2 / 3], powers) - first_cells[:, 1:]).max(
                axis=1
            )
            slopes = rises[:, 1 - _STENCIL[0]] * _CELLS_PER_UNIT
            good = errors <= _ERROR_IN_Z * slopes + 4 * np.spacing(np.abs(first_cells[:, 0]))
        self._powers = np.where(good, powers, np.nan).T.copy()

    def __call__(self, z: Floats) -> Floats:
        width = 1 / _CELLS_PER_UNIT
        x = kernels.piecewise_polynomial(z.ravel(), self._powers, -_REACH, width).reshape(z.shape)
        if (left := np.isnan(x)).any():
            x[left] = self._exact(z[left])
        return x
