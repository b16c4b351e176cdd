"""A table of runs, which remembers where each number came from."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._base.text import counted, listing
from sohpls._distributions.categorical import Categorical, value_of
from sohpls._distributions.unstated import as_category
from sohpls._frames.labels import match_names
from sohpls._frames.status import Flag, status_in_numbers, status_in_words
from sohpls._frames.units import unit_in
from sohpls._tables.bookkeeping import FOLDER, PURPOSE, bookkeeping_role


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
    _columns: dict[str, Floats]
    _rows: Sequence[int]  # each run's row in the file
    _made_up: Collection[str] = ()  # names such as x1, which the file does not give
    # Other names for a column, or for several: Ansys's P1, or a vector's name for its components.
    _aliases: dict[str, list[str]] = field(default_factory=dict)
    _texts: dict[str, list[str]] = field(default_factory=dict)  # every column that holds words
    _faults: dict[str, str] = field(default_factory=dict)  # errors that wait until a column is used
    _text_notes: dict[str, str] = field(default_factory=dict)  # why each of those is left out
    _order: list[str] = field(default_factory=list)  # of all the columns in the file
    _cells: dict[str, list[str]] = field(default_factory=dict)  # where not all are numbers
    _units: dict[str, str] = field(default_factory=dict)  # from a row below the names
    # Columns that are never outputs unless named, and inputs only where there are no others.
    _auxiliary: set[str] = field(default_factory=set)

    def __repr__(self) -> str:
        return f"{self.source}: {counted(len(self), 'run')} of {listing(self.names)}"

    def __len__(self) -> int:
        return len(self._rows)

    @cached_property
    def _bookkeeping(self) -> dict[str, str]:
        """The columns of numbers that only keep track of the runs, and what each does."""
        roles = {
            name: role
            for place, (name, values) in enumerate(self._columns.items())
            if (role := bookkeeping_role(name, values, place == 0, name in self._auxiliary))
        }
        return roles if len(roles) < len(self._columns) else {}

    @property
    def notes(self) -> list[str]:
        """What was skipped or interpreted, and why."""
        return self._notes_without(self._bookkeeping)

    def _notes_without(self, columns: Collection[str]) -> list[str]:
        """Every note, but for those on why these columns were left out."""
        reasons = self._text_notes | {name: f"{role}." for name, role in self._bookkeeping.items()}
        return self._notes + [
            f"Left out column {name!r}, which {reason}"
            for name, reason in reasons.items()
            if name not in columns
        ]

    @property
    def _has_names(self) -> bool:
        return any(name not in self._made_up for name in self._columns)

    @property
    def _all_names(self) -> list[str]:
        return list(self._columns | self._texts)

    @property
    def names(self) -> list[str]:
        """The names of the columns of numbers, without any that only number the runs."""
        return [name for name in self._columns if name not in self._bookkeeping]

    @property
    def units(self) -> dict[str, str]:
        """The units that the file states, by column."""
        found = {name: self._units.get(name) or unit_in(name) for name in self._order}
        return {name: unit for name, unit in found.items() if unit}

    @property
    def values(self) -> Floats:
        """The columns in `names`, of shape (runs, columns)."""
        return self._select(self.names)

    @cached_property
    def _categories(self) -> dict[str, Categorical]:
        words = self._texts.keys() - self._columns.keys() - {PURPOSE, FOLDER}
        found = {name: as_category(name, self._cells[name]) for name in words}
        return {name: law for name, law in found.items() if isinstance(law, Categorical)}

    @property
    def columns(self) -> list[str]:
        """The names of the columns of numbers and of those that hold a few repeated labels."""
        kept = {*self.names, *self._categories}
        return [name for name in self._order if name in kept]

    def __getitem__(self, name: str) -> NDArray[Any]:
        (own,) = self._find([name])
        return np.array(self._cells[own]) if own in self._categories else self._select([own])[:, 0]

    def _coded(self, name: str, law: Categorical) -> Floats:
        if name not in self._cells:
            return self._columns[name]
        values = [value_of(law, cell) for cell in self._cells[name]]
        if None in values:
            run = values.index(None)
            raise SohplsError(
                f"{self._place(run, name)}: {self._cells[name][run][:40]!r} is not one of "
                f"{listing(law.labels, 20)}."
            )
        return np.array(values, dtype=float)

    def _find(self, wanted: Sequence[str]) -> list[str]:
        """The table's own spelling of each name."""
        own = {name: name for name in self._all_names}
        taken = {name.casefold() for name in own}
        for alias, names in self._aliases.items():
            if len(names) == 1 and alias.casefold() not in taken:
                own[alias] = names[0]
        spelled = list(own.values())
        return [spelled[place] for place in match_names(wanted, list(own), self.source)]

    def _select(self, names: Sequence[str]) -> Floats:
        for name in names:
            if name in self._faults:
                raise SohplsError(self._faults[name])
        return np.column_stack([self._columns[name] for name in names])

    def _place(self, run: int, name: str) -> str:
        return f"{self.source}, row {self._rows[run]}, column {name!r}"

    def _rows_of(self, runs: Iterable[int]) -> str:
        rows = [self._rows[run] for run in runs]
        return f"row{'s' * (len(rows) > 1)} {listing(rows)}"


def source_rows(table: Table) -> tuple[str, Sequence[int]]:
    """The file, and each run's row in it."""
    return table.source, table._rows


def find_flags(table: Table, clear: bool = True) -> dict[str, Flag]:
    """The clear status columns, or else those that may as well be a switch of the model."""
    flags = {
        name: status_in_words(name, table._texts[name])
        if name in table._texts
        else status_in_numbers(name, table._columns[name])
        for name in table._all_names
    }
    return {name: flag for name, flag in flags.items() if flag and flag.clear == clear}


def notes_without(table: Table, columns: Collection[str]) -> list[str]:
    """The table's notes, each naming the file, but for those on columns that a command uses."""
    return [f"{table.source}: {note}" for note in table._notes_without(columns)]
