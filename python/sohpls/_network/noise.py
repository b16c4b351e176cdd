"""The noise levels of a network's runs, which are sampled with its weights."""

import numpy as np

from sohpls._arrays import Bools, Floats

# As shares of the variance. Single precision cannot follow less noise than the last.
_START, _LEAST = 0.1, 1e-8
# Degrees of freedom. An adjoint can fail in one run, and a kink makes a gradient jump.
_OF_A_RUN, _OF_A_VARIABLE = 3, 4
# No noise is below this share of the largest: a gradient met exactly would freeze the chain.
_SPREAD = 0.01


class Noise:
    """One variance for the values. A gradient's is its variable's over its run's weight."""

    def __init__(self, known: Bools, least: float, rng: np.random.Generator) -> None:
        self._known, self._least, self._rng = known, max(least, _LEAST), rng
        self.variance = _START
        self._variables, self._runs = np.full(len(known), _START), np.ones(known.shape[1])

    @property
    def gradient_precisions(self) -> Floats:
        return self._known * self._runs / self._variables[:, None]

    def redraw(self, residuals: Floats) -> None:
        squares, draw = residuals**2, self._rng.chisquare
        self.variance = max(float(squares[0].sum() / draw(squares.shape[1])), self._least)
        if not len(self._known):
            return
        squares, counts = squares[1:] * self._known, self._known.sum(axis=1)
        usual = np.count_nonzero(counts) / np.sum((counts > 0) / self._variables)
        sums = (squares * self._runs).sum(axis=1) + _OF_A_VARIABLE * usual
        variances = sums / draw(counts + _OF_A_VARIABLE)
        self._variables = np.maximum(variances, _SPREAD * max(variances.max(), self.variance))
        # A run's entries err together, so they count as one.
        means = (squares / self._variables[:, None]).sum(axis=0) / self._known.sum(axis=0).clip(1)
        self._runs = (_OF_A_RUN + 1) / (_OF_A_RUN + means)
