"""Whether an estimated copula suits a table's columns."""

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

from sohpls._base.arrays import Floats, Ints, batches
from sohpls._core import multiply
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose
from sohpls._distributions.dependence.detection import FALSE_ALARM, find_dependence
from sohpls._distributions.dependence.gaussian import GaussianBlock, gaussian
from sohpls._distributions.dependence.structure import Dependence
from sohpls._distributions.estimation.correlations import SPURIOUS, Sample, correlations, units
from sohpls._distributions.joint import JointDistribution

# A correlation between shapes of two columns, where a Gaussian copula has none. One of Student's
# with four degrees of freedom gives about 0.15.
_CLEAR_MISFIT = 0.08
# A ratio between the widths of a pair's cloud of points, in the table and under the distribution.
_CLEAR_WIDTH = 1.15
# In a narrower cloud than this correlation gives, errors in the marginals look like a curve.
_NARROW = 0.9
# The most strongly correlated pairs that are tested, and the draws that stand for the copula.
_MOST_PAIRS, _DRAWS = 3000, 4096


def _limits(data: Sample, labels: int) -> tuple[float, float]:
    """The standard errors by which a test rejects, and the correlation at which it does."""
    errors = float(-ndtri(FALSE_ALARM / 3 / (len(data.names) + labels) ** 2))
    return errors, max(errors / math.sqrt(data.effective_rows), _CLEAR_MISFIT)


def misfit_sizes(data: Sample, copula: Dependence, labels: int = 0) -> Floats:
    """For each pair, a number that is above 1 if the copula is rejected for it.

    The members of a block that is not Gaussian are judged by their innovations.
    """
    scores, (errors, limit) = copula.latent(data.marginals, data.scores), _limits(data, labels)
    scores = Dependence([block for block in copula.blocks if not block.is_linear]).whitened(scores)
    copula = Dependence([block for block in copula.blocks if block.is_linear])
    sizes = np.maximum(_misfits(scores, copula) / limit, _widths_missed(data, copula, errors))
    sizes = np.maximum(sizes, _asymmetries(scores, copula, data.effective_rows))
    return np.triu(sizes, 1) * ~data.designed


def check_copula(
    data: Sample, copula: Dependence, indicators: dict[str, Floats]
) -> list[Diagnostic]:
    """`indicators` has a row for each label of each category."""
    names, scores, diagnostics = data.names, copula.latent(data.marginals, data.scores), []
    sizes = misfit_sizes(data, copula, labels := sum(map(len, indicators.values())))
    found = sorted(np.argwhere(sizes > 1).tolist(), key=lambda pair: -sizes[*pair])
    thinning = scores.shape[1] // data.effective_rows
    if found:
        named = [(names[a], names[b]) for a, b in found]
        inputs = dict.fromkeys(name for pair in named for name in pair)
        diagnostics.append(diagnose("copula_misfit", "pairs", inputs=inputs, pairs=named))
    elif left := find_dependence(names, copula.whitened(scores).T[:: int(thinning)]):
        diagnostics.append(diagnose("copula_misfit", "constraint", inputs=left.names))
    if tied := list(_tied_categories(scores, indicators, _limits(data, labels)[1])):
        diagnostics.append(diagnose("dependent_category", inputs=tied))
    return diagnostics


def _shapes(scores: Floats) -> Floats:
    """The first two Legendre polynomials of the ranks. They are bounded, so tests on them hold."""
    centred = 2 * ndtr(scores) - 1
    return units(np.array([centred, centred**2]))


def _misfits(scores: Floats, copula: Dependence) -> Floats:
    """Under a Gaussian copula, a score is independent of what it leaves unexplained of another."""
    line, bend = _shapes(scores)
    sizes = np.maximum(np.abs(multiply(bend, line.T)), np.abs(multiply(bend, bend.T)))
    for block in map(gaussian, copula.blocks):
        sizes[np.ix_(block.members, block.members)] = 0
        for a, b, r in _pairs_to_try(block, scores.shape[1]):
            rest = _shapes((scores[b] - r * scores[a]) / np.sqrt(1 - r**2))
            products = np.einsum("ipr,jpr->ijp", [line[a], bend[a]], rest).reshape(4, -1)
            sizes[a, b] = np.abs(products[1:]).max(axis=0)
    return np.maximum(sizes, sizes.T)


def _asymmetries(scores: Floats, copula: Dependence, effective_rows: float) -> Floats:
    """A score test for correlated pairs whose cloud is a cone or a curve. Above 1, it rejects.

    Let p and m be the sum and the difference of two scores, each scaled to a variance of 1, and k
    the ratio of their variances before. Then p (m^2 - 1) - (2 + k) / 3 (p^3 - 3 p) has a mean of 0
    under a Gaussian copula, and to first order no error in the marginals moves that mean. The
    same holds with p and m exchanged, and the two are uncorrelated.
    """
    sizes, ranks = np.zeros((len(scores),) * 2), scores.argsort(axis=1).argsort(axis=1)
    # Normal scores of the ranks do not depend on the families that were fitted.
    scores = ndtri((ranks + 0.5) / scores.shape[1])
    pairs = sum(np.count_nonzero(np.triu(gaussian(block).stated, 1)) for block in copula.blocks)
    limit = chdtri(2, SPURIOUS / min(max(int(pairs), 1), _MOST_PAIRS))
    for block in map(gaussian, copula.blocks):
        for a, b, r in _pairs_to_try(block, scores.shape[1]):
            first, second = (units(scores[side]) * scores.shape[1] ** 0.5 for side in (a, b))
            squares = np.zeros(len(a))
            for p, m in permutations([first + second, first - second]):
                spreads = p.std(axis=1, keepdims=True), m.std(axis=1, keepdims=True)
                p = p / spreads[0]
                m = m / spreads[1]
                weight = (2 + (spreads[1] / spreads[0]) ** 2) / 3
                means = np.mean(p * (m**2 - 1) - weight * (p**3 - 3 * p), axis=1)
                squares += means**2 / (2 + 6 * weight[:, 0] ** 2)
            sizes[a, b] = (
                squares
                / max(limit / effective_rows, _CLEAR_MISFIT**2)
                * (np.abs(r[:, 0]) < _NARROW)
            )
    return np.sqrt(sizes)


def _widths_missed(data: Sample, copula: Dependence, errors: float) -> Floats:
    """A difference of two correlated inputs rests on how narrow their cloud is, in their own units.
    Above 1, the distribution's is clearly not the table's, by that many standard `errors`."""
    sizes = np.zeros((len(data.names),) * 2)
    if not copula:
        return sizes
    drawn = JointDistribution(data.names, data.marginals, copula).sample(_DRAWS, 0).T
    scales = np.abs(data.columns - np.median(data.columns, axis=1, keepdims=True)).mean(axis=1)
    for block in map(gaussian, copula.blocks):
        for a, b, r in _pairs_to_try(block, max(_DRAWS, data.columns.shape[1])):
            gaps = [
                x[a] / scales[a, None] - np.sign(r) * x[b] / scales[b, None]
                for x in (data.columns, drawn)
            ]
            seen, claimed = (np.abs(gap - np.median(gap, axis=1, keepdims=True)) for gap in gaps)
            scatter = np.maximum(
                *(gap.std(axis=1) / gap.mean(axis=1).clip(1e-300) for gap in (seen, claimed))
            )
            allowed = errors * scatter * math.sqrt(1 / data.effective_rows + 1 / _DRAWS)
            ratios = np.log(seen.mean(axis=1).clip(1e-300) / claimed.mean(axis=1).clip(1e-300))
            sizes[a, b] = np.abs(ratios) / np.maximum(allowed, math.log(_CLEAR_WIDTH))
    return np.maximum(sizes, sizes.T)


def _pairs_to_try(block: GaussianBlock, rows: int) -> Iterator[tuple[Ints, Ints, Floats]]:
    a, b = np.nonzero(~np.eye(len(block.members), dtype=bool))
    chosen = np.argsort(-np.abs(block.matrix[a, b]), kind="stable")[:_MOST_PAIRS]
    for part in batches(len(chosen), rows):
        first, second = a[chosen[part]], b[chosen[part]]
        yield block.members[first], block.members[second], block.matrix[first, second, None]


def _tied_categories(scores: Floats, indicators: dict[str, Floats], limit: float) -> Iterator[str]:
    for name, indicator in indicators.items():
        others = [rows for other, rows in indicators.items() if other != name]
        # A rare label meets another by chance.
        common = [rows[rows.sum(axis=1) >= 10] for rows in (indicator, *others)]
        related = correlations(common[0], np.vstack([*_shapes(scores), *common[1:]]))
        if np.abs(related).max(initial=0) > limit:
            yield name
