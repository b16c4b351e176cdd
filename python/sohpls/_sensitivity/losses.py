"""The moments of an output over the runs that give it, where those were not lost by chance.

The model's own moments hold its extrapolation to where there are no results. Its values at all the
attempts, and at those with a result, show how far that moves them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._checks.crashes import check_clustering
from sohpls._data.runs import Runs
from sohpls._sensitivity.moment_check import Moments
from sohpls._surrogates.model import Model


class Losses(NamedTuple):
    attempts: Runs
    weights: Callable[[], Floats]  # of the attempts, under the distribution that is analysed

    def conditioned(self, model: Model, whole: Moments) -> tuple[Moments, Moments] | None:
        """The moments given a result and their sampling errors, unless no loss is clustered."""
        if not check_clustering(self.attempts, known := self.attempts.known):
            return None
        values, weights = model.predict(self.attempts.rows), self.weights()
        noise, (means, variances) = model.noise_variances(self.attempts.rows), ([], [])
        for counted in (known * weights, np.broadcast_to(weights, known.shape)):
            shares = counted / counted.sum(axis=1, keepdims=True)
            mean = np.sum(shares * values, axis=1, keepdims=True)
            squares = (values - mean) ** 2 + noise
            variance = np.sum(shares * squares, axis=1, keepdims=True).clip(1e-300)
            # Each estimate stands beside every run's influence on it.
            means.append(np.hstack([mean, shares * (values - mean)]))
            variances.append(np.hstack([np.log(variance), shares * (squares / variance - 1)]))
        shift, growth = means[0] - means[1], variances[0] - variances[1]
        given = Moments(whole.means + shift[:, 0], whole.variances * np.exp(growth[:, 0]))
        errors = (
            np.linalg.norm(own[:, 1:], axis=1) for own in (shift, growth * given.variances[:, None])
        )
        return given, Moments(*errors)
