"""Solving with a covariance matrix, by the core's Cholesky factor."""

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._core import kernels, thread_count

# Relative to the mean diagonal of a matrix, the least noise that keeps its factor accurate.
_NOISE_FLOOR = 1e-13


def inverse_factor(covariance: Floats, noise: float) -> tuple[Floats, float]:
    """W with W'W = (covariance + noise I)^-1, and the noise, raised as far as that needs."""
    diagonal = np.diag_indices_from(covariance)
    signal = covariance[diagonal]
    noise = max(noise, _NOISE_FLOOR * float(signal.mean()))
    for _ in range(8):
        covariance[diagonal] = signal + noise
        try:
            return kernels.inverse_factor(covariance, thread_count()), noise
        except ValueError:
            noise *= 30
    raise FloatingPointError("The covariance of the runs is not positive definite.")


def solve(factor: Floats, vector: Floats) -> Floats:
    return np.einsum("ab,a->b", factor, np.einsum("ab,b->a", factor, vector))
