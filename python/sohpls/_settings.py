"""Checked access to the tables of a TOML file."""

import difflib
import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from sohpls._errors import SohplsError, whole_number
from sohpls._files import check_version
from sohpls._text import listing

_VERSION = 3


def parse_toml(text: str) -> dict[str, Any]:
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise SohplsError(f"this is not valid TOML: {error}.") from None
    if not isinstance(document.get("version", {}), dict):
        check_version("it", whole_number("version", document.pop("version"), 1), _VERSION)
    return document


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
