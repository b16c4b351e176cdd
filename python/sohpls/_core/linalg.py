"""Solving with a covariance matrix, by the core's Cholesky factor."""

from sohpls._base.arrays import Floats
from sohpls._core import kernels, thread_count

solve = kernels.solve_factored


def inverse_factor(covariance: Floats, noise: float) -> tuple[Floats, float]:
    """W with W'W = (covariance + noise I)^-1, and the noise, raised as far as that needs."""
    return kernels.noisy_factor(covariance, noise, thread_count())
