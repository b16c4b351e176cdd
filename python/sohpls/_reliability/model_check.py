"""A failure probability from the true model, with the surrogate only guiding the sampling."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from sohpls._arrays import Floats
from sohpls._reliability.failure import Surrogate, explore_rarer_side
from sohpls._reliability.limit_state import Event
from sohpls._reliability.results import FailureProbability
from sohpls._reliability.sampling import estimate, importance_density
from sohpls._text import counted


def check_against_model(
    surrogate: Surrogate,
    event: Event,
    evaluate: Callable[[Floats], Floats],
    runs: int,
    confidence: float,
    rng: np.random.Generator,
) -> FailureProbability:
    """Unbiased whatever the surrogate, because the density covers all of the inputs' law.

    The surrogate's own probability serves as a control variate: the runs estimate only the
    probability of the points that it classes wrongly.
    """
    state, tail = explore_rarer_side(surrogate.expansion, event, rng)
    density = importance_density(tail, rng)
    z = density.draw(runs, rng)
    weights = density.weights(z)
    values = evaluate(surrogate.runs.inputs.from_standard(state.completed(z, rng).T))
    lost = ~np.isfinite(values)
    failed = lost | (event.excess(values) > 0)
    rarer = failed if state.event == event else ~failed
    own = estimate(state, tail, "auto", 0.002, None, rng)
    corrections = weights * (rarer.astype(float) - (state.excess(z) > 0))
    probability = own.probability + corrections.mean()
    # Few runs are classed wrongly, or none, so the variance allows for two more of usual weight.
    usual = np.sqrt(np.mean(weights[np.argsort(np.abs(state.excess(z)))[: max(3, runs // 5)]] ** 2))
    error = math.sqrt(own.error**2 + (runs * corrections.var() + 2 * usual**2) / runs**2)
    if state.event != event:
        probability = 1 - probability
    half = ndtri((1 + confidence) / 2) * error
    lower, probability, upper = np.clip(probability + half * np.array([-1, 0, 1]), 0, 1).tolist()
    doubts = []
    if lost.any():
        doubts.append(f"{counted(int(lost.sum()), 'run')} gave no result, and counted as failures.")
    if abs(corrections.mean()) > max(half, 0.15 * own.probability):
        doubts.append(
            "The model disagrees with the surrogate about failure. This estimate is unbiased, but "
            "a failure region that the surrogate misses is sampled thinly, so its interval may be "
            "short."
        )
    return FailureProbability(
        probability,
        (lower, upper),
        confidence,
        error / probability if probability else math.inf,
        "model",
        runs,
        len(surrogate.runs) + surrogate.runs.dropped + runs,
        surrogate.runs.outputs[0],
        f"{surrogate.runs.outputs[0]} {event}",
        event.threshold,
        doubts,
    )
