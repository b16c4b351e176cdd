"""One half of a distribution, from its median outwards, by integrating its density.

A density is nearly always a plain formula, which stays right where quantiles and tail
probabilities do not. Here s = |z|, and u is the distance from the median on a stretched scale.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from sohpls._base.arrays import Floats

# Fine near the median, then wide enough to reach the end of a tail like x^-0.1.
_EDGES = np.concatenate([np.arange(0, 4, 0.0625), 4 * 1.06 ** np.arange(87)])
_NEGLIGIBLE = 1e-27  # a density in u, beyond s = 10
# A density whose half integrates further than this from 1/2 is not trusted.
_MASS_ERROR = 1e-6
# Lobatto's five nodes on [0, 1], with his weights and with Simpson's.
_NODES = (1 + np.array([-1, -((3 / 7) ** 0.5), 0, (3 / 7) ** 0.5, 1])) / 2
_LOBATTO = np.array([9, 49, 64, 49, 9]) / 180
_SIMPSON = np.array([1, 0, 4, 0, 1]) / 6
# A noisy function never settles.
_MOST_HALVINGS, _MOST_PANELS = 30, 2000


@dataclass(frozen=True)
class Stretch:
    """|x - median| = 1 / (1 / (width (e^u - 1)) + 1 / |bound - median|).

    A power of x, or of the distance to a bound, becomes an exponential in u.
    """

    median: float
    width: float
    bound: float

    @property
    def _span(self) -> float:
        return abs(self.bound - self.median)

    def x(self, u: Floats) -> Floats:
        free = math.copysign(self.width, self.bound - self.median) * np.expm1(u)
        ratio = np.abs(free) / self._span
        # Measuring from the nearer end keeps the digits.
        from_bound = self.bound if math.isinf(self.bound) else (self.median - self.bound)
        return np.where(
            ratio < 1, self.median + free / (1 + ratio), self.bound + from_bound / (1 + ratio)
        )

    def slope(self, u: Floats) -> Floats:
        shrink = 1 + self.width * np.expm1(u) / self._span
        return self.width * np.exp(u) / shrink / shrink

    def u(self, x: Floats) -> Floats:
        left = 1.0 if math.isinf(self.bound) else np.abs(self.bound - x) / self._span
        return np.log1p(np.abs(x - self.median) / self.width / left)


class DensityTable:
    def __init__(self, stretch: Stretch, u: Floats, s: Floats, slopes: Floats) -> None:
        self._stretch, self._last_u, self.reach = stretch, u[-1], float(s[-1])
        self._s_of_u, self._u_of_s = _rising_curve(u, s, slopes), _rising_curve(s, u, 1 / slopes)

    def quantiles(self, s: Floats) -> Floats:
        return self._stretch.x(self._u_of_s(np.minimum(s, self.reach)))

    def scores(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return self._s_of_u(np.minimum(self._stretch.u(x), self._last_u))


def tabulate(density: Callable[[Floats], Floats], stretch: Stretch) -> DensityTable | None:
    """The table, or None unless the density gives this side of the median a probability of 1/2."""

    def in_u(u: Floats) -> Floats:
        return density(stretch.x(u)) * stretch.slope(u)

    if len(edges := _useful_edges(in_u, stretch)) < 3:
        return None
    nodes, values, weights = settled_panels(in_u, edges, _allowed_error)
    u, heights = np.append(nodes[:, 0], nodes[-1, -1]), np.append(values[:, 0], values[-1, -1])
    # Past the last edge, the density goes on falling at its last rate.
    rate = np.log(heights[-2] / heights[-1]) / (u[-1] - u[-2])
    masses = np.append((values * weights).sum(axis=1), heights[-1] / rate if rate > 0 else 0)
    beyond = np.cumsum(masses[::-1])[::-1]
    if not abs(beyond[0] - 0.5) < _MASS_ERROR:
        return None
    s = -ndtri(beyond / beyond[0] / 2)
    kept = np.isfinite(s) & (np.diff(s, prepend=-1) > 0)
    slopes = heights * math.sqrt(2 * math.pi) * np.exp(s**2 / 2)
    return DensityTable(stretch, u[kept], s[kept], slopes[kept])


def _useful_edges(in_u: Callable[[Floats], Floats], stretch: Stretch) -> Floats:
    """The panels' edges, as far as the density is above noise and x differs from the bound."""
    edges = _EDGES[np.abs(stretch.x(_EDGES) - stretch.bound) >= 1e-11 * abs(stretch.bound)]
    heights = np.zeros(0)
    # In parts, because some densities take long, and longest far out.
    for start in range(0, len(edges), 16):
        heights = np.append(heights, in_u(edges[start : start + 16]))
        before, after = heights[:-1], heights[1:]
        noise = ~(after >= 0) | np.isinf(after) | ((before < 1e-10) & (after >= before))
        if (ended := (noise | (before < _NEGLIGIBLE)) & (edges[: len(before)] > 0)).any():
            return edges[: ended.argmax() + 1]
    return edges


def _allowed_error(_: Floats, heights: Floats) -> Floats:
    return np.clip(1e-6 * heights.max(axis=1), _NEGLIGIBLE, 1e-9)


def _rising_curve(x: Floats, y: Floats, slopes: Floats) -> Any:
    """A cubic rises throughout if its end slopes are at most three times its chord's."""
    from scipy.interpolate import CubicHermiteSpline

    chords = np.diff(y) / np.diff(x)
    limits = 3 * np.minimum(np.append(chords, np.inf), np.append(np.inf, chords))
    return CubicHermiteSpline(x, y, np.fmin(slopes, limits))


def settled_panels(
    function: Callable[[Floats], Floats], edges: Floats, allowed: Callable[[Floats, Floats], Floats]
) -> tuple[Floats, Floats, Floats]:
    """Ascending nodes, the function's values and the weights, each of shape (panels, 5).

    A panel is halved while the two rules differ by more than `allowed(nodes, values)`.
    """
    starts, widths = edges[:-1], np.diff(edges)
    settled, count = [], 0
    for halvings in range(_MOST_HALVINGS + 1):
        nodes = starts[:, None] + widths[:, None] * _NODES
        values, count = function(nodes.ravel()).reshape(nodes.shape), count + len(nodes)
        rough = widths * np.abs(values @ (_LOBATTO - _SIMPSON)) > allowed(nodes, values)
        rough &= halvings < _MOST_HALVINGS and count < _MOST_PANELS
        settled.append(np.stack([nodes, values, widths[:, None] * _LOBATTO])[:, ~rough])
        if not rough.any():
            break
        starts = np.concatenate([starts[rough], nodes[rough, 2]])
        widths = np.tile(widths[rough] / 2, 2)
    panels = np.concatenate(settled, axis=1)
    nodes, values, weights = panels[:, np.argsort(panels[0, :, 0])]
    return nodes, values, weights
