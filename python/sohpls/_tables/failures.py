"""The values of chosen columns, with NaN for failed runs. Errors name the file's own rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sohpls._arrays import Bools, Floats
from sohpls._errors import SohplsError
from sohpls._inputs.categorical import Categorical
from sohpls._inputs.discrete import Fixed
from sohpls._inputs.joint import described
from sohpls._inputs.marginals import Marginal, outside
from sohpls._inputs.status import Flag
from sohpls._tables.sentinels import find_sentinels
from sohpls._tables.table import Table, find_flags, left_out
from sohpls._text import listing


@dataclass(frozen=True)
class Screen:
    """Refuses failed runs or blanks them, and collects what the user must be told.

    `drop_failed` is None where leaving runs out is not on offer.
    """

    drop_failed: bool | None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def refuse_unless_dropped(self, cause: str, otherwise: str = "") -> None:
        if not self.drop_failed:
            offer = " To analyse the other runs, pass --drop-failed."
            raise SohplsError(f"{cause}{'' if self.drop_failed is None else offer}{otherwise}")

    def flagged(self, table: Table, flags: dict[str, Flag]) -> Bools:
        failed = np.zeros(len(table), dtype=bool)
        for name, flag in flags.items():
            override = f" If it describes the structure and not the run, pass --ignore {name!r}."
            override += " If it is an input, name it in --inputs."
            self.notes.append(f"{table.source}: {left_out(name)} says whether a run failed.")
            if flag.failed.any():
                cause = f"{table.source}: {_flag_sentence(table, name, flag)}"
                self.refuse_unless_dropped(cause, override)
                self.notes.append(f"{cause} They were left out.{override}")
            failed |= flag.failed
        return failed

    def inputs(self, table: Table, laws: Sequence[tuple[str, Marginal | None]]) -> Floats:
        """`laws` has each column's name, with its law if that is known."""
        names = [name for name, _ in laws]
        columns = [
            table._coded(name, law) if isinstance(law, Categorical) else table._select([name])[:, 0]
            for name, law in laws
        ]
        listed = np.array([isinstance(law, Categorical | Fixed) for _, law in laws])
        values = self._screened(table, names, np.column_stack(columns), True, listed)
        for (name, law), column in zip(laws, values.T, strict=True):
            if law is not None and len(bad := np.flatnonzero(outside(law, column))):
                raise SohplsError(
                    f"{table._place(bad[0], name)}: {column[bad[0]]:g} lies outside the support of "
                    f"{described(law).rstrip(',')}."
                )
        return values

    def outputs(self, table: Table, names: Sequence[str]) -> Floats:
        return self._screened(table, names, table._select(names), False, np.zeros(len(names), bool))

    def _screened(
        self, table: Table, names: Sequence[str], values: Floats, is_input: bool, listed: Bools
    ) -> Floats:
        """The values of a `listed` column were all stated, so none is a mark of failure."""
        if len(gaps := np.argwhere(~np.isfinite(values))):
            runs = np.unique(gaps[:, 0])
            others = f" There are gaps in {table._rows_of(runs)}." if runs[1:].size else ""
            self.refuse_unless_dropped(
                f"{table._place(gaps[0][0], names[gaps[0][1]])}: the value is missing or not "
                f"finite.{others}"
            )
            self.notes.append(f"{table.source}: Values are missing in {table._rows_of(runs)}.")
        if self.drop_failed is None:
            return values  # points to predict at, which may lie anywhere
        sentinels, lookalikes = (marks & ~listed for marks in _sentinels(values, is_input))
        if sentinels.any():
            cause = f"{table.source}: {_sentinel_sentence(table, names, values, sentinels)}"
            self.refuse_unless_dropped(cause, " If it is real, shift or rescale the column.")
            self.notes.append(f"{cause} They were left out.")
        if lookalikes.any():
            self.doubts.append(
                f"{table.source}: {_where(table, names, values, lookalikes)} was kept, since it "
                "lies near the other values. If it marks a failed run, write NaN there."
            )
        return np.where(sentinels, np.nan, values)


def failure_notes(table: Table) -> list[str]:
    """For callers who get the numbers as they stand, and must leave failed runs out themselves."""
    flags, names = find_flags(table).items(), table.names
    notes = [_flag_sentence(table, name, flag) for name, flag in flags if flag.failed.any()]
    values = np.column_stack([table._columns[name] for name in names])
    if (sentinels := _sentinels(values, True)[0]).any():
        notes.append(_sentinel_sentence(table, names, values, sentinels))
    return [f"{note} Their numbers are unchanged, so leave them out of a fit." for note in notes]


def _sentinels(values: Floats, is_input: bool) -> tuple[Bools, Bools]:
    found = np.array([find_sentinels(column, is_input) for column in values.T])
    return found[:, 0].T, found[:, 1].T


def _flag_sentence(table: Table, name: str, flag: Flag) -> str:
    rows = table._rows_of(np.flatnonzero(flag.failed))
    return f"Column {name!r} marks failed runs in {rows}, where {flag.rule} means failure."


def _sentinel_sentence(table: Table, names: Sequence[str], values: Floats, marks: Bools) -> str:
    where = _where(table, names, values, marks)
    return f"{where} is far from the other values, and is a common mark for failed runs."


def _where(table: Table, names: Sequence[str], values: Floats, marks: Bools) -> str:
    shown = " or ".join(f"{value:.10g}" for value in np.unique(values[marks])[:4])
    columns = listing(names[k] for k in np.flatnonzero(marks.any(axis=0)).tolist())
    return f"{shown} in {table._rows_of(np.flatnonzero(marks.any(axis=1)))}, column {columns},"
