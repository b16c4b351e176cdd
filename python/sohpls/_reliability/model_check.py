"""A failure probability from the true model, with the surrogate only guiding the sampling."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtri

from sohpls._base.arrays import Bools, Floats
from sohpls._diagnostics.diagnostic import diagnose
from sohpls._frames.coercion import as_results, in_output_order
from sohpls._frames.run_outputs import RunOutputs, output_table
from sohpls._reliability.budget import ErrorBudget
from sohpls._reliability.calibration import Calibration
from sohpls._reliability.events import Crash, Event, Exceedance, combined, leaves, named
from sohpls._reliability.exploration import explore_rarer_side
from sohpls._reliability.failure import WIDE, result_of
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.mixture import Mixture
from sohpls._reliability.results import FailureProbability
from sohpls._reliability.sampling import Estimate, estimate, importance_density

# The share of the runs that look for failure where the surrogate expects none.
_EXPLORING = 0.3


def check_against_model(
    event: Event,
    fit: FittedEvent,
    simulate: Callable[[Floats], Sequence[RunOutputs | None]],
    outputs: list[str],
    runs: int,
    confidence: float,
    rng: np.random.Generator,
) -> FailureProbability:
    """Importance sampling, which is unbiased because its density covers the whole distribution.

    The surrogate's own probability serves as a control variate: the runs estimate only the
    probability of the points that it classes wrongly.
    """
    threshold = fit.threshold
    state, tail = explore_rarer_side(fit.model, threshold, rng)
    density = importance_density(tail, rng)
    predicted = estimate(state, tail, "auto", 0.002, None, rng, Calibration())
    full, weights = _draw(state, density, predicted.probability, runs, rng)
    z = full[state.model.inputs]
    rows = fit.distribution.from_standard(full[: len(fit.distribution)].T)
    failed, lost = _outcomes(event, simulate(rows), outputs)
    rarer = failed if state.threshold == threshold else ~failed
    corrections = weights * (rarer.astype(float) - (state.excess(z) > 0))
    probability = predicted.probability + corrections.mean()
    # Few runs are classed wrongly, or none, so the variance allows for two more of usual weight.
    usual = np.sqrt(np.mean(weights[np.argsort(np.abs(state.excess(z)))[: max(3, runs // 5)]] ** 2))
    error = math.sqrt(predicted.error**2 + (runs * corrections.var() + 2 * usual**2) / runs**2)
    if state.threshold != threshold:
        probability = 1 - probability
    half = ndtri((1 + confidence) / 2) * error
    lower, probability, upper = np.clip(probability + half * np.array([-1, 0, 1]), 0, 1).tolist()
    diagnostics = [diagnose("check_crashed", count=int(lost.sum()))] if lost.any() else []
    if (
        max(abs(corrections.mean()), np.abs(corrections).max() / runs)
        > WIDE * predicted.probability
    ):
        diagnostics.append(diagnose("check_disagrees"))
    sampled = Estimate(probability, error, "model", runs)
    budget = ErrorBudget(probability, {"sampling": (lower, upper)}, tuple(diagnostics))
    return result_of(fit, budget, sampled, confidence)


def in_fitted_order(
    event: Event, results: Sequence[RunOutputs | None], outputs: list[str]
) -> Floats:
    """Outputs x runs. The simulator's results may hold only the one output that the event needs."""
    needed = {leaf.output for leaf in leaves(named(event, outputs))} - {None}
    table, names = output_table(results)
    if not any(results):
        return np.full((len(outputs), len(results)), np.nan)
    is_named = any(result.layout for result in results if result)
    given = dict(zip(names, table.T, strict=True)) if is_named else table
    widths = (1, len(outputs)) if len(needed) <= 1 else (len(outputs),)
    ordered = in_output_order("The model's result", given, outputs)
    values = as_results("The model's result", ordered, len(results), widths).T
    return np.broadcast_to(values, (len(outputs), len(results)))


def _outcomes(
    event: Event, results: Sequence[RunOutputs | None], outputs: list[str]
) -> tuple[Bools, Bools]:
    """Which runs failed, and which of them only because an output is missing."""
    parts = leaves(event := named(event, outputs))
    values = in_fitted_order(event, results, outputs)
    excesses: dict[Exceedance, Any] = {}
    for leaf in parts:
        leaf_values = values if leaf.output is None else values[[outputs.index(str(leaf.output))]]
        crash = isinstance(leaf, Crash)
        excesses[leaf] = (
            np.isnan(leaf_values).all(axis=0) - 0.5
            if crash
            else leaf.threshold.excess(leaf_values[0])
        )
    surely, possibly = (
        combined(
            event, {leaf: np.nan_to_num(excess, nan=side) for leaf, excess in excesses.items()}
        )
        > 0
        for side in (-1, 1)
    )
    return possibly, possibly & ~surely


def _draw(
    state: LimitState, density: Mixture, probability: float, runs: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Points in all inputs, and weights. An exploring point has one input shifted by the index."""
    exploring, index = round(_EXPLORING * runs), float(np.clip(-ndtri(probability), 2, 6))
    guided = state.model.completed(density.draw(runs - exploring, rng), rng)
    spread, distribution = rng.standard_normal((len(guided), exploring)), state.model.distribution
    uncertain, shifts = np.flatnonzero(distribution.uncertain), np.zeros(spread.shape)
    pushes = np.resize(rng.permutation(2 * len(uncertain)), exploring)
    shifts[uncertain[pushes // 2], np.arange(exploring)] = index * (-1.0) ** pushes
    z = np.hstack([guided, spread + distribution.dependence.towards(shifts)])
    scores = distribution.dependence.along(z)[uncertain]
    logs = logsumexp(index * np.vstack([scores, -scores]), axis=0)
    spread_density = np.exp(logs - index**2 / 2) / (2 * len(scores))
    with np.errstate(divide="ignore"):
        guided_density = 1 / density.weights(z[state.model.inputs])
    return z, runs / (exploring * spread_density + (runs - exploring) * guided_density)
