"""Which of the rows above the runs names the columns. `columns` are those that hold numbers."""

import re
from collections import Counter

from sohpls._base.errors import SohplsError
from sohpls._base.numbers import is_number, is_value
from sohpls._base.text import listing
from sohpls._frames.labels import any_match, is_pattern, match_pattern
from sohpls._frames.units import SYMBOLS, plain_unit
from sohpls._tables.text.splitting import Row

_UNIT = re.compile(rf"|-+|\[.*\]|\(.*\)|units?|none|{SYMBOLS}")
_BARE_NAME = re.compile(r'[^\s|,;"]+')
_TAG = re.compile(r"^\W*(\w+\s*[:=]|[A-Z_]{3,}\s)")
# A longer cell is a description, and not a unit.
_LONGEST_UNIT = 24
# COMSOL pads each name to 25 characters, the first with its "% ". After a name that fills them
# comes one space. Such a name ends with its unit, or with the point where it was evaluated.
_FULL_NAME = re.compile(r".{21,}?(?:\)|(?<=: )\d+)(?= [^(]|$)|.+")
_ANSYS_PARAMETER = re.compile(r"\b(P\d+) - (.+?)(?=[\s,;|\"]+P\d+ - |[\s,;|\"]*$)", re.IGNORECASE)


def picked(row: Row, columns: list[int]) -> list[str]:
    return [row.cells[k] if k < len(row.cells) else "" for k in columns]


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _as_names(row: Row, width: int, columns: list[int], wanted: list[str]) -> list[str] | None:
    """The row as a name for each column, if it can be one."""
    readings, text = [row.cells], row.text.strip()
    if text:
        # Names may hold single spaces, or have their units after them.
        whole = "".join(rf"{re.escape(name)}(?!\S)|" for name in wanted if " " in name)
        readings += [
            re.split(r"\s{2,}|\t", text),
            re.findall(rf"(?:{whole}\S+)(?: [\[(].*?[\])])?", text),
            padded_names(text),
        ]
    elif len(rejoined := rejoined_names(row.cells)) == width:
        readings = [rejoined]
    if names_any(wanted, listed := _BARE_NAME.findall(line := text or " ".join(row.cells))):
        # A line that holds the user's names may have a tag before them, and its own separator.
        readings += [listed, _BARE_NAME.findall(_TAG.sub("", line))]
    for cells in readings:
        if len(cells) == width or (not text and len(trimmed(cells)) > columns[-1]):
            named = sum(bool(cells[k]) for k in columns)
            if named >= max(1, len(columns) - 1):
                return cells + [""] * (width - len(cells))
    return None


def names_any(wanted: list[str], cells: list[str]) -> bool:
    """Whether a name or a pattern that the user gave is among the cells. A number is neither."""
    names = [name for name in wanted if not is_number(name)]
    patterns = [name for name in names if is_pattern(name) and name.strip("*?")]
    return bool(names) and (
        any_match(names, cells) or any(match_pattern(pattern, cells) for pattern in patterns)
    )


def unread_header(skipped: list[Row], header: int | None, width: int) -> list[str]:
    """A note on the comment just above the runs, if it may hold the names and was passed over."""
    worded = [row for row in skipped if not all(map(is_value, row.cells))]
    if not worded or not (last := worded[-1]).comment:
        return []
    if header is None:
        return [
            f"The comment in row {last.number} does not split into {width} names, so the columns "
            "are called x1, x2, ... If it is the header, put each name in double quotes."
        ]
    units = all(_UNIT.fullmatch(cell) for cell in last.cells)
    if header < last.number and len(last.cells) >= width and not units:
        return [f"Took the names from row {header}, and not from the comment in row {last.number}."]
    return []


def find_header(
    above: list[Row],
    width: int,
    columns: list[int],
    labelled_rows: bool,
    source: str,
    wanted: list[str],
) -> tuple[list[str] | None, list[Row]]:
    readings = [(row, names) for row in above if (names := _as_names(row, width, columns, wanted))]
    # A header may have no name for the labels of the runs.
    for row in above if labelled_rows and columns[-1] and wanted else ():
        names = _as_names(row, width - 1, [k - 1 for k in columns if k], wanted)
        if (
            names
            and names_any(wanted, names)
            and all(row is not read_row for read_row, _ in readings)
        ):
            readings = sorted(
                [*readings, (row, ["", *names])], key=lambda reading: reading[0].number
            )
    titled = any(
        not row.comment and not _UNIT.fullmatch(cells[columns[-1]]) for row, cells in readings
    )
    named = [
        (row, cells)
        for row, cells in readings
        if names_any(wanted, cells) and not (row.comment and titled)
    ]
    if named and (titled or not named[-1][0].comment):
        named = named[-1:]
    # A remark such as "u in mm" may hold a name too, but beside common words.
    named = [pair for pair in named if not _is_prose(pair[1])] or named
    if named:
        if len({tuple(cells) for _, cells in named}) > 1:
            raise SohplsError(
                f"{source}: each of the rows {listing(row.number for row, _ in named)} could be "
                "the header. Delete those that are not."
            )
        return named[-1][1], [row for row in above if row is not named[-1][0]]
    plain = [(row, names) for row, names in readings if not row.comment]
    # A comment such as "Model: beam.mph" states a fact, however many words it has.
    commented = [
        (row, names)
        for row, names in readings
        if not any(map(is_number, names)) and not row.cells[0].endswith(":")
    ]
    readings = plain or commented
    if len(readings) > 1 and above.index(readings[-1][0]) == above.index(readings[-2][0]) + 1:
        below, upper = picked(Row(0, readings[-1][1]), columns), readings[-2][1]
        units = sum(bool(_UNIT.fullmatch(cell)) for cell in below)
        distinct = len(set(filter(None, upper))) == len(list(filter(None, upper)))
        # Of two full rows, the lower holds units unless the upper reads like a title.
        wordy = bool(readings[-2][0].text) or len(upper) < 3
        wordy = wordy or any(
            " " in name or is_value(name) for name in picked(Row(0, upper), columns)
        )
        if distinct and (2 * units > len(below) or len(set(below)) < len(below) or not wordy):
            readings.pop()
    if readings:
        return readings[-1][1], [row for row in above if row is not readings[-1][0]]
    last = next((row for row in reversed(above) if not row.comment), None)
    if last is None or len(trimmed(last.cells)) != width - 1 or width < 3:
        return None, above
    if labelled_rows:
        return ["", *last.cells], [row for row in above if row is not last]  # as R and pandas print
    if last.text:
        return None, above
    raise SohplsError(
        f"{source}, row {last.number}, column {width}: the header has {width - 1} names, but the "
        f"rows have {width} columns. Give every column a name."
    )


def _is_prose(names: list[str]) -> bool:
    return not {"in", "is", "of", "the", "and", "for", "as", "versus", "vs", "=", ":"}.isdisjoint(
        names
    )


def find_units(names: list[str], below: list[Row]) -> dict[str, str]:
    """The units in the first row between the header and the runs that has one for each name."""
    for row in below:
        cells = row.cells + [""] * (len(names) - len(row.cells)) * (not row.text)
        known = [cell for cell in cells if plain_unit(cell) and _UNIT.fullmatch(cell)]
        if len(cells) >= len(names) and known and max(map(len, cells)) <= _LONGEST_UNIT:
            return dict(zip(names, map(plain_unit, cells), strict=False))
    return {}


def padded_names(line: str) -> list[str]:
    pieces = re.split(r"\s{2,}", line.strip())
    return [name.strip() for piece in pieces for name in _FULL_NAME.findall(piece)]


def rejoined_names(cells: list[str]) -> list[str]:
    """Mends a name such as `u (m), Point: (0, 1)`, whose commas were not quoted."""
    names: list[str] = []
    for cell in cells:
        if names and (names[-1].count("(") > names[-1].count(")") or cell.startswith("Point: ")):
            names[-1] += f", {cell}"
        else:
            names.append(cell)
    return names


def parameter_names(codes: list[str], above: list[Row]) -> dict[str, str]:
    """Ansys Workbench heads its columns P1, P2, ..., and says above them what each one is."""
    spelled = {code.upper(): code for code in codes}
    meanings = {
        spelled[code.upper()]: meaning
        for row in above
        for code, meaning in _ANSYS_PARAMETER.findall(row.text or ", ".join(row.cells))
        if code.upper() in spelled
    }
    uses = Counter([*meanings.values(), *codes])
    return {
        code: meaning if uses[meaning] == 1 else f"{code} - {meaning}"
        for code, meaning in meanings.items()
    }
