"""A header of two rows, as pandas writes a MultiIndex: the names, and below them the components."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import accumulate

from sohpls._base.numbers import is_number, is_value, parse_number
from sohpls._tables.text.splitting import Row

_NO_LABEL = re.compile(r"Unnamed: \d+_level_\d+")


@dataclass(frozen=True)
class Merged:
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    components: dict[str, list[str]] = field(default_factory=dict)


def merge_levels(rows: list[Row], first_run: Row, columns: list[int]) -> Merged:
    """The rows with a header of one row. Its lower row may have looked like the first run."""
    live = [row for row in rows if not row.comment]
    width, start = max(len(first_run.cells), columns[-1] + 1), live.index(first_run)
    numeric = set(columns)
    for place in range(1, start + 1):
        upper, lower = (_labels(row, width) for row in live[place - 1 : place + 1])
        runs = live[place + 1 :]
        if not runs or len(live[place - 1].cells) != width or any(map(is_number, upper)):
            continue
        if place > 1 and _encloses_units(_labels(live[place - 2], width), lower):
            continue
        spent = [live[place]]
        if len(runs) > 1 and not any(runs[0].cells[1:]) and not is_value(runs[0].cells[0]):
            spent.append(runs.pop(0))  # pandas gives the index's name a row of its own
            upper[0] = lower[0] = ""
        if not any(map(is_number, runs[0].cells)):
            continue
        if len(set(upper) - {""}) > 1:
            # In a workbook, a name is written once above all its components.
            filled = list(accumulate(upper, _or_previous))
            upper = [filled[k] if k in numeric and lower[k] else upper[k] for k in range(width)]
        if _tells_repeats_apart(upper, lower) or _is_row_of_zeros(upper, lower, runs, columns):
            names, components = joined_names(upper, lower)
            names[0] = spent[1].cells[0] if spent[1:] else names[0]
            header = Row(live[place - 1].number, names)
            return Merged(
                [header if row is live[place - 1] else row for row in rows if row not in spent],
                [f"Read row {spent[0].number} as a second row of the header."],
                components,
            )
        if set(spent[0].cells) == {"0"} and not any("0" in run.cells for run in runs):
            doubt = "holds only zeros, and was read as a run. Delete it if it is part of the header"
            return Merged(rows, [f"Row {spent[0].number} {doubt}."])
    return Merged(rows)


def joined_names(upper: list[str], lower: list[str]) -> tuple[list[str], dict[str, list[str]]]:
    """A name for each column, and the columns of each name that has several."""
    counts, names = Counter(upper), []
    components: dict[str, list[str]] = {}
    for name, part in zip(upper, lower, strict=True):
        names.append(f"{name}_{part}" if name and part and counts[name] > 1 else name)
        if names[-1] != name:
            components.setdefault(name, []).append(names[-1])
    return names, components


def _encloses_units(above: list[str], below: list[str]) -> bool:
    """Whether the row between holds units. They repeat too, but lie between names and a run."""
    return len(set(above)) == len(above) and all(map(is_value, below))


def _or_previous(previous: str, name: str) -> str:
    return name or previous


def _labels(row: Row, width: int) -> list[str]:
    cells = ["" if _NO_LABEL.fullmatch(cell) else cell for cell in row.cells + [""] * width]
    return ["0" if parse_number(cell.replace(",", ".")) == 0 else cell for cell in cells[:width]]


def _tells_repeats_apart(upper: list[str], lower: list[str]) -> bool:
    pairs = [(name, part) for name, part in zip(upper, lower, strict=True) if name]
    counts, parts = Counter(name for name, _ in pairs), [part for _, part in pairs]
    if len(counts) == len(pairs) or len(set(pairs)) < len(pairs):
        return False
    if not all(map(is_value, parts)):
        # A full row of distinct names needs nothing from the titles above it.
        return "" in parts or len(set(parts)) < len(parts)
    alone = {part for name, part in pairs if counts[name] == 1}
    return alone <= {"", "0"} and (bool(alone) or not upper[0] or all(map(str.isdecimal, parts)))


def _is_row_of_zeros(
    upper: list[str], lower: list[str], runs: list[Row], columns: list[int]
) -> bool:
    """EasyVVUQ writes 0 below every name. A run at the origin can look just the same."""
    if {lower[k] for k in columns if k or lower[k]} != {"0"}:
        return False
    if (not lower[0] and all(run.cells[0] for run in runs)) or {"run_id", "iteration"} <= {*upper}:
        return True
    # In a real run at the origin, only the outputs can be far from the other runs'.
    by_column = list(zip(*(run.cells for run in runs[:200]), strict=False))
    far = sum(_has_no_room_for_zero(by_column[k]) for k in columns if k < len(by_column))
    return len(runs) > 4 and 2 * far > len(columns) - (0 if upper[0] else 1)


def _has_no_room_for_zero(cells: tuple[str, ...]) -> bool:
    values = [parse_number(cell.replace(",", ".")) for cell in cells]
    numbers = [value for value in values if value is not None]
    # A sweep's baseline may lie apart from its few other levels, so many levels are needed.
    if 2 * len(set(numbers)) <= len(cells):
        return False
    return max(min(numbers), -max(numbers)) > max(numbers) - min(numbers)
