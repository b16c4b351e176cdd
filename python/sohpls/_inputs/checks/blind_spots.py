"""What a design cannot show, however well a surrogate fits it. Held-out runs cannot show it either.

Each blind spot is an allowance: the share of the output's variance that may lie unseen in it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from sohpls._arrays import Floats, Ints
from sohpls._inputs.categorical import Categorical, places_of
from sohpls._inputs.checks.dependence import FALSE_ALARM, unexplained_shares
from sohpls._inputs.checks.interactions import ALIASED, hidden_pairs
from sohpls._inputs.checks.levels import Levels
from sohpls._inputs.dependence.latent import has_steps
from sohpls._inputs.discrete import Discrete, Observed
from sohpls._inputs.joint import JointLaw
from sohpls._inputs.marginals import Marginal, to_standard
from sohpls._inputs.tabulated import Smoothed
from sohpls._text import listing

# Two levels bound nothing. Each further level halves the allowance, which past this many is too
# small to mention.
_FEW_LEVELS = 8
# Likewise the runs that move several inputs of a sweep at once.
_FEW_TOGETHER = 30
_FEW_IN_A_CATEGORY = 3
# The probability beyond the levels that is worth a mention. Draws miss a part that should hold
# this many of them once in 30,000 times.
_LEAST_BEYOND, _MISSED_DRAWS = 0.01, 13


@dataclass(frozen=True, eq=False)
class BlindSpots:
    allowances: Floats  # one for each input
    doubts: list[str]
    tried: float  # the probability that every category is one that the runs show

    @property
    def allowance(self) -> float:
        return float(self.allowances.max())


def find_blind_spots(inputs: JointLaw, levels: Levels) -> BlindSpots:
    """`levels` are those of the distinct runs."""
    names, allowances, doubts = inputs.names, np.zeros(len(inputs)), []
    coarse = _sampled_coarsely(inputs, levels)
    allowances[coarse] = 2.0 ** (2 - levels.counts[coarse])
    if len(few := coarse[levels.counts[coarse] <= _FEW_LEVELS]):
        doubts.append(_on_few_levels(inputs, few, levels.counts[few]))
    beyond = _beyond_the_levels(inputs, levels)
    if len(narrow := np.flatnonzero((beyond > 0) & (levels.counts > _FEW_LEVELS))):
        doubts.append(
            f"The levels of {listing(names[j] for j in narrow)} leave out up to "
            f"{beyond[narrow].max():.0%} of the stated distribution, and the runs cannot show what "
            "happens there. The intervals are widened for that, but the validation error cannot "
            "show it. Add runs further out."
        )
    allowances = np.maximum(allowances, _in_tails(beyond))
    if len(pairs := _hidden_by_design(inputs, levels)):
        allowances[pairs] = 1
        shown = "; ".join(f"{names[a]!r} and {names[b]!r}" for a, b in pairs[:3])
        doubts.append(
            f"These runs cannot show interactions between {shown}{'; ...' * (len(pairs) > 3)}. "
            "Those inputs never move together, or their joint effect looks just like another. The "
            "total indices are guesses, and the intervals say so. Add runs that vary all the "
            "inputs at once, such as a Sobol' design."
        )
    swept, together = _swept(levels, coarse)
    if 2 * together < len(levels.rows) and len(swept) and (allowances[swept] < 1).any():
        # What no run of n has shown can still fill 3 / n of the space.
        allowances[swept] = np.maximum(allowances[swept], 3 / max(together, 3))
        if together < _FEW_TOGETHER:
            doubts.append(
                f"These runs cannot show much of the interactions among "
                f"{listing(names[j] for j in swept)}: {together} of them move "
                f"{min(3, len(swept))} or more of those inputs from their base values at once. The "
                "intervals are widened for that. Add runs that vary all the inputs at once, such "
                "as a Sobol' design."
            )
    if len(bound := _determined(levels)):
        allowances[bound] = 1
        doubts.append(
            f"In the runs, each of {listing(names[j] for j in bound)} is a linear function of the "
            "others, so no fit can tell their effects apart. Leave one of them out."
        )
    tried, freely = 1.0, len(levels.tied) < np.count_nonzero(levels.counts > 1) > 1
    for j, law in inputs.categories.items():
        counts = np.bincount(places_of(law, levels.rows[:, j]), minlength=len(law.labels))
        # Where other inputs vary freely, a run or two cannot show what they do in a category.
        least = _FEW_IN_A_CATEGORY if freely else 1
        if len(lacking := np.flatnonzero(counts < least)):
            chance = float(law.probabilities[lacking].sum())
            tried *= 1 - chance
            allowances[j] = max(allowances[j], _in_tails(np.array(chance)))
            runs = f"Fewer than {least} runs have" if counts[lacking].any() else "No run has"
            doubts.append(
                f"{runs} {names[j]!r} at {listing(law.labels[k] for k in lacking)}, with a "
                f"probability of {chance:.2g}. The other categories say nothing of the output "
                "there. The intervals are widened for that, and a failure probability's upper "
                "end counts it as failure. Add runs there."
            )
    return BlindSpots(allowances, doubts, tried)


def _in_tails(probability: Floats) -> Floats:
    """A linear effect has this share of its variance in the tails of a normal: E[z^2; |z| > t]."""
    return chdtrc(3, ndtri(probability / 2) ** 2)


def safe_degrees(inputs: JointLaw, levels: Levels) -> Ints:
    """The highest degree of each input that its levels can check.

    A polynomial through all of many evenly spaced levels swings between them (Runge), where no
    held-out run lies. Least squares is stable up to a degree of about 2.5 sqrt(levels).
    """
    degrees, coarse = levels.counts - 1, _sampled_coarsely(inputs, levels)
    degrees[coarse] = np.minimum(degrees[coarse], 2.5 * np.sqrt(levels.counts[coarse]))
    return degrees


def _sampled_coarsely(inputs: JointLaw, levels: Levels) -> Ints:
    """The tied inputs whose laws have values between the levels, or beyond them."""
    laws = inputs.marginals
    return levels.tied[[_has_gaps(laws[j], levels.rows[:, j], levels) for j in levels.tied]]


def _has_gaps(law: Marginal, column: Floats, levels: Levels) -> bool:
    if isinstance(law, Observed):
        return levels.gridded  # among inputs that vary freely, it is a switch or a count
    if isinstance(law, Categorical):
        return False  # nothing lies between categories
    if not isinstance(law, Discrete):
        return not has_steps(law)  # a pile is no level
    seen = np.unique(law._nearest(column))
    covered = law.probabilities[seen].sum()
    # The chance that draws keep to some set of values like this one.
    return covered < 0.9 and covered ** (len(column) - 3 * len(seen)) < FALSE_ALARM / 100


def _beyond_the_levels(inputs: JointLaw, levels: Levels) -> Floats:
    """Each tied input's probability outside the runs' range, where draws would have had runs."""
    beyond, laws, runs = np.zeros(len(inputs)), inputs.marginals, len(levels.rows)
    for j, codes in zip(levels.tied, levels.codes(levels.tied), strict=True):
        law, ends = laws[j], np.sort(levels.rows[:, j])[[0, -1]]
        if isinstance(law, Categorical) or (isinstance(law, Smoothed) and law.piles):
            continue
        if isinstance(law, Discrete):
            first, last = law._nearest(ends)
            outside, by_design = 1 - law.probabilities[first : last + 1].sum(), False
        else:
            # Rounded draws stop half a step short of where they would have reached.
            z = to_standard(law, ends + np.ptp(ends) / codes.max() * np.array([-0.5, 0.5]))
            # They also thin out towards their ends, and a grid does not.
            sizes = np.bincount(codes)
            outside = ndtr(z[0]) + ndtr(-z[1])
            by_design = sizes[[0, -1]].min() >= max(3, 0.8 * sizes.mean())
        if outside > _LEAST_BEYOND and outside * runs > (2 if by_design else _MISSED_DRAWS):
            beyond[j] = outside
    return beyond


def _on_few_levels(inputs: JointLaw, few: Ints, counts: Ints) -> str:
    names = np.array(inputs.names)[few]
    taken = "; ".join(
        f"{count} for {listing(names[counts == count].tolist(), 5)}" for count in np.unique(counts)
    )
    unseen = "curvature, or anything else" if counts.min() == 2 else "what happens"
    basis = (
        "No distributions were stated, so the results hold for those values alone."
        if isinstance(inputs.marginals[few[0]], Observed)
        else "The results assume a simple curve through them."
    )
    return (
        f"The runs have only a few levels of some inputs: {taken}. They cannot show {unseen} "
        f"between or beyond those levels. {basis} The intervals are widened for that, but the "
        "validation error cannot show it. Add runs at other values, such as a Sobol' design."
    )


def _hidden_by_design(inputs: JointLaw, levels: Levels) -> Ints:
    """Two rare events seldom meet in any design, and then their meeting carries little weight."""
    pairs, laws = hidden_pairs(levels), inputs.marginals
    if not len(pairs):
        return pairs
    moves = np.array(
        [
            1 - law.probabilities.max()
            if isinstance(law, Discrete)
            and (
                type(law) in (Discrete, Categorical)
                or (type(law) is Observed and not levels.gridded)
            )
            else 1.0
            for law in laws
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
