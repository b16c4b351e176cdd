"""Refuses a text table that is plainly too large to fit, before any cell is parsed.

Tables near a limit are left to the exact checks that follow.
"""

import re
from typing import NamedTuple

from sohpls._base.errors import SohplsError
from sohpls._base.limits import MAX_INPUTS, MAX_RUNS

# So many lines or columns may be titles, labels or statuses.
_SPARE = 100
_LIKE_A_RUN = re.compile(r"(?!\s*(#(?![0-9])|[%!/]))\D*[0-9]")
_PLAIN_LINE = re.compile(r"[-+.\deE ,;|\t]+")


class SizeLimits(NamedTuple):
    """What is known of how a table of inputs will be used."""

    every_row: bool  # each is a run, for a method that takes at most MAX_RUNS
    outputs: int | None  # how many, if all the other columns are inputs

    def check(self, text: str, source: str) -> None:
        lines = text.split("\n", 3 * MAX_RUNS)[:-1]
        # Distinct lines, since files that were joined repeat their header.
        if self.every_row and len(set(filter(_LIKE_A_RUN.match, lines))) > MAX_RUNS + _SPARE:
            count = text.count("\n")
            raise SohplsError(
                f"{source} has {count:,} lines, and a fit takes at most {MAX_RUNS:,} runs. Use a "
                "subset of the runs, or pass --method ols. If a run has many rows, pass --steps."
            )
        # Only under one header row is each column an input. A comma may be a decimal mark.
        if self.outputs is not None and lines[2:] and all(map(_PLAIN_LINE.fullmatch, lines[1:3])):
            counts = [lines[2].count(";"), len(lines[2].split()) - 1, lines[2].count(",")]
            check_width(source, 1 + next(filter(None, counts), 0), self.outputs + _SPARE)


def check_width(source: str, columns: int, spare: int = 0) -> None:
    if columns > MAX_INPUTS + spare:
        raise SohplsError(
            f"{source} has {columns:,} columns, and a fit takes at most {MAX_INPUTS:,} inputs. "
            "Name the outputs with --output, or leave columns out with --ignore."
        )
