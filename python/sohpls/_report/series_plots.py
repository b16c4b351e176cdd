"""Plots along the axis of a series. `output` chooses among several, by its name or a member's."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sohpls._errors import SohplsError, whole_number
from sohpls._estimators.base import Estimator, validated_fit
from sohpls._inputs.units import without_unit
from sohpls._report.canvas import AMBER, BLUE, LIGHT, PALETTE, RED, canvas, label, legend, new_axes
from sohpls._report.series import Axis, Series, find_series, pooled_shares
from sohpls._sensitivity.results import importance, importance_bounds, importance_name, leading
from sohpls._surrogate.protocol import InStandardSpace
from sohpls._surrogate.tails import draw_outputs
from sohpls._surrogate.validation import GOOD, POOR
from sohpls._text import listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure, FigureBase

_LEAST_ERROR = 1e-8


def series(
    surrogate: Estimator,
    *,
    axis: Axis | None = None,
    output: str | int | None = None,
    figure: FigureBase | None = None,
) -> Figure:
    """The mean along the axis, in the band that holds 90% of the outcomes at each place.

    The axis comes from a number in the outputs' names, or from `axis`: a title, the outputs'
    places, or {title: places}.
    """
    fitted, own = validated_fit(surrogate), _chosen(surrogate, axis, output)
    drawn = draw_outputs(InStandardSpace(fitted.surrogate, fitted.runs.law))[own.outputs]
    figure, axes = _along(own, figure, label(own.name))
    band = np.quantile(drawn, [0.05, 0.95], axis=1)
    axes.fill_between(own.places, *band, color=LIGHT, linewidth=0, label="5% to 95% of outcomes")
    axes.plot(own.places, fitted.moments.means[own.outputs], color=BLUE, label="mean")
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
    """The leading inputs' total indices along the axis, or their Shapley effects if correlated."""
    own, found = _chosen(surrogate, axis, output), surrogate.sobol(0.95)
    shares, bounds = importance(found), importance_bounds(found)
    fitted = validated_fit(surrogate)
    pooled = pooled_shares(own, shares, fitted.moments.variances, fitted.errors(fitted.refits))
    figure, axes = _along(own, figure, importance_name(found).capitalize(), 3.4)
    for number, j in enumerate(leading(pooled, whole_number("top", top, 1))):
        colour, name = PALETTE[number % len(PALETTE)], label(found.names[j], 22)
        axes.plot(own.places, shares[own.outputs, j], color=colour, label=name)
        if bounds is not None:
            band = bounds[own.outputs, j].T
            axes.fill_between(own.places, *band, color=colour, alpha=0.2, linewidth=0)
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
    """The validation error along the axis, against the limits of the verdicts."""
    fitted, own = validated_fit(surrogate), _chosen(surrogate, axis, output)
    errors = np.maximum(fitted.errors(fitted.refits)[own.outputs], _LEAST_ERROR)
    figure, axes = _along(own, figure, "Validation error", 2.4)
    axes.plot(own.places, errors, color=BLUE)
    axes.axhline(GOOD, color=AMBER, linewidth=1, linestyle="--", label="rough above this")
    axes.axhline(POOR, color=RED, linewidth=1, linestyle="--", label="too poor above this")
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    legend(axes)
    return figure


def series_of(surrogate: Estimator, axis: Axis | None) -> list[Series]:
    runs = validated_fit(surrogate).runs
    return find_series(runs.outputs, runs.values, runs.units, axis)


def _chosen(surrogate: Estimator, axis: Axis | None, output: str | int | None) -> Series:
    if not (found := series_of(surrogate, axis)):
        raise SohplsError(
            f"The outputs {listing(surrogate.outputs_, 4)} do not look like a series. Give their "
            "places as axis."
        )
    if output is None:
        if found[1:]:
            names = listing(without_unit(own.name) for own in found)
            raise SohplsError(f"There are several series: {names}. Choose one with output.")
        return found[0]
    for own in found:
        if output in (own.name, without_unit(own.name)):
            return own
    number = validated_fit(surrogate).output_number(output)
    for own in found:
        if number in own.outputs:
            return own
    raise SohplsError(f"Output {output!r} is not part of a series.")


def _along(own: Series, figure: Any, title: str, height: float = 2.9) -> tuple[Any, Any]:
    figure = canvas(figure, height)
    axes = new_axes(figure)
    axes.set(xlabel=label(own.axis, 60), ylabel=title)
    axes.set_xlim(own.places[0], own.places[-1])
    return figure, axes
