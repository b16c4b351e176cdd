"""Models that collapse, crash or are noisy, with their failure probabilities."""

import runpy
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import norm

import sohpls
from functions import STANDARD

_FRAME = Path(__file__).parents[1] / "examples" / "pushover"
_CAPACITIES = np.array([150, 155, 200])


class Case(NamedTuple):
    inputs: sohpls.Inputs
    # Makes the model from a generator, which draws whatever is random in it.
    model: Callable[[np.random.Generator], Callable[[np.ndarray], np.ndarray]]
    event: str
    probability: float
    runs: int


def _normals(count: int) -> sohpls.Inputs:
    return sohpls.Inputs([STANDARD] * count)


def three_storeys(X: np.ndarray) -> np.ndarray:
    """Each storey's drift. It yields at a load ratio of 1, and all collapse past 1.2."""
    ratios = X[:, 9:] / (_CAPACITIES * X[:, :9].reshape(-1, 3, 3).mean(axis=2))
    drifts = 0.012 * ratios + 0.02 * np.maximum(ratios - 1, 0) / np.maximum(1.2 - ratios, 0.001)
    return np.where((ratios > 1.2).any(axis=1, keepdims=True), np.nan, drifts)


def own_region(z: np.ndarray) -> np.ndarray:
    return np.where(z[:, 0] + z[:, 1] > 3.5, np.nan, z[:, 2] + 0.3 * z[:, 3])


def losing_one_run(number: int) -> Callable[[np.ndarray], np.ndarray]:
    """A plane, which loses the run of that number."""
    made = 0

    def model(z: np.ndarray) -> np.ndarray:
        nonlocal made
        made += len(z)
        return np.where(np.arange(made - len(z), made) == number, np.nan, z.sum(axis=1) / 5**0.5)

    return model


def absurd_past_collapse(rng: np.random.Generator) -> Callable[[np.ndarray], np.ndarray]:
    """A response that grows without bound towards collapse, and is arbitrary and huge past it."""

    def model(z: np.ndarray) -> np.ndarray:
        weights = 1 / np.arange(1, z.shape[1] + 1)
        margin = 3 - z @ weights / np.linalg.norm(weights)
        return np.where(margin > 0.05, 1 / margin, 10 ** rng.uniform(2, 8, len(z)))

    return model


def noisy_plane(
    spread: Callable[[np.ndarray], np.ndarray | float],
) -> Callable[[np.random.Generator], Callable[[np.ndarray], np.ndarray]]:
    return lambda rng: lambda z: z[:, 0] + 0.5 * z[:, 1] + spread(z) * rng.standard_normal(len(z))


def pushover_frame() -> Case:
    """The example's frame. It needs OpenSeesPy."""
    drift = runpy.run_path(str(_FRAME / "frame.py"))["drift"]
    inputs = sohpls.read_inputs(_FRAME / "study.toml")
    return Case(inputs, lambda rng: drift, "y > 0.025 or crashed", 2.047e-3, 200)


CRASHING = {
    "three storeys": Case(
        sohpls.Inputs(
            [sohpls.Lognormal(mean=1, std=0.08)] * 9 + [sohpls.Gumbel(mean=70, std=24.5)]
        ),
        lambda rng: three_storeys,
        "y1 > 0.025 or y2 > 0.025 or y3 > 0.025 or crashed",
        5.54e-3,
        200,
    ),
    "a region of its own": Case(
        _normals(10),
        lambda rng: own_region,
        "y > 3 or crashed",
        1 - norm.cdf(3.5 / 2**0.5) * norm.cdf(3 / 1.09**0.5),
        250,
    ),
    # The design has 32 runs, and the first batch after it has 10.
    "one lost run": Case(
        _normals(5), lambda rng: losing_one_run(rng.integers(32, 42)), "y > 4", norm.sf(4), 80
    ),
    "absurd past collapse": Case(_normals(20), absurd_past_collapse, "y > 4", norm.sf(2.75), 200),
}
STOCHASTIC = {
    "even noise": Case(_normals(6), noisy_plane(lambda z: 1.0), "y > 4.5", norm.sf(3), 400),
    "varying noise": Case(
        _normals(6), noisy_plane(lambda z: 0.8 * np.exp(0.4 * z[:, 2])), "y > 4", 4.57e-3, 400
    ),
}
