"""Which rows are runs, and which stand above them."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

from sohpls._base.errors import SohplsError
from sohpls._base.limits import MIN_RUNS
from sohpls._base.numbers import is_missing, is_number, is_value, plain_numbers
from sohpls._base.text import listing
from sohpls._tables.text.header import (
    find_header,
    find_units,
    names_any,
    parameter_names,
    picked,
    trimmed,
    unread_header,
)
from sohpls._tables.text.levels import merge_levels
from sohpls._tables.text.splitting import Row

_SUMMARY = re.compile(r"(mean|average|sum|total|std|stdev|median):?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    names: list[str] | None
    body: list[Row]  # all of one width
    notes: list[str]
    aliases: dict[str, list[str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)


def find_layout(rows: list[Row], source: str, wanted: list[str]) -> Layout:
    """`wanted` has the names that the user gave, by which a header is known."""
    rows = _upright(rows, wanted)
    live = [row for row in rows if not row.comment]
    numeric = [row for row in live if any(map(is_number, row.cells))]
    if not numeric:
        raise SohplsError(f"{source} holds no table of numbers.")
    # The later rows show what a run looks like.
    sample = numeric[len(numeric) // 2 :][:200]
    usual = Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    sample = [row for row in sample if len(row.cells) == usual]
    columns = [k for k in range(usual) if holds_numbers([row.cells[k] for row in sample])]
    if not columns:
        raise SohplsError(f"{source} holds no column of numbers.")

    def first_run(rows: list[Row]) -> Row:
        for row in rows:
            if not row.comment and _is_run(row, columns):
                return row
        raise SohplsError(f"{source}, row {sample[0].number}: no row has a number in every column.")

    # What stands above a header is a preamble, unless it is as wide as the runs.
    for place, row in enumerate(rows[: rows.index(sample[0])]):
        if len(trimmed(row.cells)) == usual and not row.comment:
            if not any(map(is_value, row.cells)):
                rows = [
                    replace(earlier, comment=True) if _is_run(earlier, columns) else earlier
                    for earlier in rows[:place]
                ] + rows[place:]
            break
    merged = merge_levels(rows, first_run(rows), columns)
    rows, start = merged.rows, first_run(merged.rows)
    above = rows[: rows.index(start)]
    body = [row for row in rows[len(above) :] if not row.comment]
    # Runs with a fault must not pass for titles.
    while (
        above
        and not above[-1].comment
        and (_is_faulty_run(above, columns) or _is_labelled_like(above, start, columns))
    ):
        body.insert(0, above.pop())
    if len(body[0].cells) < usual and body[0].cells[0] == str(len(body) - 1):
        above, body = [*above, replace(body[0], comment=True)], body[1:]  # it counts the rows
    if len(body) > 1 and _numbers_the_columns(body, columns) and not above:
        return Layout(
            None,
            _rectangular(body[1:], usual, None, source),
            [f"Row {start.number} only numbers the columns."],
        )
    labels = {row.cells[0] for row in body}
    labelled_rows = len(labels) == len(body) and (
        0 not in columns or all(map(str.isdecimal, labels))
    )
    names, skipped = find_header(above, usual, columns, labelled_rows, source, wanted)
    header = next((row.number for row in above if row not in skipped), None)
    notes = merged.notes + unread_header(skipped, header, usual)
    meanings = parameter_names(names or [], skipped)
    if names and (repeats := [row for row in body if trimmed(row.cells) == trimmed(names)]):
        body, skipped = [row for row in body if row not in repeats], skipped + repeats
    for row in rows[len(above) :]:
        if names and row.comment and sorted(row.cells) == sorted(names) and row.cells != names:
            raise SohplsError(
                f"{source}, row {row.number}: this header has the columns in another order than "
                "the first. Give all the rows one order."
            )
    if numbers := [row.number for row in skipped if not row.comment]:
        notes.append(f"Skipped row {listing(numbers)} as titles or units.")
    if disabled := [
        row.number
        for row in rows
        if row.comment and _is_run(row, columns) and len(row.cells) == usual
    ]:
        notes.append(f"Skipped row {listing(disabled)}, commented out.")
    titles = names and [meanings.get(name, name) for name in names]
    below = [row for row in skipped if header is not None and header < row.number < body[0].number]
    return Layout(
        titles,
        _rectangular(body, usual, names, source),
        notes,
        merged.components | {code: [meaning] for code, meaning in meanings.items()},
        find_units(titles or [], below),
    )


def _upright(rows: list[Row], wanted: list[str]) -> list[Row]:
    """The rows, or the columns if a name that the user gave heads a row of numbers."""
    heads = [row for row in rows if not row.comment and not is_value(row.cells[0])]
    numeric = [
        row
        for row in heads
        if holds_numbers(row.cells[1:][-MIN_RUNS:]) and len(row.cells) > MIN_RUNS
    ]
    others = (row.cells[row in numeric :] for row in heads[: len(heads) if numeric else 0])
    if not names_any(wanted, [row.cells[0] for row in numeric]) or any(
        names_any(wanted, cells) for cells in others
    ):
        return rows
    width = max(len(trimmed(row.cells)) for row in numeric)
    lines = [
        (row.cells + [""] * width)[:width]
        for row in rows
        if not row.comment and 2 * len(trimmed(row.cells)) > width
    ]
    return [Row(number, list(cells)) for number, cells in enumerate(zip(*lines, strict=True), 1)]


def holds_numbers(cells: list[str]) -> bool:
    if cells and plain_numbers(cells) is not None:
        return True
    present = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_number, present)) > len(present)


def _is_run(row: Row, columns: list[int]) -> bool:
    cells = picked(row, columns)
    enough = 2 * sum(map(is_number, cells)) > len(cells)
    return enough and all(map(is_value, cells)) and not _is_units(cells)


def _is_units(cells: list[str]) -> bool:
    """Whether a row holds only 1 and dashes, the units of quantities without dimension."""
    return set(cells) == {"1", "-"}


def _is_faulty_run(above: list[Row], columns: list[int]) -> bool:
    cells = picked(above[-1], columns)
    numbers = [cell for cell in above[-1].cells if is_number(cell) and cell != "1"]
    words = [cell for cell in cells if not is_value(cell)]
    if not words and any(re.fullmatch(r"[+-]?(nan|inf)", cell, re.IGNORECASE) for cell in cells):
        return True
    names = picked(above[-2], columns) if len(above) > 1 else [""]
    if len(names) > 2 and columns[0] == 0 and not names[0] and is_number(cells[0]):
        names = names[1:]  # an index needs no name
    under_header = not any(map(is_value, names))
    if under_header and not above[-2].text:
        return bool(numbers) or (not words and any(re.search(r"\w\w", cell) for cell in cells))
    # A header may name outputs by their times, but it starts with a name, and they are round.
    measured = is_number(cells[0]) or any(re.search(r"[.,][0-9]{4}", cell) for cell in numbers)
    whole_row = len(above[-1].cells) > columns[-1] and len(words) == 1 < len(cells)
    typos = all(re.match(r"[-+.0-9]", word) for word in words)
    cannot_head = len(above) == 1 or (under_header and len(above[-2].cells) == len(above[-1].cells))
    return bool(numbers) and (typos or (measured and whole_row and cannot_head))


def _is_labelled_like(above: list[Row], run: Row, columns: list[int]) -> bool:
    """Whether a row's label is like a run's, as "DP 0" is like "DP 1", whatever its other cells."""
    shape, other = (re.sub(r"[0-9]+", "0", row.cells[0]) for row in (above[-1], run))
    return len(above) > 1 and 0 not in columns and "0" in shape and shape == other


def _numbers_the_columns(body: list[Row], columns: list[int]) -> bool:
    """pandas writes 0, 1, 2, ... above a frame without names."""
    labels = [cell for cell in body[0].cells if cell]
    fractions = any(re.search(r"[.,]", cell) for row in body[1:20] for cell in picked(row, columns))
    return (
        labels == [str(k) for k in range(len(labels))]
        and len(labels) >= len(columns) - 1
        and fractions
    )


def _rectangular(body: list[Row], usual: int, names: list[str] | None, source: str) -> list[Row]:
    width = max(usual, len(names or ()))
    least = min(
        len(trimmed(names)) if names else usual, max(len(trimmed(row.cells)) for row in body)
    )
    for row in body:
        filled = len(trimmed(row.cells))
        # Past the last name, only text may follow: a number there means that the row has slipped.
        slipped = names and any(map(is_number, row.cells[len(trimmed(names)) :]))
        if len(row.cells) < min(least, usual) or filled > width or slipped:
            raise SohplsError(
                f"{source}, row {row.number}, column {min(len(row.cells), least) + 1}: the row has "
                f"{filled} cells, but the table has {least} columns. Write NaN for a missing value."
            )
        if _SUMMARY.fullmatch(row.cells[0]):
            raise SohplsError(
                f"{source}, row {row.number}, column 1: {row.cells[0]!r} marks a summary and not a "
                "run. Delete the row."
            )
    return [Row(row.number, (row.cells + [""] * width)[:width]) for row in body]
