"""A failure probability from the true model, with the surrogate only guiding the sampling."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp, ndtri

from sohpls._arrays import Floats
from sohpls._reliability.counting import Claim
from sohpls._reliability.failure import WIDE, result_of
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.mixture import Mixture
from sohpls._reliability.part import Part
from sohpls._reliability.results import FailureProbability
from sohpls._reliability.sampling import Estimate, estimate, importance_density
from sohpls._reliability.tail import explore_rarer_side
from sohpls._text import counted

# The share of the runs that look for failure where the surrogate expects none.
_SCOUTING = 0.3


def check_against_model(
    fit: Part,
    evaluate: Callable[[Floats], Floats],
    runs: int,
    confidence: float,
    rng: np.random.Generator,
) -> FailureProbability:
    """Unbiased whatever the surrogate, because the density covers all of the inputs' law.

    The surrogate's own probability serves as a control variate: the runs estimate only the
    probability of the points that it classes wrongly.
    """
    threshold = fit.threshold
    state, tail = explore_rarer_side(fit.model, threshold, rng)
    density = importance_density(tail, rng)
    own = estimate(state, tail, "auto", 0.002, None, rng)
    full, weights = _draw(state, density, own.probability, runs, rng)
    z, values = full[state.model.inputs], evaluate(fit.runs.law.from_standard(full.T))
    lost = ~np.isfinite(values)
    failed = lost | (threshold.excess(values) > 0)
    rarer = failed if state.threshold == threshold else ~failed
    corrections = weights * (rarer.astype(float) - (state.excess(z) > 0))
    probability = own.probability + corrections.mean()
    # Few runs are classed wrongly, or none, so the variance allows for two more of usual weight.
    usual = np.sqrt(np.mean(weights[np.argsort(np.abs(state.excess(z)))[: max(3, runs // 5)]] ** 2))
    error = math.sqrt(own.error**2 + (runs * corrections.var() + 2 * usual**2) / runs**2)
    if state.threshold != threshold:
        probability = 1 - probability
    half = ndtri((1 + confidence) / 2) * error
    lower, probability, upper = np.clip(probability + half * np.array([-1, 0, 1]), 0, 1).tolist()
    doubts = []
    if lost.any():
        doubts.append(f"{counted(int(lost.sum()), 'run')} gave no result, and counted as failures.")
    if max(abs(corrections.mean()), np.abs(corrections).max() / runs) > WIDE * own.probability:
        doubts.append(
            "The model disagrees with the surrogate about failure. This estimate is unbiased, but "
            "a failure region that the surrogate misses is sampled thinly, so its interval may be "
            "short."
        )
    sampled = Estimate(probability, error, "model", runs)
    return result_of(fit, Claim(probability, lower, upper, doubts), sampled, confidence)


def _draw(
    state: LimitState, density: Mixture, probability: float, runs: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Points in all the inputs, with weights. A scout shifts one input by the reliability index."""
    scouts, index = round(_SCOUTING * runs), float(np.clip(-ndtri(probability), 2, 6))
    guided = state.model.completed(density.draw(runs - scouts, rng), rng)
    scouting, law = rng.standard_normal((len(guided), scouts)), state.model.law
    uncertain, shifts = np.flatnonzero(law.uncertain), np.zeros(scouting.shape)
    pushes = np.resize(rng.permutation(2 * len(uncertain)), scouts)
    shifts[uncertain[pushes // 2], np.arange(scouts)] = index * (-1.0) ** pushes
    z = np.hstack([guided, scouting + law.copula.towards(shifts)])
    scores = law.copula.scores(z)[uncertain]
    logs = logsumexp(index * np.vstack([scores, -scores]), axis=0)
    scout_density = np.exp(logs - index**2 / 2) / (2 * len(scores))
    with np.errstate(divide="ignore"):
        guided_density = 1 / density.weights(z[state.model.inputs])
    return z, runs / (scouts * scout_density + (runs - scouts) * guided_density)
