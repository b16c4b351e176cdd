"""The labels of columns, whichever library they come from, and how names match them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from sohpls._base.errors import SohplsError
from sohpls._base.text import listing


def frame_labels(data: Any) -> list[Any]:
    """The column labels of a dict, a structured array, or a pandas, polars or Arrow table."""
    if isinstance(data, Mapping):
        return [] if hasattr(data, "toarray") else list(data)  # a sparse array may be a dict
    if hasattr(type(data), "collect"):
        raise SohplsError("A lazy frame holds no values yet. Pass its collect().")
    if fields := getattr(getattr(data, "dtype", None), "names", None):
        return list(fields)
    arrow = hasattr(type(data), "column_names")
    return list(data.column_names if arrow else getattr(data, "columns", ()))


def is_series(data: Any) -> bool:
    """One of pandas. Those of polars have no labels."""
    return hasattr(data, "iloc") and data.ndim == 1


def match_names(wanted: Sequence[str], found: Sequence[str], where: str) -> list[int]:
    """The place in `found` of each wanted name: exact, or else ignoring case and spaces."""
    places = candidates(wanted, found)
    if missing := [name for name in wanted if not places[name]]:
        raise SohplsError(f"{where} has no column {listing(missing)}. It has {listing(found, 30)}.")
    if repeated := [name for name in wanted if len(places[name]) > 1]:
        raise SohplsError(f"{where} has more than one column {listing(repeated)}.")
    chosen = [places[name][0] for name in wanted]
    if len(set(chosen)) < len(places):
        raise SohplsError(f"One column of {where} matches two of the names {listing(wanted)}.")
    return chosen


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def match_pattern(
    pattern: str, found: Sequence[str], aliases: Mapping[str, str] | None = None
) -> list[str]:
    """The names that match, or else those whose alias does. Case is ignored only if none does."""
    # Brackets hold units and components, so they are not the shell's sets of letters.
    text = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
    for case in (re.NOFLAG, re.IGNORECASE):
        for spelling in ({}, aliases or {}):
            matches = re.compile(text, case).fullmatch
            if names := [name for name in found if matches(spelling.get(name, name))]:
                return names
    return []


def any_match(wanted: Sequence[str], labels: Any) -> bool:
    return any(matched(wanted, labels))


def matched(wanted: Sequence[str], labels: Any) -> list[bool]:
    places = candidates(wanted, [str(label) for label in labels])
    return [bool(places[name]) for name in wanted]


def candidates(wanted: Sequence[str], found: Sequence[str]) -> dict[str, list[int]]:
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[tuple[int, str]]] = {}
    taken = set(wanted)
    for place, name in enumerate(found):
        exact.setdefault(name, []).append(place)
        if name not in taken:
            stem, unit = _stem_and_unit(name)
            loose.setdefault(stem, []).append((place, unit))

    def similar(name: str) -> list[int]:
        """A unit may be left out on one side, but x[1] is not x[2], nor E [Pa] E [MPa]."""
        stem, unit = _stem_and_unit(name)
        return [k for k, other in loose.get(stem, []) if other == unit or not (unit and other)]

    return {name: exact.get(name) or similar(name) for name in wanted}


def _stem_and_unit(name: str) -> tuple[str, str]:
    """A name and the unit in brackets at its end, both without case or spaces."""
    name = unicodedata.normalize("NFKC", name).strip().casefold()
    unit = re.search(r"(?<=.)(\[.*\]| \(.*\))$", name)
    stem, inside = (name[: unit.start()], unit[0].strip()[1:-1]) if unit else (name, "")
    return "".join(stem.split()), "".join(inside.split())
