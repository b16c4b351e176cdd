"""How the processor time of a fit with its indices grows with the runs and with the inputs."""

import time

import numpy as np

import sohpls
from functions import STANDARD
from harness import Settings, alone, peak_megabytes, relative_error, short, show, silence_doubts
from wide_models import RIDGES


def _kinked(X: np.ndarray) -> np.ndarray:
    return np.exp(0.3 * X[:, 0]) + X[:, 1] * X[:, 2] + np.abs(X[:, 3])


def _ridge(X: np.ndarray) -> np.ndarray:
    return RIDGES["exp(0.6 s)"]._replace(inputs=X.shape[1])(X)


_MODELS = {"kinked": _kinked, "ridge": _ridge}
# A model, its inputs and runs, and the number of designs.
_SIZES = [
    ("kinked", 40, 320, 5),
    ("kinked", 40, 3200, 5),
    ("kinked", 100, 1000, 5),
    ("kinked", 1000, 1000, 3),
    ("ridge", 40, 320, 5),
    ("ridge", 40, 3200, 5),
    ("ridge", 100, 2000, 3),
    ("ridge", 1000, 2000, 1),
]


def _cost(name: str, count: int, runs: int, directions: bool, seed: int) -> list[float]:
    """The processor's seconds, and the error."""
    model, inputs = _MODELS[name], sohpls.Inputs(count * [STANDARD])
    X, new = (inputs.sample(n, seed=k, design="lhs") for n, k in ((runs, seed), (2000, 99)))
    start = time.process_time()
    pce = sohpls.RelevancePCE(inputs, directions=directions).fit(X, model(X))
    pce.sobol()
    return [time.process_time() - start, relative_error(pce.predict(new), model(new))]


def _row(name: str, count: int, runs: int, seeds: int) -> list[object]:
    silence_doubts()
    _cost(name, 4, 30, True, 0)  # so that no import is timed
    medians = [
        np.median([_cost(name, count, runs, directions, seed) for seed in range(seeds)], axis=0)
        for directions in (True, False)
    ]
    cells = [cell for seconds, error in medians for cell in (f"{seconds:.3g} s", short(error))]
    return [name, count, runs, *cells, f"{peak_megabytes():,.0f} MB"]


def main(settings: Settings) -> None:
    header = ("Model", "Inputs", "Runs", "`fit`", "Error", "`RelevancePCE`", "Error", "Peak memory")
    rows = [alone(_row, *size) for size in settings.size(_SIZES, [("kinked", 4, 30, 1)])]
    show("Growth of the processor time", header, rows)
