"""Samples a network's posterior: Hamiltonian trajectories of the weights, in turn with Gibbs draws
of their scales and of the noise. The single best network would overfit a few hundred runs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sohpls._arrays import Bools, Floats
from sohpls._core import kernels, multiply
from sohpls._network.features import DEGREE
from sohpls._network.noise import Noise
from sohpls._network.prior import Scales

# The first trajectories are short, and leave the scales as they are.
_WARM_UP, _SHORT, _LEAPS = 8, 15, 50
# The rise in energy that the step size aims at, and the one past which a move is refused. There is
# no Metropolis test: the bias of long steps costs less than the slow mixing of short ones.
_USUAL_RISE, _REFUSED = 2, 20


@dataclass(frozen=True, eq=False)
class Sample:
    """The runs as a network sees them. Without gradients, the last two have no rows."""

    features: Floats
    values: Floats
    slopes: Floats
    gradients: Floats  # variables x runs, with NaN where unknown

    @cached_property
    def known(self) -> Bools:
        return np.isfinite(self.gradients)


class State(NamedTuple):
    weights: Floats
    linear: Floats
    noise: float


class Chain:
    def __init__(self, sample: Sample, relevance: Floats, least_noise: float, seed: int) -> None:
        self._sample, self._rng = sample, np.random.default_rng(seed)
        self._gradients = np.nan_to_num(sample.gradients)
        self._scales = Scales(relevance, self._rng)
        self._noise = Noise(sample.known, least_noise, self._rng)
        variances, runs = self._scales.of_weights(), len(sample.values)
        weights = self._rng.standard_normal(len(variances)) * np.sqrt(variances) / 2
        self.state = State(weights, np.zeros(len(sample.features) + 1), 1.0)
        # Each weight's curvature, times the noise.
        self._stiffness, self._step, self.rounds = np.full(len(weights), runs / 2), 0.1, 0
        columns = np.vstack([sample.features, np.ones(runs)])
        self._normal = multiply(columns, columns.T)

    def advance(self, rounds: int) -> State:
        for _ in range(rounds):
            self._round()
        return self.state

    def _round(self) -> None:
        sample, rng, noise = self._sample, self._rng, self._noise.variance
        self.rounds += 1
        warm, prior = self.rounds > _WARM_UP, 1 / self._scales.of_weights()
        precisions = self._noise.gradient_precisions
        weights, linear, rise, curvatures, residuals = kernels.move_network(
            sample.features,
            sample.values,
            1 / noise,
            sample.slopes,
            self._gradients,
            precisions,
            self.state.weights,
            rng.standard_normal(len(prior)),
            self._step * rng.uniform(0.8, 1.1) / np.sqrt(prior + self._stiffness / noise),
            prior,
            self._linear_precision(precisions),
            rng.standard_normal(len(self._normal)),
            _LEAPS if warm else _SHORT,
        )
        if not (rise < _REFUSED and np.isfinite(curvatures).all()):
            self._step *= 0.75
            return
        self._step *= 1 + 0.08 * min(max(1 - rise / _USUAL_RISE, -2), 1)
        self._stiffness += (0.3 if warm else 0.1) * (curvatures * noise - self._stiffness)
        self._noise.redraw(residuals)
        if warm:
            self._scales.redraw(weights, linear)
        self.state = State(weights, linear, self._noise.variance)

    def _linear_precision(self, gradient_precisions: Floats) -> Floats:
        precision = self._normal / self._noise.variance
        precision.flat[:: len(precision) + 1] += 1 / self._scales.of_linear_part()
        if count := len(gradient_precisions):
            slopes = self._sample.slopes.reshape(count, DEGREE, -1)
            blocks = (slopes * gradient_precisions[:, None])[:, None] * slopes[:, :, None]
            rows = np.arange(count * DEGREE).reshape(count, DEGREE)
            precision[rows[:, :, None], rows[:, None, :]] += blocks.sum(axis=3)
        return precision
