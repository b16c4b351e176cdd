"""The directions from which a descent starts. `u` is variables x runs."""

import numpy as np
from scipy.special import ndtri

from sohpls._base.arrays import Floats, mid_ranks
from sohpls._core import multiply
from sohpls._surrogates.ridge.linear import fit_linear

# Power iteration then separates eigenvalues that differ by a tenth.
_POWER_STEPS = 60


def first_directions(u: Floats, values: Floats) -> list[Floats]:
    """The slope of the values' normal scores, and the direction in which they are most curved.

    Where the link is monotone and the coordinate is normal, those scores are the coordinate itself.
    """
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    scores = ndtri(mid_ranks(counts) / len(values))[places]
    return [fit_linear(u, scores).coefficients[:-1], most_curved(u, values)]


def further_directions(u: Floats, residual: Floats, s: Floats) -> list[Floats]:
    """How the residual's slope changes with one of the whitened coordinates s and with its square,
    and the direction in which it is most curved. All are uncorrelated with those coordinates."""
    u = u - multiply(multiply(u, s.T), s) / len(residual)
    changes = (multiply(factor * residual, u.T) for factor in (s, s**2 - 1))
    steepest = [change[np.argmax(np.sum(change**2, axis=1))] for change in changes]
    return [*steepest, most_curved(u, residual)]


def most_curved(u: Floats, values: Floats) -> Floats:
    """Li's principal Hessian direction (JASA 87, 1992)."""
    # Bounded weights keep a few large values from deciding the direction.
    weights = np.tanh(values / (2 * values.std() + 1e-300))
    return leading_vectors(u, weights - weights.mean(), 1)[0]


def leading_vectors(x: Floats, weights: Floats, count: int) -> Floats:
    """The eigenvectors of x diag(weights) x' with the largest eigenvalues in size, as rows."""
    vectors = np.zeros((0, len(x)))
    for _ in range(count):
        # This start does not depend on the order of the rows or of the columns.
        vector = x[:, np.argmax(np.sum(x**2, axis=0) * np.abs(weights))]
        for _ in range(_POWER_STEPS):
            vector = np.einsum("jr,r->j", x, weights * np.einsum("j,jr->r", vector, x))
            vector /= np.linalg.norm(vector) + 1e-300
        vectors = np.vstack([vectors, vector])
        x = x - np.outer(vector, np.einsum("j,jr->r", vector, x))
    return vectors
