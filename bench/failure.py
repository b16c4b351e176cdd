"""Failure probabilities from plain designs and from the search near the limit state."""

import time

import numpy as np

import sohpls
from functions import CASES, STANDARD, Problem, problem
from harness import Settings, repeated, show
from references import reference


def _four_branch(z: np.ndarray) -> np.ndarray:
    along, across = np.abs(z[:, 0] + z[:, 1]), np.abs(z[:, 0] - z[:, 1])
    return np.maximum(along / 2**0.5 - 3 - 0.1 * across**2, across - 7 / 2**0.5)


# Each fails above 0: its number of standard normal inputs, its model and its probability.
KNOWN = {
    "sum of 100": (100, lambda z: z.sum(axis=1) / 10 - 5, 2.8665e-7),
    "quadratic in 100": (
        100,
        lambda z: 4.5 + z[:, 0] - 0.1 * (z[:, 1:] ** 2).sum(axis=1),
        3.769e-4,
    ),
    "four branches": (2, _four_branch, 2.223e-3),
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
    return [
        result.probability,
        *result.interval,
        bool(result.doubts),
        result.runs,
        time.perf_counter() - start,
    ]


def main(settings: Settings) -> None:
    plan = [(name, search, 200 if search else 320) for search in (False, True) for name in CASES]
    plan += [("sum of 100", False, 256), ("quadratic in 100", False, 400)]
    plan += [("four branches", False, 200), ("four branches", True, 200)]
    plan, rows = settings.size(plan, [("four branches", True, 14)]), []
    for (name, search, _), found in zip(
        plan, repeated(_analysis, plan, settings.size(20, 1)), strict=True
    ):
        np.save(settings.out / f"failure-{name}-{'search' if search else 'plain'}", found)
        truth = reference(name, settings)["probability"] if name in CASES else KNOWN[name][2]
        estimate, lower, upper, warned, runs, seconds = found.T
        errors, held = np.abs(estimate / truth - 1), (lower <= truth) & (truth <= upper)
        ends = np.median([lower, upper] / np.maximum(estimate, 1e-300), axis=1) - 1
        rows.append(
            (
                name.replace("_", " "),
                f"{np.median(runs):.0f}, {'search' if search else 'plain'}",
                *(f"{error:.1%}" for error in (np.median(errors), errors.max())),
                "{:+.0%} to {:+.0%}".format(*ends),
                *(int(flags.sum()) for flags in (held, warned)),
                f"{np.median(seconds):.0f}",
            )
        )
    header = ("Model", "Runs", "Median error", "Worst", "Interval", "Held", "Warned", "Seconds")
    show(f"Failure probability, over {len(found)} seeds", header, rows)
