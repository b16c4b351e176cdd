"""Plots of a fit: its accuracy, main effects, direction and latent variables."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from sohpls._base.errors import SohplsError, whole_number
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.discrete import Discrete, Observed
from sohpls._distributions.inputs import joint_distribution
from sohpls._distributions.marginals import from_standard
from sohpls._estimators.base import Estimator, fit_of
from sohpls._estimators.methods import SOHPLS
from sohpls._fitting.fit import Fit
from sohpls._frames.units import titled, unit_in
from sohpls._report.canvas import (
    BLUE,
    DOTS,
    GREY,
    LIGHT,
    RED,
    along_categories,
    canvas,
    label,
    new_axes,
)
from sohpls._sensitivity.results import importance, leading

if TYPE_CHECKING:
    from matplotlib.figure import Figure, FigureBase

Output = str | int | None


def validation(
    surrogate: Estimator, *, output: Output = None, figure: FigureBase | None = None
) -> Figure:
    """Plot each run against its held-out prediction, and the residuals.

    Parameters
    ----------
    surrogate : Estimator
        A fitted surrogate.
    output : str or int, optional
        An output's name or place. It is needed only if there are several.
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
    >>> figure = sohpls.plot.validation(surrogate)
    """
    fitted = fit_of(surrogate)
    runs = fitted.runs.output(number := fitted.output_number(output))
    observed, residuals = runs.values[0], fitted.validation.refits().output(number).residuals[0]
    whole = titled(runs.outputs[0], runs.units)
    figure, name, unit = canvas(figure, 3.3), label(whole, 26), unit_in(whole)
    unit = unit and f"[{unit}]"
    left, right = new_axes(figure, 1, 2, 1), new_axes(figure, 1, 2, 2)
    left.plot(*2 * [[observed.min(), observed.max()]], color=GREY, linewidth=1)
    right.axhline(0, color=GREY, linewidth=1)
    for chosen, colour, kind in (
        (runs.space_filling, BLUE, "design"),
        (~runs.space_filling, RED, "placed by the search"),
    ):
        predicted = (observed - residuals)[chosen]
        style = {"s": 10, "color": colour, "alpha": 0.6, "label": kind, **DOTS}
        left.scatter(predicted, observed[chosen], **style)
        right.scatter(predicted, residuals[chosen], **style)
    if not runs.space_filling.all():
        left.legend(frameon=False)
    left.set(xlabel=f"Held-out {name}", ylabel=f"Simulated {name}")
    right.set(xlabel=f"Held-out {name}", ylabel=label(f"Simulated - held-out {unit}".strip(), 40))
    for axes in (left, right):
        axes.locator_params(axis="x", nbins=4)
    return figure


def main_effects(
    surrogate: Estimator, *, output: Output = None, top: int = 6, figure: FigureBase | None = None
) -> Figure:
    """Plot the output's mean at each value of the leading inputs, over the runs.

    Parameters
    ----------
    surrogate : Estimator
        A fitted surrogate.
    output : str or int, optional
        An output's name or place. It is needed only if there are several.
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
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> figure = sohpls.plot.main_effects(surrogate)
    """
    fitted = fit_of(surrogate)
    number, runs = fitted.output_number(output), fitted.runs
    ranking = importance(surrogate.sobol().of_output(number))
    ranking[~fitted.distribution.uncertain] = -np.inf
    shown = leading(
        ranking, min(whole_number("top", top, 1), int(fitted.distribution.uncertain.sum()))
    )
    columns = min(3, len(shown))
    rows = math.ceil(len(shown) / columns)
    figure = canvas(figure, 0.3 + 2.1 * rows)
    for panel, j in enumerate(shown):
        axes = new_axes(figure, rows, columns, panel + 1)
        _main_effect(axes, fitted, j, number)
        axes.set_xlabel(label(titled(runs.names[j], runs.units), 24))
        if panel % columns == 0:
            axes.set_ylabel(label(titled(runs.outputs[number], runs.units)))
        if panel:
            axes.sharey(figure.axes[-1 - panel])
    return figure


def _main_effect(axes: Any, fitted: Fit, place: int, number: int) -> None:
    runs = fitted.runs
    marginal = joint_distribution(fitted.inputs).marginals[place]
    seen = runs.rows[runs.space_filling, place]
    along = x = from_standard(marginal, np.linspace(-2.8, 2.8, 200))
    axes.locator_params(nbins=4)
    if isinstance(marginal, Categorical):
        x, along = marginal.values, np.arange(len(marginal.values), dtype=float)
        seen = along_categories(axes.xaxis, marginal, seen)
    few = isinstance(marginal, Discrete) and (
        not isinstance(marginal, Observed) or len(marginal.values) <= 12
    )
    axes.scatter(seen, runs.values[number, runs.space_filling], s=6, color=LIGHT, **DOTS)
    means = fitted.variance.decomposition.main_effect(place, x)[number]
    axes.plot(along, means, "o" if few else "-", color=BLUE, linewidth=2)


def direction(
    surrogate: Estimator, *, output: Output = None, top: int = 10, figure: FigureBase | None = None
) -> Figure:
    """Plot the runs along the direction in which the output changes most, and its weights.

    The narrower the band of runs, the more nearly the output depends on that direction alone.

    Parameters
    ----------
    surrogate : Estimator
        A fitted surrogate.
    output : str or int, optional
        An output's name or place. It is needed only if there are several.
    top : int, default 10
        The number of inputs whose weights are shown.
    figure : matplotlib.figure.Figure, optional
        A figure or subfigure to draw on. By default pyplot makes a new one.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Raises
    ------
    SohplsError
        If no numeric input changes the output, or its expansion has too many terms.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> figure = sohpls.plot.direction(surrogate)
    """
    fitted = fit_of(surrogate)
    number, runs, top = fitted.output_number(output), fitted.runs, whole_number("top", top, 1)
    if (found := fitted.variance.direction(number)) is None:
        raise SohplsError(
            f"Output {runs.outputs[number]!r} has no leading direction: no numeric input changes "
            "it, or its expansion has too many terms."
        )
    figure = canvas(figure, 3.3)
    left, right = new_axes(figure, 1, 2, 1), new_axes(figure, 1, 2, 2)
    lowest, highest = np.quantile(found.places, [0.005, 0.995])
    along = np.linspace(lowest, highest, 200)
    observed = runs.values[number, runs.space_filling & runs.known[number]]
    left.scatter(found.places, observed, s=14, color=LIGHT, **DOTS)
    left.plot(along, found.curve(along), color=BLUE, linewidth=1)
    left.set(
        xlabel="Place along the direction", ylabel=label(titled(runs.outputs[number], runs.units))
    )
    shown = leading(np.abs(found.weights), top)
    right.barh(np.arange(len(shown)), found.weights[shown], color=BLUE)
    right.set_yticks(np.arange(len(shown)), [label(runs.names[j], 20) for j in shown])
    right.axvline(0, color=GREY, linewidth=1)
    right.invert_yaxis()
    some = f" ({len(shown)} of {len(runs.names):,} inputs)" * (len(shown) < len(runs.names))
    right.set_xlabel(f"Weight{some}")
    return figure


def hierarchy(
    surrogate: Estimator, *, output: Output = None, figure: FigureBase | None = None
) -> Figure:
    """Plot how many latent variables `SOHPLS` took from each block, and at each level above.

    Parameters
    ----------
    surrogate : SOHPLS
        A fitted surrogate of the paper's method.
    output : str or int, optional
        An output's name or place. It is needed only if there are several.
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
    >>> figure = sohpls.plot.hierarchy(sohpls.SOHPLS(inputs).fit(X, y))
    """
    if not isinstance(surrogate, SOHPLS):
        raise SohplsError(f"Only SOHPLS has a hierarchy, but this is {type(surrogate).__name__}.")
    found = fit_of(surrogate).result.hierarchies[fit_of(surrogate).output_number(output)]
    bars = [
        (
            f"1: {i} input{'s' * (i > 1)}, degree {d}",
            count,
            i <= found.interaction_degree and d - i < found.nonlinearity_degrees[i],
        )
        for (i, d), count in found.level_1.items()
    ]
    bars += [
        (f"2: {i} input{'s' * (i > 1)}", count, i <= found.interaction_degree)
        for i, count in found.level_2.items()
    ]
    names, counts, used = zip(*bars, ("3: the whole fit", found.level_3, True), strict=True)
    figure = canvas(figure, 0.8 + 0.25 * len(names))
    axes = new_axes(figure)
    drawn = axes.barh(
        [f"Level {name}" for name in names],
        counts,
        color=[BLUE if kept else LIGHT for kept in used],
    )
    axes.bar_label(drawn, padding=3)
    axes.locator_params(axis="x", integer=True)
    axes.invert_yaxis()
    axes.set_xlabel("Latent variables (pale where the fit leaves them out)")
    return figure
