"""Design optimisation, and the intervals of results whose distributions were not stated."""

import time

import numpy as np
from scipy import stats

import design_problems
import sohpls
from harness import Settings, repeated, show

PROBLEMS = ("column", "three_limits", "wavy", "plane_truss")
LAWS = {"normal": stats.norm(), "exponential": stats.expon(), "lognormal": stats.lognorm(0.8)}
SLOPES = np.array([4.0, 3, 2, 1])


def design_trial(name: str, quick: bool, seed: int) -> list[float]:
    problem, start = getattr(design_problems, name)(), time.perf_counter()
    best = problem.optimize(seed, **{"max_runs": 30} if quick else {})
    seconds = time.perf_counter() - start
    draws = 20_000 if quick else 10**6 if name == "plane_truss" else 10**7
    shares = problem.probabilities(best.design, draws) / problem.limits
    return [best.runs, best.cost, shares.max(), bool(best.diagnostics), seconds]


def estimated_trial(name: str, from_data: bool, seed: int) -> list[bool]:
    """Whether the intervals hold four total indices, the mean, the variance and a probability."""
    law, rng = LAWS[name], np.random.default_rng(seed)
    X, threshold = law.rvs((100, 4), rng), np.quantile(law.rvs((200_000, 4), rng) @ SLOPES, 0.95)
    inputs = sohpls.Inputs.from_data(X) if from_data else None
    surrogate = sohpls.RelevancePCE(inputs).fit(X, X @ SLOPES)
    summary = surrogate.summary()
    failure = surrogate.failure_probability(above=threshold, seed=seed)
    moments = summary.mean_intervals, summary.variance_intervals
    lower, upper = np.vstack([summary.indices.total_interval, *moments, failure.interval]).T
    truths = np.array([*SLOPES**2 / 30, 10 * law.mean(), 30 * law.var(), 0.05])
    return ((lower <= truths) & (truths <= upper)).tolist()


def main(settings: Settings) -> None:
    names = settings.size(PROBLEMS, PROBLEMS[:1])
    found = repeated(design_trial, [(name, settings.quick) for name in names], settings.size(6, 1))
    show(
        "Design optimisation",
        ["Problem", "Runs", "Cost", "Least cost", "Probability over limit", "Warned", "Seconds"],
        [
            [
                name.replace("_", " "),
                f"{runs.min():.0f} to {runs.max():.0f}",
                f"{cost.min():.5g} to {cost.max():.5g}",
                getattr(design_problems, name)().least_cost or "-",
                f"{share.min():.2f} to {share.max():.2f}",
                f"{warned.sum():.0f}",
                f"{np.median(seconds):.0f}",
            ]
            for name, (runs, cost, share, warned, seconds) in zip(
                names, np.swapaxes(found, 1, 2), strict=True
            )
        ],
    )
    for from_data, seeds in ((False, settings.size(200, 1)), (True, settings.size(40, 1))):
        held = np.mean(
            repeated(estimated_trial, [(name, from_data) for name in LAWS], seeds), axis=1
        )
        show(
            f"Coverage with {'Inputs.from_data' if from_data else 'no distributions'}",
            ["Inputs", "Total indices", "Mean", "Variance", "Probability"],
            [
                [name, *(f"{share:.0%}" for share in (own[:4].mean(), *own[4:]))]
                for name, own in zip(LAWS, held, strict=True)
            ],
        )
