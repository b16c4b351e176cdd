"""Averages of batches, drawn until their error is small or the work reaches its limit."""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from sohpls._base.arrays import Floats, Ints

# The batches are cut into this many stretches, whose scatter gives the error. It errs on the high
# side, since a whole Sobol' sequence is better balanced than its stretches.
STRETCHES = 8
# Standard errors, as shares of the variance. Those above the first get the usual effort, and those
# above the second get more.
_FINE, _COARSE, _MORE = 4e-4, 2e-3, 8
# A bound on the work for a quantity whose error will not fall.
_MOST_BATCHES = 512


def average(
    draw: Callable[[Ints], Floats], count: int, effort: float, overhead: float, rough: bool
) -> tuple[Floats, Floats]:
    """Means and standard errors of shape (responses, count). A `rough` mean is of one batch.

    `draw` gives the next batch for some of the `count` quantities, and costs `overhead` quantities
    more. `effort` is the usual limit, in batches of them all.
    """
    wanted = np.arange(count)
    if rough:
        return (found := draw(wanted)), np.zeros(found.shape)
    stretches = np.array([draw(wanted) for _ in range(STRETCHES)])
    length, spent = 1, STRETCHES * (count + overhead)
    while True:
        errors = stretches.std(axis=0, ddof=1) / np.sqrt(STRETCHES)
        worst, batches = errors[:, wanted].max(axis=0), length * STRETCHES
        for tolerance, allowed in ((_FINE, effort), (_COARSE, _MORE * effort)):
            chosen = wanted[worst > tolerance]
            if spent + batches * (len(chosen) + overhead) <= allowed * (count + overhead):
                break
        else:
            chosen = wanted[:0]
        if not len(chosen) or batches >= _MOST_BATCHES:
            return stretches.mean(axis=0), errors
        wanted, length, spent = chosen, 2 * length, spent + batches * (len(chosen) + overhead)
        old = (stretches[::2, :, wanted] + stretches[1::2, :, wanted]) / 2
        new = [sum(draw(wanted) for _ in range(length)) / length for _ in range(STRETCHES // 2)]
        stretches[:, :, wanted] = np.concatenate([old, new])


def sampling_half_width(errors: Floats, confidence: float) -> Floats:
    """Student's, and half as wide again, since the sampling stops when its error looks small."""
    return 1.5 * stdtrit(STRETCHES - 1, (1 + confidence) / 2) * errors
