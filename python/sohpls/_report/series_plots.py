"""Plots along the axis of a series. `output` chooses among several, by its name or a member's."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sohpls._base.errors import SohplsError, whole_number
from sohpls._base.text import listing
from sohpls._estimators.base import Estimator, fit_of
from sohpls._frames.units import without_unit
from sohpls._report.canvas import AMBER, BLUE, LIGHT, PALETTE, RED, canvas, label, legend, new_axes
from sohpls._report.series import Axis, Series, find_series, pooled_shares
from sohpls._sensitivity.results import importance, importance_bounds, importance_name, leading
from sohpls._surrogates.standard_space import InStandardSpace
from sohpls._validation.result import GOOD, POOR

if TYPE_CHECKING:
    from matplotlib.figure import Figure, FigureBase

# Smaller errors are drawn at this one, so that an exact fit does not flatten the axis.
_LEAST_ERROR = 1e-8


def series(
    surrogate: Estimator,
    *,
    axis: Axis | None = None,
    output: str | int | None = None,
    figure: FigureBase | None = None,
) -> Figure:
    """Plot the mean along a series, in the band that holds 90% of the outcomes at each place.

    Parameters
    ----------
    surrogate : Estimator
        A fitted surrogate.
    axis : str, array_like or dict, optional
        The series' axis: a title, the outputs' places, or {title: places}. By default it comes
        from a number in the outputs' names.
    output : str or int, optional
        If there are several series, the name of one or of one of its outputs.
    figure : matplotlib.figure.Figure, optional
        A figure or subfigure to draw on. By default pyplot makes a new one.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Raises
    ------
    SohplsError
        If the outputs do not look like a series, and no axis is given.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X, times = inputs.sample(40, seed=0), range(10)
    >>> surrogate = sohpls.fit(X, {f"u(t={t})": X[:, 0] + t * X[:, 1] for t in times}, inputs)
    >>> figure = sohpls.plot.series(surrogate)
    """
    fitted, series = fit_of(surrogate), _chosen(surrogate, axis, output)
    drawn = InStandardSpace(fitted.variance.model, fitted.distribution).draw_outputs()[
        series.outputs
    ]
    figure, axes = _along(series, figure, label(series.name))
    band = np.quantile(drawn, [0.05, 0.95], axis=1)
    axes.fill_between(series.places, *band, color=LIGHT, linewidth=0, label="5% to 95% of outcomes")
    axes.plot(
        series.places, fitted.variance.moments.means[series.outputs], color=BLUE, label="mean"
    )
    legend(axes)
    return figure


def series_indices(
    surrogate: Estimator,
    *,
    axis: Axis | None = None,
    output: str | int | None = None,
    top: int = 6,
    figure: FigureBase | None = None,
) -> Figure:
    """Plot the leading inputs' total indices, or Shapley effects, along a series.

    Parameters
    ----------
    surrogate : Estimator
        A fitted surrogate.
    axis : str, array_like or dict, optional
        The series' axis: a title, the outputs' places, or {title: places}. By default it comes
        from a number in the outputs' names.
    output : str or int, optional
        If there are several series, the name of one or of one of its outputs.
    top : int, default 6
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
    >>> X, times = inputs.sample(40, seed=0), range(10)
    >>> surrogate = sohpls.fit(X, {f"u(t={t})": X[:, 0] + t * X[:, 1] for t in times}, inputs)
    >>> figure = sohpls.plot.series_indices(surrogate)
    """
    series, found = _chosen(surrogate, axis, output), surrogate.sobol(0.95)
    shares, bounds = importance(found), importance_bounds(found)
    fitted = fit_of(surrogate)
    pooled = pooled_shares(
        series, shares, fitted.variance.moments.variances, fitted.validation.errors()
    )
    figure, axes = _along(series, figure, importance_name(found).capitalize(), 3.4)
    for number, j in enumerate(leading(pooled, whole_number("top", top, 1))):
        colour, name = PALETTE[number % len(PALETTE)], label(found.names[j], 22)
        axes.plot(series.places, shares[series.outputs, j], color=colour, label=name)
        if bounds is not None:
            band = bounds[series.outputs, j].T
            axes.fill_between(series.places, *band, color=colour, alpha=0.2, linewidth=0)
    axes.set_ylim(bottom=0)
    legend(axes)
    return figure


def series_error(
    surrogate: Estimator,
    *,
    axis: Axis | None = None,
    output: str | int | None = None,
    figure: FigureBase | None = None,
) -> Figure:
    """Plot the validation error along a series, against the limits of a good and a poor fit.

    Parameters
    ----------
    surrogate : Estimator
        A fitted surrogate.
    axis : str, array_like or dict, optional
        The series' axis: a title, the outputs' places, or {title: places}. By default it comes
        from a number in the outputs' names.
    output : str or int, optional
        If there are several series, the name of one or of one of its outputs.
    figure : matplotlib.figure.Figure, optional
        A figure or subfigure to draw on. By default pyplot makes a new one.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X, times = inputs.sample(40, seed=0), range(10)
    >>> surrogate = sohpls.fit(X, {f"u(t={t})": X[:, 0] + t * X[:, 1] for t in times}, inputs)
    >>> figure = sohpls.plot.series_error(surrogate)
    """
    fitted, series = fit_of(surrogate), _chosen(surrogate, axis, output)
    errors = np.maximum(fitted.validation.errors()[series.outputs], _LEAST_ERROR)
    figure, axes = _along(series, figure, "Validation error", 2.4)
    axes.plot(series.places, errors, color=BLUE)
    axes.axhline(GOOD, color=AMBER, linewidth=1, linestyle="--", label="rough above this")
    axes.axhline(POOR, color=RED, linewidth=1, linestyle="--", label="too poor above this")
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    legend(axes)
    return figure


def series_of(surrogate: Estimator, axis: Axis | None) -> list[Series]:
    runs = fit_of(surrogate).runs
    return find_series(runs.outputs, runs.values, runs.units, axis)


def _chosen(surrogate: Estimator, axis: Axis | None, output: str | int | None) -> Series:
    if not (found := series_of(surrogate, axis)):
        raise SohplsError(
            f"The outputs {listing(surrogate.outputs_, 4)} do not look like a series. Give their "
            "places as axis."
        )
    if output is None:
        if found[1:]:
            names = listing(without_unit(series.name) for series in found)
            raise SohplsError(f"There are several series: {names}. Choose one with output.")
        return found[0]
    for series in found:
        if output in (series.name, without_unit(series.name)):
            return series
    number = fit_of(surrogate).output_number(output)
    for series in found:
        if number in series.outputs:
            return series
    raise SohplsError(f"Output {output!r} is not part of a series.")


def _along(series: Series, figure: Any, title: str, height: float = 2.9) -> tuple[Any, Any]:
    figure = canvas(figure, height)
    axes = new_axes(figure)
    axes.set(xlabel=label(series.axis, 60), ylabel=title)
    axes.set_xlim(series.places[0], series.places[-1])
    return figure, axes
