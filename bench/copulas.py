"""Failure probabilities under dependence that is not Gaussian, as stated or estimated from data."""

from functools import cache

import numpy as np

import dependent_problems as problems
import sohpls
from harness import Settings, repeated, show

# The seeds below it served to develop the methods.
FIRST_SEED = 200


@cache
def _buoy_threshold(probability: float) -> float:
    return float(
        np.quantile(problems.steepness(problems.buoy_record(4_000_000, 0)), 1 - probability)
    )


def trial(name: str, rows: int, truth: float, seed: int) -> tuple[float, float, bool, bool]:
    """The estimate over the truth, the interval's span, whether it holds, and any misfit warning.

    With no rows, the inputs are stated.
    """
    seed += FIRST_SEED
    if name == "loads":
        inputs, threshold = problems.peaking_loads(), 0.11
        data = inputs.sample(max(rows, 1), seed=seed, design="random")
    elif name == "buoy":
        data, threshold = problems.buoy_record(rows, seed), _buoy_threshold(truth)
    else:
        inputs, threshold = problems.sea_states(), problems.STEEP
        data = problems.sea_record(rows, seed)
    inputs = sohpls.Inputs.from_data(data) if rows else inputs
    X = inputs.sample(100, seed=seed)
    y = X @ problems.DEFLECTIONS if name == "loads" else problems.steepness(X)
    found = sohpls.RelevancePCE(inputs).fit(X, y).failure_probability(above=threshold, seed=seed)
    lower, upper = found.interval
    doubted = any(diagnostic.code == "copula_misfit" for diagnostic in found.diagnostics)
    return found.probability / truth, upper / max(lower, 1e-300), lower <= truth <= upper, doubted


def main(settings: Settings) -> None:
    decade = 10 * problems.HOURS_A_YEAR
    plan = [
        *(("sea states", rows, problems.STEEP_SEA, 40) for rows in (0, 300, 2000)),
        *(("loads", rows, problems.PEAKING_LOADS, 20) for rows in (0, 5000)),
        *(("buoy", decade, probability, 6) for probability in (0.01, 0.001)),
    ]
    table = []
    for name, rows, truth, seeds in settings.size(plan, plan[:2]):
        (found,) = repeated(trial, [(name, rows, truth)], settings.size(seeds, 1))
        ratios, spans, held, doubted = found.T
        table.append(
            [
                name,
                f"{rows:,}" if rows else "stated",
                f"{truth:g}",
                f"{np.median(np.abs(ratios - 1)):.1%}",
                f"{ratios.min():.2f} to {ratios.max():.2f}",
                f"{np.median(spans):.3g}",
                f"{held.sum():.0f} of {len(held)}",
                f"{doubted.sum():.0f}",
            ]
        )
    header = ["Inputs", "Rows", "Truth", "Median error", "Over the truth", "Span", "Held", "Misfit"]
    show("Dependence that is not Gaussian", header, table)
