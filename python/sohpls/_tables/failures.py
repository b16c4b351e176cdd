"""The values of chosen columns, with NaN for failed runs. Errors name the file's own rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sohpls._base.arrays import Bools, Floats
from sohpls._base.errors import SohplsError
from sohpls._base.text import listing
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.discrete import Fixed
from sohpls._distributions.joint import described
from sohpls._distributions.marginals import Marginal, outside
from sohpls._frames.status import Flag
from sohpls._tables.table import Table, find_flags

# The usual codes for no result: runs of nines, the limits of integers, and a few others.
_NINES = [10**digits - last for digits in range(3, 11) for last in (1, 0.1, 0.01, 0.001)]
_INTEGER_LIMITS = [2**15 - 1, 2**15, 2**31 - 1, 2**31]
_CODES = np.array(
    [sign * size for size in _NINES + _INTEGER_LIMITS for sign in (-1, 1)]
    + [-99, -99.9, -99.99, -888, -8888, -999.25]
)
# How far beyond the other values a code must lie, in units of their range.
_GAP = 3
# A huge number must be this many times larger than any other.
_RATIO = 1e6


@dataclass(frozen=True)
class RunFilter:
    """Refuses failed runs or blanks them, and collects what the user must be told.

    `drop_failed` is None where leaving runs out is not on offer.
    """

    drop_failed: bool | None
    notes: list[str] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)

    def refuse_unless_dropped(self, cause: str, otherwise: str = "") -> None:
        if not self.drop_failed:
            offer = " To analyse the other runs, pass --drop-failed."
            raise SohplsError(f"{cause}{'' if self.drop_failed is None else offer}{otherwise}")

    def flagged(self, table: Table, flags: dict[str, Flag]) -> Bools:
        failed = np.zeros(len(table), dtype=bool)
        for name, flag in flags.items():
            override = f" If it describes the structure and not the run, pass --ignore {name!r}."
            override += " If it is an input, name it in --inputs."
            self.notes.append(f"{table.source}: Left out column {name!r}, the runs' status.")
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
            place = _where(table, names, values, lookalikes)
            self.diagnostics.append(diagnose("possible_sentinel", source=table.source, place=place))
        return np.where(sentinels, np.nan, values)


def check_marks(table: Table) -> list[Diagnostic]:
    """Diagnose marks of runs without a result, for callers who get the numbers unchanged."""
    flags, names = find_flags(table).items(), table.names
    notes = [_flag_sentence(table, name, flag) for name, flag in flags if flag.failed.any()]
    values = np.column_stack([table._columns[name] for name in names])
    if (sentinels := _sentinels(values, True)[0]).any():
        notes.append(_sentinel_sentence(table, names, values, sentinels))
    return [diagnose("marked_runs", source=table.source, note=note) for note in notes]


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


def find_sentinels(values: Floats, is_input: bool = False) -> tuple[Bools, Bools]:
    """The values that stand for no result, and those that look so but fit in with the others."""
    size = np.abs(values)
    coded = np.isin(values, _CODES) | np.isin(values, _CODES.astype(np.float32))
    huge = np.isfinite(values) & (size >= 1e15)
    # 1e30 in single precision, 9.99e99, NetCDF's 9.969e36, and the largest numbers of each type.
    decades = np.log10(size[huge])
    huge[huge] = (np.abs(decades - decades.round()) < 0.005) | (decades > 38)
    others = values[np.isfinite(values) & ~coded & ~huge]
    none = np.zeros(len(values), dtype=bool)
    if not (coded | huge).any() or not len(others):
        return none, none
    distinct = len(np.unique(others))
    if is_input and 2 * distinct <= max(len(others), 4):
        return none, none  # the levels of a sweep are round, and may lie far apart
    low, high = others.min(), others.max()
    reach = _GAP * (high - low)
    apart = (values < low - reach) | (values > high + reach)
    if len(others) >= 10 and low >= 0:
        apart |= values < 0
    sentinels = (coded & apart) | (huge & (size / _RATIO > max(-low, high)))
    # Among numbers with many digits, a code is hardly a coincidence.
    many_digits = 2 * np.count_nonzero(others.round(1) != others) > len(others)
    repeated = 2 * distinct > len(others) and np.count_nonzero(coded) > 2
    return sentinels, coded & ~sentinels & (many_digits or repeated) & (size > 100)
