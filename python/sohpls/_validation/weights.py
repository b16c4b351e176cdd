"""The one chooser among models: the weights that best combine their held-out residuals.

No weight is negative, and their sum is 1.
"""

import numpy as np
from scipy.special import stdtrit

from sohpls._base.arrays import Floats

# Residuals count as Student's with these degrees of freedom (Lange, Little and Taylor, JASA 84,
# 1989). Under least squares, a few large ones would decide the weights.
_FREEDOM, _ROUNDS = 4, 6
_MEDIAN_SQUARE = stdtrit(_FREEDOM, 0.75) ** 2
# Least squares is taken after all if those weights double its squared error, or add so many
# standard errors to it.
_STANDARD_ERRORS = 2
# A few hundred runs cannot tell a smaller weight from 0, and each candidate costs time to sample.
_LEAST_WEIGHT = 0.1


def stacking_weights(
    residuals: Floats,
    run_weights: Floats | float = 1.0,
    noise: Floats | float = 0.0,
    risks: Floats | float = 0.0,
) -> Floats:
    """A weight for each candidate, from `residuals` of the shape (candidates, runs).

    `run_weights` tell how much each run counts, and `noise` is its known variance. `risks` are
    further squared errors of the candidates, which the residuals do not show.
    """
    candidates, runs = residuals.shape
    risks = np.broadcast_to(risks, candidates)
    counted = np.broadcast_to(run_weights, runs) > 0
    run_weights, noise = (np.broadcast_to(each, runs)[counted] for each in (run_weights, noise))
    residuals = residuals[:, counted]
    if candidates == 1 or not residuals[0].any():
        return np.eye(candidates)[0]
    weights = _robust_weights(residuals, run_weights, noise, risks)
    if not (kept := weights >= _LEAST_WEIGHT).all():
        weights[kept] = stacking_weights(residuals[kept], run_weights, noise, risks[kept])
    return weights * kept


def _robust_weights(residuals: Floats, run_weights: Floats, noise: Floats, risks: Floats) -> Floats:
    # The most precise runs show the models' own error, to which the others add their noise.
    precise = noise <= (low := np.quantile(noise, 0.25))

    def variances(squares: Floats) -> Floats:
        usual = np.median(squares[precise]) / _MEDIAN_SQUARE
        return usual + np.maximum(noise - low, 0) + 1e-30

    precisions = run_weights / variances(np.min(residuals**2, axis=0))
    weights = plain = least_squares_weights(residuals, precisions, risks)
    for _ in range(_ROUNDS):
        squares = np.einsum("c,cr->r", weights, residuals) ** 2
        robust = run_weights / (_FREEDOM * variances(squares) + squares)
        weights = least_squares_weights(residuals, robust, risks)

    def losses(trial: Floats) -> Floats:
        squares = np.einsum("c,cr->r", trial, residuals) ** 2
        return squares * precisions / precisions.mean() + np.sum(risks * trial**2)

    least = losses(plain)
    gaps = losses(weights) - least
    allowed = min(least.mean(), _STANDARD_ERRORS * gaps.std() / len(gaps) ** 0.5)
    return plain if gaps.mean() > allowed else weights


def least_squares_weights(residuals: Floats, precisions: Floats, risks: Floats) -> Floats:
    """Minimises w'Aw on the simplex. That w is a multiple of the v >= 0 that minimises
    v'Av + (sum(v) - 1)^2, which is a non-negative least-squares problem."""
    from scipy.optimize import nnls

    rows = np.vstack([(residuals * np.sqrt(precisions / precisions.sum())).T, np.diag(risks**0.5)])
    # Columns of unit length keep the problem well conditioned, whatever the candidates' errors.
    sizes = np.linalg.norm(rows, axis=0) + 1e-150
    ones = sizes.min() / sizes
    found = nnls(np.vstack([rows / sizes, ones]), np.append(np.zeros(len(rows)), 1.0))[0] * ones
    return found / found.sum()
