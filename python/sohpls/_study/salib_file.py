"""SALib's parameter file as a problem dict."""

import math
import re
from typing import Any

from sohpls._base.errors import SohplsError
from sohpls._base.numbers import finite_or_none
from sohpls._distributions.salib import LAWS
from sohpls._tables.text.splitting import split_line

_OPEN_ENDS = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}


def salib_problem(lines: list[str]) -> dict[str, list[Any]]:
    """Each line is: name, parameters, then perhaps a group, then perhaps a distribution."""
    problem: dict[str, list[Any]] = {"names": [], "bounds": [], "groups": [], "dists": []}
    for number, line in enumerate(lines, start=1):
        line = re.sub(r"(^|\s)#.*", "", line)
        unquoted = re.sub(r'"[^"]*"', "", line)
        separator = next((mark for mark in ";,\t" if mark in unquoted), " ")
        cells = split_line(number, line, separator, "the file").cells
        if not any(cells):
            continue
        name, *rest = cells
        rest = [cell.lower() if cell.lower() in LAWS else cell for cell in rest]
        values = [
            _OPEN_ENDS.get(cell.lower())
            or finite_or_none(cell.replace(",", ".") if separator == ";" else cell)
            for cell in rest
        ]
        count = _parameter_count(rest, values)
        if count == 0 and not problem["names"] and name.lower() in ("name", "parameter", "input"):
            continue  # a header
        group, kind, *extra = [*rest[count:], "", ""]
        # Where the group is left out, a distribution or a last parameter stands in its place.
        misplaced = (group in LAWS and not kind) or (kind and (values[count] or 0) % 1)
        if count < 2 or any(extra) or misplaced:
            raise SohplsError(
                f"row {number} must read 'name, a, b', then perhaps a group (NA for none), then "
                f"perhaps a distribution. It reads {line[:80]!r}."
            )
        for key, value in zip(
            problem, (name, values[:count], group or None, kind or "unif"), strict=True
        ):
            problem[key].append(value)
    if not problem["names"]:
        raise SohplsError("it states no inputs.")
    return problem


def _parameter_count(cells: list[str], values: list[float | None]) -> int:
    """The leading numbers, less one that is a group's name."""
    count = values.index(None) if None in values else len(values)
    filled = [cell for cell in cells if cell]
    if filled and filled[-1] in LAWS:
        return min(count, max(2, cells.index(filled[-1]) - 1))
    return min(count, 2)
