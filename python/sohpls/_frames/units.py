"""Units are text that goes with a name. Nothing is ever converted."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import TypeAlias

from sohpls._base.errors import SohplsError
from sohpls._base.text import listing

Units: TypeAlias = Mapping[str, str]

_SYMBOL = (
    r"(?:[GMkhcdmunµμ]?(?:m|g|s|N|Pa|J|W|V|A|Hz|K|L|l|mol|rad|bar|Nm|Ohm|Ω)"
    r"|°[CF]?|deg[CF]?|degrees?|%|psi|ksi|kips?|lbf?|ft|in|min|h|hr|t|days?|years?|yr|rpm|mmHg|1)"
    r"(?:\^?-?[0-9²³⁴])?"
)
SYMBOLS = rf"{_SYMBOL}(?:[/*.· ]{_SYMBOL})*"
# In brackets at the end, but not a component such as x[1] or u[t=2].
_IN_A_NAME = re.compile(r"(?<=.)(?:\s*\[(?![-+\d.,:\s]*\d\])([^\]=]+)\]| \((.*)\))$")
_NO_UNIT = re.compile(r"-*|1|none|units?", re.IGNORECASE)


def without_unit(name: str) -> str:
    return _IN_A_NAME.sub("", name)


def unit_in(name: str) -> str:
    """Round brackets often hold other remarks, so in them it must be a known symbol."""
    if not (found := _IN_A_NAME.search(name)):
        return ""
    return plain_unit(found[1] or found[2] * bool(re.fullmatch(SYMBOLS, found[2])))


def plain_unit(text: str) -> str:
    """The unit without its brackets, or nothing if it marks a quantity without dimension."""
    text = re.sub(r"^\[(.*)\]$|^\(([^()]*)\)$", r"\1\2", text.strip()).strip()
    return "" if _NO_UNIT.fullmatch(text) else text


def titled(name: str, units: Units) -> str:
    """The name with its unit in brackets, for an axis or a table."""
    unit = units.get(name, "")
    return name if unit in ("", unit_in(name)) else f"{name} [{unit}]"


def checked_units(units: object, names: Collection[str]) -> dict[str, str]:
    if not isinstance(units, Mapping) or not all(isinstance(unit, str) for unit in units.values()):
        raise SohplsError(f'units must give each name a text, such as "Pa", but it is {units!r}.')
    if unknown := [name for name in units if name not in names]:
        raise SohplsError(f"units names {listing(unknown)}, but there is only {listing(names)}.")
    return {name: plain_unit(unit) for name, unit in units.items() if plain_unit(unit)}


def check_units(source: str, read: Units, known: Units) -> None:
    """Refuses other units than the known ones. Spaces and the spelling of powers do not count."""

    def spelling(unit: str) -> str:
        return re.sub(r"[\s^*·]", "", unicodedata.normalize("NFKC", unit)).replace("°", "deg")

    differences = [
        f"{name!r} in {read[name]} and not {unit}"
        for name, unit in known.items()
        if spelling(read.get(name, unit)) != spelling(unit)
    ]
    if differences:
        raise SohplsError(
            f"{source} gives other units than were stated: {', '.join(differences)}. Nothing is "
            "converted. Convert the values, or spell the units alike if they mean the same."
        )
