"""Refuses a text table that is plainly too large to fit, before any cell is parsed.

Tables near a limit are left to the exact checks that follow.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sohpls._base.errors import SohplsError
from sohpls._base.limits import MAX_INPUTS, MAX_RUNS
from sohpls._base.numbers import parse_number
from sohpls._frames.labels import is_pattern
from sohpls._tables.cells import table_from_rows
from sohpls._tables.table import Table
from sohpls._tables.text.splitting import Row, split_text

# In characters. Below this the careful reader is fast enough, and it gets about this much.
_LARGE = 50_000
# The bounds on the rows that the general reader sees, to find the layout.
_LEAST_ROWS, _MOST_ROWS = 4, 30
# Two columns may be one with a decimal comma.
_LEAST_COLUMNS = 3
NUMBER_CHARACTERS = "0123456789eE+-. "
# So many lines or columns may be titles, labels or statuses.
_SPARE = 100
_PLAIN_LINE = re.compile(rf"[-+. \t]*[0-9][{re.escape(NUMBER_CHARACTERS)},;|\t]*")
_LIKE_A_RUN = re.compile(r"(?!\s*(#(?![0-9])|[%!/]))\D*[0-9]")


def read_plain(text: str, source: str) -> Table | None:
    lines = text.rstrip().split("\n")
    if len(text) < _LARGE or (start := first_plain_line(lines)) is None:
        return None
    # The runs must outnumber the titles, which may hold numbers too.
    end = 2 * start + int(np.clip(_LARGE // len(lines[start]), _LEAST_ROWS, _MOST_ROWS))
    if end >= len(lines):
        return None
    try:
        rows, separator = split_text("\n".join(lines[:end]), source)
        head = table_from_rows(rows, separator, source)
    except SohplsError:
        return None
    first = head._rows[0]
    if head._texts or head._cells or list(head._rows) != list(range(first, end + 1)):
        return None
    body, names = lines[first - 1 :], head._order
    characters = "".join(body).encode().translate(None, (NUMBER_CHARACTERS + separator).encode())
    if characters or len(names) < _LEAST_COLUMNS or not _marks_are_clear(rows[-1], separator, body):
        return None
    try:
        values = np.loadtxt(body, delimiter=separator.strip(" ") or None, ndmin=2)
    except ValueError:
        return None
    if values.shape != (len(body), len(names)) or not np.isfinite(values).all():
        return None
    # A first column without a name is an index only if it never repeats.
    if names[0] == "column 1" and len(np.unique(values[:, 0])) < len(body):
        return None
    columns = dict(zip(names, np.ascontiguousarray(values.T), strict=True))
    return replace(head, _columns=columns, _rows=range(first, first + len(body)))


def _marks_are_clear(run: Row, separator: str, body: list[str]) -> bool:
    """Where commas do not separate, a point may group thousands."""
    if separator == "," or any(parse_number(cell, ",") is None for cell in run.cells):
        return True
    return not any("." in line for line in body)


def first_plain_line(lines: list[str]) -> int | None:
    return next((k for k, line in enumerate(lines[:_SPARE]) if _PLAIN_LINE.fullmatch(line)), None)


@dataclass(frozen=True)
class SizeLimits:
    """What is known of how a table of inputs will be used."""

    every_row: bool  # each is a run, for a method that takes at most MAX_RUNS
    outputs: Sequence[str] | None  # as asked for, if all the other columns are inputs

    def check(self, text: str, source: str) -> None:
        if self.every_row and text.count("\n") > MAX_RUNS + _SPARE:
            _check_length(text, source)
        if self.outputs is not None and not is_pattern("".join(self.outputs)):
            _check_width(text.split("\n", 3)[:3], len(self.outputs), source)


def _check_length(text: str, source: str) -> None:
    # Distinct lines, since files that were joined repeat their header.
    runs: set[str] = set()
    for line in filter(_LIKE_A_RUN.match, text.split("\n", 3 * MAX_RUNS)[:-1]):
        runs.add(line)
        if len(runs) > MAX_RUNS + _SPARE:
            lines = text.count("\n") + (not text.endswith("\n"))
            raise SohplsError(
                f"{source} has {lines:,} lines, and a fit takes at most "
                f"{MAX_RUNS:,} runs. Use a subset of the runs, or pass --method ols."
            )


def _check_width(lines: list[str], outputs: int, source: str) -> None:
    """Refuse too many columns, but only under one header row, where each name is one column."""
    if len(lines) < 3 or not all(map(_PLAIN_LINE.fullmatch, lines[1:])):
        return
    # A comma separates only if nothing else does.
    counts = [lines[2].count(";"), len(lines[2].split()) - 1, lines[2].count(",")]
    width = 1 + next(filter(None, counts), 0)
    if width > MAX_INPUTS + outputs + _SPARE:
        raise SohplsError(too_wide(source, width))


def too_wide(source: str, columns: int) -> str:
    return (
        f"{source} has {columns:,} columns, and a fit takes at most {MAX_INPUTS:,} inputs. Name "
        "the outputs with --output, or leave columns out with --ignore."
    )
