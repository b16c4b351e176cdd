"""Reading files, and tables as text."""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

from sohpls._base.errors import SohplsError

PathLike: TypeAlias = str | os.PathLike[str]

# A spreadsheet reads a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise SohplsError(f"Cannot read {path}: {error.strerror}.") from None


def decode(data: bytes, path: PathLike) -> str:
    """Text with plain newlines, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) / 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise SohplsError(f"{path} is not a text file, or it is cut short.") from None
        text = _mostly_utf8(data) or data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise SohplsError(f"{path} is not a text file, or it is damaged: it holds null bytes.")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _mostly_utf8(data: bytes) -> str | None:
    """UTF-8 into which an editor has put a few Windows-1252 bytes."""
    text = data.decode(errors="surrogateescape")
    if not re.search("[^\x00-\x7f\udc80-\udcff]", text):
        return None
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace"),
        text,
    )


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
