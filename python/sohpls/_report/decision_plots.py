"""Plots for a decision: a fragility curve, what to change, and an optimal design."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sohpls._base.errors import SohplsError, whole_number
from sohpls._optimization.results import OptimalDesign, stages_of
from sohpls._reliability.fragility import Fragility, fragility_title, is_categorical
from sohpls._reliability.results import FailureProbability
from sohpls._reliability.sensitivities import leading_effects
from sohpls._report.canvas import AMBER, BLUE, GREY, LIGHT, RED, canvas, label, legend, new_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure, FigureBase

# A fragility curve that stays under this gets a logarithmic axis, of at most so many decades.
_RARE, _DECADES = 0.1, 8


def fragility(curve: Fragility, *, figure: FigureBase | None = None) -> Figure:
    """Plot a fragility curve with its intervals.

    Parameters
    ----------
    curve : Fragility
        The result of `Estimator.fragility`.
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
    >>> figure = sohpls.plot.fragility(surrogate.fragility("x2", [0, 1, 2], above=2, seed=0))
    """
    if not isinstance(curve, Fragility):
        raise SohplsError("curve must be the result of Estimator.fragility.")
    figure, interval = canvas(figure, 3), f"{100 * curve.confidence:g}% interval"
    axes = new_axes(figure)
    if is_categorical(curve):
        places = np.arange(len(curve.values))
        axes.vlines(places, *curve.intervals.T, color=GREY, label=interval)
        axes.plot(places, curve.probabilities, "o", color=BLUE, label="estimate")
        axes.set_xticks(places, [label(str(value), 20) for value in curve.values])
        axes.set_xlim(-0.5, len(places) - 0.5)
    else:
        x, order = np.sort(curve.values), np.argsort(curve.values)
        axes.fill_between(x, *curve.intervals[order].T, color=LIGHT, label=interval)
        axes.plot(x, curve.probabilities[order], ".-", color=BLUE, label="estimate")
    if 0 < (top := curve.probabilities.max()) < _RARE:
        axes.set_yscale("log")
        axes.set_ylim(bottom=max(curve.intervals.min() / 2, top / 10**_DECADES))
    axes.set(xlabel=label(fragility_title(curve), 60), ylabel="Failure probability")
    legend(axes)
    return figure


def sensitivities(
    result: FailureProbability, *, top: int = 10, figure: FigureBase | None = None
) -> Figure:
    """Plot how a failure probability changes with each input's mean and standard deviation.

    Each is raised by 1% of that standard deviation, so that inputs in any units can be compared.

    Parameters
    ----------
    result : FailureProbability
        A failure probability.
    top : int, default 10
        The most inputs to show.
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
    >>> figure = sohpls.plot.sensitivities(surrogate.failure_probability(above=4, seed=0))
    """
    if not isinstance(result, FailureProbability):
        raise SohplsError("result must be a failure probability.")
    places, effects = leading_effects(result.sensitivities, whole_number("top", top, 1))
    figure, rows = canvas(figure, 1.2 + 0.35 * len(places)), np.arange(len(places))
    axes = new_axes(figure)
    axes.barh(rows - 0.2, effects[0], 0.4, color=BLUE, label="mean")
    axes.barh(rows + 0.2, effects[1], 0.4, color=AMBER, label="standard deviation")
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(rows, [label(result.names[j]) for j in places])
    axes.invert_yaxis()
    axes.set_xlabel("Change in the probability (%), for a rise by 1% of the standard deviation")
    legend(axes)
    return figure


def optimum(result: OptimalDesign, *, figure: FigureBase | None = None) -> Figure:
    """Plot the best cost after each batch of runs, and each probability over its limit.

    Parameters
    ----------
    result : OptimalDesign
        The result of `optimize_design`.
    figure : matplotlib.figure.Figure, optional
        A figure or subfigure to draw on. By default pyplot makes a new one.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> best = sohpls.optimize_design(
    ...     lambda X: X[:, 0] - X[:, 1],
    ...     {"strength": 1, "load": sohpls.Normal(mean=10, std=1)},
    ...     design={"strength": (5, 20)},
    ...     cost=lambda d: d["strength"],
    ...     limits=[("y < 0", 0.02)],
    ...     seed=0,
    ... )
    >>> figure = sohpls.plot.optimum(best)
    """
    if not isinstance(result, OptimalDesign):
        raise SohplsError("result must be the result of optimize_design.")
    figure = canvas(figure, max(3, 1.2 + 0.25 * len(result.limits)))
    runs, costs, feasible = map(np.array, zip(*stages_of(result), strict=True))
    axes = new_axes(figure, 1, 2, 1)
    axes.plot(runs, costs, color=LIGHT)
    for marked, color, text in ((feasible, BLUE, "feasible"), (~feasible, RED, "infeasible")):
        if marked.any():
            axes.plot(runs[marked], costs[marked], "o", color=color, label=text)
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="Simulator runs", ylabel="Cost")
    legend(axes)
    axes, rows = new_axes(figure, 1, 2, 2), np.arange(len(result.limits))
    values = [(failure.probability, *failure.interval) for failure in result.failures]
    shares = np.transpose(values) / result.limits
    axes.hlines(rows, *shares[1:], color=GREY, label="interval")
    axes.plot(shares[0], rows, "o", color=BLUE, clip_on=False)
    axes.axvline(1, color=RED, linewidth=1, label="limit")
    axes.set_yticks(rows, [label(failure.event, 24) for failure in result.failures])
    axes.set(xlabel="Probability over its limit", ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlim(0, 1.1 * max(1, shares[0].max(), min(shares.max(), 3)))
    legend(axes)
    return figure
