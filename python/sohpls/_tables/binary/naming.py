"""Which list of strings in a file names the columns of which matrix."""

import re
from collections.abc import Sequence

from sohpls._tables.binary.arrays import Array
from sohpls._tables.cells import as_strings

_NOT_NAMES = re.compile(r"unit|descr|comment|dist|type|marginal|status", re.IGNORECASE)
_SIDES = {
    "inputs": re.compile(r"x(_|name|label|col)|in(put|_|name)|par|factor|feature", re.IGNORECASE),
    "outputs": re.compile(r"y(_|name|label|col)|out|resp|result|qoi|target", re.IGNORECASE),
}


def stated_names(
    matrices: Sequence[Array], arrays: Sequence[Array], runs: int
) -> tuple[dict[str, Sequence[str]], set[str]]:
    """The columns' names by each matrix's path, and the paths of the lists that gave them."""
    lists = {
        array: words
        for array in arrays
        if array.is_text and array.values.ndim < 2 and not _NOT_NAMES.search(array.name)
        if len(set(words := as_strings(array.values))) == len(words) and all(words)
    }
    found = {matrix.path: matrix.columns for matrix in matrices if matrix.columns}
    open_matrices = [matrix for matrix in matrices if matrix.path not in found]
    affinity = {
        (matrix, names): _affinity(matrix, names)
        for matrix in open_matrices
        if matrix.values.ndim == 2 or matrix.side
        for names in lists
        if len(lists[names]) == _width(matrix)
    }
    used = set()
    for (matrix, names), score in affinity.items():
        # A guess could put the right names on the wrong numbers, so a tie names nothing.
        rivals = [other for (m, n), other in affinity.items() if (m is matrix) != (n is names)]
        if score >= 0 and all(score > other for other in rivals):
            found[matrix.path] = lists[names]
            used.add(names.path)
    if not found and sorted(matrix.side or "" for matrix in matrices) == ["inputs", "outputs"]:
        X, y = sorted(matrices, key=lambda matrix: matrix.side or "")
        both = [names for names in lists if len(lists[names]) == _width(X) + _width(y) != runs]
        if len(both) == 1:
            whole = lists[both[0]]
            return {X.path: whole[: _width(X)], y.path: whole[_width(X) :]}, {both[0].path}
    return found, used


def _width(matrix: Array) -> int:
    return int(matrix.values[0].size)


def _affinity(matrix: Array, names: Array) -> int:
    """How plainly the list belongs to the matrix. It is negative if it cannot."""
    beside = matrix.group == names.group
    sides = (side for side, start in _SIDES.items() if start.match(names.name))
    side = next(sides, None if beside else names.side)
    if side and matrix.side and side != matrix.side:
        return -1
    called = re.search("name|label|col|head", names.name, re.IGNORECASE) is not None
    after = names.name.casefold().startswith(matrix.name.casefold() or "/")
    own = after or (side is not None and side == matrix.side)
    if _width(matrix) == 1 and not (own and called):
        return -1  # any string could pass for the name of one column
    return beside + called + 2 * own
