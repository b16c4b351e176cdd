"""The text of --axis."""

import re
from collections.abc import Mapping

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._base.numbers import finite_or_none
from sohpls._frames.units import Units
from sohpls._report.series import Axis, find_series


def axis_from(text: str | None, outputs: Mapping[str, Floats], units: Units) -> Axis | None:
    """TITLE, TITLE=FIRST:LAST or TITLE=A,B,C. It is held against the outputs before any fit."""
    if text is None:
        return None
    title, _, places = text.partition("=")
    if not places and re.fullmatch(r"[-+.\d]+[:,][-+.,:\deE]+", title):
        title, places = "", title
    names, values = list(outputs), np.array(list(outputs.values()))
    count = len(find_series(names, values, units, title)[0].outputs)
    if not places:
        return title
    numbers = [finite_or_none(word.strip()) for word in places.split(":" if ":" in places else ",")]
    known = [number for number in numbers if number is not None]
    if len(known) < len(numbers) or (":" in places and len(known) != 2):
        raise SohplsError(f"--axis takes TITLE=FIRST:LAST or TITLE=A,B,C, but it is {text!r}.")
    axis = {title: np.linspace(known[0], known[1], count) if ":" in places else np.array(known)}
    find_series(names, values, units, axis)
    return axis
