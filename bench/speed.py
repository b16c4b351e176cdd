"""Time and peak memory: beside the peers, and as the problem grows. Each fit has a new process."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import peers
import sohpls
from functions import CASES, STANDARD, problem
from harness import Settings, alone, peak_megabytes, show, silence_doubts


def _timed(work: Callable[[], Any], patience: float = 3.0) -> tuple[float, Any]:
    """The median time of as many repeats as fit in `patience` seconds, and the last result."""
    times: list[float] = []
    while sum(times) < patience and len(times) < 25:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def _fit(
    method: str, inputs: sohpls.Inputs, X: np.ndarray, y: np.ndarray, degree: int | None
) -> Any:
    """A fit with its indices. LARS is timed without them."""
    if method == "OpenTURNS LARS":
        return peers.openturns_lars(inputs, X, y, degree)
    if method == "chaospy":
        return peers.chaospy_totals(X, y, degree)
    pce = getattr(sohpls, method)(inputs, degree).fit(X, y)
    pce.sobol()
    return pce.predict


def _race(name: str, runs: int, degree: int) -> list[str]:
    chosen = problem(name)
    X, new_X = (
        chosen.inputs.sample(runs, seed=0),
        chosen.inputs.sample(50_000, seed=1, design="random"),
    )
    y, fits, predictions = chosen.model(X), [], []
    for method in ("OpenTURNS LARS", "SOHPLS", "RelevancePCE"):
        seconds, predict = _timed(lambda method=method: _fit(method, chosen.inputs, X, y, degree))
        fits.append(seconds)
        predictions.append(_timed(lambda predict=predict: predict(new_X), 1)[0] / len(new_X))
    return [
        name.replace("_", " "),
        f"{fits[0]:.1f} s",
        *(f"{1e3 * own:.0f} ms ({fits[0] / own:.0f}x)" for own in fits[1:]),
        f"{1e6 * predictions[0]:.0f} µs",
        *(f"{1e6 * own:.2f} µs ({predictions[0] / own:.0f}x)" for own in predictions[1:]),
    ]


def _cost(method: str, count: int, runs: int, degree: int | None, outputs: int) -> str:
    """On a ridge function of all the inputs, with falling weights and a rate for each output."""
    silence_doubts()
    inputs = sohpls.Inputs(count * [STANDARD])
    X = inputs.sample(runs, seed=0, design="lhs")
    ridge = X @ (1 / np.arange(1, count + 1))
    y = np.exp(np.outer(ridge, np.linspace(0.3, 0.1, outputs))) + 0.1 * X[:, [0]] * np.sin(
        X[:, [1]]
    )
    seconds, _ = _timed(
        lambda: _fit(method, inputs, X, y[:, 0] if outputs == 1 else y, degree), 1.5
    )
    return f"{seconds:.3g} s, {peak_megabytes():,.0f} MB"


def main(settings: Settings) -> None:
    races = settings.size([(name, 320, 3) for name in CASES], [("ishigami", 30, 2)])
    header = (
        "Case",
        "LARS fit",
        "`SOHPLS`",
        "`RelevancePCE`",
        "LARS point",
        "`SOHPLS`",
        "`RelevancePCE`",
    )
    show("Fit, and prediction of one point", header, [alone(_race, *race) for race in races])

    methods = ("SOHPLS", "RelevancePCE", "OpenTURNS LARS", "chaospy")
    sizes = settings.size([(10, 320, 3), (20, 320, 3), (40, 320, 2)], [(2, 20, 2)])
    rows = [(*size, *(alone(_cost, method, *size, 1) for method in methods)) for size in sizes]
    show("Time and peak memory beside the peers", ("Inputs", "Runs", "Degree", *methods), rows)

    growth = [(count, 1000, 3, 1) for count in (100, 300, 1000, 5000)]
    growth += [(40, runs, 3, 1) for runs in (320, 1000, 2000, 5000)]
    growth += [(40, 320, degree, 1) for degree in (2, 4, 5)]
    growth += [(40, 320, 3, outputs) for outputs in (10, 100, 1000)]
    rows = [
        (*size, *(alone(_cost, method, *size) for method in methods[:2]))
        for size in settings.size(growth, [])
    ]
    show("Growth", ("Inputs", "Runs", "Degree", "Outputs", *methods[:2]), rows)
