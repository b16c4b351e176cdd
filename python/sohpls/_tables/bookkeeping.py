"""Columns that keep track of the runs, and are neither inputs nor outputs."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sohpls._base.arrays import Floats, is_whole
from sohpls._base.numbers import is_number
from sohpls._frames.xarrays import RUN_DIMENSION

# Text columns in a study's results: which runs a search aimed, and where each was made.
PURPOSE, DESIGN, TARGETED = "sohpls purpose", "design", "targeted"
FOLDER = "sohpls folder"
# Stands for each cell of a column of text that pandas stored in HDF5.
PICKLED = "pickled, and so not read"
# What the reader and pandas call an index that was given no name.
UNNAMED_INDEX = "column 1"
UNNAMED = re.compile(rf"unnamed: 0|{UNNAMED_INDEX}|__index_level_0__", re.IGNORECASE)
RUN_NAME = re.compile(
    r"(input[ _.-]?(?=.))?(run|case|sample|sim|simulation|job|eval|evaluation|experiment|trial|row"
    r"|design|design[ _]?point|real|reali[sz]ation|member|ensemble)?[ _.-]?"
    rf"(|id|no\.?|nr\.?|num|number|index|idx|#|name|label|tag|key)|{UNNAMED.pattern}",
    re.IGNORECASE,
)
INPUTS_NAME = re.compile(r"x|in(puts?)?|par(am|ameter)?s?|samples?|factors?", re.IGNORECASE)
OUTPUTS_NAME = re.compile(r"y|out(puts?)?|responses?|results?|qois?|targets?", re.IGNORECASE)
# These can also be inputs, such as a material's number, so they must never repeat.
_OTHER_ID = re.compile(r".+[ _.-]id|.*[a-z]I[dD]")
# A run that was made twice repeats its number.
_NEARLY_ALL = 0.9
_STAGE_NAME = re.compile(r"iteration|generation|batch", re.IGNORECASE)


def counts_rows(values: Floats) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def labels_runs(values: NDArray[Any]) -> bool:
    """Whether an index holds distinct texts or consecutive whole numbers, and so no input."""
    if values.dtype.kind in "US":
        return len(set(values.tolist())) == len(values)
    return values.dtype.kind in "iuf" and is_whole(values) and set(np.diff(np.sort(values))) == {1}


def bookkeeping_role(name: str, values: Floats, first: bool, auxiliary: bool) -> str | None:
    """What a column of numbers does, in words, if it only keeps track of the runs."""
    if len(values) < 3 or not is_whole(values):
        return None
    distinct = len(np.unique(values))
    if (
        (first and counts_rows(values))
        or (auxiliary and labels_runs(values))
        or (first and UNNAMED.fullmatch(name))
        or (first and RUN_DIMENSION.fullmatch(name) and distinct == len(values))
        or (RUN_NAME.fullmatch(name) and distinct >= _NEARLY_ALL * len(values))
        or (_OTHER_ID.fullmatch(name) and distinct == len(values))
    ):
        return "numbers the runs"
    if _STAGE_NAME.fullmatch(name) and set(np.diff(values)) <= {0, 1}:
        return "numbers the stages of the study"
    return None


def holds_mixed_labels(name: str, cells: list[str], first: bool) -> bool:
    """Whole numbers and words, such as 0, 1, 2 and 'base', that are not a typing error."""
    if not first and not RUN_NAME.fullmatch(name):
        return False
    numbers = [cell for cell in cells if is_number(cell)]
    if len(numbers) == len(cells) or not all(map(str.isdecimal, numbers)) or not all(cells):
        return False
    counted = first and len(numbers) > 2 and counts_rows(np.array(numbers, dtype=float))
    return bool(RUN_NAME.fullmatch(name) or counted) and 2 * len(set(cells)) > len(cells)
