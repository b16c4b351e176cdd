"""New points like the runs, at which fits can be compared without any more runs."""

import numpy as np
from scipy.special import ndtri

from sohpls._arrays import Floats
from sohpls._inputs.marginals import support
from sohpls._inputs.runs import Runs

_COUNT = 512
# The slope beyond the runs is that over so many of the outermost.
_OUTERMOST = 3


def probes(runs: Runs) -> Floats:
    """Inputs x points. Each has the normal scores of two runs, summed over the root of 2.

    That keeps any correlation, needs no stated law, and goes between and just beyond the runs.
    """
    # By way of the outputs' order, so that the order of the rows does not count.
    order = np.argsort(np.abs(runs.standardised()[1]).sum(axis=0), kind="stable")
    pairs = order[np.random.default_rng(0).integers(len(runs), size=(2, _COUNT))]
    points = np.empty((runs.rows.shape[1], _COUNT))
    for j, (law, column) in enumerate(zip(runs.law.marginals, runs.rows.T, strict=True)):
        values, places, counts = np.unique(column, return_inverse=True, return_counts=True)
        if j in runs.categories or 2 * len(values) <= len(runs):
            points[j] = column[pairs[j % 2]]
            continue
        scores = ndtri((np.cumsum(counts) - counts / 2) / len(runs))
        z, k = scores[places[pairs]].sum(axis=0) / np.sqrt(2), min(_OUTERMOST, len(values) - 1)
        low, high = (
            (values[a] - values[b]) / (scores[a] - scores[b]) for a, b in ((0, k), (-1, -1 - k))
        )
        beyond = low * np.minimum(z - scores[0], 0) + high * np.maximum(z - scores[-1], 0)
        points[j] = np.clip(np.interp(z, scores, values) + beyond, *support(law))
    return points
