"""A named array from a file, before it is known which of its axes counts the runs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sohpls._errors import SohplsError
from sohpls._tables.bookkeeping import INPUTS_NAME, OUTPUTS_NAME
from sohpls._text import listing


@dataclass(frozen=True, eq=False)
class Array:
    path: str  # the groups or structs that hold it, and its name, joined by slashes
    values: Any
    columns: Sequence[str] | None = None  # where the file states them

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "biuf"

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind in "US"

    @property
    def side(self) -> str | None:
        """Whether its name, or its group's, says that it holds inputs or outputs."""
        for part in reversed(self.path.split("/")):
            if INPUTS_NAME.fullmatch(part):
                return "inputs"
            if OUTPUTS_NAME.fullmatch(part):
                return "outputs"
        return None


def unreadable(path: str) -> Array:
    """Stands for something that holds no plain numbers or text, so that the user is told."""
    return Array(path, np.array(None))


def as_strings(values: Any) -> list[str]:
    return [
        " ".join((item.decode(errors="replace") if isinstance(item, bytes) else str(item)).split())
        for item in np.ravel(values).tolist()
    ]


def record_fields(path: str, records: Any) -> list[Array]:
    return [Array(f"{path}/{name}".lstrip("/"), records[name]) for name in records.dtype.names]


def is_within(path: str, group: str | None) -> bool:
    return group is None or f"{path}/".startswith(f"{group.strip('/')}/")


def within(arrays: Iterable[Array], group: str | None, source: str) -> list[Array]:
    arrays = list(arrays)
    chosen = [array for array in arrays if is_within(array.path, group)]
    if group is not None and not chosen:
        others = f" It has {listing(array.path for array in arrays)}." if arrays else ""
        raise SohplsError(f"{source} has no group {group!r}.{others}")
    return chosen
