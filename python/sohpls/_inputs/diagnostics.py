"""Checks that a design looks like independent draws from the stated distributions."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._arrays import Bools, Floats, batches
from sohpls._core import multiply
from sohpls._inputs.discrete import Discrete, Observed
from sohpls._inputs.inputs import Inputs, to_standard
from sohpls._inputs.law_doubts import law_doubts
from sohpls._inputs.marginals import Marginal
from sohpls._text import listing

# The chance of any false alarm in a check, however many inputs there are.
_FALSE_ALARM = 1e-4
# Smaller departures may be certain in a large design, but they hardly move the indices.
_CLEAR_CORRELATION = 0.3
_CLEAR_DISTANCE = 0.05


def design_doubts(inputs: Inputs, rows: Floats) -> list[str]:
    """Sentences on what is wrong with the design. `rows` holds no repeats of a run."""
    names, doubts = inputs.names, []
    ordered = np.sort(rows.T, axis=1)
    constant = ordered[:, 0] == ordered[:, -1]
    if constant.any():
        doubts.append(
            f"These inputs never vary in the runs: {listing(np.array(names)[constant].tolist())}. "
            "Their indices are 0, and the results hold only at the value that they were given."
        )
    # Dvoretzky-Kiefer-Wolfowitz: P(distance > d) <= 2 exp(-2 n d^2).
    limit = math.sqrt(math.log(2 * len(names) / _FALSE_ALARM) / (2 * len(rows)))
    strays = [
        name
        for name, law, column in zip(names, inputs._marginals, ordered, strict=True)
        if column[0] < column[-1] and _distance(law, column) > max(limit, _CLEAR_DISTANCE)
    ]
    if strays:
        doubts.append(
            f"The runs do not follow the stated distribution of {listing(strays)}. The indices "
            "refer to the stated distribution, so they rest on extrapolation where it has no "
            "runs, and the validation error does not show that. Check the units and parameters."
        )
    doubts += law_doubts(inputs)
    if pairs := _correlated_pairs(rows.T, ordered):
        shown = "; ".join(f"{names[a]!r} and {names[b]!r} ({r:+.2f})" for a, b, r in pairs[:5])
        doubts.append(
            f"These inputs are correlated in the runs: {shown}{'; ...' if pairs[5:] else ''}. "
            "Sobol' indices treat inputs as independent, so they may share the variance wrongly "
            "among these, and the moments and failure probabilities are those of independent "
            "inputs."
        )
    return doubts


def _distance(law: Marginal, ordered: Floats) -> float:
    """The Kolmogorov distance between a sorted column and its law."""
    if isinstance(law, Observed):
        return 0.0
    if isinstance(law, Discrete):
        seen = np.bincount(law._nearest(ordered), minlength=len(law.values)) / len(ordered)
        return float(np.abs(np.cumsum(seen - law.probabilities)).max())
    middles = (np.arange(len(ordered)) + 0.5) / len(ordered)
    return float(np.abs(ndtr(to_standard(law, ordered)) - middles).max()) + 0.5 / len(ordered)


def _correlated_pairs(columns: Floats, ordered: Floats) -> list[tuple[int, int, float]]:
    """Pairs with a clear rank correlation, the strongest first."""
    runs = columns.shape[1]
    # A column that seldom leaves one value has no rank correlation to speak of.
    varied = np.flatnonzero(ordered[:, runs // 10] < ordered[:, -1 - runs // 10])
    if len(varied) < 2 or runs < 8:
        return []
    ranks = _centred_ranks(columns[varied])
    from_sobol = _alternates(ranks)
    ranks /= np.linalg.norm(ranks, axis=1, keepdims=True)
    # Fisher's transform of Spearman's coefficient has variance 1.06 / (n - 3).
    score = -ndtri(_FALSE_ALARM / len(varied) ** 2)
    limit = max(math.tanh(score * math.sqrt(1.06 / (runs - 3))), _CLEAR_CORRELATION)
    pairs = []
    for part in batches(len(varied), len(varied)):
        correlations = np.triu(multiply(ranks[part], ranks.T), part.start + 1)
        # A short Sobol' design has correlated columns by construction, not by any dependence.
        limits = np.where(from_sobol[part, None] & from_sobol, 1 - 1e-9, limit)
        for a, b in np.argwhere(np.abs(correlations) > limits)[:1000]:
            pairs.append((int(varied[part][a]), int(varied[b]), float(correlations[a, b])))
    return sorted(pairs, key=lambda pair: -abs(pair[2]))


def _centred_ranks(columns: Floats) -> Floats:
    """Tied values share the mean of their ranks."""
    order, ranks = np.argsort(columns, axis=1), np.empty(columns.shape)
    np.put_along_axis(ranks, order, np.arange(columns.shape[1]), axis=1)
    ordered = np.take_along_axis(columns, order, axis=1)
    for j in np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).any(axis=1)):
        _, places, counts = np.unique(columns[j], return_inverse=True, return_counts=True)
        ranks[j] = (np.cumsum(counts) - (counts + 1) / 2)[places]
    return ranks - (columns.shape[1] - 1) / 2


def _alternates(ranks: Floats) -> Bools:
    """In a Sobol' sequence, runs 2k and 2k + 1 lie on opposite sides of every input's median."""
    same_side = ranks[:, :-1] * ranks[:, 1:] > 0
    misses = np.minimum(same_side[:, ::2].sum(axis=1), same_side[:, 1::2].sum(axis=1))
    return misses <= (2 if ranks.shape[1] > 30 else 0)
