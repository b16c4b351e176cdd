"""The plot of the runs that gave no result."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sohpls._base.errors import SohplsError
from sohpls._checks.crashes import input_scores
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.inputs import joint_distribution
from sohpls._estimators.base import Estimator, fit_of
from sohpls._fitting.crashes import lost_runs
from sohpls._frames.units import titled
from sohpls._reliability.events import Crash
from sohpls._report.canvas import (
    DOTS,
    LIGHT,
    RED,
    along_categories,
    canvas,
    label,
    legend,
    new_axes,
)
from sohpls._sensitivity.results import leading

if TYPE_CHECKING:
    from matplotlib.figure import Figure, FigureBase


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
        marginal, values = marginals[j], attempts.rows[:, j]
        places[k] = (
            along_categories(axis, marginal, values)
            if isinstance(marginal, Categorical)
            else values
        )
        axis.set_label_text(label(titled(attempts.names[j], attempts.units)))
    x, y = places
    axes.scatter(x[~lost], y[~lost], s=14, color=LIGHT, label="gave a result", **DOTS)
    axes.scatter(x[lost], y[lost], s=30, color=RED, marker="X", label="gave no result", **DOTS)
    legend(axes)
    return figure
