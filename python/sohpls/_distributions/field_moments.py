"""The mean and the covariance of a random field's Gaussian part, at any points."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError, positive_number
from sohpls._frames.coercion import check_finite
from sohpls._frames.floats import as_floats

Moments = Callable[[Floats], tuple[Floats, Floats]]


def stated_moments(
    own: Floats, mean: Any, covariance: Any, lognormal: bool, points: Floats
) -> tuple[Floats, Floats]:
    """A matrix, or a mean for each point, is known only at the field's `own` points."""
    means = per_point("mean", mean, len(own), positive=lognormal)
    is_even = not np.ptp(means)
    places = _places(points, own) if not (is_even and callable(covariance)) else [0] * len(points)
    matrix = (
        _covariance_matrix(points, covariance)
        if callable(covariance)
        else _covariance_matrix(own, covariance)[np.ix_(places, places)]
    )
    means = means[places]
    if not lognormal:
        return means, matrix
    if (relative := matrix / np.outer(means, means)).min() <= -1:
        raise SohplsError("No lognormal field with this mean has so negative a covariance.")
    matrix = np.log1p(relative)
    return np.log(means) - np.diag(matrix) / 2, matrix


def _places(points: Floats, own: Floats) -> list[int]:
    """The field's own points come first, even where some of them coincide."""
    places, rows = list(range(len(own))), own.reshape(len(own), -1)
    for point in points[len(own) :]:
        if (gaps := np.abs(rows - point).max(axis=1)).min() > 1e-9 * np.abs(rows).max():
            raise SohplsError(
                f"The measurement at {point} is not at one of the field's points. Between them, "
                "the field needs its covariance as a function and a single mean."
            )
        places.append(int(gaps.argmin()))
    return places


def exponential_moments(
    mean: float, std: float, length: float, points: Floats
) -> tuple[Floats, Floats]:
    distances = np.abs(np.subtract.outer(points, points))
    return np.full(len(points), mean), std**2 * np.exp(-distances / length)


def conditioned_moments(
    prior: Moments, measured: Floats, values: Floats, variances: Floats, points: Floats
) -> tuple[Floats, Floats]:
    """Those given `values` at the `measured` points, with errors of those variances."""
    from scipy.linalg import LinAlgError, cholesky, solve_triangular

    (means, matrix), count = prior(np.concatenate([points, measured])), len(points)
    try:
        factor = cholesky(matrix[count:, count:] + np.diag(variances), lower=True)
    except LinAlgError:
        raise SohplsError(
            "Some measurements are so close that the field cannot differ between them. Give them "
            "an error above 0."
        ) from None
    gains = solve_triangular(factor, matrix[count:, :count], lower=True)
    surprises = solve_triangular(factor, values - means[count:], lower=True)
    return means[:count] + surprises @ gains, matrix[:count, :count] - gains.T @ gains


def per_point(name: str, given: Any, count: int, *, positive: bool) -> Floats:
    values = as_floats(name, given)
    if values.shape not in ((), (count,)) or not np.isfinite(values).all():
        raise SohplsError(f"{name} must be one finite number, or one for each of {count} points.")
    if positive:
        positive_number(name, values.min())
    return np.broadcast_to(values, count)


def _covariance_matrix(points: Floats, covariance: Any) -> Floats:
    if callable(covariance):
        covariance = [[covariance(a, b) for b in points] for a in points]
    matrix = as_floats("covariance", covariance)
    expected = (len(points), len(points))
    if matrix.shape != expected:
        raise SohplsError(f"covariance must have shape {expected}, but it has {matrix.shape}.")
    check_finite("covariance", matrix)
    if np.abs(matrix - matrix.T).max() > 1e-8 * np.abs(matrix).max() or np.trace(matrix) <= 0:
        raise SohplsError("covariance must be symmetric with a positive diagonal, but it is not.")
    return matrix
