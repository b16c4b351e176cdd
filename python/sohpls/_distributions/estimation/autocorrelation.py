"""How many independent rows a record in time, or a Markov chain, is worth."""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import ndtri

from sohpls._base.arrays import Floats

# The chance that independent rows are taken for correlated ones.
_SPURIOUS = 0.002
# With fewer rows, the families of marginals cannot be told apart. No table counts as fewer.
LEAST_ROWS = 10


def effective_rows(ranks: Floats) -> Floats:
    """For each row of centred ranks, their number over the integrated autocorrelation time.

    The autocorrelations are summed while those of successive pairs of lags are positive (Geyer's
    initial positive sequence).
    """
    count = ranks.shape[1]
    steps = np.diff(ranks, axis=1)
    sorted_by = ((steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)) & steps.any(axis=1)
    if sorted_by.any():
        # A table that is sorted by a column has trends in the columns that depend on that one.
        trends = np.linalg.qr(legvander(np.linspace(-1, 1, count), 3))[0]
        ranks = ranks - ranks @ trends @ trends.T
    power = np.abs(np.fft.rfft(ranks, 2 * count)) ** 2
    lags = np.fft.irfft(power)[:, : count - count % 2]
    lags /= np.maximum(lags[:, :1], 1e-300)
    pairs = lags[:, ::2] + lags[:, 1::2]
    times = 2 * np.sum(pairs * np.cumprod(pairs > 0, axis=1), axis=1) - 1
    clear = lags[:, 1] * count**0.5 > -ndtri(_SPURIOUS / len(ranks))
    return np.where(clear & ~sorted_by, count / times.clip(1, count / LEAST_ROWS), count)
