"""The copulas that a user states for pairs of inputs, checked and arranged as a tree."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any, TypeAlias

import numpy as np

from sohpls._base.errors import SohplsError, finite_number, located, one_of
from sohpls._base.text import listing
from sohpls._distributions.dependence.copulas import (
    Clayton,
    Frank,
    GaussianPair,
    GumbelPair,
    PairCopula,
    Student,
)
from sohpls._distributions.dependence.links import CopulaLink

Copulas: TypeAlias = Mapping[tuple[str, str], Sequence[Any]]

COPULAS: dict[str, type[PairCopula]] = {
    "gumbel": GumbelPair,
    "clayton": Clayton,
    "frank": Frank,
    "student": Student,
    "gaussian": GaussianPair,
}
_SURVIVAL = "survival "
# Past the upper ends, the rank correlation is within 0.5% of 1, or Student's copula is Gaussian.
_RANGES = {
    GumbelPair: {"theta": (1, 200)},
    Clayton: {"theta": (0, 400)},
    Frank: {"theta": (-800, 800)},
    Student: {"correlation": (-1, 1), "freedom": (1, 1000)},
    GaussianPair: {"correlation": (-1, 1)},
}


def stated_links(copulas: Any, names: list[str], correlated: Sequence[int]) -> list[CopulaLink]:
    """Each tree grows from an input that is `correlated`, or else from its first input."""
    if not isinstance(copulas, Mapping):
        raise SohplsError(
            f"copulas must be a dict such as {{('P1', 'P2'): ('gumbel', 1.1)}}, not {copulas!r}."
        )
    pairs = {}
    for pair, given in copulas.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or not set(pair) <= set(names):
            raise SohplsError(f"copulas has {pair!r}, which is no pair of {listing(names)}.")
        with located("The copula of {!r} and {!r}".format(*pair)):
            if found := _copula(given):
                pairs[names.index(pair[0]), names.index(pair[1])] = found
    return list(_grown(pairs, set(correlated), names))


def _copula(given: Any) -> tuple[PairCopula, float] | None:
    """The copula, with a sign of -1 if it is a survival copula. None stands for independence."""
    if not (isinstance(given, list | tuple) and given and isinstance(given[0], str)):
        raise SohplsError(f"it needs a form such as ('gumbel', 1.1), not {given!r}.")
    word = given[0].strip().lower()
    one_of("its family", word, [*COPULAS, f"{_SURVIVAL}gumbel", f"{_SURVIVAL}clayton"])
    kind: Any = COPULAS[word.removeprefix(_SURVIVAL)]
    if len(given) != 1 + len(fields(kind)):
        raise SohplsError(f"{kind.name}'s takes {listing(_RANGES[kind])}, but it is {given!r}.")
    values = [finite_number(*pair) for pair in zip(_RANGES[kind], given[1:], strict=True)]
    if kind is not Student and math.isclose(values[0], kind is GumbelPair, abs_tol=1e-6):
        return None
    for (name, (lower, upper)), value in zip(_RANGES[kind].items(), values, strict=True):
        if not lower < value < upper:
            raise SohplsError(f"{name} must lie between {lower} and {upper}, but it is {value:g}.")
    return kind(*values), -1.0 if word.startswith(_SURVIVAL) else 1.0


def _grown(
    pairs: dict[tuple[int, int], tuple[PairCopula, float]], reached: set[int], names: list[str]
) -> Iterator[CopulaLink]:
    """The copulas are symmetric in their two variables, so either may be the parent."""
    while pairs:
        if (pair := next((pair for pair in pairs if reached & set(pair)), None)) is None:
            reached.add(min(map(min, pairs)))
            continue
        parent, child = pair if pair[0] in reached else pair[::-1]
        if child in reached or child == parent:
            raise SohplsError(
                f"The pairs of copulas must form a tree, but {names[parent]!r} and "
                f"{names[child]!r} are already linked, or both have correlations."
            )
        reached.add(child)
        copula, sign = pairs.pop(pair)
        yield CopulaLink(child, np.array([parent]), copula, np.array([sign]), sign)
