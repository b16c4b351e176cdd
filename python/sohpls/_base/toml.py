"""Checked access to the tables of a TOML file."""

import difflib
import re
import tomllib
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any

from sohpls._base.errors import SohplsError, whole_number
from sohpls._base.files import check_version
from sohpls._base.text import listing

# The version of inputs files and of study files.
_VERSION = 5
FENCE = re.compile(r"\s*(```+|~~~+)\s*\w*\s*")


def parse_toml(text: str) -> dict[str, Any]:
    document = _loaded(text.split("\n"))
    if not isinstance(document.get("version", {}), dict):
        check_version("it", whole_number("version", document.pop("version"), 1), _VERSION)
    return document


def _loaded(lines: list[str]) -> dict[str, Any]:
    """Text that was pasted from a web page or a chat has odd spaces and Markdown's fences.

    Only what the parser stops at is removed, so that the same characters stay within strings.
    """
    while True:
        try:
            return tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            cause, place = str(error), re.search(r"line (\d+), column (\d+)", str(error))
        if not place:
            raise SohplsError(f"this is not valid TOML: {cause}.")
        row, column = int(place[1]) - 1, int(place[2]) - 1
        line, letter = lines[row], lines[row][column : column + 1]
        if FENCE.fullmatch(line):
            lines[row] = ""
        elif not letter.isascii() and unicodedata.category(letter) in ("Zs", "Cf"):
            lines[row] = f"{line[:column]} {line[column + 1 :]}"
        else:
            name = "" if letter.isascii() else unicodedata.name(letter, "").lower()
            hint = f" Type the {name} again as a plain character, or put it in quotes." * bool(name)
            raise SohplsError(f"this is not valid TOML: {cause}, in {line.strip()[:80]!r}.{hint}")


def suggestion(word: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(word, known, 1)
    return f" Did you mean {close[0]!r}?" if close else ""


def section(given: Any, name: str, known: Collection[str]) -> dict[str, Any]:
    """A misspelt key is an error, because ignoring it would change the study in silence."""
    if not isinstance(given, Mapping):
        raise SohplsError(f"{name} must be a table of settings, but it is {given!r}.")
    for key in given:
        if key not in known:
            raise SohplsError(
                f"{name} has no setting {key!r}.{suggestion(key, known)} It takes "
                f"{listing(known, 20)}."
            )
    return dict(given)


def typed(name: str, value: Any, kind: type, expected: str) -> Any:
    if not isinstance(value, kind):
        raise SohplsError(f"{name} must be {expected}, but it is {value!r}.")
    return value
