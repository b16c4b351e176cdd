"""The public face of a table that was read from a file."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from sohpls._base.arrays import Floats
from sohpls._base.text import counted, listing
from sohpls._tables.sheet import Sheet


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

    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self.source = sheet, sheet.source

    def __repr__(self) -> str:
        return f"{self.source}: {counted(len(self), 'run')} of {listing(self.names)}"

    def __len__(self) -> int:
        return len(self._sheet)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._sheet[name]

    @property
    def notes(self) -> list[str]:
        """What was skipped or interpreted, and why."""
        return self._sheet.notes_except(())

    @property
    def names(self) -> list[str]:
        """The names of the columns of numbers, without any that only number the runs."""
        return self._sheet.names

    @property
    def units(self) -> dict[str, str]:
        """The units that the file states, by column."""
        return self._sheet.units

    @property
    def values(self) -> Floats:
        """The columns in `names`, of shape (runs, columns)."""
        return self._sheet.select(self.names)

    @property
    def columns(self) -> list[str]:
        """The names of the columns of numbers and of text, without labels of runs and remarks."""
        return self._sheet.columns
