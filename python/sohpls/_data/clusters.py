"""Runs that share most of their values, as Saltelli's rows and Morris's trajectories do.

Such runs are not independent draws, and one that is held out is given away by the others.
"""

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._data.levels import Levels

# Rows are sorted by this many random choices of this many inputs, and neighbours are compared.
# That finds near copies without comparing every pair.
_SORTINGS, _KEYS = 16, 12
# Sharing is by design if it is this many times as common as with each column shuffled.
_BEYOND_CHANCE = 10
# The mean of fewer squared errors has a standard error of over 25%.
_FEW_CLUSTERS = 30
# Inputs that share fewer points are more like one category than like a sample of scenarios.
_LEAST_POINTS = 5


def find_clusters(levels: Levels) -> Ints:
    """Numbers the clusters of some distinct runs. A run that is like no other is its own."""
    clusters = _near_copies(levels)
    if clusters.max() + 1 == len(clusters) and (blocks := shared_points(levels)):
        return blocks[0]
    return clusters


def shared_points(levels: Levels) -> list[Ints]:
    """For each block of inputs that come back to the same points together, each run's point.

    Scenarios are such a block, and so are policies. Those with the most inputs come first.
    """
    tied = levels.tied[levels.counts[levels.tied] >= _LEAST_POINTS]
    blocks: dict[bytes, list[Ints]] = {}
    for codes in levels.codes(tied[2 * levels.counts[tied] <= len(levels.rows)]):
        firsts = np.unique(codes, return_index=True)[1]
        blocks.setdefault(firsts[codes].tobytes(), []).append(codes)
    return [block[0] for block in sorted(blocks.values(), key=len, reverse=True) if len(block) > 1]


def _near_copies(levels: Levels) -> Ints:
    runs = len(levels.rows)
    if not levels.gridded:
        return np.arange(runs)
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    rng, codes = np.random.default_rng(0), levels.codes(np.flatnonzero(levels.counts > 1))
    pairs, differences = _neighbours(codes, rng)
    by_chance = _neighbours(rng.permuted(codes, axis=1), rng)[1]
    clusters = np.arange(runs)
    for radius in np.unique(differences[2 * differences < len(codes)]):
        links = pairs[:, differences <= radius]
        if links.shape[1] < _BEYOND_CHANCE * max(0.5, float(np.sum(by_chance <= radius))):
            break
        graph = coo_array((np.ones(links.shape[1]), tuple(links)), shape=(runs, runs))
        merged = connected_components(graph, directed=False)[1]
        # A sweep or a grid hangs together as a whole, and no fit could do without it.
        if 2 * np.bincount(merged).max() > runs:
            break
        clusters = merged.astype(np.intp)
    return clusters


def effective_number(weights: Floats) -> float:
    """Kish's number of equally weighted runs that would tell as much."""
    # Scaling by a power of two keeps the squares finite, and whole weights exact.
    scaled = np.ldexp(weights, -np.frexp(weights.max())[1])
    return float(scaled.sum() ** 2 / np.sum(scaled**2))


def effective_count(clusters: Ints) -> float:
    """Kish's count of independent runs, if those in one cluster are as good as copies."""
    return effective_number(np.bincount(clusters).astype(float))


def few_clusters(clusters: Ints) -> bool:
    """Whether the runs see the model at so few places that their mean error is a rough figure."""
    return effective_count(clusters) < min(_FEW_CLUSTERS, len(clusters) / 3)


def _neighbours(codes: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Pairs of runs that may be alike, and in how many inputs each pair differs."""
    runs = codes.shape[1]
    orders = [np.lexsort(codes[rng.permutation(len(codes))[:_KEYS]]) for _ in range(_SORTINGS)]
    pairs = np.hstack([np.sort([order[:-1], order[1:]], axis=0) for order in orders])
    pairs = np.array(np.divmod(np.unique(pairs[0] * runs + pairs[1]), runs))
    differences = np.zeros(pairs.shape[1], dtype=np.intp)
    for column in codes:
        differences += column[pairs[0]] != column[pairs[1]]
    return pairs, differences
