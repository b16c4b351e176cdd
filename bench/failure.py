"""Failure probabilities from plain designs and from the search near the limit state."""

import time
from typing import Any

import numpy as np

import sohpls
from functions import CASES, STANDARD, Problem, problem
from harness import Settings, repeated, show
from limit_states import four_branches
from references import reference

# Each fails above 0: its number of standard normal inputs, its model and its probability.
KNOWN = {
    "sum of 100": (100, lambda z: z.sum(axis=1) / 10 - 5, 2.8665e-7),
    "quadratic in 100": (
        100,
        lambda z: 4.5 + z[:, 0] - 0.1 * (z[:, 1:] ** 2).sum(axis=1),
        3.769e-4,
    ),
    "four branches": (2, lambda z: -four_branches(z), 2.223e-3),
}


def _analysis(name: str, search: bool, runs: int, seed: int) -> list[float]:
    if name in CASES:
        chosen, above = problem(name), getattr(sohpls.cases, name)().threshold
    else:
        chosen, above = Problem(sohpls.Inputs(KNOWN[name][0] * [STANDARD]), KNOWN[name][1]), 0
    start = time.perf_counter()
    if search:
        result = sohpls.refine_failure(
            chosen.model, chosen.inputs, above=above, max_runs=runs, seed=seed
        )
    else:
        X = chosen.inputs.sample(runs, seed=seed)
        result = sohpls.fit(X, chosen.model(X), chosen.inputs).failure_probability(
            above=above, seed=seed
        )
    return figures(result, time.perf_counter() - start)


def figures(result: Any, seconds: float) -> list[float]:
    return [result.probability, *result.interval, bool(result.diagnostics), result.runs, seconds]


def scores(found: np.ndarray, truth: float) -> list[object]:
    """From the `figures` of each seed: the errors, the interval, and how many held and warned."""
    estimate, lower, upper, warned = found.T[:4]
    errors, held = np.abs(estimate / truth - 1), (lower <= truth) & (truth <= upper)
    ends = np.median([lower, upper] / np.maximum(estimate, 1e-300), axis=1) - 1
    return [
        *(f"{error:.1%}" for error in (np.median(errors), errors.max())),
        "{:+.0%} to {:+.0%}".format(*ends),
        *(int(flags.sum()) for flags in (held, warned)),
    ]


def main(settings: Settings) -> None:
    plan = [(name, search, 200 if search else 320) for search in (False, True) for name in CASES]
    plan += [("sum of 100", False, 256), ("quadratic in 100", False, 400)]
    plan += [("four branches", False, 200)]
    plan, rows = settings.size(plan, [("four branches", True, 14)]), []
    for (name, search, _), found in zip(
        plan, repeated(_analysis, plan, settings.size(20, 1)), strict=True
    ):
        np.save(settings.out / f"failure-{name}-{'search' if search else 'plain'}", found)
        truth = reference(name, settings)["probability"] if name in CASES else KNOWN[name][2]
        label = (
            name.replace("_", " "),
            f"{np.median(found[:, 4]):.0f}, {'search' if search else 'plain'}",
        )
        rows.append((*label, *scores(found, truth), f"{np.median(found[:, 5]):.0f}"))
    header = ("Model", "Runs", "Median error", "Worst", "Interval", "Held", "Warned", "Seconds")
    show(f"Failure probability, over {len(found)} seeds", header, rows)
