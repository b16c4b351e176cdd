"""Dependence among the columns of a design: in pairs, spread thinly over many, or a constraint."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri

from sohpls._base.arrays import Bools, Floats, Ints, batches, mid_ranks
from sohpls._core import kernels, multiply, thread_count

# The chance of any false alarm in a check, however many inputs there are.
FALSE_ALARM = 1e-4
# The point that the Tracy-Widom distribution of a largest eigenvalue passes with that chance.
_TRACY_WIDOM = 4.4
# Smaller departures may be certain in a large design, but they hardly move the indices: a pair's
# correlation, the variance of a combination of inputs, and the share of one that others explain.
_CLEAR_CORRELATION, _CLEAR_VARIANCE, _CLEAR_SHARE = 0.3, 1.35, 0.09
# Enough for an eigenvalue that stands out from the others, which is the only kind that counts.
_POWER_STEPS = 25
_SHORT = 4  # runs for each input
# A longer sequence needs no exemption.
_MOST_RUNS = 2048
# The share of the runs that must have a partner. The others may have lost theirs.
_PAIRED = 0.9


class Dependence(NamedTuple):
    names: list[str]  # the inputs most involved
    kinds: list[str]  # of "pairs", "weak" and "constraint"
    pairs: list[tuple[str, str, float]]  # with their rank correlation, the strongest first
    constrained: list[str]  # the inputs that the others predict


def find_dependence(
    names: Sequence[str], rows: Floats, blurred: Sequence[int] = ()
) -> Dependence | None:
    """`rows` are distinct runs that should be independent draws. The `blurred` columns have lost
    the fine detail of their design."""
    runs, ordered = len(rows), np.sort(rows.T, axis=1)
    # A column that seldom leaves one value has no rank correlation to speak of.
    varied = np.flatnonzero(ordered[:, runs // 10] < ordered[:, -1 - runs // 10])
    if len(varied) < 2 or runs < 8:
        return None
    names = [names[j] for j in varied.tolist()]
    ranks, has_ties = centred_ranks(rows.T[varied])
    # A short Sobol' design has correlated columns by construction, not by any dependence.
    from_sobol, vague = alternates(ranks), np.isin(varied, blurred)
    if runs < _SHORT * len(varied) and _mostly(from_sobol[~vague & ~has_ties]):
        from_sobol |= vague
    ranks /= np.linalg.norm(ranks, axis=1, keepdims=True)
    pairs, squares = _correlations(ranks, from_sobol)
    kinds, involved = ["pairs"] if pairs else [], [j for a, b, _ in pairs for j in (a, b)]
    if not (pairs or _mostly(from_sobol[~has_ties])) and len(found := _many_weak(ranks, squares)):
        kinds, involved = ["weak"], found.tolist()
    # Ties hide the pattern of a Sobol' sequence.
    suspects = ~(from_sobol | (has_ties & _mostly(from_sobol[~has_ties])))
    suspects[[j for a, b, _ in pairs for j in (a, b)]] = False
    constrained = [] if "weak" in kinds else _constrained(ranks, suspects).tolist()
    if not (involved or constrained):
        return None
    return Dependence(
        [names[j] for j in dict.fromkeys(involved + constrained)],
        [*kinds, "constraint"] if constrained else kinds,
        [(names[a], names[b], correlation) for a, b, correlation in pairs],
        [names[j] for j in constrained],
    )


def unexplained_shares(units: Floats) -> Floats:
    """1 - R^2 of each centred column of length 1, regressed on all the others."""
    correlations = multiply(units, units.T)
    correlations[np.diag_indices_from(correlations)] = 1 + 1e-10
    return 1 / np.sum(kernels.inverse_factor(correlations, thread_count()) ** 2, axis=0)


def _mostly(flags: Bools) -> bool:
    return 2 * int(flags.sum()) > len(flags)


def _correlations(ranks: Floats, from_sobol: Bools) -> tuple[list[tuple[int, int, float]], Floats]:
    """The clear pairs, strongest first, and each column's sum of squared correlations."""
    count, runs = ranks.shape
    # Fisher's transform of Spearman's coefficient has variance 1.06 / (n - 3).
    score = -ndtri(FALSE_ALARM / count**2)
    limit = max(math.tanh(score * math.sqrt(1.06 / (runs - 3))), _CLEAR_CORRELATION)
    pairs, squares = [], np.zeros(count)
    for part in batches(count, count):
        # Each pair once: these columns with themselves and the later ones.
        first, correlations = part.start, multiply(ranks[part], ranks[part.start :].T)
        later = correlations[:, len(correlations) :]
        squares[part] += np.einsum("ab,ab->a", correlations, correlations) - 1
        squares[first + len(correlations) :] += np.einsum("ab,ab->b", later, later)
        limits = np.where(from_sobol[part, None] & from_sobol[first:], 1 - 1e-9, limit)
        for a, b in np.argwhere(np.triu(np.abs(correlations) > limits, 1))[:1000]:
            pairs.append((first + int(a), first + int(b), float(correlations[a, b])))
    return sorted(pairs, key=lambda pair: -abs(pair[2])), squares


def _many_weak(ranks: Floats, squares: Floats) -> Ints:
    """The inputs most involved, if a common factor (the largest eigenvalue) or the sum of all
    squared correlations (Schott's test) is too large for independent columns."""
    count, runs = ranks.shape
    direction = np.random.default_rng(0).standard_normal(count)
    for _ in range(_POWER_STEPS):
        scores = np.einsum("j,jr->r", direction / np.linalg.norm(direction), ranks)
        direction = np.einsum("jr,r->j", ranks, scores)
    root = math.sqrt(runs - 1) + math.sqrt(count)
    edge = root**2 + _TRACY_WIDOM * root * ((runs - 1) ** -0.5 + count**-0.5) ** (1 / 3)
    if np.sum(scores**2) > max(edge / (runs - 1), _CLEAR_VARIANCE):
        return _leading(np.square(direction))
    pairs = count * (count - 1) / 2
    # (n - 1) r^2, summed over the pairs, is about chi-squared: Wilson and Hilferty's bound.
    spread = math.sqrt(2 / (9 * pairs))
    bound = pairs * (1 - spread**2 - ndtri(FALSE_ALARM / 10) * spread) ** 3 / (runs - 1)
    clear = squares.mean() - (count - 1) / (runs - 1) > _CLEAR_SHARE / 3
    return _leading(np.where(clear and squares.sum() / 2 > bound, squares, 0.0))


def _constrained(ranks: Floats, suspects: Bools) -> Ints:
    """The suspects that the others predict. Squared ranks show a curved constraint, like a ball."""
    count, runs = ranks.shape
    if not suspects.any() or runs < count + 10:
        return np.zeros(0, dtype=np.intp)
    owners, units = np.arange(count), ranks
    if runs >= 4 * count:
        bends = ranks**2 - 1 / runs
        bends -= np.sum(bends * ranks, axis=1, keepdims=True) * ranks
        sizes = np.linalg.norm(bends, axis=1)
        # A bend that rests on a few runs would be correlated by chance.
        even = (sizes > 1e-9) & (runs * np.sum(bends**4, axis=1) < 5 * sizes**4)
        owners = np.concatenate([owners, np.flatnonzero(even)])
        units = np.vstack([ranks, bends[even] / sizes[even, None]])
    left, others = unexplained_shares(units), len(units) - 1
    freedom = runs - 1 - others
    # Under independence, 1 - R^2 follows a beta distribution.
    limit = betaincinv(freedom / 2, others / 2, FALSE_ALARM / len(units))
    shares = 1 - left * (runs - 1) / freedom
    found = (left < limit) & (shares > _CLEAR_SHARE) & suspects[owners]
    return _leading(np.bincount(owners, shares * found, count).astype(float))


def _leading(weights: Floats) -> Ints:
    order = np.argsort(-weights, kind="stable")
    return order[weights[order] > weights.max() / 4]


def centred_ranks(columns: Floats) -> tuple[Floats, Bools]:
    """Tied values share the mean of their ranks. Also says which columns have ties."""
    order, ranks = np.argsort(columns, axis=1), np.empty(columns.shape)
    np.put_along_axis(ranks, order, np.arange(columns.shape[1]), axis=1)
    ordered = np.take_along_axis(columns, order, axis=1)
    ties = np.count_nonzero(ordered[:, 1:] == ordered[:, :-1], axis=1)
    for j in np.flatnonzero(ties):
        _, places, counts = np.unique(columns[j], return_inverse=True, return_counts=True)
        ranks[j] = mid_ranks(counts)[places] - 0.5
    return ranks - (columns.shape[1] - 1) / 2, 2 * ties > columns.shape[1]


def alternates(ranks: Floats) -> Bools:
    """In a Sobol' sequence, runs 2k and 2k + 1 lie on opposite sides of every input's median.

    `ranks` are centred, with a row for each input.
    """
    (inputs, runs), found = ranks.shape, _in_this_order(ranks)
    if 2 * found.sum() > inputs or runs > min(_MOST_RUNS, 2**inputs):
        return found
    paired = ranks[:, _opposites(np.sign(ranks))]
    # Antithetic draws pair off too, but as mirror images, and their correlation may be real.
    if paired.shape[1] < _PAIRED * runs or np.array_equal(paired[:, ::2], -paired[:, 1::2]):
        return found
    return found | _in_this_order(paired)


def _in_this_order(ranks: Floats) -> Bools:
    same_side = ranks[:, :-1] * ranks[:, 1:] > 0
    misses = np.minimum(same_side[:, ::2].sum(axis=1), same_side[:, 1::2].sum(axis=1))
    return misses <= (2 if ranks.shape[1] > 30 else 0)


def _opposites(sides: Floats) -> Ints:
    """Pair after pair, the runs of which each is the other's most opposite."""
    partner = multiply(np.ascontiguousarray(sides.T), sides).argmin(axis=1)
    places = np.arange(len(partner))
    first = np.flatnonzero((partner[partner] == places) & (places < partner))
    return np.column_stack([first, partner[first]]).ravel()
