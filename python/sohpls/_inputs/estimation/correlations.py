"""The Gaussian copula of a table's columns, and whether it suits them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

from sohpls._arrays import Floats, Ints, batches
from sohpls._core import multiply
from sohpls._errors import SohplsError
from sohpls._inputs.checks.dependence import FALSE_ALARM, centred_ranks, find_dependence
from sohpls._inputs.dependence.copula import Block, Copula, linked_sets
from sohpls._inputs.dependence.nataf import invert
from sohpls._inputs.dependence.statement import culprits
from sohpls._inputs.discrete import Discrete
from sohpls._inputs.marginals import Marginal
from sohpls._text import listing

# The chance that independent columns are given any correlation at all.
_SPURIOUS = 0.02
# With fewer rows than this for each input of a block, its matrix is too rough to use as it is.
_ROWS_AN_INPUT = 2
# A correlation between shapes of two columns, where a Gaussian copula has none. One of Student's
# with four degrees of freedom gives about 0.15.
_CLEAR_MISFIT = 0.08
_MOST_PAIRS = 3000


def normal_scores(columns: Floats) -> Floats:
    """From the ranks, so that they do not depend on how well a law was fitted."""
    return ndtri(0.5 + centred_ranks(columns)[0] / (columns.shape[1] + 1))


def estimate_correlation(
    names: Sequence[str], laws: Sequence[Marginal], columns: Floats
) -> tuple[Floats, list[str]]:
    """The scores' correlation, with 0 between sets that the rows show no link between."""
    count, rows = columns.shape
    sample = _correlations(normal_scores(columns), normal_scores(columns))
    matrix, doubts = np.eye(count), []
    for members in _linked(sample, rows):
        block, own = sample[np.ix_(members, members)], [names[j] for j in members]
        scarce = rows < _ROWS_AN_INPUT * len(members)
        if not scarce and len(bound := culprits(block)):
            raise SohplsError(
                f"In the table, each of {listing(own[k] for k in bound)} is a function of the "
                "others. Leave one of them out."
            )
        # Schaefer and Strimmer's share: the correlations' sampling variance over their size.
        off = block[~np.eye(len(block), dtype=bool)]
        share = min(1.0, float(np.sum((1 - off**2) ** 2) / rows / np.sum(off**2))) if scarce else 0
        block = _allowing_for_steps(block, [laws[j] for j in members], columns[members])
        if (least := float(np.linalg.eigvalsh(block)[0])) < 1e-3 and (scarce or least < 1e-9):
            share = max(share, (1e-3 - least) / (1 - least))
        if share:
            doubts.append(
                f"{rows:,} rows cannot fix all the correlations among {listing(own)}, so these "
                f"were shrunk by {100 * share:.2g}%. If you know them, state them."
            )
        matrix[np.ix_(members, members)] = (1 - share) * block + share * np.eye(len(block))
    return matrix, doubts


def _correlations(left: Floats, right: Floats) -> Floats:
    return multiply(_units(left), _units(right).T)


def _units(columns: Floats) -> Floats:
    centred = columns - columns.mean(axis=-1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), 1e-9)


def _linked(sample: Floats, rows: int) -> list[Ints]:
    """Chance correlations would let every input stand in for the others, so only clear ones link
    two inputs. If the rest add up to more than chance gives, all the inputs are one set."""
    count = len(sample)
    limit = math.tanh(-ndtri(_SPURIOUS / max(1, count * (count - 1))) / math.sqrt(rows - 3))
    a, b = np.nonzero(np.triu(np.abs(sample) > limit, 1))
    sets = linked_sets(a, b, count)
    # Between the sets, each whitened, (rows - 1) r^2 sums to about a chi-squared variable.
    apart, whitener = ~np.eye(count, dtype=bool), np.eye(count)
    for members in sets:
        values, vectors = np.linalg.eigh(sample[own := np.ix_(members, members)])
        apart[own], whitener[own] = False, (vectors / np.sqrt(np.maximum(values, 0.05))).T
    rest = multiply(multiply(whitener, sample), whitener.T)[apart]
    if len(rest) and (rows - 1) * np.sum(rest**2) / 2 > chdtri(len(rest) / 2, _SPURIOUS / 10):
        return [np.arange(count)]
    return sets


def _allowing_for_steps(block: Floats, laws: list[Marginal], columns: Floats) -> Floats:
    """Ties weaken a correlation of scores. Spearman's can be traced back through the steps."""
    stepped = np.array([isinstance(law, Discrete) for law in laws])
    a, b = np.nonzero(np.triu(stepped | stepped[:, None], 1))
    if len(a):
        ranks = centred_ranks(columns)[0]
        spearman = _correlations(ranks, ranks)[a, b]
        found = invert(laws, a, b, spearman, "spearman").copula
        block = block.copy()
        block[a, b] = block[b, a] = np.where(np.isnan(found), 0.999 * np.sign(spearman), found)
    return block


def copula_doubts(
    names: Sequence[str], scores: Floats, copula: Copula, indicators: dict[str, Floats]
) -> list[str]:
    """`scores` are latent ones. `indicators` has a row for each label of a category."""
    rows, doubts = scores.shape[1], []
    tests = 3 * (len(scores) + sum(map(len, indicators.values()))) ** 2
    limit = max(-ndtri(FALSE_ALARM / tests) / math.sqrt(rows), _CLEAR_MISFIT)
    sizes = _misfits(scores, copula)
    found = sorted(np.argwhere(np.triu(sizes > limit, 1)).tolist(), key=lambda ab: -sizes[*ab])
    if found:
        shown = "; ".join(f"{names[a]!r} and {names[b]!r}" for a, b in found[:5])
        doubts.append(
            f"A Gaussian copula fits the data badly for {shown}{'; ...' * (len(found) > 5)}: they "
            "are related along a curve, or more closely in a tail."
        )
    elif len(scores) and (left := find_dependence(names, copula.whitened(scores).T)):
        doubts.append(
            f"A Gaussian copula fits the data badly for {listing(left.names)}: they depend on the "
            "other inputs in a way that no correlation describes, as under a constraint."
        )
    if tied := list(_tied_categories(scores, indicators, limit)):
        doubts.append(
            f"The category of {listing(tied)} depends on other inputs, which a Gaussian copula "
            "cannot describe. It is taken as independent, so analyse each category on its own."
        )
    consequence = " Moments, indices and above all failure probabilities may be wrong for that."
    return [doubt + consequence for doubt in doubts]


def _shapes(scores: Floats) -> Floats:
    """The first two Legendre polynomials of the ranks. They are bounded, so tests on them hold."""
    centred = 2 * ndtr(scores) - 1
    return _units(np.array([centred, centred**2]))


def _misfits(scores: Floats, copula: Copula) -> Floats:
    """Under a Gaussian copula, a score is independent of what it leaves unexplained of another."""
    line, bend = _shapes(scores)
    sizes = np.maximum(np.abs(multiply(bend, line.T)), np.abs(multiply(bend, bend.T)))
    for block in copula.blocks:
        sizes[np.ix_(block.members, block.members)] = 0
        for a, b, r in _pairs_to_try(block, scores.shape[1]):
            rest = _shapes((scores[b] - r * scores[a]) / np.sqrt(1 - r**2))
            products = np.einsum("ipr,jpr->ijp", [line[a], bend[a]], rest).reshape(4, -1)
            sizes[a, b] = np.abs(products[1:]).max(axis=0)
    return np.maximum(sizes, sizes.T)


def _pairs_to_try(block: Block, rows: int) -> Iterator[tuple[Ints, Ints, Floats]]:
    a, b = np.nonzero(~np.eye(len(block.members), dtype=bool))
    chosen = np.argsort(-np.abs(block.matrix[a, b]), kind="stable")[:_MOST_PAIRS]
    for part in batches(len(chosen), rows):
        first, second = a[chosen[part]], b[chosen[part]]
        yield block.members[first], block.members[second], block.matrix[first, second, None]


def _tied_categories(scores: Floats, indicators: dict[str, Floats], limit: float) -> Iterator[str]:
    for name, own in indicators.items():
        others = [rows for other, rows in indicators.items() if other != name]
        # A rare label meets another by chance.
        common = [rows[rows.sum(axis=1) >= 10] for rows in (own, *others)]
        related = _correlations(common[0], np.vstack([*_shapes(scores), *common[1:]]))
        if np.abs(related).max(initial=0) > limit:
            yield name
