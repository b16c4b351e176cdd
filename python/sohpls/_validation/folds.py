"""Which runs are held out together."""

import numpy as np

from sohpls._base.arrays import Bools, Ints, Seed, generator
from sohpls._base.errors import whole_number
from sohpls._base.limits import MIN_RUNS
from sohpls._data.clusters import effective_count
from sohpls._data.runs import Runs
from sohpls._distributions.categorical import places_of
from sohpls._distributions.joint import JointDistribution

# So many held-out runs fix an error to a factor of 2.
_FIRST_RUNS = 16


def assign_folds(
    runs: Runs, distribution: JointDistribution, count: int | None = None, seed: Seed = 0
) -> Ints:
    """Each run's fold. A cluster of similar runs stays in one, or it would give itself away."""
    clusters, distinct = runs.clusters, runs.clusters[runs.firsts]
    if _are_exhaustive(runs, distribution):
        clusters = distinct = np.arange(len(runs))
    if count is None:
        count = min(max(2, int(effective_count(distinct))), 5 if len(runs) > 500 else 10)
    count, sizes = whole_number("folds", count, 2, len(distinct)), np.bincount(distinct)
    # The clusters are dealt out at random, the largest first. Those with the output that has the
    # fewest results come before the others, so that every refit has some of them.
    scarcest = np.bincount(clusters, runs.known[runs.known.sum(axis=1).argmin()]) > 0
    dealt = np.lexsort((_shuffled(clusters, runs, seed), -sizes, ~scarcest))
    return (np.argsort(dealt) % count)[clusters]


def crossed_folds(runs: Runs, folds: Ints) -> Ints:
    """Each run's fold by a second grouping that cuts across the clusters, or else `folds`.

    Where scenarios are crossed with policies, a run is new to a refit only if its scenario and its
    policy both are. So refit k lacks the runs that have k in either fold, and its error is judged
    on those that have k in both (bi-cross-validation; Owen and Perry, 2009).
    """
    if (groups := runs.crossing) is None:
        return folds
    count = int(folds.max()) + 1
    crossed = (_shuffled(groups, runs, 0) % count)[groups]
    enough = np.count_nonzero((crossed == folds) & runs.space_filling) >= max(count, MIN_RUNS)
    return crossed if enough and runs.known.all() else folds


def training_runs(runs: Runs, folds: Ints) -> Bools:
    """Folds x runs: those to which each refit is fitted."""
    numbers = np.arange(folds.max() + 1)[:, None]
    return (folds != numbers) & (crossed_folds(runs, folds) != numbers)


def first_folds(folds: Ints, counted: Bools) -> int:
    """How many folds it takes to hold out enough of the `counted` runs for a first verdict."""
    held = np.cumsum(np.bincount(folds, counted))
    return min(int(np.searchsorted(held, _FIRST_RUNS)) + 1, len(held))


def _shuffled(groups: Ints, runs: Runs, seed: Seed) -> Ints:
    """A random place for each group, which does not depend on the order of the rows."""
    firsts = np.unique(groups[runs.neutral_order], return_index=True)[1]
    return generator(seed).permutation(len(firsts))[np.argsort(np.argsort(firsts))]


def _are_exhaustive(runs: Runs, distribution: JointDistribution) -> bool:
    """Whether all inputs are categories, and the runs have nearly every combination of them.

    A repeated run is then a draw like any other.
    """
    if not runs.categories or len(runs.categories) < np.count_nonzero(distribution.uncertain):
        return False
    rows = runs.rows[runs.firsts]
    chances = [
        marginal.probabilities[places_of(marginal, rows[:, j])]
        for j, marginal in runs.categories.items()
    ]
    return bool(np.prod(chances, axis=0).sum() > 0.9)
