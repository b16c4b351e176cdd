"""The true answers to a trial, by pick and freeze on the model itself, with their own error."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from trials import Trial

_REPLICATES, _POINTS = 8, 2**13
_Z = np.linspace(-6, 6, 2401)


@dataclass(frozen=True)
class Known:
    value: Any
    slack: Any  # what it may itself be out by

    @classmethod
    def of(cls, replicates: Any, least: float) -> "Known":
        error = np.std(replicates, axis=0, ddof=1) / _REPLICATES**0.5
        return cls(np.mean(replicates, axis=0), least + 3 * error)

    def within(self, bounds: Any) -> Any:
        lower, upper = np.moveaxis(np.asarray(bounds), -1, 0)
        return (lower - self.slack <= self.value) & (self.value <= upper + self.slack)


@dataclass(frozen=True)
class Truth:
    mean: Known
    variance: Known
    first: Known
    total: Known
    event: dict[str, float]
    probability: Known


def _quantiles(law: Any, unit: np.ndarray) -> np.ndarray:
    """From a table, because some of SciPy's are slow."""
    if hasattr(law.dist, "pmf"):
        values = np.arange(law.ppf(1 - 1e-12) + 1)
        return values[np.searchsorted(law.cdf(values[:-1]), unit)]
    return np.interp(ndtri(unit), _Z, law.ppf(ndtr(_Z)))


def true_answers(trial: Trial, rng: np.random.Generator) -> Truth:
    """The event is drawn too: a tail, or leaving a floor or a cap."""
    laws, count = 2 * [trial.laws[j] for j in trial.active], len(trial.active)
    unit = np.vstack([qmc.Sobol(2 * count, rng=rng).random(_POINTS) for _ in range(_REPLICATES)])
    A, B = np.split(np.column_stack(list(map(_quantiles, laws, unit.T))), 2, axis=1)
    points = [A, B, *(np.where(np.arange(count) == j, B, A) for j in range(count))]
    y = np.array([trial.model(X) for X in points]).reshape(count + 2, _REPLICATES, _POINTS)
    a, b, swapped, variance = y[0], y[1], y[2:], y.var() or np.nan
    first, total = np.zeros((2, _REPLICATES, len(trial.laws)))
    first[:, trial.active] = np.mean((b - y.mean()) * (swapped - a), axis=2).T / variance
    total[:, trial.active] = np.mean((swapped - a) ** 2, axis=2).T / 2 / variance
    level, sign = rng.choice([0.2, 0.05, 0.01, 0.002]), rng.choice([-1, 1])
    threshold = np.quantile(sign * y, 1 - level, method="lower")
    if trial.kinds[2] in ("floor", "cap") and rng.random() < 0.7:
        sign = 1 if trial.kinds[2] == "floor" else -1
        threshold = np.min(sign * y)
    # Noise adds up to 4% to the variance of the runs, and either figure may be meant.
    noise = 0.05 * (trial.kinds[2] == "noisy")
    return Truth(
        Known.of(y.mean(axis=(0, 2)), 0.002 * y.std()),
        Known.of(y.var(axis=(0, 2)), (0.004 + noise) * y.var()),
        Known.of(first, 0.002),
        Known.of(total, 0.002),
        {"above" if sign > 0 else "below": float(sign * threshold)},
        Known.of(np.mean(sign * y > threshold, axis=(0, 2)), 2e-5),
    )
