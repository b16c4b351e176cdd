"""The Gaussian copula of a table's columns."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import chdtri, ndtri

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._base.errors import SohplsError
from sohpls._base.text import listing
from sohpls._core import multiply
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose
from sohpls._distributions.dependence.detection import alternates, centred_ranks
from sohpls._distributions.dependence.nataf import invert
from sohpls._distributions.dependence.statement import culprits, linked_sets
from sohpls._distributions.discrete import Discrete
from sohpls._distributions.marginals import Marginal, to_standard
from sohpls._distributions.tabulated import Smoothed

# The chance that the columns are given any correlation, or any asymmetry, that they do not have.
SPURIOUS = 0.02
# With fewer rows than this for each input of a block, its matrix is too rough to use as it is.
_ROWS_AN_INPUT = 2
# A correlation this large is mentioned if it is dropped.
_LARGE = 0.5


@dataclass(frozen=True, eq=False)
class Sample:
    names: list[str]
    marginals: list[Marginal]
    columns: Floats  # inputs x rows
    effective: Floats  # the number of independent rows that each column is worth

    @cached_property
    def ranks(self) -> Floats:
        return centred_ranks(self.columns)[0]

    @cached_property
    def scores(self) -> Floats:
        """Under the fitted marginals, since noisy ranks would hide how close to 1 a correlation
        is. A distribution that fits badly may not put a value much further out than its rank
        does."""
        fitted = [
            to_standard(marginal, x)
            for marginal, x in zip(self.marginals, self.columns, strict=True)
        ]
        limit = 1.5 - ndtri(1 / (self.columns.shape[1] + 1))
        return np.clip(np.reshape(fitted, self.columns.shape), -limit, limit)

    @cached_property
    def designed(self) -> Bools:
        """The pairs that are columns of one Sobol' sequence, and so related only by its making."""
        from_sobol = alternates(self.ranks)
        return from_sobol & from_sobol[:, None] & ~np.eye(len(from_sobol), dtype=bool)

    @property
    def effective_rows(self) -> float:
        """Two columns are correlated by chance as far as the better mixed of them allows."""
        return float(np.sort(self.effective)[min(1, len(self.effective) - 1)])


def units(columns: Floats) -> Floats:
    """Centred, and of length 1."""
    centred = columns - columns.mean(axis=-1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), 1e-9)


def correlations(left: Floats, right: Floats) -> Floats:
    return multiply(units(left), units(right).T)


def estimate_correlation(data: Sample) -> tuple[Floats, list[Diagnostic]]:
    """The scores' correlation, with 0 between sets that the rows show no link between."""
    names, (count, rows) = data.names, data.columns.shape
    sample = np.where(data.designed, 0.0, correlations(data.scores, data.scores))
    matrix, diagnostics = np.eye(count), []
    for members in _linked(sample, data.effective_rows):
        block, block_names = sample[np.ix_(members, members)], [names[j] for j in members]
        scarce = rows < _ROWS_AN_INPUT * len(members)
        ranks = data.ranks[members]
        if not scarce and len(
            bound := max(map(culprits, (block, correlations(ranks, ranks))), key=len)
        ):
            raise SohplsError(
                f"In the table, each of {listing(block_names[k] for k in bound)} is a function "
                "of the others. Leave one of them out."
            )
        # Schaefer and Strimmer's share: the correlations' sampling variance over their size.
        off = block[~np.eye(len(block), dtype=bool)]
        share = min(1.0, float(np.sum((1 - off**2) ** 2) / rows / np.sum(off**2))) if scarce else 0
        block = _allowing_for_steps(
            block, [data.marginals[j] for j in members], ranks, data.scores[members]
        )
        if (least := float(np.linalg.eigvalsh(block)[0])) < 1e-3 and (scarce or least < 1e-9):
            share = max(share, (1e-3 - least) / (1 - least))
        if share:
            shrunk = diagnose(
                "correlations_shrunk", inputs=block_names, count=rows, percent=100 * share
            )
            diagnostics.append(shrunk)
        matrix[np.ix_(members, members)] = (1 - share) * block + share * np.eye(len(block))
    dropped = np.where(matrix == 0, np.abs(sample), 0)
    if dropped.max() > _LARGE:
        a, b = np.unravel_index(dropped.argmax(), dropped.shape)
        pair = names[a], names[b]
        facts: dict[str, Any] = {"pairs": [pair], "correlation": sample[a, b], "count": rows}
        diagnostics.append(diagnose("correlation_dropped", inputs=pair, **facts))
    return matrix, diagnostics


def _linked(sample: Floats, rows: float) -> list[Ints]:
    """Chance correlations would let every input stand in for the others, so only clear ones link
    two inputs. If the rest add up to more than chance gives, all the inputs are one set."""
    count = len(sample)
    limit = math.tanh(-ndtri(SPURIOUS / max(1, count * (count - 1))) / math.sqrt(rows - 3))
    a, b = np.nonzero(np.triu(np.abs(sample) > limit, 1))
    sets = linked_sets(a, b, count)
    # Between the sets, each whitened, (rows - 1) r^2 sums to about a chi-squared variable.
    apart, whitener = ~np.eye(count, dtype=bool), np.eye(count)
    for members in sets:
        values, vectors = np.linalg.eigh(sample[cells := np.ix_(members, members)])
        apart[cells], whitener[cells] = False, (vectors / np.sqrt(np.maximum(values, 0.05))).T
    rest = multiply(multiply(whitener, sample), whitener.T)[apart]
    if len(rest) and (rows - 1) * np.sum(rest**2) / 2 > chdtri(len(rest) / 2, SPURIOUS / 10):
        return [np.arange(count)]
    return sets


def _allowing_for_steps(
    block: Floats, marginals: list[Marginal], ranks: Floats, scores: Floats
) -> Floats:
    """Ties weaken a correlation of scores. Spearman's can be traced back through the steps."""
    # For a pile at a bound, it is enough to make up for the spread that the scores lose.
    piled = [isinstance(marginal, Smoothed) and marginal.piles for marginal in marginals]
    spreads = np.where(piled, np.minimum(scores.std(axis=1), 1), 1.0)
    block = np.sign(block) * np.minimum(
        np.abs(block) / np.outer(spreads, spreads), np.maximum(np.abs(block), 0.99)
    )
    stepped = np.array([isinstance(marginal, Discrete) for marginal in marginals])
    a, b = np.nonzero(np.triu(stepped | stepped[:, None], 1))
    if len(a):
        spearman = correlations(ranks, ranks)[a, b]
        found = invert(marginals, a, b, spearman, "spearman").copula
        block[a, b] = block[b, a] = np.where(np.isnan(found), 0.999 * np.sign(spearman), found)
    return block
