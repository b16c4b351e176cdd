"""A table of runs, which remembers where each number came from."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._base.text import FileRows, counted, listing
from sohpls._distributions.unstated import as_category, left_out_notes
from sohpls._frames.labels import match_names
from sohpls._frames.run_labels import (
    FOLDER,
    PURPOSE,
    RUN_NAME,
    labels_runs,
    role_of_numbers,
    role_of_text,
)
from sohpls._frames.status import Status, find_status
from sohpls._frames.units import unit_in

# Stands for each cell of a column of text that pandas stored in HDF5.
PICKLED = "pickled, and so not read"
_OF_A_STUDY = {PURPOSE: "marks the targeted runs", FOLDER: "names the runs' folders"}


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A table of runs, as `read_table` gives. It serves as a data frame.

    ``table[name]`` gives one column. Missing values are NaN.

    Attributes
    ----------
    source : str
        The file.

    Examples
    --------
    >>> np.savez("runs.npz", load=[1.5, 2.5], u=[0.1, 0.2])
    >>> sohpls.read_table("runs.npz")["u"]
    array([0.1, 0.2])
    """

    source: str
    _notes: list[str]  # on how the file was read
    _rows: Sequence[int]  # each run's row in the file
    _made_up: Collection[str] = ()  # names such as x1, which the file does not give
    # Other names for a column, or for several: Ansys's P1, or a vector's name for its components.
    _aliases: dict[str, list[str]] = field(default_factory=dict)
    _units: dict[str, str] = field(default_factory=dict)  # from a row below the names
    _order: list[str] = field(default_factory=list)  # of all the columns in the file
    _columns: dict[str, Floats] = field(default_factory=dict)  # those that hold numbers
    _texts: dict[str, list[str]] = field(default_factory=dict)  # those that hold any words
    _cells: dict[str, list[str]] = field(default_factory=dict)  # those with words or gaps
    _faults: dict[str, str] = field(default_factory=dict)  # errors that wait until a column is used
    # Columns that are never outputs unless named, and inputs only where there are no others.
    _auxiliary: set[str] = field(default_factory=set)

    def __repr__(self) -> str:
        return f"{self.source}: {counted(len(self), 'run')} of {listing(self.names)}"

    def __len__(self) -> int:
        return len(self._rows)

    @cached_property
    def _left_out(self) -> dict[str, str]:
        """The columns that only keep track of the runs, and what each does."""
        roles = {
            name: "numbers the runs"
            if name in self._auxiliary and len(self) > 2 and labels_runs(values)
            else role_of_numbers(name, values, place == 0)
            for place, (name, values) in enumerate(self._columns.items())
        }
        roles = {} if all(roles.values()) else roles
        for name, cells in self._texts.items():
            if name in _OF_A_STUDY:
                roles[name] = _OF_A_STUDY[name]
            elif not (name in self._columns or name in self._statuses) and isinstance(
                as_category(cells), str
            ):
                roles[name] = role_of_text(name, cells)
        return {name: role for name, role in roles.items() if role}

    @cached_property
    def _statuses(self) -> dict[str, Status]:
        found = {name: find_status(name, self._as_written(name)) for name in self._order}
        return {name: status for name, status in found.items() if status}

    @property
    def notes(self) -> list[str]:
        """What was skipped or interpreted, and why."""
        return self._notes_without(())

    def _notes_without(self, columns: Collection[str]) -> list[str]:
        """Every note, but for those on why these columns were left out."""
        told = self._left_out.keys() - {*columns, FOLDER}
        return self._notes + left_out_notes(
            {k: reason for k, reason in self._left_out.items() if k in told}
        )

    @property
    def _has_names(self) -> bool:
        return any(name not in self._made_up for name in self._columns)

    @property
    def names(self) -> list[str]:
        """The names of the columns of numbers, without any that only number the runs."""
        return [name for name in self._columns if name not in self._left_out]

    @property
    def units(self) -> dict[str, str]:
        """The units that the file states, by column."""
        found = {name: self._units.get(name) or unit_in(name) for name in self._order}
        return {name: unit for name, unit in found.items() if unit}

    @property
    def values(self) -> Floats:
        """The columns in `names`, of shape (runs, columns)."""
        return self._select(self.names)

    @property
    def columns(self) -> list[str]:
        """The names of the columns of numbers and of text, without labels of runs and remarks."""
        return [name for name in self._order if name not in self._left_out]

    def __getitem__(self, name: str) -> NDArray[Any]:
        (column,) = [name] if name in self._columns else self._find([name])
        return (
            self._select([column])[:, 0]
            if column in self._columns
            else np.array(self._cells[column])
        )

    def _as_written(self, name: str) -> NDArray[Any]:
        """The column as text if it holds any words."""
        return np.array(self._texts[name]) if name in self._texts else self._columns[name]

    def _find(self, wanted: Sequence[str]) -> list[str]:
        """The table's own spelling of each name."""
        identity = {name: name for name in self._order}
        taken = {name.casefold() for name in identity}
        for alias, names in self._aliases.items():
            if len(names) == 1 and alias.casefold() not in taken:
                identity[alias] = names[0]
        spelled = list(identity.values())
        return [spelled[place] for place in match_names(wanted, list(identity), self.source)]

    def _select(self, names: Sequence[str]) -> Floats:
        for name in names:
            if name in self._faults:
                raise SohplsError(self._faults[name])
        return np.column_stack([self._columns[name] for name in names])

    def _refuse_unread(self, names: Sequence[str]) -> None:
        for name in names:
            if PICKLED in self._texts.get(name, ()) and not RUN_NAME.fullmatch(name):
                raise SohplsError(
                    f"{self.source}: pandas pickled column {name!r}, which may be an input or mark "
                    "failed runs, and nothing is unpickled. Save the table with to_parquet or "
                    f"to_csv, or pass --ignore {name!r}."
                )

    def _place(self, run: int, name: str) -> str:
        return f"{self.source}, row {self._rows[run]}, column {name!r}"


def source_rows(table: Table, runs: Any = slice(None)) -> FileRows:
    return FileRows(table.source, np.array(table._rows)[runs].tolist())


def notes_without(table: Table, columns: Collection[str]) -> list[str]:
    """The table's notes, each naming the file, but for those on columns that a command uses."""
    return [f"{table.source}: {note}" for note in table._notes_without({*columns, PURPOSE})]
