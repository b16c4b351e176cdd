"""A steel girder over two spans that corrodes at a random rate along its length.

The force method gives its moments at stations a metre apart, with the pier's reaction as the
redundant force. Forces are in kN, the section's sizes in mm, and other lengths in m.
"""

import numpy as np
from scipy import stats

import sohpls

_SPAN, _YEARS, _MODES = 24.0, 100, 30
_X = np.arange(2 * _SPAN + 1)
_AT_PIER, _IN_SPANS = np.abs(_X - _SPAN) <= 4, np.abs(np.abs(_X - _SPAN) - 14) <= 6
# The moments that a unit force at the pier causes once that support is released.
_UNIT_MOMENTS = np.minimum(_X, 2 * _SPAN - _X) / 2


def _log_rate() -> tuple[np.ndarray, np.ndarray]:
    """The mean and the leading modes of the rate's logarithm, given four measured rates."""
    stations, measured = [6, 16, 30, 42], np.log([52, 82, 70, 44])
    variance = np.log1p(0.5**2)
    mean = np.log(60) - variance / 2
    covariance = variance * np.exp(-np.abs(np.subtract.outer(_X, _X)) / 8)
    rows = covariance[stations]
    weights = np.linalg.solve(rows[:, stations] + 0.01 * np.eye(len(stations)), rows)
    variances, shapes = np.linalg.eigh(covariance - rows.T @ weights)
    modes = (np.sqrt(variances) * shapes).T[: -_MODES - 1 : -1]
    return mean + (measured - mean) @ weights, modes * np.sign(modes @ np.sqrt(1 + _X))[:, None]


_LOG_RATE, _SHAPES = _log_rate()

MARGINALS = {f"corrosion {k + 1}": sohpls.Normal(mean=0, std=1) for k in range(_MODES)} | {
    "yield": stats.lognorm(0.2, 265, 125),
    "modulus": sohpls.Lognormal(mean=210_000, cov=0.03),
    "flange": stats.truncnorm(-1.5, 3, 33, 0.8),
    "width": sohpls.Normal(mean=500, cov=0.01),
    "depth": sohpls.Normal(mean=1300, cov=0.005),
    "web": sohpls.Normal(mean=14, cov=0.04),
    "steel": sohpls.Normal(mean=5, cov=0.03),
    "left deck": sohpls.Normal(mean=20, cov=0.06),
    "right deck": sohpls.Normal(mean=20, cov=0.06),
    "left paving": stats.truncnorm(-2, 4, 6, 1.5),
    "right paving": stats.truncnorm(-2, 4, 6, 1.5),
    "axle": stats.genextreme(0.05, 480, 55),
    "lane": sohpls.Gumbel(mean=15, cov=0.15),
    "impact": sohpls.Lognormal(mean=1.15, cov=0.05),
    "settlement": sohpls.Normal(mean=0, std=10),
    "heat": stats.weibull_min(3, scale=12),
    "resistance error": sohpls.Lognormal(mean=1, cov=0.05),
    "load error": sohpls.Lognormal(mean=1, cov=0.08),
    "coating life": stats.triang(0.4, 8, 17),
    "exponent": stats.beta(4, 4, 0.6, 0.25),
    "span plate": 0,
    "pier plate": 0,
}
CORRELATION = {("left deck", "right deck"): 0.7, ("axle", "impact"): -0.4}
INPUTS = sohpls.Inputs(MARGINALS, correlation=CORRELATION)
EVENT = "left span > 1 or pier > 1 or right span > 1"


def _released_moments(
    left: np.ndarray, right: np.ndarray, force: np.ndarray, at: int
) -> np.ndarray:
    """Those of a beam without the pier, under a line load on each half and one force."""

    def of_first_half(x: np.ndarray) -> np.ndarray:
        return np.where(x < _SPAN, x * (0.75 * _SPAN - x / 2), _SPAN * (2 * _SPAN - x) / 4)

    influence = np.minimum(_X, at) * (1 - np.maximum(_X, at) / (2 * _SPAN))
    return left * of_first_half(_X) + right * of_first_half(_X[::-1]) + force * influence


def utilisations(X: np.ndarray) -> dict[str, np.ndarray]:
    """The greatest moment over the plastic moment in each part, under its own load case."""
    x = dict(zip(INPUTS.names, X.T[:, :, None], strict=True))
    exposure = (_YEARS - x["coating life"]) ** x["exponent"]
    loss = np.exp(_LOG_RATE + X[:, :_MODES] @ _SHAPES) * exposure / 1000
    plates = x["span plate"] * _IN_SPANS + x["pier plate"] * _AT_PIER
    flange = x["width"] * (np.maximum(x["flange"] - 2 * loss, 2) + plates)
    web = x["depth"] * np.maximum(x["web"] - loss, 2)
    flexibility = 1e9 / (x["modulus"] * x["depth"] ** 2 * (flange / 2 + web / 12))
    capacity = x["resistance error"] * x["yield"] * x["depth"] * (flange + web / 5) / 1e6
    dead = [x["steel"] + x[f"{side} deck"] + x[f"{side} paving"] for side in ("left", "right")]
    # For each part: which spans have traffic, where the axle is, and the sign of its moment.
    cases = {
        "left span": (1, 0, 10, 1, _X < 20),
        "pier": (1, 1, 14, -1, _AT_PIER),
        "right span": (0, 1, 38, 1, _X > 28),
    }
    found = {}
    for part, (on_left, on_right, at, sign, stations) in cases.items():
        left, right = dead[0] + on_left * x["lane"], dead[1] + on_right * x["lane"]
        released = _released_moments(left, right, x["axle"] * x["impact"], at)
        curvatures = released * flexibility - sign * 0.0036 * x["heat"] / x["depth"]
        gap = curvatures @ _UNIT_MOMENTS - x["settlement"][:, 0] / 1000
        moments = released - np.outer(gap / (flexibility @ _UNIT_MOMENTS**2), _UNIT_MOMENTS)
        found[part] = (sign * x["load error"] * moments / capacity)[:, stations].max(axis=1)
    return found
