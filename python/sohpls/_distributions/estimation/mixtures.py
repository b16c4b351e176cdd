"""A mixture of normal distributions for two columns of normal scores, fitted by EM."""

import warnings

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._distributions.dependence.mixture import Mixture, log_total

# Each component also has so many rows of a broad prior, so that none can shrink onto a few points.
# It is the least number for which an inverse Wishart prior in two variables has a mean.
_PRIOR_ROWS = 4
# Bounds on the work: the rounds, and the gain in log-likelihood below which they stop.
_ROUNDS, _SETTLED = 200, 0.05


def fit_mixture(z: Floats, given: Floats, components: int) -> Mixture:
    """It starts from the clusters of k-means."""
    from scipy.cluster.vq import kmeans2

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an empty cluster stays at the prior
        labels = kmeans2(np.column_stack([given, z]), components, minit="++", rng=0)[1]
    shares, likelihood = np.eye(components)[:, labels], -np.inf
    powers = np.array([np.ones(len(z)), given, z, given**2, given * z, z**2])
    prior = _PRIOR_ROWS * powers[3:].mean(axis=1)[:, None, None] / components**2
    for _ in range(_ROUNDS):
        sums = np.einsum("kr,pr->pk", shares, powers)[:, :, None]
        masses = sums[0] + 1e-9
        a, b = sums[1:3] / masses
        aa, ab, bb = (sums[3:] - masses * [a * a, a * b, b * b] + prior) / (masses + _PRIOR_ROWS)
        found = Mixture(masses / masses.sum(), a, aa**0.5, b, ab / aa, np.sqrt(bb - ab**2 / aa))
        logs = found.joint_log_densities(z, given)
        totals = log_total(logs)
        shares, previous, likelihood = np.exp(logs - totals), likelihood, totals.sum()
        if abs(likelihood - previous) < _SETTLED:
            break
    return found
