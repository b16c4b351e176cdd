"""Plain-text lists and tables."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

# The header and the rows of a table.
Cells = tuple[list[str], list[list[str]]]


class FileRows(NamedTuple):
    """For each row of the arrays in hand, its row in the file that they were read from."""

    source: str
    numbers: Sequence[int]
    elsewhere: Mapping[str, "FileRows"] = {}  # for the columns that come from another file


FILE_ROWS: ContextVar[FileRows | None] = ContextVar("file_rows", default=None)
# By key, what an interface other than Python says in the place of a `phrase`.
PHRASES: ContextVar[Mapping[str, str] | None] = ContextVar("phrases", default=None)


def phrase(key: str, text: str = "", **facts: object) -> str:
    """A part of a message that depends on the user's interface, such as an argument to pass.

    In Python it is `text`, or else the key itself. The `facts` fill in another interface's words.
    """
    template = (PHRASES.get() or {}).get(key)
    return (text or key) if template is None else template.format(**facts)


def listing(items: Iterable[object], most: int = 8, spec: str = "") -> str:
    """The first items, with text in quotes and numbers in the format `spec`."""
    texts = [repr(item) if type(item) is str else format(item, spec) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def file_rows(rows: Iterable[int]) -> list[int]:
    """Rows of the caller's arrays, or the same rows of the file that they were read from."""
    file = FILE_ROWS.get()
    return [file.numbers[row] if file else row for row in rows]


def row_list(rows: Iterable[int], column: str = "") -> str:
    file = (source := FILE_ROWS.get()) and source.elsewhere.get(column, source)
    numbers = [file.numbers[row] if file else row for row in rows]
    origin = f"of {file.source}" if file else "(counting from 0)"
    return f"{'rows' if numbers[1:] else 'row'} {listing(numbers)} {origin}"


@contextmanager
def naming_rows(file: FileRows) -> Iterator[None]:
    """Inside, messages number the rows as the file does."""
    token = FILE_ROWS.set(file)
    try:
        yield
    finally:
        FILE_ROWS.reset(token)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Columns in line: the first to the left, the others to the right."""
    lines = [[printable(cell) for cell in line] for line in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip()
        for line in lines
    )


def shortened(name: str, longest: int = 40) -> str:
    """Its end stays, since that often holds a number or a unit."""
    return name if len(name) <= longest else f"{name[: longest - 10]}\u2026{name[-9:]}"


def in_series(items: Sequence[str]) -> str:
    """The items as a sentence lists them, such as "a, b and c" for three."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
