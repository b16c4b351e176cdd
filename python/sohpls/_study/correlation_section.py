"""The [correlation] section of an inputs file or a study."""

from itertools import combinations
from typing import Any

from sohpls._errors import SohplsError, one_of
from sohpls._inputs.dependence.statement import KINDS, matrix_pairs
from sohpls._settings import section, typed

Pairs = list[tuple[tuple[str, str], Any]]


def correlation_arguments(given: Any) -> dict[str, Any]:
    """Those of `Inputs`."""
    settings = section(given, "[correlation]", ("kind", "pairs", "blocks"))
    kind = typed("kind", settings.get("kind", "pearson"), str, "text").strip().lower()
    stated: Pairs = []
    for pair in typed("pairs", settings.get("pairs", []), list, "a list"):
        if not (isinstance(pair, list) and len(pair) == 3):
            raise SohplsError(f'A pair must read like ["E1", "E2", 0.9], but one is {pair!r}.')
        first, second = _names(pair[:2])
        stated.append(((first, second), pair[2]))
    for block in typed("blocks", settings.get("blocks", []), list, "a list of tables"):
        stated += _block(section(block, "A block", ("inputs", "value", "matrix")))
    if not stated:
        raise SohplsError("[correlation] needs pairs or blocks.")
    pairs: dict[tuple[str, str], Any] = {}
    for (first, second), value in stated:
        if pairs.setdefault((first, second), value) != value:
            raise SohplsError(
                f"The correlation of {first!r} and {second!r} cannot be both "
                f"{pairs[first, second]} and {value}."
            )
    return {"correlation": pairs, "correlation_kind": one_of("kind", kind, KINDS)}


def _names(given: Any) -> list[str]:
    names = typed("A block's inputs", given, list, "a list of names")
    return [typed("An input's name", name, str, "text") for name in names]


def _block(block: dict[str, Any]) -> Pairs:
    names = _names(block.get("inputs"))
    if ("value" in block) == ("matrix" in block) or len(set(names)) != max(2, len(names)):
        raise SohplsError("A block needs two or more distinct inputs, and a value or a matrix.")
    if "value" in block:
        return [(pair, block["value"]) for pair in combinations(names, 2)]
    rows, columns, values = matrix_pairs(block["matrix"], names)
    return [
        ((names[a], names[b]), v) for a, b, v in zip(rows, columns, values.tolist(), strict=True)
    ]
