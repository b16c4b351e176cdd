"""Do the stated error and the intervals tell the truth?"""

import numpy as np

import sohpls
from functions import CASES, problem
from harness import Settings, default_fit, relative_error, repeated, show
from references import reference

_RUNS = 160
_METHODS = {"fit": default_fit, "RelevancePCE": sohpls.RelevancePCE, "SOHPLS": sohpls.SOHPLS}
_OTHERS = ("sobol_g", "morris", "largest_of_four", "load_resistance")


def _design(name: str, method: str, total: list[float], seed: int) -> list[float]:
    chosen, truth = problem(name), np.array(total)
    X, new_X = (
        chosen.inputs.sample(_RUNS, seed=seed),
        chosen.inputs.sample(5000, seed=10**6, design="random"),
    )
    pce, new_y = _METHODS[method](chosen.inputs).fit(X, chosen.model(X)), chosen.model(new_X)
    predicted, std = pce.predict(new_X, return_std=True)
    lower, upper = pce.sobol(0.95).total_interval.T
    important = truth > 0.01
    return [
        pce.cross_validate().error / relative_error(predicted, new_y),
        np.mean(((lower <= truth) & (truth <= upper))[important]),
        np.median((upper - lower)[important]),
        np.median(np.abs(pce.sobol().total - truth)[important]),
        np.mean(np.abs(predicted - new_y) <= 1.96 * std),
    ]


def main(settings: Settings) -> None:
    plan = [(name, method) for method in _METHODS for name in (*CASES, *_OTHERS)]
    # SOHPLS is measured on the paper's cases alone.
    plan = plan[: -len(_OTHERS)]
    jobs = [
        (*step, reference(step[0], settings)["total"]) for step in settings.size(plan, plan[-1:])
    ]
    rows = [
        (
            name.replace("_", " "),
            f"`{method}`",
            f"{np.median(found[:, 0]):.2f} ({found[:, 0].min():.2f} to {found[:, 0].max():.1f})",
            f"{found[:, 1].mean():.0%}",
            *(f"{np.median(found[:, column]):.2g}" for column in (2, 3)),
            f"{found[:, 4].mean():.0%}",
        )
        for (name, method, _), found in zip(
            jobs, repeated(_design, jobs, settings.size(20, 1)), strict=True
        )
    ]
    header = (
        "Model",
        "Method",
        "Stated over true error",
        "Index coverage",
        "Width",
        "Index error",
        "Prediction coverage",
    )
    show(f"Honesty at {_RUNS} runs", header, rows)
