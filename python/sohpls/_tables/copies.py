"""Columns that a table of outputs repeats from the table of inputs."""

from collections.abc import Collection

import numpy as np

from sohpls._arrays import Bools, Floats, Ints, is_whole
from sohpls._errors import SohplsError
from sohpls._tables.table import Table

# To be looked up among the original's values, a copy needs six digits.
_ROUNDING = 1e-5
# To confirm a pairing, it may be off by this share of the original's range.
_COPY_ERROR = 0.01


def shared_columns(first: Table, last: Table) -> dict[str, str]:
    """The first table's names that the last has too, and how it spells them."""
    exact = set(last._all_names).difference(last._made_up)
    # Inputs E and outputs e are different things, unless their values turn out to agree.
    loose = {"".join(name.split()).casefold(): name for name in sorted(exact)}
    found = {
        name: name if name in exact else loose.get("".join(name.split()).casefold())
        for name in first._all_names
        if name not in first._made_up
    }
    return {name: other for name, other in found.items() if other is not None}


def originals(copy: Floats, original: Floats) -> Floats:
    """The original's value for each of the copy's, or NaN where it has none."""
    levels = np.unique(original[np.isfinite(original)])
    if len(levels) < 2:
        return np.full(len(copy), np.nan)
    nearest = levels[np.searchsorted(levels[1:] / 2 + levels[:-1] / 2, copy)]
    tolerance = 0 if is_whole(original) and is_whole(copy) else _ROUNDING
    return np.where(np.isclose(copy, nearest, rtol=tolerance, atol=0), nearest, np.nan)


def repeated_columns(first: Table, last: Table, rows: Ints, ignored: Collection[str]) -> list[str]:
    """The last table's copies of the first's columns. Raises if they refute the pairing `rows`."""
    repeated, present = [], np.flatnonzero(rows >= 0)
    for name, other in shared_columns(first, last).items():
        if name not in first._columns or other not in last._columns or name in first._bookkeeping:
            continue
        own, copy = first._columns[name][present], last._columns[other][rows[present]]
        both = np.isfinite(own) & np.isfinite(copy)
        if not both.any():
            continue
        own, copy = own[both], copy[both]
        if not (wrong := _differ(own, copy)).any():
            repeated.append(other)
        elif other not in ignored and (
            2 * np.isfinite(originals(copy, first._columns[name])).sum() > len(copy)
            or not _differ(np.sort(own), np.sort(copy)).any()
        ):
            run = present[both][wrong][0]
            raise SohplsError(
                f"{first._place(run, name)} holds {own[wrong][0]:g}, but its copy in "
                f"{last.source}, row {last._rows[rows[run]]}, holds {copy[wrong][0]:g}, so the "
                "rows do not belong together. Give both tables a column of the runs' labels, or "
                "rename this one if it is no copy."
            )
    return repeated


def _differ(own: Floats, copy: Floats) -> Bools:
    return ~np.isclose(copy, own, rtol=1e-5, atol=_COPY_ERROR * np.ptp(own))
