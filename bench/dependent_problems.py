"""Inputs with no Gaussian copula, and records of them. The records share no code with sohpls."""

import numpy as np
from scipy import signal, stats

import sohpls

# The probabilities that the sea is steep, and that the deflection under the loads exceeds 0.11.
STEEP, STEEP_SEA, PEAKING_LOADS = 0.095, 0.0524, 5.10e-4
DEFLECTIONS = np.array([9.9183e-8, 2.785013e-7, 4.006768e-7])[[0, 1, 2, 2, 1, 0]]
HOURS_A_YEAR = 8766


def sea_states() -> sohpls.Inputs:
    """The wave height and period of Vanem and Bitner-Gregersen (2012)."""
    period = sohpls.Conditional(
        "lognormal",
        log_mean="0.1 + 1.489 * hs**0.1901",
        log_std="0.04 + 0.1748 * exp(-0.2243 * hs)",
    )
    return sohpls.Inputs({"hs": stats.weibull_min(1.471, 0.8888, 2.776), "tz": period})


def steepness(X: np.ndarray) -> np.ndarray:
    return X[:, 0] / X[:, 1] ** 2


def sea_record(rows: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    height = 0.8888 + 2.776 * rng.weibull(1.471, rows)
    logs = rng.normal(0.1 + 1.489 * height**0.1901, 0.04 + 0.1748 * np.exp(-0.2243 * height))
    return np.column_stack([height, np.exp(logs)])


def peaking_loads() -> sohpls.Inputs:
    loads = {f"P{k}": sohpls.Gumbel(mean=5e4, std=7.5e3) for k in range(1, 7)}
    return sohpls.Inputs(loads, copulas={("P1", f"P{k}"): ("gumbel", 1.1) for k in range(2, 7)})


def buoy_record(rows: int, seed: int) -> np.ndarray:
    """Hourly heights and periods of a swell and a seasonal wind sea, which breaks when steep."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(3, rows + 300))
    a, b, c = signal.lfilter([np.sqrt(1 - 0.97**2)], [1, -0.97], noise)[:, 300:]
    wind = 0.5 * np.exp(0.75 * (a + 0.4 * np.cos(2 * np.pi * np.arange(rows) / HOURS_A_YEAR)))
    swell, swell_period = 0.45 * np.exp(0.45 * b), 7 * np.exp(0.2 * c)
    wind_period = np.sqrt(2 * np.pi * wind / 9.81 / rng.lognormal(np.log(0.062), 0.05, rows))
    height = np.hypot(wind, swell)
    period = height / np.hypot(wind / wind_period, swell / swell_period)
    return np.column_stack([height, period]).round(2)
