"""Kriging of one output, tuned to one threshold."""

import numpy as np

from sohpls._arrays import Floats
from sohpls._basis.basis import Basis
from sohpls._core import multiply
from sohpls._inputs.runs import Runs
from sohpls._kriging.likelihood import Start, learn_covariance
from sohpls._kriging.surrogate import Posterior
from sohpls._regression.relevance.posterior import inverse_factor, solve

# Learning costs the cube of the runs, many times over.
_LEARNING_RUNS, MOST_RUNS = 300, 1500
# The variables that may be local: so many by their slope, and then by what a plane leaves.
_STEEPEST, _CANDIDATES = 4, 12
# Directions among all the variables need this many runs for each.
_RUNS_A_VARIABLE = 3
_START_RATE = 1.2


def krige(runs: Runs, threshold: float) -> Posterior:
    basis = Basis.for_runs(runs.law.marginals, runs.levels.counts - 1, 2, "auto")
    table, scale = basis.table(basis.from_physical(runs.rows.T)), float(runs.scale[0])
    excess, varied = (runs.values[0] - threshold) / scale, np.flatnonzero(basis.caps)
    some = np.sort(np.random.default_rng(0).permutation(len(runs))[:_LEARNING_RUNS])
    x = table[2 * varied]
    slopes, rest = _plane(x, excess)
    (places, rates), oblique = _axes(x, slopes, rest), None
    if _CANDIDATES < len(varied) <= len(some) / _RUNS_A_VARIABLE:
        oblique = Start(varied, _directions(x, slopes, rest))
    axes = Start(varied[places], rates)
    covariance = learn_covariance(table[:, some], excess[some], axes, oblique)
    return Posterior(basis, covariance, table, excess, threshold, scale)


def _plane(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The slopes and residuals of a ridge regression, too strong for a plane to meet every run."""
    x = x - x.mean(axis=1, keepdims=True)
    factor, ridge = inverse_factor(multiply(x.T, x), 0.1 * len(x))
    dual = solve(factor, y - y.mean())
    return np.einsum("jr,r->j", x, dual), ridge * dual


def _axes(x: Floats, slopes: Floats, rest: Floats) -> Start:
    """Of the rows of x, the steepest and the most curved."""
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


def _directions(x: Floats, slopes: Floats, rest: Floats) -> Floats:
    """The plane's, and the one in which what it leaves is most curved (Li's principal Hessian)."""
    x = x - x.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(multiply(x * rest, x.T))
    return np.array([0.2 * _unit(slopes), _START_RATE / 2 * vectors[:, np.argmax(np.abs(values))]])


def _unit(vector: Floats) -> Floats:
    return vector / (np.linalg.norm(vector) + 1e-300)
