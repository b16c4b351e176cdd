"""Accuracy against runs spent, beside other methods. Each peer gets its best basis in hindsight."""

import math
from collections.abc import Sequence

import numpy as np

import peers
import sohpls
from functions import CASES, problem
from harness import Settings, relative_error, repeated, short, show
from references import reference

METHODS = ("`fit`", "`SOHPLS`", "LARS", "Gaussian process", "Sparse Bayes")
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
]


def _errors(
    inputs: sohpls.Inputs,
    stated: bool,
    X: np.ndarray,
    y: np.ndarray,
    new_X: np.ndarray,
    new_y: np.ndarray,
) -> list[float]:
    own, count = inputs if stated else None, len(inputs)
    fits = [
        [sohpls.RelevancePCE(own).fit(X, y).predict],
        [sohpls.SOHPLS(own).fit(X, y).predict],
        [peers.hyperbolic_lars(inputs, X, y, *basis) for basis in peers.lars_bases(count)],
        [peers.gaussian_process(inputs, X, y)],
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
    return _errors(chosen.inputs, True, X, chosen.model(X), new_X, chosen.model(new_X))


def _on_table(paths: Sequence[str], output: str, runs: int, _seed: int) -> list[float]:
    """Trained on the first rows. The peers are told that the inputs are uniform on their ranges."""
    X, y = sohpls.read_table(paths[0]).values, sohpls.read_table(paths[1])[output]
    inputs = sohpls.Inputs([sohpls.Uniform(column.min(), column.max()) for column in X.T])
    return _errors(inputs, False, X[:runs], y[:runs], X[runs:], y[runs:])


def _marked(errors: np.ndarray) -> list[str]:
    medians = np.median(errors, axis=0)
    return [f"**{short(error)}**" if error == medians.min() else short(error) for error in medians]


def _index_errors(name: str, total: list[float], budgets: Sequence[int], seed: int) -> list[float]:
    chosen = problem(name)
    X = chosen.inputs.sample(budgets[0], seed=seed)
    found = [sohpls.RelevancePCE(chosen.inputs).fit(X, chosen.model(X)).sobol().total]
    found += [peers.salib_totals(chosen.inputs, chosen.model, budget, seed) for budget in budgets]
    return np.abs(np.array(found) - total).max(axis=1).tolist()


def main(settings: Settings) -> None:
    plan, seeds = settings.size(PLAN, [("ishigami", 30)]), settings.size(5, 1)
    results = zip(plan, repeated(_on_function, plan, seeds), strict=True)
    rows = [
        (name.replace("_", " "), len(problem(name).inputs), runs, *_marked(errors))
        for (name, runs), errors in results
    ]
    show("Held-out error over variance", ("Model", "Inputs", "Runs", *METHODS), rows)
    if settings.table:
        jobs = [(settings.table[:2], output, 150) for output in settings.table[2:]]
        rows = [
            (job[1], *_marked(errors))
            for job, errors in zip(jobs, repeated(_on_table, jobs, 1), strict=True)
        ]
        show("The same on a table, from its first 150 runs", ("Output", *METHODS), rows)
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
        [(name.replace("_", " "), *_marked(errors)) for name, errors in results],
    )
