"""A regularised linear fit, whose penalty maximises the marginal likelihood (MacKay, 1992)."""

from collections.abc import Sequence

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._core import kernels
from sohpls._surrogates.relevance.posterior import linear_model
from sohpls._surrogates.relevance.targets import NoiseAndAliasing

# The updates settle to a few percent in so many rounds.
_ROUNDS = 6
_PLAIN = NoiseAndAliasing(aliased=False, least_noise=0.0)


def fit_linear(
    u: Floats, response: Floats, layout: NoiseAndAliasing = _PLAIN, groupings: Sequence[Ints] = ()
) -> kernels.Posterior:
    """The first coefficients are the slopes along the rows of u, and the last is the constant.

    Each grouping gives its groups of runs an intercept of their own, as in a mixed model. Runs
    that share a scenario then count as one witness of the scenario's slopes, and not as many.
    """
    intercepts = [groups == np.arange(groups.max() + 1)[:, None] for groups in groupings]
    columns = np.vstack([u, *intercepts, np.ones(len(response))])
    model = linear_model(columns, response, layout.extra_noise)
    kinds = np.repeat(
        np.arange(1 + len(intercepts), dtype=np.int32), [len(u), *map(len, intercepts)]
    )
    # The slopes, each grouping and the noise start with half of the response's variance.
    variances, noise = np.append(0.5 / len(u), np.full(len(intercepts), 0.5)), 0.5
    for _ in range(_ROUNDS):
        posterior = model.posterior(np.append(variances[kinds], 1), noise)
        variances *= np.exp(posterior.evidence.pooled(kinds).step()[0])
        noise = max(posterior.noise, layout.least_noise)
    return posterior
