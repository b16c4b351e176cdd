"""A series as a nonlinear autoregression: each output follows from the few before it.

    y[k] = a' l + p(l) + b' u,  with l = (y[k - 1], ..., y[k - 4]) and a cubic p

It is a polynomial NARX model (Billings, 2013) whose coefficients may change from step to step, so
it need not be told which input acts when. A prediction feeds on its own earlier outputs.
"""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import NamedTuple, Self

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._base.progress import stage
from sohpls._core import kernels, map_threads, multiply, thread_count
from sohpls._core.linalg import inverse_factor
from sohpls._surrogates.features import FeatureValues
from sohpls._surrogates.member import Member
from sohpls._surrogates.relevance.posterior import linear_model

# Four lags hold the state of two masses on springs, and a cubic is a spring's first stiffening.
_LAGS = 4
# Outputs count as a series if there are so many, and the lags typically explain this share of one.
_LEAST_OUTPUTS, _EXPLAINED = 10, 0.9
# p holds its value beyond this multiple of the runs' range, so that a prediction cannot explode.
_REACH = 1.5
# MacKay's updates, from this variance for the noise and for all but the linear terms of the lags.
_ROUNDS, _START = 12, 1e-3


def _monomials(s: Floats) -> Floats:
    """Those of degrees 2 and 3 in the rows of s, in the order that the core's kernel takes."""
    pairs = combinations_with_replacement(range(len(s)), 2)
    return np.array([s[a] * s[b] * factor for a, b in pairs for factor in (1, *s[b:])])


@dataclass(frozen=True, eq=False)
class Autoregression(Member):
    """Its outputs are the steps with the `numbers`. The arrays before those have a row a step."""

    kind = "autoregression"
    whitening: Floats  # the flattened matrix from the lags, the earliest first, to coordinates
    bounds: Floats  # on the size of the coordinates that p takes
    constants: Floats
    linear: Floats  # the coefficients of the coordinates
    curved: Floats  # those of p
    slopes: Floats  # those of the variables
    numbers: Ints
    matches: Floats  # outputs x variables: the squares of their inner products over the runs

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def relevance(self) -> Floats:
        return self.matches

    @property
    def description(self) -> str:
        return "with an autoregression"

    @property
    def cost(self) -> float:
        return len(self.slopes) * (10 + len(self.places) / 8)

    def outputs(self, numbers: list[int]) -> Self:
        return replace(self, numbers=self.numbers[numbers], matches=self.matches[numbers])

    def evaluate(self, values: FeatureValues, single: bool = False) -> Floats:
        forcing = multiply(self.slopes, values.linear_of(self.places)) + self.constants
        recursion = self.whitening, self.bounds, self.linear, self.curved
        return kernels.autoregress(forcing, *recursion, thread_count())[self.numbers]


class SeriesFit(NamedTuple):
    model: Autoregression
    errors: Floats  # of running forward from the runs' inputs, plus each step's leave-one-out error


def _lags(outputs: Floats) -> list[Floats]:
    padded = np.vstack([np.zeros((_LAGS, outputs.shape[1])), outputs])
    return [padded[k : k + _LAGS] for k in range(len(outputs))]


def is_series(outputs: Floats) -> bool:
    """Whether the standardised outputs follow from those before, and have the runs to show how."""
    count, runs = outputs.shape
    # A step's polynomial needs two runs for each of its terms.
    if count < _LEAST_OUTPUTS or runs < 2 * len(_monomials(np.zeros(_LAGS))):
        return False
    left = [
        linear_model(lagged, y).posterior(np.ones(_LAGS), _START).residual
        for lagged, y in zip(_lags(outputs), outputs, strict=True)
    ]
    return bool(np.median(np.var(left, axis=1)) <= 1 - _EXPLAINED)


def fit_autoregression(seen: FeatureValues, outputs: Floats) -> SeriesFit | None:
    """A step for each of the standardised outputs, if they are a series."""
    if not is_series(outputs):
        return None
    (count, runs), lags = outputs.shape, _lags(outputs)
    one = stage(1 / count)(lambda k: _fit_step(lags[k], seen.linear, outputs[k]))
    left_out, *parts = map(np.array, zip(*map_threads(one, range(count)), strict=True))
    matches = multiply(outputs, seen.linear.T) ** 2 + runs
    arrays = *parts, np.arange(count), matches
    model = Autoregression(seen.features, np.arange(len(seen.linear)), *arrays)
    return SeriesFit(model, np.mean((model.evaluate(seen) - outputs) ** 2 + left_out**2, axis=1))


def _fit_step(lags: Floats, u: Floats, y: Floats) -> tuple[Floats, ...]:
    """A sparse Bayesian regression (Tipping, 2001). The inputs that do not act drop out.

    Its leave-one-out residuals come before the step's row of each of an `Autoregression`'s arrays.
    """
    # The latest lag comes first, so that the later coordinates are ever finer differences.
    latest = lags[::-1]
    whitening = inverse_factor(multiply(latest, latest.T) / len(y), 1e-8)[0][:, ::-1].copy()
    curved = _monomials(s := multiply(whitening, lags))
    model = linear_model(np.vstack([np.ones(len(y)), s, curved, u]), y)
    variances = np.append(np.ones(1 + _LAGS), np.full(len(curved) + len(u), _START))
    noise = _START
    for _ in range(_ROUNDS):
        posterior = model.posterior(variances, noise)
        variances = np.clip(variances * np.exp(posterior.evidence.step()[0]), 1e-18, 10)
        noise = max(posterior.noise, 1e-12)
    parts = np.split(posterior.coefficients, [1, 1 + _LAGS, 1 + _LAGS + len(curved)])
    return posterior.left_out(), whitening.ravel(), _REACH * np.abs(s).max(axis=1), *parts
