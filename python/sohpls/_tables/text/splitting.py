"""From text to cells: which lines count, and what separates the columns."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from sohpls._base.errors import SohplsError
from sohpls._base.numbers import is_missing, is_number

# In order of preference. A space stands for any run of white space.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(r"\s*(#+|%+|!|//)")
_RULE = re.compile(r"[\s|+,;:]*[-=_]{3}[-=_\s|+,;:]*|```\w*\s*")
_WORD = re.compile(r"""(?:"([^"]*)"|'([^']*)'|(\S+))(?=\s|$)""")
# A spreadsheet's error value starts like a comment, and so does a run number such as #12.
_HASH_CELL = re.compile(r"\s*(#(N/?[ADV]|[^\s,;]+[!?]|[0-9]+)[\s,;|]|#{4,}[,;\t]).*[0-9]")
# In Fortran's fixed widths, a minus sign can fill the gap between two numbers.
_TOUCHING = re.compile(r"(\.[0-9]+(?:[eEdD][+-][0-9]{2})?)(?=-[0-9]*\.[0-9])")
# The space in a label such as "DP 12" must not pass for the separator.
_NUMBERED_LABEL = re.compile(r"[^\W\d]\D* \d+")
# The lines on which the separators are tried.
_SAMPLE = 60


@dataclass(frozen=True)
class Row:
    number: int  # in the file, from 1
    cells: list[str]
    comment: bool = False
    text: str = ""  # the whole line, where spaces separate


def split_text(text: str, source: str) -> tuple[list[Row], str]:
    """The rows that hold anything, and the separator."""
    lines = [
        (number, line)
        for number, line in _logical_lines(text)
        if line.strip() and not _RULE.fullmatch(line)
    ]
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?', lines[0][1].strip(" "))):
        lines, separator = lines[1:], stated[1]
    else:
        separator = _choose_separator(lines, source)
    rows = [split_line(number, line, separator, source) for number, line in lines]
    rows = [row for row in rows if any(row.cells)]
    return (_without_padding(rows) if separator == "\t" else rows), separator


def _logical_lines(text: str) -> list[tuple[int, str]]:
    """Joins the few lines of a quoted cell that holds line breaks."""
    lines, joined, place = text.split("\n"), [], 0
    while place < len(lines):
        end = place + 1
        if lines[place].count('"') % 2 and re.search(r'(^|[,;\t])"([^"]|"")*$', lines[place]):
            closing = (k for k in range(end, min(end + 20, len(lines))) if lines[k].count('"') % 2)
            end = next(closing, place) + 1
        joined.append((place + 1, " ".join(lines[place:end])))
        place = end
    return joined


def _comment_mark(line: str) -> str:
    mark = _COMMENT.match(line)
    return "" if mark is None or _HASH_CELL.match(line) else mark[0]


def split_line(number: int, line: str, separator: str, source: str) -> Row:
    if comment := _comment_mark(line):
        line = line[len(comment) :].lstrip(" ")
    elif re.match(r"\s*[-+.0-9]", line) and '"' not in line:
        line = re.sub(r"(?<=[0-9])\s+#( .*)?$", "", line)
    if separator == " ":
        line = _TOUCHING.sub(r"\1 ", line)
        return Row(number, ["".join(parts) for parts in _WORD.findall(line)], bool(comment), line)
    if '"' not in line:
        return Row(number, [cell.strip() for cell in line.split(separator)], bool(comment))
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise SohplsError(f"{source}, row {number}: {error}.") from None
    return Row(number, [cell.strip() for cell in cells], bool(comment))


def _choose_separator(lines: list[tuple[int, str]], source: str) -> str:
    """The one under which the largest share of the cells are numbers."""
    body = [(number, line) for number, line in lines if not _comment_mark(line)]
    sample = body[len(body) // 2 :][:_SAMPLE]
    shares, widths = {}, {}
    for separator in _SEPARATORS:
        rows = [split_line(number, line, separator, source).cells for number, line in sample]
        cells = [cell for row in rows for cell in row if not is_missing(cell)]
        widths[separator] = max(Counter(map(len, rows)).most_common(1), default=(0, 0))[0]
        numbers = sum(map(is_number, cells))
        if numbers and (separator != "," or all(", " in line for _, line in sample)):
            numbers += sum(bool(_NUMBERED_LABEL.fullmatch(cell)) for cell in cells)
        shares[separator] = numbers / max(1, len(cells))
    best = max(_SEPARATORS, key=lambda separator: shares[separator] * (widths[separator] > 1))
    if widths[best] <= 1 or shares[best] == 0:
        return ";"  # one column
    if best == "," and widths[","] == 2 and widths[";"] == 1 and shares[";"] == 1:
        return _one_column_or_two(lines, source)
    return best


def _one_column_or_two(lines: list[tuple[int, str]], source: str) -> str:
    """Every line looks like 12,5. Only the header can tell what that is."""
    titles = [(number, line) for number, line in lines if not is_number(line.strip())]
    if titles:
        return "," if len(split_line(*titles[-1], ",", source).cells) > 1 else ";"
    if any(re.search(r",0[0-9]|-0,", line) for _, line in lines):
        return ";"
    raise SohplsError(
        f"{source}, row {lines[0][0]}, column 1: {lines[0][1].strip()!r} may be one number with a "
        "decimal comma, or two whole numbers. Add a header row."
    )


def _without_padding(rows: list[Row]) -> list[Row]:
    """Where several tabs line the columns up, the empty cells between them are not values."""
    filled = [Row(row.number, [cell for cell in row.cells if cell], row.comment) for row in rows]
    numeric = [
        place
        for place, row in enumerate(rows)
        if not row.comment and any(map(is_number, row.cells))
    ]
    body = filled[max(0, numeric[0] - 1) :] if numeric else []
    aligned = len({len(row.cells) for row in body if not row.comment}) == 1
    ragged = len({len(row.cells) for row in rows[len(rows) - len(body) :]}) > 1
    return filled if aligned and ragged else rows
