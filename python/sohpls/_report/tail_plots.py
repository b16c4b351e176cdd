"""Plots for a failure probability."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sohpls._active_learning.results import RefinedFailure
from sohpls._base.arrays import Seed, generator
from sohpls._base.errors import SohplsError, finite_number
from sohpls._estimators.base import Estimator, fit_of
from sohpls._frames.units import titled
from sohpls._reliability.events import Threshold
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.sampling import weighted_batches
from sohpls._report.canvas import (
    BLUE,
    GREY,
    LIGHT,
    RED,
    canvas,
    label,
    legend,
    new_axes,
)
from sohpls._surrogates.standard_space import InStandardSpace

if TYPE_CHECKING:
    from matplotlib.figure import Figure, FigureBase


def distribution(
    surrogate: Estimator,
    threshold: float | None = None,
    *,
    output: str | int | None = None,
    seed: Seed = 0,
    figure: FigureBase | None = None,
) -> Figure:
    """Plot the output's density under the surrogate, with a tick for each run.

    Parameters
    ----------
    surrogate : Estimator
        A fitted surrogate.
    threshold : float, optional
        A value to mark.
    output : str or int, optional
        An output's name or place. It is needed only if there are several.
    seed : int or numpy.random.Generator, default 0
        Draws the sample.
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
    >>> figure = sohpls.plot.distribution(surrogate, 5)
    """
    fitted = fit_of(surrogate)
    number, runs = fitted.output_number(output), fitted.runs
    state = LimitState(
        InStandardSpace(fitted.variance.model.output(number), fitted.distribution),
        Threshold(0.0, 1),
    )
    draws = weighted_batches(state, None, state.affordable(1, 2000, 200_000), generator(seed))
    values = np.concatenate([excess for excess, _ in draws])
    figure = canvas(figure, 2.8)
    axes, (low, high) = new_axes(figure), np.quantile(values, [1e-4, 1 - 1e-4])
    if high - low > 1e-12 * abs(high):
        axes.hist(
            values,
            bins=80,
            range=(low, high),
            density=True,
            color=LIGHT,
            histtype="stepfilled",
            label="surrogate",
        )
    observed = runs.output(number).values[0]
    axes.plot(
        observed,
        0.03 + 0 * observed,
        "|",
        color=BLUE,
        transform=axes.get_xaxis_transform(),
        label="runs",
        rasterized=True,
    )
    if threshold is not None:
        axes.axvline(
            finite_number("threshold", threshold), color=RED, label=f"threshold {threshold:g}"
        )
    axes.set(
        xlabel=label(titled(runs.outputs[number], runs.units), 60), ylabel="Density", yticks=[]
    )
    legend(axes)
    return figure


def history(result: RefinedFailure, *, figure: FigureBase | None = None) -> Figure:
    """Plot a search's estimate and its interval after each batch of runs.

    Parameters
    ----------
    result : RefinedFailure
        The result of `refine_failure` or of a `FailureSearch`.
    figure : matplotlib.figure.Figure, optional
        A figure or subfigure to draw on. By default pyplot makes a new one.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> result = sohpls.refine_failure(lambda X: X @ [1, 2], inputs, above=6, seed=0)
    >>> figure = sohpls.plot.history(result)
    """
    if not isinstance(result, RefinedFailure):
        raise SohplsError("Only the result of refine_failure or a FailureSearch has a history.")
    runs, probabilities, intervals = map(np.array, zip(*result.history, strict=True))
    figure = canvas(figure, 2.8)
    axes = new_axes(figure)
    axes.vlines(runs, *intervals.T, color=GREY, label=f"{100 * result.confidence:g}% interval")
    axes.plot(runs, probabilities, "o-", color=BLUE, label="estimate")
    if probabilities.max() > 0:
        # An early interval can be so long that it would flatten the later ones.
        axes.set_ylim(
            top=1.05 * min(intervals.max(), max(2 * probabilities.max(), intervals[-1, 1]))
        )
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter("{x:.3g}")
    axes.set(xlabel="Simulator runs", ylabel="Failure probability")
    legend(axes)
    return figure
