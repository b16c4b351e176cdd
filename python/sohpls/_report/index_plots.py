"""Plots of the indices."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from sohpls._base.errors import whole_number
from sohpls._estimators.base import Estimator, fit_of
from sohpls._report.canvas import AMBER, BLUE, LIGHT, RED, canvas, label, legend, new_axes
from sohpls._sensitivity.results import (
    SobolIndices,
    averaged,
    importance,
    importance_name,
    leading,
)
from sohpls._validation.result import POOR

if TYPE_CHECKING:
    from matplotlib.figure import Figure, FigureBase

# With more outputs than this, a map names only some, and writes no numbers.
_MOST_NAMED = 40
# A cell shows its number from the first share, and in white from the second.
_WRITTEN_SHARE, _DARK_SHARE = 0.05, 0.35


def indices(
    result: Estimator | SobolIndices,
    *,
    output: str | int | None = None,
    top: int = 15,
    figure: FigureBase | None = None,
) -> Figure:
    """Plot the leading inputs' indices as bars, with their intervals.

    Parameters
    ----------
    result : Estimator or SobolIndices
        A fitted surrogate, or its indices.
    output : str or int, optional
        One output. By default several outputs give their mean shares.
    top : int, default 15
        The number of inputs.
    figure : matplotlib.figure.Figure, optional
        A figure or subfigure to draw on. By default pyplot makes a new one.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> figure = sohpls.plot.indices(surrogate)
    """
    found = result.sobol(0.95) if isinstance(result, Estimator) else result
    found = found if output is None else found.of_output(output)
    several, found = found.first.ndim > 1, averaged(found)
    shown = leading(importance(found), whole_number("top", top, 1))
    first = "first order, with what it shares" if found.dependent else "first order, alone"
    total = "total, its own part" if found.dependent else "total, with interactions"
    bars = [
        (found.total, found.total_interval, BLUE, total),
        (found.first, found.first_interval, LIGHT, first),
    ]
    if found.shapley is not None:
        bars = [(found.shapley, found.shapley_interval, AMBER, "Shapley effect"), *bars]
    figure, height = canvas(figure, 1.2 + 0.15 * len(bars) * len(shown)), 0.76 / len(bars)
    axes, places = new_axes(figure), np.arange(len(shown))
    for number, (values, bounds, colour, name) in enumerate(bars):
        offset = (number - (len(bars) - 1) / 2) * height
        axes.barh(places + offset, np.nan_to_num(values[shown]), height, color=colour, label=name)
        if bounds is not None:
            axes.hlines(
                places + offset, *np.nan_to_num(bounds[shown]).T, color="black", linewidth=1.2
            )
    axes.set_yticks(places, [label(found.names[j]) for j in shown])
    axes.set_ylim(len(shown) - 0.4, -0.6)
    axes.set_xlim(left=0)
    some = (
        f" (the leading {len(shown)} of {len(found.names):,})"
        if len(shown) < len(found.names)
        else ""
    )
    axes.set_xlabel(f"{'Mean share' if several else 'Share'} of the variance{some}")
    legend(axes)
    return figure


def index_map(
    result: Estimator | SobolIndices, *, top: int = 16, figure: FigureBase | None = None
) -> Figure:
    """Plot the leading inputs' total indices, or Shapley effects, against all the outputs.

    Parameters
    ----------
    result : Estimator or SobolIndices
        A fitted surrogate, or its indices. Given the first, poor fits are named in red.
    top : int, default 16
        The number of inputs.
    figure : matplotlib.figure.Figure, optional
        A figure or subfigure to draw on. By default pyplot makes a new one.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> y = X[:, 0] + 2 * X[:, 1]
    >>> figure = sohpls.plot.index_map(sohpls.fit(X, {"a": y, "b": X[:, 0]}, inputs))
    """
    from matplotlib.colors import PowerNorm

    found = result.sobol() if isinstance(result, Estimator) else result
    shares = np.atleast_2d(importance(found))
    poor = np.zeros(len(shares), dtype=bool)
    if isinstance(result, Estimator):
        poor = fit_of(result).validation.errors() >= POOR
    # An input that decides a single output is shown too.
    chosen = leading(np.fmax.reduce(shares), whole_number("top", top, 1))
    shown = chosen[leading(np.nansum(shares[:, chosen], axis=0), len(chosen))]
    names = [label(found.names[j], 22) for j in shown]
    named = range(0, len(shares), math.ceil(len(shares) / _MOST_NAMED))
    figure = canvas(figure, 0.9 + 0.055 * max(map(len, names)) + 0.2 * max(len(named), 5))
    axes = figure.add_subplot()
    colours = {"cmap": "Blues", "norm": PowerNorm(0.6, 0, 1), "interpolation": "none"}
    image = axes.imshow(shares[:, shown], aspect="auto", **colours)
    axes.xaxis.tick_top()
    axes.set_xticks(range(len(shown)), names, rotation=50, ha="left", rotation_mode="anchor")
    axes.set_yticks(named, [label(found.outputs[k], 26) + " (poor)" * bool(poor[k]) for k in named])
    axes.tick_params(length=0, labelsize=9)
    for tick, k in zip(axes.get_yticklabels(), named, strict=True):
        tick.set_color(RED if poor[k] else "black")
    if len(named) == len(shares):
        for k, place in np.argwhere(shares[:, shown] >= _WRITTEN_SHARE):
            share = shares[k, shown[place]]
            colour = "white" if share > _DARK_SHARE else "black"
            axes.text(place, k, f"{100 * share:.0f}", ha="center", va="center", size=8, c=colour)
    some = f" (the leading {len(shown)} of {len(found.names):,} inputs)"
    bar = figure.colorbar(image, ax=axes, fraction=0.03, ticks=[0, 0.1, 0.25, 0.5, 1])
    bar.ax.yaxis.set_major_formatter("{x:.0%}")
    axes.set_xlabel(
        f"{importance_name(found).capitalize()}, in %{some * (len(shown) < len(found.names))}"
    )
    return figure
