"""Whether the rows that a user tells are those that were proposed, after a trip through a file."""

import numpy as np

from sohpls._base.arrays import Bools, Floats
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import from_standard

# Of an input's spread; and of its size, which four significant digits keep.
_SLACK = 1e-3


def recognised(distribution: JointDistribution, proposed: Floats, rows: Floats) -> Bools:
    """A value may be off by a little of its input's spread, and by as much as it was rounded."""
    spreads = [
        np.ptp(from_standard(marginal, np.array([-2.5, 2.5])))
        for marginal in distribution.marginals
    ]
    close = _SLACK * np.array(spreads) + np.minimum(
        _rounding(rows), _SLACK * np.abs(rows).max(axis=0, initial=0)
    )
    return np.array(
        [
            (np.abs(proposed - row) <= slack).all(axis=1).any()
            for row, slack in zip(rows, close, strict=True)
        ],
        dtype=bool,
    )


def _rounding(rows: Floats) -> Floats:
    """A unit of each value's last decimal digit, or of its last bit in single precision."""
    units, sizes = np.abs(rows) * 1e-15, 10.0 ** np.floor(np.log10(np.abs(rows).clip(1e-300)))
    for digits in range(12, -1, -1):
        steps = rows / sizes * 10.0**digits
        units = np.where(
            np.abs(steps - np.round(steps)) < 1e-15 * 10.0 ** (digits + 1),
            sizes / 10.0**digits,
            units,
        )
    with np.errstate(over="ignore"):
        return np.maximum(units, 2e-7 * np.abs(rows) * (rows.astype(np.float32) == rows))
