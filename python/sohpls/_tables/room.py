"""Refuses a text table that is plainly too large to fit, before any cell is parsed.

Tables near a limit are left to the exact checks that follow.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sohpls._errors import SohplsError
from sohpls._limits import MAX_INPUTS, MAX_RUNS

NUMBER_CHARACTERS = "0123456789eE+-. "
# So many lines or columns may be titles, labels or statuses.
_SPARE = 100
_PLAIN_LINE = re.compile(rf"[-+. \t]*[0-9][{re.escape(NUMBER_CHARACTERS)},;|\t]*")
_LIKE_A_RUN = re.compile(r"(?!\s*(#(?![0-9])|[%!/]))\D*[0-9]")


def first_plain_line(lines: list[str]) -> int | None:
    return next((k for k, line in enumerate(lines[:_SPARE]) if _PLAIN_LINE.fullmatch(line)), None)


@dataclass(frozen=True)
class Room:
    """What is known of how a table of inputs will be used."""

    every_row: bool  # each is a run, for a method that takes at most MAX_RUNS
    outputs: Sequence[str] | None  # as asked for, if all the other columns are inputs

    def check(self, text: str, source: str) -> None:
        if self.every_row and text.count("\n") > MAX_RUNS + _SPARE:
            _check_length(text, source)
        if self.outputs is not None and not re.search(r"[*?]", "".join(self.outputs)):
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
    """Only under a header of one row, where a name cannot stand for many columns."""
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
