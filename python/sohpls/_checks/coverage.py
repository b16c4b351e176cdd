"""How much of the inputs' distribution a design cannot show, however well a model fits it.

Held-out runs cannot show it either, so the intervals are widened by the share of the output's
variance that may be unseen.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from sohpls._base.arrays import Floats, Ints
from sohpls._base.text import listing
from sohpls._data.aliasing import ALIASED, hidden_pairs
from sohpls._data.clusters import effective_count
from sohpls._data.levels import Levels
from sohpls._data.runs import Runs
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose, merged
from sohpls._distributions.categorical import Categorical, rearranged
from sohpls._distributions.columns import extremes
from sohpls._distributions.dependence.detection import FALSE_ALARM, unexplained_shares
from sohpls._distributions.dependence.latent import has_steps
from sohpls._distributions.discrete import Discrete, Observed, isolated_values, nearest_places
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import Marginal, to_standard
from sohpls._distributions.tabulated import Smoothed

# Two levels bound nothing. Each further level halves the unseen share, which past this many is
# too small to mention.
FEW_LEVELS = 8
# With this many runs that move several inputs of a sweep at once, the unseen share is 10%.
_FEW_TOGETHER = 30
# Three runs are the fewest that can show a slope and check it.
FEW_IN_A_CATEGORY = 3
# The probability beyond the levels that is worth a mention. Draws miss a part that should hold
# this many of them once in 30,000 times.
LEAST_BEYOND, MISSED_DRAWS = 0.01, 13


@dataclass(frozen=True, eq=False)
class Coverage:
    unseen: Floats  # for each input, the share of the variance that the design may hide
    diagnostics: list[Diagnostic]
    seen_categories: float  # the probability that every category is one that the runs show
    # The stated inputs that never vary, each with the probability of the value that it has.
    untried: dict[str, float]
    # How many independent draws the space-filling runs are worth. A sweep or a grid is no sample.
    draws: float

    @property
    def unseen_share(self) -> float:
        return float(self.unseen.max())

    def unseen_variance(self, variance: Floats) -> Floats:
        """The variance that would be `unseen_share` of the whole, beside the one that is seen."""
        if self.unseen_share == 1:
            return np.full(variance.shape, np.inf)
        return variance * self.unseen_share / (1 - self.unseen_share)


def ranked(distribution: JointDistribution) -> JointDistribution:
    """The distribution of `Runs.ranked_rows`, in which each category is its place."""
    changed = {}
    for j, marginal in distribution.categories.items():
        places = np.arange(len(marginal.labels))
        changed[j] = rearranged(marginal, places, places.astype(float))
    return distribution.with_marginals(changed)


def find_coverage(runs: Runs, distribution: JointDistribution) -> Coverage:
    inputs, levels = ranked(distribution), runs.levels
    names, unseen, found = np.array(inputs.names), np.zeros(len(inputs)), []
    coarse = _sampled_coarsely(inputs, levels)
    unseen[coarse] = 2.0 ** (2 - levels.counts[coarse])
    if len(few := coarse[levels.counts[coarse] <= FEW_LEVELS]):
        found.append(_on_few_levels(inputs, few, levels.counts[few]))
    beyond = _beyond_the_levels(inputs, levels)
    if len(narrow := np.flatnonzero((beyond > 0) & (levels.counts > FEW_LEVELS))):
        found.append(diagnose("narrow_levels", inputs=names[narrow], share=beyond[narrow].max()))
    unseen = np.maximum(unseen, share_in_tails(np.maximum(beyond, _missed(inputs, levels))))
    if len(pairs := _hidden_by_design(inputs, levels)):
        unseen[pairs], involved = 1, names[np.unique(pairs)]
        found.append(diagnose("aliased_interactions", inputs=involved, pairs=names[pairs].tolist()))
    swept, together = _swept(levels, coarse)
    if 2 * together < len(levels.rows) and len(swept) and (unseen[swept] < 1).any():
        # By the rule of three, what no run of n has shown can still fill 3 / n of the space.
        unseen[swept] = np.maximum(unseen[swept], 3 / max(together, 3))
        if together < _FEW_TOGETHER:
            moved = min(3, len(swept))
            found.append(
                diagnose("one_at_a_time", inputs=names[swept], count=together, moved=moved)
            )
    found = merged(found)
    if len(collinear := _determined(levels)):
        unseen[collinear] = 1
        found.append(diagnose("collinear_inputs", inputs=names[collinear]))
    seen = 1.0
    for j, chance, diagnostic in _rare_categories(inputs, levels):
        seen, unseen[j] = seen * (1 - chance), max(unseen[j], share_in_tails(np.array(chance)))
        found.append(diagnostic)
    draws = 0.0 if found else effective_count(runs.clusters[runs.space_filling])
    return Coverage(unseen, found, seen, _untried(runs, distribution), draws)


def _rare_categories(
    inputs: JointDistribution, levels: Levels
) -> Iterator[tuple[int, float, Diagnostic]]:
    """Each input that has categories with too few runs, with their total probability."""
    # Where other inputs vary freely, a run or two cannot show what they do in a category.
    freely = len(levels.tied) < np.count_nonzero(levels.counts > 1) > 1
    least = FEW_IN_A_CATEGORY if freely else 1
    for j, marginal in enumerate(inputs.marginals):
        if not isinstance(marginal, Discrete) or isinstance(marginal, Observed):
            continue
        counts = np.bincount(
            nearest_places(marginal, levels.rows[:, j]), minlength=len(marginal.values)
        )
        if isinstance(marginal, Categorical):
            labels, lacking = marginal.labels, np.flatnonzero(counts < least)
        else:
            labels, lacking = marginal.values.tolist(), _stands_apart(marginal, counts)
        if len(lacking):
            chance = float(marginal.probabilities[lacking].sum())
            sentences = "few" if counts[lacking].any() else "none", "consequence"
            facts: dict[str, Any] = {
                "labels": [labels[k] for k in lacking],
                "least": least,
                "chance": chance,
            }
            yield (
                j,
                chance,
                diagnose("rare_category", *sentences, inputs=[inputs.names[j]], **facts),
            )


def _stands_apart(marginal: Discrete, counts: Ints) -> Ints:
    """The rare numbers without a run whose neighbours are further off than the runs' whole range.

    No trend leads to them. An input that never varies is left to `_untried`.
    """
    gaps = np.diff(marginal.values, prepend=-np.inf, append=np.inf)
    apart = np.minimum(gaps[:-1], gaps[1:]) > (np.ptp(marginal.values[counts > 0]) or np.inf)
    return np.flatnonzero(apart & isolated_values(marginal) & (counts == 0))


def _untried(runs: Runs, distribution: JointDistribution) -> dict[str, float]:
    chances = {}
    for j in np.flatnonzero(np.ptp(runs.rows, axis=0) == 0) if distribution.stated else ():
        marginal, value = distribution.marginals[j], runs.rows[0, j]
        chance = (
            marginal.probabilities[nearest_places(marginal, value)]
            if isinstance(marginal, Discrete)
            else 0
        )
        if chance < 1 and j not in runs.categories:
            chances[runs.names[j]] = float(chance)
    return chances


def share_in_tails(probability: Floats) -> Floats:
    """A linear effect has this share of its variance in the tails of a normal: E[z^2; |z| > t]."""
    return chdtrc(3, ndtri(probability / 2) ** 2)


def safe_degrees(inputs: JointDistribution, levels: Levels) -> Ints:
    """The highest degree of each input that its levels can check.

    A polynomial through all of many evenly spaced levels swings between them (Runge), where no
    held-out run lies. Least squares is stable up to a degree of about 2.5 sqrt(levels).
    """
    degrees, coarse = levels.counts - 1, _sampled_coarsely(inputs, levels)
    degrees[coarse] = np.minimum(degrees[coarse], 2.5 * np.sqrt(levels.counts[coarse]))
    return degrees


def _sampled_coarsely(inputs: JointDistribution, levels: Levels) -> Ints:
    """The tied inputs whose distributions have values between the levels, or beyond them."""
    marginals = inputs.marginals
    return levels.tied[[_has_gaps(marginals[j], levels.rows[:, j], levels) for j in levels.tied]]


def _has_gaps(marginal: Marginal, column: Floats, levels: Levels) -> bool:
    if isinstance(marginal, Observed):
        return levels.gridded  # among inputs that vary freely, it is a switch or a count
    if isinstance(marginal, Categorical):
        return False  # nothing lies between categories
    if not isinstance(marginal, Discrete):
        return not has_steps(marginal)  # a pile is no level
    seen = np.unique(nearest_places(marginal, column))
    covered = marginal.probabilities[seen].sum()
    # The chance that draws keep to some set of values like this one.
    return covered < 0.9 and covered ** (len(column) - 3 * len(seen)) < FALSE_ALARM / 100


def _beyond_the_levels(inputs: JointDistribution, levels: Levels) -> Floats:
    """Each tied input's probability outside the runs' range, where draws would have had runs."""
    beyond, marginals, runs = np.zeros(len(inputs)), inputs.marginals, len(levels.rows)
    for j, codes in zip(levels.tied, levels.codes(levels.tied), strict=True):
        marginal, ends = marginals[j], np.sort(levels.rows[:, j])[[0, -1]]
        if isinstance(marginal, Categorical) or (isinstance(marginal, Smoothed) and marginal.piles):
            continue
        if isinstance(marginal, Discrete):
            first, last = nearest_places(marginal, ends)
            outside, by_design = 1 - marginal.probabilities[first : last + 1].sum(), False
        else:
            # Rounded draws stop half a step short of where they would have reached.
            z = to_standard(marginal, ends + np.ptp(ends) / codes.max() * np.array([-0.5, 0.5]))
            # They also thin out towards their ends, and a grid does not.
            sizes = np.bincount(codes)
            outside = ndtr(z[0]) + ndtr(-z[1])
            by_design = sizes[[0, -1]].min() >= max(3, 0.8 * sizes.mean())
        if outside > LEAST_BEYOND and outside * runs > (2 if by_design else MISSED_DRAWS):
            beyond[j] = outside
    return beyond


def _missed(inputs: JointDistribution, levels: Levels) -> Floats:
    """Each input's probability outside the runs' range, where that is most of it, or else 0.

    Runs that are in another unit miss their distribution so.
    """
    ends, missed = extremes(levels.rows), np.zeros(len(inputs))
    for j, marginal in enumerate(inputs.marginals):
        if levels.counts[j] > FEW_LEVELS and not isinstance(marginal, Discrete):
            missed[j] = 1 - np.ptp(ndtr(to_standard(marginal, ends[:, j])))
    return np.where((missed > 0.5) & (missed * len(levels.rows) > MISSED_DRAWS), missed, 0)


def _on_few_levels(inputs: JointDistribution, few: Ints, counts: Ints) -> Diagnostic:
    names = np.array(inputs.names)[few]
    taken = "; ".join(
        f"{count} for {listing(names[counts == count].tolist(), 5)}" for count in np.unique(counts)
    )
    sentences = (
        "levels",
        "two" if counts.min() == 2 else "more",
        "unstated" if isinstance(inputs.marginals[few[0]], Observed) else "stated",
        "consequence",
    )
    return diagnose("few_levels", *sentences, inputs=names, levels=taken)


def _hidden_by_design(inputs: JointDistribution, levels: Levels) -> Ints:
    """Two rare events seldom meet in any design, and then their meeting carries little weight."""
    pairs, marginals = hidden_pairs(levels), inputs.marginals
    if not len(pairs):
        return pairs
    moves = np.array(
        [
            1 - marginal.probabilities.max()
            if isinstance(marginal, Discrete)
            and (
                type(marginal) in (Discrete, Categorical)
                or (type(marginal) is Observed and not levels.gridded)
            )
            else 1.0
            for marginal in marginals
        ]
    )
    # A coin leaves its likeliest value half of the time, and counts as moving freely.
    meet = np.minimum(2 * moves, 1)[pairs].prod(axis=1)
    return pairs[(1 - meet) ** (len(levels.rows) / 4) * len(levels.tied) ** 2 < FALSE_ALARM]


def _swept(levels: Levels, coarse: Ints) -> tuple[Ints, int]:
    """The inputs that mostly rest at a base value, and how many runs move three of them."""
    swept, moved = [], np.zeros(len(levels.rows))
    for j, codes in zip(coarse, levels.codes(coarse), strict=True):
        sizes = np.bincount(codes)
        if sizes.max() >= max(2 * np.sort(sizes)[-2], 0.25 * len(codes)):
            swept.append(j)
            moved += codes != sizes.argmax()
    return np.array(swept if swept[1:] else [], np.intp), int(np.sum(moved >= min(3, len(swept))))


def _determined(levels: Levels) -> Ints:
    """Inputs under an exact linear constraint, such as fractions that sum to 1."""
    # An input that moves in a run or two can match others by chance.
    runs, varied = len(levels.rows), np.flatnonzero(levels.counts > 2)
    if len(varied) < 2 or runs < 2 * len(varied) + 4:
        return varied[:0]
    units = levels.rows.T[varied] - levels.rows[:, varied].mean(axis=0)[:, None]
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    # So can columns whose variance lies in a run or two.
    even = np.sum(np.square(units**2), axis=1) < 0.4
    if np.count_nonzero(even) < 2:
        return varied[:0]
    return varied[even][unexplained_shares(units[even]) < 10 * ALIASED]
