"""Columns that keep track of the runs, and are neither inputs nor outputs."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sohpls._base.arrays import Floats, is_whole
from sohpls._frames.units import SYMBOLS
from sohpls._frames.xarrays import RUN_DIMENSION

# Text columns in a study's results: which runs a search aimed, and where each was made.
PURPOSE, DESIGN, TARGETED = "sohpls purpose", "design", "targeted"
FOLDER = "sohpls folder"
# The roles of columns that are left out only if the outputs do not differ with them.
REMARKS, AUXILIARY = "seems to hold remarks", "is stored as a coordinate, an index or a date"
ROW_COUNT = "numbers the runs, as far as its values tell"
# What the reader and pandas call an index that was given no name.
UNNAMED_INDEX = "column 1"
UNNAMED = re.compile(rf"unnamed: 0|{UNNAMED_INDEX}|__index_level_0__", re.IGNORECASE)
RUN_NAME = re.compile(
    r"\[?(input[ _.-]?(?=.))?(run|case|sample|sim|simulation|job|eval|evaluation|experiment|trial"
    r"|row|design|design[ _]?point|real|reali[sz]ation|member|ensemble)?[ _.-]?"
    rf"(|id|no\.?|nr\.?|num|number|index|idx|#|name|label|tag|key)\]?|{UNNAMED.pattern}",
    re.IGNORECASE,
)
# These can also be inputs, such as a material's number, so they must never repeat.
_OTHER_ID = re.compile(r".+[ _.-]id|.*[a-z]I[dD]|.*__iter__")
_STAGE_NAME = re.compile(r"iteration|generation|batch", re.IGNORECASE)
_REMARK_NAME = re.compile(r"comment|remark|note|descr|message|date|stamp|host", re.IGNORECASE)
# A number with a unit, brackets or a type's name around it, as in "10.2 m" or "np.float64(0.3)".
_MEASURED = re.compile(rf"([\w.]*\()?\W*\d+([.,]\d+(?![\d.]*\.\d).*| ?{SYMBOLS}(?<!\d))")
# A run that was made twice repeats its label.
_NEARLY_ALL = 0.9


def counts_rows(values: Floats) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def labels_runs(values: NDArray[Any]) -> bool:
    """Whether an index holds distinct texts or consecutive whole numbers, and so no input."""
    if values.dtype.kind in "US":
        return len(set(values.tolist())) == len(values)
    return values.dtype.kind in "iuf" and is_whole(values) and set(np.diff(np.sort(values))) == {1}


def role_of_numbers(name: str, values: Floats, first: bool = False) -> str | None:
    """What a column does, in words, if it only keeps track of the runs.

    The `first` column of a file may do so under any name.
    """
    named = RUN_NAME.fullmatch(name) or _OTHER_ID.fullmatch(name) or _STAGE_NAME.fullmatch(name)
    if not (named or first) or len(values) < 3 or not is_whole(values):
        return None
    distinct = len(np.unique(values))
    if (
        (first and UNNAMED.fullmatch(name))
        or (first and RUN_DIMENSION.fullmatch(name) and distinct == len(values))
        or (RUN_NAME.fullmatch(name) and distinct >= _NEARLY_ALL * len(values))
        or (_OTHER_ID.fullmatch(name) and distinct == len(values))
    ):
        return "numbers the runs"
    if _STAGE_NAME.fullmatch(name) and set(np.diff(values)) <= {0, 1}:
        return "numbers the stages of the study"
    return ROW_COUNT if first and counts_rows(values) else None


def role_of_text(name: str, cells: list[str]) -> str | None:
    """The same for a column of text that is no category."""
    filled = list(filter(None, cells))
    if len(set(cells)) == 1:
        return f"holds only {cells[0][:40]!r}" if filled else "holds no values"
    if 2 * sum(bool(_MEASURED.fullmatch(cell)) for cell in filled) > len(filled):
        return None
    if len(set(filled)) >= _NEARLY_ALL * len(cells) or RUN_NAME.fullmatch(name):
        return "labels the runs"
    sparse = 2 * len(filled) < len(cells) or len(set(filled)) == 1
    return REMARKS if sparse or _REMARK_NAME.search(name) else None
