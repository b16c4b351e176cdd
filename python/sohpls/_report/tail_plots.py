"""Plots for a failure probability, and of the runs that gave no result."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sohpls._active_learning.results import RefinedFailure
from sohpls._base.arrays import Seed, generator
from sohpls._base.errors import SohplsError, finite_number
from sohpls._checks.crashes import input_scores
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.inputs import joint_distribution
from sohpls._estimators.base import Estimator, fit_of
from sohpls._fitting.crashes import lost_runs
from sohpls._frames.units import titled
from sohpls._reliability.events import Crash, Threshold
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.sampling import weighted_batches
from sohpls._report.canvas import (
    BLUE,
    DOTS,
    GREY,
    LIGHT,
    RED,
    along_categories,
    canvas,
    label,
    legend,
    new_axes,
)
from sohpls._sensitivity.results import leading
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


def crashes(
    surrogate: Estimator, *, output: str | int | None = None, figure: FigureBase | None = None
) -> Figure:
    """Plot the runs that gave no result among the others, in the two inputs that part them best.

    Parameters
    ----------
    surrogate : Estimator
        A surrogate that was fitted with `drop_failed`, or by a search.
    output : str or int, optional
        An output's name or place, for the runs that lack it. By default they lack every output.
    figure : matplotlib.figure.Figure, optional
        A figure or subfigure to draw on. By default pyplot makes a new one.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Raises
    ------
    SohplsError
        If every run gave a result.

    Examples
    --------
    >>> import warnings
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> y = np.where(X[:, 0] > 1, np.nan, X[:, 1])
    >>> with warnings.catch_warnings(action="ignore"):
    ...     surrogate = sohpls.fit(X, y, inputs, drop_failed=True)
    >>> figure = sohpls.plot.crashes(surrogate)
    """
    fitted = fit_of(surrogate)
    attempts, lost = fitted.attempts, lost_runs(fitted, Crash(output))
    if not lost.any():
        raise SohplsError("Every run gave a result, so there are no crashes to plot.")
    figure = canvas(figure, 3.6)
    axes, marginals = new_axes(figure), joint_distribution(fitted.inputs).marginals
    places = [attempts.row_numbers * 1.0] * 2
    axes.set_ylabel("Run")  # A second input takes this axis, if there is one.
    chosen = leading(input_scores(attempts, lost), 2)
    for k, (axis, j) in enumerate(zip((axes.xaxis, axes.yaxis), chosen, strict=False)):
        law, values = marginals[j], attempts.rows[:, j]
        places[k] = along_categories(axis, law, values) if isinstance(law, Categorical) else values
        axis.set_label_text(label(titled(attempts.names[j], attempts.units)))
    x, y = places
    axes.scatter(x[~lost], y[~lost], s=14, color=LIGHT, label="gave a result", **DOTS)
    axes.scatter(x[lost], y[lost], s=30, color=RED, marker="X", label="gave no result", **DOTS)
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
