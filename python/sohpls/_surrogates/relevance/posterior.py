"""Bayesian linear regression with independent normal priors on the coefficients."""

from sohpls._base.arrays import Floats
from sohpls._core import kernels, thread_count


def linear_model(
    columns: Floats, response: Floats, extra_noise: Floats | None = None
) -> kernels.LinearModel:
    """`extra_noise` has each run's known noise variance beyond the common one."""
    return kernels.LinearModel(columns, response, extra_noise, thread_count())
