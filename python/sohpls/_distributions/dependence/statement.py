"""From correlations as users state them, in pairs or as a matrix, to a checked copula."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from sohpls._base.arrays import Data, Floats, Ints
from sohpls._base.errors import SohplsError, finite_number, one_of
from sohpls._base.text import listing
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.dependence.gaussian import GaussianBlock
from sohpls._distributions.dependence.nataf import invert
from sohpls._distributions.dependence.structure import Dependence
from sohpls._distributions.discrete import Fixed, Observed, is_constant
from sohpls._distributions.families import Normal
from sohpls._distributions.family import is_plain
from sohpls._distributions.marginals import Marginal
from sohpls._distributions.tails import lacks_variance
from sohpls._frames.coercion import column_labels
from sohpls._frames.floats import as_floats
from sohpls._frames.xarrays import as_pandas

Correlation: TypeAlias = Mapping[tuple[str, str], float] | Data

KINDS = {"pearson": "Pearson", "spearman": "Spearman", "copula": "copula"}
# The work on a block grows with the cube of its size.
LARGEST_BLOCK = 2000
# A matrix that was computed, or kept in single precision, is no more exact than this.
_ROUND_OFF = 1e-7
# Below this eigenvalue, an input is a function of the others to five digits.
SINGULAR = 1e-10


def stated_copula(by_name: Mapping[str, Marginal], correlation: Any, kind: str) -> Dependence:
    one_of("correlation_kind", kind, KINDS)
    if correlation is None:
        return Dependence()
    names, marginals = list(by_name), list(by_name.values())
    read = _from_pairs if isinstance(correlation, Mapping) else _from_matrix
    a, b, stated = read(correlation, by_name)
    real = np.abs(stated) > _ROUND_OFF
    a, b, stated = a[real], b[real], stated[real]
    for j in np.union1d(a, b):
        _check_member(names[j], marginals[j], kind)
    if len(bad := np.flatnonzero(np.abs(stated) >= 1)):
        k = bad[0]
        raise SohplsError(
            f"The correlation of {names[a[k]]!r} and {names[b[k]]!r} must lie between -1 and 1, "
            f"but it is {stated[k]:g}."
            + " Make them one input, and work out the other in the model."
            * bool(abs(stated[k]) == 1)
        )
    sets = linked_sets(a, b, len(names))
    if large := [members for members in sets if len(members) > LARGEST_BLOCK]:
        raise SohplsError(
            f"At most {LARGEST_BLOCK:,} inputs may be linked by correlations, but "
            f"{listing(names[j] for j in large[0])} are. Use a RandomField, whose inputs are "
            "independent."
        )
    copula, blocks = _converted(names, marginals, a, b, stated, kind), []
    for members in sets:
        inside = np.isin(a, members)
        rows, columns = np.searchsorted(members, [a[inside], b[inside]])
        matrices = np.array([np.eye(len(members))] * 2)
        matrices[:, rows, columns] = matrices[:, columns, rows] = copula[inside], stated[inside]
        blocks.append(GaussianBlock(members, *matrices))
        _check_definite(blocks[-1], names, kind)
    return Dependence(blocks, kind)


def _from_pairs(
    pairs: Mapping[Any, Any], marginals: Mapping[str, Marginal]
) -> tuple[Ints, Ints, Floats]:
    places, found = {name: j for j, name in enumerate(marginals)}, dict[tuple[int, ...], float]()
    for pair, given in pairs.items():
        if not isinstance(pair, tuple | frozenset) or len(pair) != 2:
            raise SohplsError(
                f"correlation must be a matrix, or a dict such as {{('E1', 'E2'): 0.9}}, but it "
                f"has the key {pair!r}."
            )
        _check_known(list(pair), marginals)
        subject = "The correlation of {!r} and {!r}".format(*pair)
        key, value = tuple(sorted(places[name] for name in pair)), finite_number(subject, given)
        if found.setdefault(key, 1.0 if key[0] == key[1] else value) != value:
            raise SohplsError(f"{subject} cannot be both {found[key]:g} and {value:g}.")
    found = {key: value for key, value in found.items() if key[0] != key[1]}
    a, b = np.array(list(found), dtype=np.intp).reshape(-1, 2).T
    return a, b, np.array(list(found.values()))


def _from_matrix(given: Any, marginals: Mapping[str, Marginal]) -> tuple[Ints, Ints, Floats]:
    """A frame covers the inputs that it names. An array may omit fixed ones and categories."""
    given = as_pandas(given)
    labels = column_labels(given)
    if labels and hasattr(given, "loc") and set(given.index) == set(labels):
        given = given.loc[labels]
    matrix = as_floats("correlation", given)
    free = [
        name
        for name, marginal in marginals.items()
        if not isinstance(marginal, Fixed | Categorical)
    ]
    names = labels or (free if matrix.shape == (len(free),) * 2 else list(marginals))
    _check_known(names, marginals)
    rows, columns, values = matrix_pairs(matrix, names)
    order = {name: j for j, name in enumerate(marginals)}
    places = np.array([order[name] for name in names])
    return places[rows], places[columns], values


def matrix_pairs(given: Any, names: Sequence[str]) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and values above the diagonal of a checked matrix, where they are not 0."""
    matrix = as_floats("correlation", given)
    if matrix.shape != (len(names),) * 2 or len(set(names)) < len(names):
        raise SohplsError(
            f"correlation must be a dict of pairs, or a matrix with one row and one column for "
            f"each of {listing(names)}, but it has shape {matrix.shape}."
        )
    for faulty, rule in (
        (~np.isfinite(matrix), "finite"),
        (
            np.diag(np.abs(np.diag(matrix) - 1) > _ROUND_OFF),
            "1 on its diagonal, unlike a covariance",
        ),
        (np.abs(matrix - matrix.T) > _ROUND_OFF, "symmetric"),
    ):
        for row, column in np.argwhere(faulty)[:1]:
            raise SohplsError(
                f"correlation must be {rule}, but it is {matrix[row, column]:g} for "
                f"{names[row]!r} with {names[column]!r}."
            )
    rows, columns = np.nonzero(np.triu(matrix, 1))
    return rows, columns, matrix[rows, columns]


def _check_known(names: Sequence[Any], marginals: Mapping[str, Marginal]) -> None:
    if unknown := [name for name in names if name not in marginals]:
        raise SohplsError(
            f"correlation names {listing(unknown)}, but the inputs are {listing(marginals)}."
        )


def _check_member(name: str, marginal: Marginal, kind: str) -> None:
    if is_constant(marginal):
        raise SohplsError(f"Input {name!r} is fixed, so it cannot be correlated.")
    if isinstance(marginal, Categorical):
        raise SohplsError(
            f"The categories of {name!r} have no order, so it cannot be correlated. If they do "
            "have one, state a discrete distribution on numbers."
        )
    if isinstance(marginal, Observed):
        raise SohplsError(f"Input {name!r} has only the values of some runs. Use Inputs.from_data.")
    if kind == "pearson" and lacks_variance(marginal):
        raise SohplsError(
            f"Input {name!r} has no variance to speak of, and so no Pearson correlation. State a "
            "Spearman or copula correlation."
        )


def _converted(
    names: list[str], marginals: list[Marginal], a: Ints, b: Ints, stated: Floats, kind: str
) -> Floats:
    normal = np.array([is_plain(marginal, Normal) and kind == "pearson" for marginal in marginals])
    copula, bent = stated.copy(), np.flatnonzero(~(normal[a] & normal[b]))
    if kind == "copula" or not len(bent):
        return copula
    found = invert(marginals, a[bent], b[bent], stated[bent], kind)
    if len(bad := np.flatnonzero(np.isnan(found.copula))):
        k = bent[bad[0]]
        raise SohplsError(
            f"No copula gives {names[a[k]]!r} and {names[b[k]]!r} a {KINDS[kind]} correlation "
            f"of {stated[k]:g}. With their distributions it must lie between "
            f"{found.lowest[bad[0]]:.4g} and {found.highest[bad[0]]:.4g}."
            + f" So it is with {len(bad) - 1:,} more of the pairs."
            * (len(bad) > 1)
        )
    copula[bent] = found.copula
    return copula


def culprits(matrix: Floats) -> Ints:
    """A few inputs whose own matrix is not positive definite. Empty if the whole one is."""
    if np.linalg.eigvalsh(matrix)[0] > SINGULAR:
        return np.zeros(0, dtype=np.intp)
    order = np.argsort(-np.abs(np.linalg.eigh(matrix)[1][:, 0]), kind="stable")
    # The least eigenvalue can only fall as inputs are added.
    sound, unsound = 1, len(order)
    while unsound - sound > 1:
        some = order[: (middle := (sound + unsound) // 2)]
        definite = np.linalg.eigvalsh(matrix[np.ix_(some, some)])[0] > SINGULAR
        sound, unsound = (middle, unsound) if definite else (sound, middle)
    return np.sort(order[:unsound])


def _check_definite(block: GaussianBlock, names: list[str], kind: str) -> None:
    if not len(found := culprits(block.matrix)):
        return
    involved = listing((names[j] for j in block.members[found]), 12)
    stated = block.stated[np.ix_(found, found)]
    if not len(culprits(stated)):
        raise SohplsError(
            f"No Gaussian copula gives {involved} these {KINDS[kind]} correlations: the matrix of "
            "their normal scores is not positive definite. Weaken them, or state copula "
            "correlations."
        )
    raise SohplsError(
        f"The correlations among {involved} cannot all hold, or they fix one input by the others: "
        "their matrix is not positive definite."
        + " A pair that is not stated counts as 0."
        * bool((stated == 0).any())
    )


def linked_sets(a: Ints, b: Ints, count: int) -> list[Ints]:
    """The sets of two or more inputs that the pairs (a, b) connect."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(a)), (a, b)), shape=(count, count))
    numbers = connected_components(graph, directed=False)[1]
    return [np.flatnonzero(numbers == k) for k in np.flatnonzero(np.bincount(numbers) > 1)]
