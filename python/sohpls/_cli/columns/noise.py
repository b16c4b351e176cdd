"""The noise that the command line declares: numbers, or columns of standard deviations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._base.errors import SohplsError
from sohpls._base.numbers import finite_or_none
from sohpls._base.text import listing
from sohpls._frames.labels import match_names
from sohpls._tables.sheet import Sheet


class NoiseSource(NamedTuple):
    output: str | None  # None for every output
    std: float | str  # a number, or the name of a column
    table: int = 0  # the place of the table that has that column


def find_noise(tables: Sequence[Sheet], texts: Sequence[str]) -> list[NoiseSource]:
    """Each text is STD or OUTPUT=STD. A column is sought in the outputs' table first."""
    return [_source(tables, text) for text in texts]


def _source(tables: Sequence[Sheet], text: str) -> NoiseSource:
    # A name may hold an equals sign too, so every way to split the text is tried.
    splits = [(text[:k], text[k + 1 :]) for k, letter in enumerate(text) if letter == "="]
    for output, std in [(None, text), *splits]:
        if (number := finite_or_none(std.strip())) is not None:
            return NoiseSource(output, number)
        for place in reversed(range(len(tables))):
            try:
                return NoiseSource(output, tables[place].find([std])[0], place)
            except SohplsError:
                pass
    raise SohplsError(
        f"--noise must be a standard deviation or a column of them, but it is {text!r}. The "
        f"columns are {listing([name for table in tables for name in table.names], 30)}."
    )


def noise_by_output(
    sources: Sequence[NoiseSource], tables: Sequence[Sheet], rows: Ints, outputs: Sequence[str]
) -> dict[str, float | Floats] | None:
    """`rows` are those of the second table that pair with the first's, or -1 where none does."""
    found: dict[str, float | Floats] = {}
    # One output's own entry overrides that for all of them.
    for output, std, place in sorted(sources, key=lambda column: column.output is not None):
        values = std if isinstance(std, float) else tables[place].select([std])[:, 0]
        if place:
            values = np.where(rows < 0, np.nan, np.asarray(values)[rows])
        places = None if output is None else match_names([output], outputs, "The outputs")
        found |= dict.fromkeys(outputs if places is None else [outputs[places[0]]], values)
    return found or None
