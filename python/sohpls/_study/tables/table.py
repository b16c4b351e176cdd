"""A table of runs, which remembers where each number came from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sohpls._arrays import Floats
from sohpls._errors import SohplsError
from sohpls._inputs.coercion import match_names
from sohpls._text import counted, listing

_COUNTER_NAME = re.compile(
    r"(run|case|sample|sim|simulation|job|eval|experiment|trial|row|design)?[ _.-]?"
    r"(|id|no\.?|nr\.?|num|number|index|idx|#)|unnamed: 0|column 1",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """`names` and `values` (runs, columns) hold the columns of numbers, without a run number.

    `notes` says what was left out. `table[name]` gives one column. Missing values are NaN.
    """

    source: str
    notes: list[str]
    _columns: dict[str, Floats]
    _rows: Sequence[int]  # each run's row in the file
    _named: bool
    _texts: dict[str, list[str]] = field(default_factory=dict)
    _faults: dict[str, str] = field(default_factory=dict)  # errors that wait until a column is used

    def __repr__(self) -> str:
        return f"{self.source}: {counted(len(self), 'run')} of {listing(self.names)}"

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def _counters(self) -> list[str]:
        found = [name for name, values in self._columns.items() if self._counts_runs(name, values)]
        return found if len(found) < len(self._columns) else []

    def _counts_runs(self, name: str, values: Floats) -> bool:
        if len(values) < 3 or not np.isfinite(values).all() or (values % 1 != 0).any():
            return False
        if self._named and _COUNTER_NAME.fullmatch(name):
            return len(np.unique(values)) == len(values)
        first = name == next(iter(self._columns))
        return first and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    @property
    def names(self) -> list[str]:
        counters = self._counters
        return [name for name in self._columns if name not in counters]

    @property
    def values(self) -> Floats:
        return self._select(self.names)

    def __getitem__(self, name: str) -> Floats:
        return self._select(self._find([name]))[:, 0]

    def _find(self, wanted: Sequence[str]) -> list[str]:
        """The table's own spelling of each name."""
        own = [*self._columns, *self._texts]
        return [own[place] for place in match_names(wanted, own, self.source)]

    def _select(self, names: Sequence[str]) -> Floats:
        for name in names:
            if name in self._faults:
                raise SohplsError(self._faults[name])
        return np.column_stack([self._columns[name] for name in names])

    def _place(self, run: int, name: str) -> str:
        return f"{self.source}, row {self._rows[run]}, column {name!r}"
