"""Intervals for shares of the variance, from the cross-validation refits."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from sohpls._arrays import Floats
from sohpls._sensitivity.decomposition import Decomposition
from sohpls._sensitivity.sampled.averaging import STRETCHES
from sohpls._surrogate.validation import jackknife_half_width


@dataclass(frozen=True, eq=False)
class Leeway:
    """What the held-out error does not account for."""

    tails: Floats  # for each output, a variance beyond the runs
    disputed: Floats  # for each output, the share of the variance that the runs contradict
    unseen: Floats  # for each input, the share that the design cannot show
    untried: Floats  # 1 for an input that never varies. The others' shares hold at its value.
    varies: Floats  # 0 for an input that is stated to be certain, and otherwise 1


@dataclass(frozen=True, eq=False)
class Scatter:
    """All that an interval needs."""

    refitted: Decomposition
    squared_error: Floats
    leeway: Leeway
    confidence: float


def sampling_half_width(errors: Floats, confidence: float) -> Floats:
    """Half as wide again, since the sampling stops when its error looks small."""
    return 1.5 * stdtrit(STRETCHES - 1, (1 + confidence) / 2) * errors


def share_interval(
    share: Floats,
    refitted: Floats,
    sampling: Floats,
    unexplained: Floats,
    unseen: float,
    own: Floats,
    confidence: float,
) -> Floats:
    """The jackknife gives the scatter. It cannot see what every refit misses, so the unexplained
    variance is added: at one end it belongs to the other inputs, at the other end to this one.
    What the design cannot show may lower a share by `unseen` of itself, or add `own` to it."""
    scatter = jackknife_half_width(np.nan_to_num(refitted), confidence)
    scatter += sampling_half_width(sampling, confidence)
    lower = (share * (1 - unexplained) - scatter) * (1 - unseen)
    upper = share * (1 - unexplained) + unexplained + scatter + own
    return np.clip(np.stack([lower, upper], axis=-1), 0, 1)
