"""Algorithms 1 and 2 of Bu, Zhao and Wang. Comments give the paper's symbols."""

from collections.abc import Sequence
from dataclasses import dataclass

from sohpls._base.arrays import Floats
from sohpls._surrogates.sohpls.pls import Latent, Predictors, plsr


@dataclass(frozen=True, eq=False)
class FirstOrder:
    level_1: list[Latent]  # T_I[k]
    nonlinearity: int  # k*
    level_2: Latent  # T_II[k*]
    residual: Floats  # F_res


@dataclass(frozen=True, eq=False)
class SecondOrder:
    groups: list[FirstOrder]  # one for each interaction degree i
    interaction: int  # i*
    level_3: Latent  # T_III[i*]


def first_order(blocks: Sequence[Predictors], response: Floats) -> FirstOrder:
    """Algorithm 1, on the blocks of one interaction degree by rising nonlinearity degree k."""
    level_1, residual = [], response  # F_ini
    for block in blocks:
        level_1.append(plsr(block, residual))
        residual = level_1[-1].residual  # F[k]
    k, level_2 = _best_merger(level_1, response)
    return FirstOrder(level_1, k, level_2, level_1[k - 1].residual)


def second_order(groups: Sequence[Sequence[Predictors]], response: Floats) -> SecondOrder:
    """Algorithm 2, on the groups of blocks by rising interaction degree i."""
    fits, residual = [], response  # F
    for blocks in groups:
        fits.append(first_order(blocks, residual))
        residual = fits[-1].residual  # F_res[i]
    i, level_3 = _best_merger([fit.level_2 for fit in fits], response)
    return SecondOrder(fits, i, level_3)


def _best_merger(parts: list[Latent], response: Floats) -> tuple[int, Latent]:
    """Regress on the scores of the first 1, 2, ... parts, and keep the count of least error."""
    candidates = [parts[0]]
    for count in range(2, len(parts) + 1):
        # A part with no scores would repeat the regression before it.
        candidates.append(plsr(parts[:count], response) if parts[count - 1] else candidates[-1])
    best = min(range(len(parts)), key=lambda place: candidates[place].error)
    return best + 1, candidates[best]
