"""Values at a gauge's limit, which say only that the true ones lie beyond it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import ndtr, ndtri

from sohpls._base.arrays import Floats, Ints
from sohpls._base.errors import SohplsError, whole_number
from sohpls._base.text import listing
from sohpls._distributions.estimation.marginals import candidates, has_few_values, piles_at_ends
from sohpls._distributions.scipy.functions import parameters_of, quietly
from sohpls._distributions.tabulated import GRID

# The likelihood is taken on at most so many of the values, which bounds the work.
_MOST_POINTS = 2000
# A smaller pile is not asked about: the fitted tail goes on beyond it all the same.
_LEAST_SHARE = 1e-3


class Piles(NamedTuple):
    """The numbers of a column's values that lie at its least and at its greatest."""

    lower: int
    upper: int


def censored_columns(
    names: list[str], columns: Floats, numeric: Sequence[int], censored: Any
) -> dict[int, Piles]:
    """A pile at 0 is taken as real, like a load that is often absent. Any other may be either."""
    stated = [censored] if isinstance(censored, str) else censored
    if not (stated is None or (np.iterable(stated) and all(name in names for name in stated))):
        raise SohplsError(f"censored must list some of {listing(names)}, but it is {censored!r}.")
    found = {}
    for j in numeric:
        values, counts = np.unique(columns[j], return_counts=True)
        ends, piles = values[[0, -1]], piles_at_ends(counts)
        unclear = piles * (ends != 0)
        if (
            stated is None
            and unclear.max() > _LEAST_SHARE * counts.sum()
            and not has_few_values(counts)
        ):
            raise SohplsError(
                f"{unclear.max():,} values of column {names[j]!r} are {ends[unclear.argmax()]:g}, "
                f"and none lies beyond. If that is a gauge's limit, pass censored=[{names[j]!r}]. "
                "If the input truly stops there, pass censored=[]."
            )
        if stated is not None and names[j] in stated:
            whole_number(f"The distinct values of the censored column {names[j]!r}", len(values), 5)
            # Where no pile stands out, the greatest value may still be the limit.
            chosen = next(
                each for each in (unclear, piles, counts[-1] * np.arange(2)) if each.any()
            )
            found[j] = Piles(*chosen.tolist())
    return found


def completed(columns: Floats, scores: Floats, place: int, piles: Piles) -> Floats:
    """The column, with its censored values spread over the tails of the likeliest family.

    They are ordered by a draw from the regression of its normal `scores` on the other columns'.
    """
    whole, count = np.sort(columns[place]), columns.shape[1]
    real = piles_at_ends(np.unique(whole, return_counts=True)[1]) * np.equal(piles, 0)
    x = whole[real[0] : count - real[1]]
    limits = _unround(x, piles)
    fits = [(*_refitted(law, x, piles, limits), penalty) for law, penalty in candidates(x)]
    law = max(fits, key=lambda fit: fit[1] - fit[2])[0]
    lower, upper = ((np.arange(pile) + 0.5) / pile for pile in piles)
    x[: piles.lower] = law.ppf(law.cdf(limits[0]) * lower)
    x[len(x) - piles.upper :] = law.isf(law.sf(limits[1]) * upper[::-1])
    others = np.delete(scores, place, axis=0).T
    expected = others @ np.linalg.lstsq(others, scores[place])[0]
    noise = np.std(scores[place] - expected) * np.random.default_rng(0).standard_normal(count)
    column = np.empty(count)
    column[np.lexsort([expected + noise, columns[place]])] = whole
    return column


def _unround(x: Floats, piles: Piles) -> Floats:
    """Spreads equal values evenly over the step to which they were rounded, in place, and gives the
    two values beyond which the piles begin. A step about 0 starts there."""
    values, firsts, counts = np.unique(x, return_index=True, return_counts=True)
    step = np.diff(values).min()
    parts = (np.arange(len(x)) - np.repeat(firsts, counts) + 0.5) / np.repeat(counts, counts)
    starts = np.maximum(x - step / 2, 0 if values[0] == 0 and not piles.lower else -np.inf)
    x[:] = starts + parts * (x + step / 2 - starts)
    return values[[0, -1]] + np.array([step, -step]) / 2


def _refitted(law: Any, x: Floats, piles: Piles, limits: Floats) -> tuple[Any, float]:
    """The member of that family with the greatest censored likelihood, and its logarithm."""
    from scipy.optimize import minimize

    exact, start = x[piles.lower : len(x) - piles.upper], parameters_of(law)
    size = min(len(exact), _MOST_POINTS)
    some: Ints = ((np.arange(size) + 0.5) * len(exact) / size).astype(np.intp)

    def moved(steps: Floats) -> dict[str, float]:
        return {
            key: value + step * x.std() if key == "loc" else value * np.exp(step)
            for (key, value), step in zip(start.items(), steps, strict=True)
        }

    def loss(steps: Floats) -> float:
        given, family = moved(steps), law.dist
        total = family.logpdf(exact[some], **given).mean() * len(exact)
        total += piles.lower and piles.lower * family.logcdf(limits[0], **given)
        total += piles.upper and piles.upper * family.logsf(limits[1], **given)
        return -total if np.isfinite(total) else 1e300

    options = {"initial_simplex": 0.1 * np.eye(len(start) + 1, len(start)), "fatol": 0.01}
    with quietly():
        best = minimize(loss, np.zeros(len(start)), method="Nelder-Mead", options=options)
    return law.dist(**moved(best.x)), -best.fun


def retained_information(piles: Piles, count: int) -> float:
    """The least share that is left of the information on a change of mean, spread and skewness.

    Those are tilts by Hermite polynomials, and a pile loses their covariance within it.
    """
    hermite, lost = hermevander(GRID, 3)[:, 1:] / np.sqrt([1, 2, 6]), np.zeros((3, 3))
    masses = np.gradient(ndtr(GRID))
    for sign, pile in zip((1, -1), piles, strict=True):
        if pile:
            inside = masses * (sign * GRID < ndtri(pile / count))
            lost += inside.sum() * np.cov(hermite.T, aweights=inside, bias=True)
    return float(1 - np.linalg.eigvalsh(lost)[-1])
