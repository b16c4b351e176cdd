"""Accuracy against runs spent, beside other methods. Each peer gets its best basis in hindsight."""

import math
from collections.abc import Sequence

import numpy as np

import peers
import sohpls
from functions import CASES, problem
from harness import Settings, default_fit, marked, relative_error, repeated, show
from references import reference

METHODS = (
    "`fit`",
    "`RelevancePCE`",
    "`SOHPLS`",
    "LARS",
    "Gaussian process",
    "KPLS",
    "Sparse Bayes",
)
PLAN = [
    *((name, runs) for name in CASES for runs in (80, 160, 320)),
    *(("ishigami", 100), ("borehole", 100), ("sobol_g", 200), ("oakley_ohagan", 200)),
    *(
        ("wing_weight", 100),
        ("morris", 300),
        ("largest_of_four", 200),
        ("scattered_polynomial", 200),
    ),
    *(
        ("dense_quadratic", 400),
        ("high_dimensional", 400),
        ("friedman", 200),
        ("load_resistance", 200),
    ),
    *(("one_direction", 200), ("two_directions", 200)),
]


def _errors(
    inputs: sohpls.Inputs, X: np.ndarray, y: np.ndarray, new_X: np.ndarray, new_y: np.ndarray
) -> list[float]:
    count = len(inputs)
    fits = [
        [default_fit(inputs).fit(X, y).predict],
        [sohpls.RelevancePCE(inputs).fit(X, y).predict],
        [sohpls.SOHPLS(inputs).fit(X, y).predict],
        [peers.hyperbolic_lars(inputs, X, y, *basis) for basis in peers.lars_bases(count)],
        [peers.gaussian_process(inputs, X, y)],
        [peers.kpls(inputs, X, y, components) for components in (1, 3)],
        [
            peers.sparse_bayes(inputs, X, y, degree)
            for degree in (1, 2, 3, 5, 8)
            if math.comb(count + degree, degree) < 13_000
        ],
    ]
    return [min(relative_error(predict(new_X), new_y) for predict in choices) for choices in fits]


def _on_function(name: str, runs: int, seed: int) -> list[float]:
    chosen = problem(name)
    X, new_X = (
        chosen.inputs.sample(runs, seed=seed),
        chosen.inputs.sample(5000, seed=10**6, design="random"),
    )
    return _errors(chosen.inputs, X, chosen.model(X), new_X, chosen.model(new_X))


def _index_errors(name: str, total: list[float], budgets: Sequence[int], seed: int) -> list[float]:
    chosen = problem(name)
    X = chosen.inputs.sample(budgets[0], seed=seed)
    found = [default_fit(chosen.inputs).fit(X, chosen.model(X)).sobol().total]
    found += [peers.salib_totals(chosen.inputs, chosen.model, budget, seed) for budget in budgets]
    return np.abs(np.array(found) - total).max(axis=1).tolist()


def main(settings: Settings) -> None:
    plan, seeds = settings.size(PLAN, [("ishigami", 30)]), settings.size(5, 1)
    results = zip(plan, repeated(_on_function, plan, seeds), strict=True)
    rows = [
        (name.replace("_", " "), len(problem(name).inputs), runs, *marked(errors))
        for (name, runs), errors in results
    ]
    show("Held-out error over variance", ("Model", "Inputs", "Runs", *METHODS), rows)
    budgets, names = (
        settings.size((320, 3200, 32_000), (50,)),
        settings.size((*CASES, "friedman"), ("ishigami",)),
    )
    jobs = [(name, reference(name, settings)["total"], budgets) for name in names]
    results = zip(names, repeated(_index_errors, jobs, seeds), strict=True)
    header = ("Model", f"`fit`, {budgets[0]} runs", *(f"SALib, {budget:,}" for budget in budgets))
    show(
        "Worst total-index error",
        header,
        [(name.replace("_", " "), *marked(errors)) for name, errors in results],
    )
