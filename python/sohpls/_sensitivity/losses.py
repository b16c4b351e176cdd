"""The moments of an output over the runs that give it, where those were not lost by chance.

The model's own moments hold its extrapolation to where there are no results. Its values at some
points, with and without their chances of a result, show how far that moves them.
"""

from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._sensitivity.moment_check import Moments
from sohpls._surrogates.model import Model


class Losses(NamedTuple):
    rows: Floats  # a sample of the distribution
    chances: Floats  # outputs x points: the probability of a result
    predicted: bool  # whether the chances come from a regression, and not from the runs themselves

    def conditioned(self, model: Model, whole: Moments) -> tuple[Moments, Moments]:
        """The moments given a result, and their standard errors."""
        values, noise = model.predict(self.rows), model.noise_variances(self.rows)
        means, variances = [], []
        for counted in (self.chances + 1e-300, np.ones(values.shape)):
            shares = counted / counted.sum(axis=1, keepdims=True)
            mean = np.sum(shares * values, axis=1, keepdims=True)
            squares = (values - mean) ** 2 + noise
            variance = np.sum(shares * squares, axis=1, keepdims=True).clip(1e-300)
            # Each estimate stands beside every point's influence on it.
            means.append(np.hstack([mean, shares * (values - mean)]))
            variances.append(np.hstack([np.log(variance), shares * (squares / variance - 1)]))
        shift, growth = means[0] - means[1], variances[0] - variances[1]
        given = Moments(whole.means + shift[:, 0], whole.variances * np.exp(growth[:, 0]))
        # A regression blurs the edge of the region, so its move may be anything up to double.
        sizes = np.append(self.predicted / 2, np.ones(len(self.rows)))
        moves = shift * sizes, growth * sizes * given.variances[:, None]
        return given, Moments(*(np.linalg.norm(move, axis=1) for move in moves))
