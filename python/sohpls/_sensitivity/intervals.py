"""Intervals for shares of the variance, from the cross-validation refits."""

import numpy as np

from sohpls._arrays import Floats
from sohpls._expansion.validation import jackknife_half_width


def share_interval(
    share: Floats, refitted: Floats, unexplained: Floats, runs: int, confidence: float, kind: str
) -> Floats:
    """The jackknife gives the scatter. It cannot see what every refit misses, so the unexplained
    variance is added: at one end it belongs to the other inputs, at the other end to this one."""
    scatter = jackknife_half_width(np.nan_to_num(refitted), confidence)
    lower = share * (1 - unexplained) - scatter
    upper = share * (1 - unexplained) + unexplained + scatter
    return np.clip(np.stack([lower, upper], axis=-1), 0, 1)
