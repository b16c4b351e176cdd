"""Reading files, and tables as text."""

import csv
import io
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

import charset_normalizer

from sohpls._base.errors import SohplsError

PathLike: TypeAlias = str | os.PathLike[str]

# A spreadsheet reads a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def read_bytes(path: PathLike) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise SohplsError(f"Cannot read {path}: {error.strerror}.") from None


def decode(data: bytes, path: PathLike) -> str:
    """Text with plain newlines, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    found = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf)
    # Its own ranking expects prose, and takes a log full of symbols for UTF-16.
    ranked = sorted(
        found, key=lambda match: (match.encoding != "utf_8", match.encoding != "cp1252")
    )
    if (text := next((text for text in map(str, ranked) if "\0" not in text), None)) is None:
        raise SohplsError(f"{path} is not a text file, or it is damaged or cut short.")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike) -> str:
    return decode(read_bytes(path), path)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Numbers keep every digit. Text that looks like a formula gets a leading apostrophe."""

    def cell(value: object) -> object:
        risky = isinstance(value, str) and value.lstrip(" ").startswith(FORMULA_STARTS)
        return f"'{value}" if risky else value

    buffer = io.StringIO()
    # Quoting all text keeps a name such as "1", "#2" or "a;=b" whole in any reader.
    writer = csv.writer(buffer, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(cell, row) for row in (header, *rows))
    return buffer.getvalue()


def check_version(subject: object, version: int, newest: int) -> None:
    if version > newest:
        raise SohplsError(
            f"{subject} has format version {version}, and this sohpls reads up to {newest}. "
            "Upgrade sohpls."
        )
