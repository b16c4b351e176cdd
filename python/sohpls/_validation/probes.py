"""Points between and just beyond the runs, at which models can be compared with each other."""

import numpy as np
from scipy.special import ndtri

from sohpls._base.arrays import Floats, mid_ranks
from sohpls._data.runs import Runs
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import support

_COUNT = 512
# The slope beyond the runs is that over so many of the outermost.
_OUTERMOST = 3


def probe_rows(runs: Runs, distribution: JointDistribution) -> Floats:
    """Points x inputs. Each has the normal scores of two runs, summed over the root of 2.

    That keeps any correlation, and needs no stated distribution.
    """
    pairs = runs.neutral_order[np.random.default_rng(0).integers(len(runs), size=(2, _COUNT))]
    points = np.empty((runs.rows.shape[1], _COUNT))
    for j, (marginal, column) in enumerate(zip(distribution.marginals, runs.rows.T, strict=True)):
        values, places, counts = np.unique(column, return_inverse=True, return_counts=True)
        if j in runs.categories or 2 * len(values) <= len(runs):
            points[j] = column[pairs[0]]
            continue
        scores = ndtri(mid_ranks(counts) / len(runs))
        z, k = scores[places[pairs]].sum(axis=0) / np.sqrt(2), min(_OUTERMOST, len(values) - 1)
        low, high = (
            (values[a] - values[b]) / (scores[a] - scores[b]) for a, b in ((0, k), (-1, -1 - k))
        )
        beyond = low * np.minimum(z - scores[0], 0) + high * np.maximum(z - scores[-1], 0)
        points[j] = np.clip(np.interp(z, scores, values) + beyond, *support(marginal))
    return np.ascontiguousarray(points.T)
