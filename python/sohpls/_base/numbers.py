"""Numbers as people and programs write them."""

import math
import re

import numpy as np

from sohpls._base.arrays import Floats

_EXPONENT = r"(?:[eEdDqQ][+-]?[0-9]+)?"
_USUAL = re.compile(r"[+-]?[0-9]+(?:\.[0-9]*)?(?:[eE][+-]?[0-9]+)?")
_PLAIN = re.compile(rf"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}")
# Fortran drops the letter from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"([+-]?[0-9]*\.[0-9]+)([+-][0-9]{3})")
_SPACED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:['\u2019\u00a0\u202f ][0-9]{3})+(?:\.[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?")
_PLAIN_CHARACTERS = re.compile(r"[-+.0-9eE]*")
_SWAP_MARKS = str.maketrans(".,", ",.")
_LETTERS = str.maketrans("dDqQ", "eeee")
_NO_VALUE = re.compile(
    r"|-+|\?|\*+|[+-]?(?:nan|inf|infinity)|-?nan\(.*\)|-?1\.#\w+|n/?a|<na>|null|none|missing"
    r"|fail|failed|error|diverged|crashed|aborted|timeout|#n/?[adv]|##+|#\S+[!?]",
    re.IGNORECASE,
)


def is_missing(cell: str) -> bool:
    return bool(_NO_VALUE.fullmatch(cell))


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """The value with this decimal mark, where the other mark may group thousands."""
    if decimal == "." and _USUAL.fullmatch(cell):
        return float(cell)
    text = cell.replace("\u2212", "-")
    if text.endswith("%") and (percent := parse_number(text[:-1].rstrip(), decimal)) is not None:
        return percent / 100
    if decimal == ",":
        text = text.translate(_SWAP_MARKS)
    if _PLAIN.fullmatch(text):
        return float(text.translate(_LETTERS))
    if bare := _BARE_EXPONENT.fullmatch(text):
        return float("e".join(bare.groups()))
    if _GROUPED.fullmatch(text) or _SPACED.fullmatch(text):
        return float(re.sub(r"[^0-9.+-]", "", text))
    return None


def plain_numbers(cells: list[str]) -> Floats | None:
    """The values, if all are written as programs usually do. NumPy reads those far faster."""
    try:
        return np.array(cells, float) if _PLAIN_CHARACTERS.fullmatch("".join(cells)) else None
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    if _USUAL.fullmatch(cell):
        return True
    return parse_number(cell) is not None or parse_number(cell, ",") is not None


def is_value(cell: str) -> bool:
    """A number, or a mark that stands where one is missing."""
    return is_number(cell) or is_missing(cell)


def finite_or_none(cell: str) -> float | None:
    """A finite number with a decimal point and no grouping, as a solver prints it."""
    value = parse_number(cell) if not re.search(r"[, '%]", cell) else None
    return value if value is not None and math.isfinite(value) else None
