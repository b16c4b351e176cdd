"""A table of runs as it was read, which remembers where each number came from."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._base.text import FileRows, phrase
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


@dataclass(frozen=True, eq=False)
class Sheet:
    """The columns of a file as numbers and as text, and what its reader found out about them."""

    source: str
    reading_notes: list[str]  # on how the file was read
    rows: Sequence[int]  # each run's row in the file
    made_up: Collection[str] = ()  # names such as x1, which the file does not give
    # Other names for a column, or for several: Ansys's P1, or a vector's name for its components.
    aliases: dict[str, list[str]] = field(default_factory=dict)
    stated_units: dict[str, str] = field(default_factory=dict)  # from a row below the names
    order: list[str] = field(default_factory=list)  # of all the columns in the file
    numeric: dict[str, Floats] = field(default_factory=dict)  # those that hold numbers
    texts: dict[str, list[str]] = field(default_factory=dict)  # those that hold any words
    cells: dict[str, list[str]] = field(default_factory=dict)  # those with words or gaps
    faults: dict[str, str] = field(default_factory=dict)  # errors that wait until a column is used
    # Columns that are never outputs unless named, and inputs only where there are no others.
    auxiliary: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def left_out(self) -> dict[str, str]:
        """The columns that only keep track of the runs, and what each does."""
        roles = {
            name: "numbers the runs"
            if name in self.auxiliary and len(self) > 2 and labels_runs(values)
            else role_of_numbers(name, values, place == 0)
            for place, (name, values) in enumerate(self.numeric.items())
        }
        roles = {} if all(roles.values()) else roles
        for name, cells in self.texts.items():
            if name in _OF_A_STUDY:
                roles[name] = _OF_A_STUDY[name]
            elif not (name in self.numeric or name in self.statuses) and isinstance(
                as_category(cells), str
            ):
                roles[name] = role_of_text(name, cells)
        return {name: role for name, role in roles.items() if role}

    @cached_property
    def statuses(self) -> dict[str, Status]:
        found = {name: find_status(name, self.as_written(name)) for name in self.order}
        return {name: status for name, status in found.items() if status}

    def notes_except(self, columns: Collection[str]) -> list[str]:
        """Every note, but for those on why these columns were left out."""
        told = self.left_out.keys() - {*columns, FOLDER}
        return self.reading_notes + left_out_notes(
            {k: reason for k, reason in self.left_out.items() if k in told}
        )

    @property
    def has_names(self) -> bool:
        return any(name not in self.made_up for name in self.numeric)

    @property
    def names(self) -> list[str]:
        """The names of the columns of numbers, without any that only number the runs."""
        return [name for name in self.numeric if name not in self.left_out]

    @property
    def units(self) -> dict[str, str]:
        """The units that the file states, by column."""
        found = {name: self.stated_units.get(name) or unit_in(name) for name in self.order}
        return {name: unit for name, unit in found.items() if unit}

    @property
    def columns(self) -> list[str]:
        """The names of the columns of numbers and of text, without labels of runs and remarks."""
        return [name for name in self.order if name not in self.left_out]

    def __getitem__(self, name: str) -> NDArray[Any]:
        (column,) = [name] if name in self.numeric else self.find([name])
        return (
            self.select([column])[:, 0] if column in self.numeric else np.array(self.cells[column])
        )

    def as_written(self, name: str) -> NDArray[Any]:
        """The column as text if it holds any words."""
        return np.array(self.texts[name]) if name in self.texts else self.numeric[name]

    def find(self, wanted: Sequence[str]) -> list[str]:
        """The table's own spelling of each name."""
        identity = {name: name for name in self.order}
        taken = {name.casefold() for name in identity}
        for alias, names in self.aliases.items():
            if len(names) == 1 and alias.casefold() not in taken:
                identity[alias] = names[0]
        spelled = list(identity.values())
        return [spelled[place] for place in match_names(wanted, list(identity), self.source)]

    def select(self, names: Sequence[str]) -> Floats:
        for name in names:
            if name in self.faults:
                raise SohplsError(self.faults[name])
        return np.column_stack([self.numeric[name] for name in names])

    def refuse_unread(self, names: Sequence[str]) -> None:
        for name in names:
            if PICKLED in self.texts.get(name, ()) and not RUN_NAME.fullmatch(name):
                raise SohplsError(
                    f"{self.source}: pandas pickled column {name!r}, which may be an input or mark "
                    "failed runs, and nothing is unpickled. Save the table with to_parquet or "
                    f"to_csv{phrase('or_ignore', '.', name=name)}"
                )

    def place(self, run: int, name: str) -> str:
        return f"{self.source}, row {self.rows[run]}, column {name!r}"


def source_rows(table: Sheet, runs: Any = slice(None)) -> FileRows:
    return FileRows(table.source, np.array(table.rows)[runs].tolist())


def notes_without(table: Sheet, columns: Collection[str]) -> list[str]:
    """The table's notes, each naming the file, but for those on columns that a command uses."""
    return [f"{table.source}: {note}" for note in table.notes_except({*columns, PURPOSE})]
