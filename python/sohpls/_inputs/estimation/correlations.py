"""The Gaussian copula of a table's columns."""

import math

import numpy as np
from scipy.special import chdtri, ndtri

from sohpls._arrays import Floats, Ints
from sohpls._core import multiply
from sohpls._errors import SohplsError
from sohpls._inputs.dependence.copula import linked_sets
from sohpls._inputs.dependence.nataf import invert
from sohpls._inputs.dependence.statement import culprits
from sohpls._inputs.discrete import Discrete
from sohpls._inputs.estimation.sample import Sample, correlations
from sohpls._inputs.marginals import Marginal
from sohpls._inputs.tabulated import Smoothed
from sohpls._text import listing

# The chance that independent columns are given any correlation at all.
_SPURIOUS = 0.02
# With fewer rows than this for each input of a block, its matrix is too rough to use as it is.
_ROWS_AN_INPUT = 2
# A correlation this large is mentioned if it is dropped.
_LARGE = 0.5


def estimate_correlation(data: Sample) -> tuple[Floats, list[str]]:
    """The scores' correlation, with 0 between sets that the rows show no link between."""
    names, (count, rows) = data.names, data.columns.shape
    sample = np.where(data.designed, 0.0, correlations(data.scores, data.scores))
    matrix, doubts = np.eye(count), []
    for members in _linked(sample, data.worth):
        block, own = sample[np.ix_(members, members)], [names[j] for j in members]
        scarce = rows < _ROWS_AN_INPUT * len(members)
        ranks = data.ranks[members]
        if not scarce and len(
            bound := max(map(culprits, (block, correlations(ranks, ranks))), key=len)
        ):
            raise SohplsError(
                f"In the table, each of {listing(own[k] for k in bound)} is a function of the "
                "others. Leave one of them out."
            )
        # Schaefer and Strimmer's share: the correlations' sampling variance over their size.
        off = block[~np.eye(len(block), dtype=bool)]
        share = min(1.0, float(np.sum((1 - off**2) ** 2) / rows / np.sum(off**2))) if scarce else 0
        block = _allowing_for_steps(
            block, [data.laws[j] for j in members], ranks, data.scores[members]
        )
        if (least := float(np.linalg.eigvalsh(block)[0])) < 1e-3 and (scarce or least < 1e-9):
            share = max(share, (1e-3 - least) / (1 - least))
        if share:
            doubts.append(
                f"{rows:,} rows cannot fix all the correlations among {listing(own)}, so these "
                f"were shrunk by {100 * share:.2g}%. If you know them, state them."
            )
        matrix[np.ix_(members, members)] = (1 - share) * block + share * np.eye(len(block))
    dropped = np.where(matrix == 0, np.abs(sample), 0)
    if dropped.max() > _LARGE:
        a, b = np.unravel_index(dropped.argmax(), dropped.shape)
        doubts.append(
            f"The correlation of {names[a]!r} and {names[b]!r} is {sample[a, b]:+.2f} in the "
            f"table. With {rows:,} rows that may be chance, so they are taken as independent. If "
            "they are not, state the correlation."
        )
    return matrix, doubts


def _linked(sample: Floats, rows: float) -> list[Ints]:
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


def _allowing_for_steps(
    block: Floats, laws: list[Marginal], ranks: Floats, scores: Floats
) -> Floats:
    """Ties weaken a correlation of scores. Spearman's can be traced back through the steps."""
    # For a pile at a bound, it is enough to make up for the spread that the scores lose.
    piled = [isinstance(law, Smoothed) and law.piles for law in laws]
    spreads = np.where(piled, np.minimum(scores.std(axis=1), 1), 1.0)
    block = np.sign(block) * np.minimum(
        np.abs(block) / np.outer(spreads, spreads), np.maximum(np.abs(block), 0.99)
    )
    stepped = np.array([isinstance(law, Discrete) for law in laws])
    a, b = np.nonzero(np.triu(stepped | stepped[:, None], 1))
    if len(a):
        spearman = correlations(ranks, ranks)[a, b]
        found = invert(laws, a, b, spearman, "spearman").copula
        block[a, b] = block[b, a] = np.where(np.isnan(found), 0.999 * np.sign(spearman), found)
    return block
