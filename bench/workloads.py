"""The programs that part `commands` times, in calls that every release has.

Each returns its error: on new runs for a fit, and as the intervals' relative width for a search.
"""

from collections.abc import Callable

import numpy as np

import sohpls
from wide_models import RIDGES, oscillator

_STANDARD = sohpls.Normal(mean=0, std=1)


def _fitted(model: Callable[[np.ndarray], np.ndarray], count: int, runs: int) -> float:
    inputs = sohpls.Inputs(count * [_STANDARD])
    X, new = inputs.sample(runs, seed=0), inputs.sample(2000, seed=1, design="random")
    predicted, truth = sohpls.fit(X, model(X), inputs).predict(new), model(new)
    return float(np.mean((predicted - truth) ** 2) / np.mean(truth.var(axis=0)))


def series() -> float:
    return _fitted(oscillator, 100, 400)


def wide_ridge() -> float:
    ridge = RIDGES["exp(0.6 s)"]
    return _fitted(ridge, ridge.inputs, ridge.runs)


def _searched(name: str, seeds: int) -> float:
    case = getattr(sohpls.cases, name)()
    found = [
        sohpls.refine_failure(
            case.model, case.inputs, above=case.threshold, max_runs=200, seed=seed
        )
        for seed in range(seeds)
    ]
    return float(np.mean([np.ptp(own.interval) / own.probability for own in found]))


def beam_searches() -> float:
    return _searched("beam", 5)


def truss_searches() -> float:
    return _searched("plane_truss", 3)


def wide_search() -> float:
    ridge, inputs = RIDGES["exp(0.6 s)"], sohpls.Inputs(200 * [_STANDARD])
    found = sohpls.refine_failure(ridge, inputs, above=np.exp(2.1), max_runs=400, seed=0)
    return float(np.ptp(found.interval) / found.probability)


WORKLOADS = {
    "The oscillator's series": series,
    "A ridge in 200 inputs": wide_ridge,
    "Five searches on the beam": beam_searches,
    "Three searches on the plane truss": truss_searches,
    "A search in 200 inputs": wide_search,
}
