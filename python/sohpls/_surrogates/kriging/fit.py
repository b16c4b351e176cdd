"""Kriging of one output, tuned to one threshold."""

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._core import multiply
from sohpls._core.linalg import inverse_factor, solve
from sohpls._data.runs import Runs
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.kriging.covariance import Covariance
from sohpls._surrogates.kriging.likelihood import Start, learn_covariance
from sohpls._surrogates.kriging.model import GaussianProcess, Kriging
from sohpls._surrogates.ridge.starts import most_curved

# Learning costs the cube of the runs, many times over.
_LEARNING_RUNS, MOST_RUNS = 300, 1500
# The variables that may be local: so many by their slope, and then by what a plane leaves.
_STEEPEST, _CANDIDATES = 4, 12
# Directions among all the variables need this many runs for each.
_RUNS_A_VARIABLE = 3
# The inverse length scale from which the likelihood starts, per standard deviation.
_START_RATE = 1.2


def fit_kriging(runs: Runs, distribution: JointDistribution, threshold: float) -> Kriging:
    """The model of the runs' only output."""
    return GaussianProcess.of(runs, distribution, threshold, _learned).mean()


def learns_directions(variables: int, runs: int) -> bool:
    """Whether so many runs are enough for directions among all of so many variables."""
    return _RUNS_A_VARIABLE * variables <= min(runs, _LEARNING_RUNS)


def _learned(table: Floats, excess: Floats, varied: Ints) -> Covariance:
    some = np.sort(np.random.default_rng(0).permutation(len(excess))[:_LEARNING_RUNS])
    x = table[2 * varied]
    slopes, rest = _plane(x, excess)
    (places, rates), oblique = _axes(x, slopes, rest), None
    if len(varied) > _CANDIDATES and learns_directions(len(varied), len(excess)):
        curved = most_curved(x - x.mean(axis=1, keepdims=True), rest)
        oblique = Start(varied, np.array([0.2 * _unit(slopes), _START_RATE / 2 * curved]))
    axes = Start(varied[places], rates)
    return learn_covariance(table[:, some], excess[some], axes, oblique)


def _plane(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The slopes and residuals of a ridge regression, too strong for a plane to meet every run."""
    x = x - x.mean(axis=1, keepdims=True)
    factor, ridge = inverse_factor(multiply(x.T, x), 0.1 * len(x))
    dual = solve(factor, y - y.mean())
    return np.einsum("jr,r->j", x, dual), ridge * dual


def _axes(x: Floats, slopes: Floats, rest: Floats) -> Start:
    """The steepest and the most curved rows of x, with their starting rates."""
    chosen, weights = np.arange(len(x)), np.ones(len(x))
    if len(x) > _STEEPEST:
        # What a cubic in each variable explains of the rest, and of its size as in an interaction.
        shapes = np.linalg.qr(x[:, :, None] ** np.arange(4))[0][:, :, 1:]
        bends = sum(
            np.sum(np.einsum("jrn,r->jn", shapes, _unit(target)) ** 2, axis=1)
            for target in (rest, np.abs(rest))
        )
        steepest = np.argsort(-np.abs(slopes), kind="stable")[:_STEEPEST]
        chosen = np.sort(
            list(dict.fromkeys([*steepest, *np.argsort(-bends, kind="stable")]))[:_CANDIDATES]
        )
        sizes = np.maximum(np.sqrt(bends / (np.max(bends) + 1e-300)), np.abs(_unit(slopes)))
        weights = sizes[chosen].clip(0.1, 1)
    return Start(chosen, np.diag(_START_RATE * _unit(weights)))


def _unit(vector: Floats) -> Floats:
    return vector / (np.linalg.norm(vector) + 1e-300)
