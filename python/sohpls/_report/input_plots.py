"""Plots of the inputs' distributions, beside the data from which any were estimated."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError, whole_number
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.dependence.network import Parts
from sohpls._distributions.discrete import Discrete, Observed
from sohpls._distributions.inputs import InputsLike, as_inputs, joint_distribution
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import Marginal, from_standard
from sohpls._distributions.origin import Estimate
from sohpls._distributions.restating import place_of
from sohpls._frames.units import titled
from sohpls._report.canvas import (
    AMBER,
    BLUE,
    DOTS,
    LIGHT,
    along_categories,
    canvas,
    label,
    new_axes,
)

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.figure import Figure, FigureBase

# The inputs that are drawn by default, the panels of a row, and the draws of a pair.
SHOWN_INPUTS, _COLUMNS, _DRAWS = 9, 3, 2048
# A density is drawn between these normal scores, which leave out a thousandth on each side.
_REACH = 3.1


def marginals(
    inputs: InputsLike, names: Sequence[str] | None = None, *, figure: FigureBase | None = None
) -> Figure:
    """Plot the inputs' densities, each over a histogram of any data that it was estimated from.

    Parameters
    ----------
    inputs : Inputs or dict
        The inputs.
    names : list of str, optional
        Up to 60 inputs to draw. By default they are the first nine that are not fixed.
    figure : matplotlib.figure.Figure, optional
        A figure or subfigure to draw on. By default pyplot makes a new one.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> figure = sohpls.plot.marginals({"snow": sohpls.Gumbel(mean=300, cov=0.2)})
    """
    distribution = joint_distribution(inputs := as_inputs(inputs))
    places = np.flatnonzero(distribution.uncertain)[:SHOWN_INPUTS].tolist()
    if names is not None:
        places = [place_of(distribution, name) for name in np.atleast_1d(names).tolist()]
    rows = math.ceil(whole_number("The number of names", len(places), 1, 60) / _COLUMNS)
    figure, estimates = canvas(figure, 0.2 + 1.6 * rows), distribution.estimates(0)
    for panel, j in enumerate(places, start=1):
        axes = new_axes(figure, rows, _COLUMNS, panel)
        axes.locator_params(nbins=4)
        _density(axes, distribution.marginals[j], estimates.get(j))
        axes.set_xlabel(label(titled(distribution.names[j], inputs.units), 24))
        axes.spines["left"].set_visible(False)
        axes.set(yticks=[], ylim=(0, None))
    return figure


def _density(axes: Any, marginal: Marginal, estimate: Estimate | None) -> None:
    if isinstance(marginal, Observed):
        axes.hist(marginal.values, 15, weights=marginal.probabilities, color=LIGHT)
    elif isinstance(marginal, Categorical):
        along_categories(axes.xaxis, marginal, marginal.values)
        axes.bar(np.arange(len(marginal.values)), marginal.probabilities, color=BLUE)
    elif isinstance(marginal, Discrete):
        axes.vlines(marginal.values, 0, marginal.probabilities, color=BLUE, linewidth=3)
    else:
        span = from_standard(marginal, np.array([-_REACH, _REACH]))
        if estimate and estimate.order_statistics and estimate.maximum_of == 1:
            ranks, values = np.array(estimate.order_statistics).T
            span = np.array([min(span[0], values[0]), max(span[1], values[-1])])
            edges = np.linspace(values[0], values[-1], min(round(estimate.rows**0.5), 25) + 1)
            axes.stairs(heights := _histogram(ranks, values, edges), edges, fill=True, color=LIGHT)
            axes.set_ylim(0, 1.5 * heights.max())
        # Differences of the distribution function also show a point mass, as a spike.
        x = span[0] + np.ptp(span) * np.linspace(-0.02, 1.02, 301)
        axes.plot((x[1:] + x[:-1]) / 2, np.diff(marginal.cdf(x)) / np.diff(x), color=BLUE)


def _histogram(ranks: Floats, values: Floats, edges: Floats) -> Floats:
    """The density between the edges, from some of the sorted values."""
    below = np.interp(edges, values, ranks / ranks[-1])
    return np.diff(np.append(0, below[1:])) / np.diff(edges)


def strongest_pairs(distribution: JointDistribution) -> list[tuple[int, int]]:
    """Pairs that are linked by a copula or a formula, and then the most correlated."""
    parts = Parts.of(distribution.dependence)
    pairs = [(2.0, int(j), link.child) for link in parts.links for j in link.parents[-1:]]
    for block in parts.blocks:
        sizes = np.triu(np.abs(block.correlation), 1)
        for cell in np.argsort(-sizes, axis=None)[: min(_COLUMNS, np.count_nonzero(sizes))]:
            a, b = divmod(cell, len(sizes))
            pairs.append((sizes[a, b], int(block.members[a]), int(block.members[b])))
    return [(a, b) for _, a, b in sorted(pairs, key=lambda pair: -pair[0])[:_COLUMNS]]


def dependence(inputs: InputsLike, *, figure: FigureBase | None = None) -> Figure:
    """Plot draws of up to three dependent pairs of inputs, under some of any data behind them.

    Parameters
    ----------
    inputs : Inputs or dict
        The inputs.
    figure : matplotlib.figure.Figure, optional
        A figure or subfigure to draw on. By default pyplot makes a new one.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Raises
    ------
    SohplsError
        If the inputs are independent.

    Examples
    --------
    >>> load = sohpls.Gumbel(mean=300, cov=0.2)
    >>> inputs = sohpls.Inputs({"a": load, "b": load}, copulas={("a", "b"): ("gumbel", 2)})
    >>> figure = sohpls.plot.dependence(inputs)
    """
    distribution = joint_distribution(inputs := as_inputs(inputs))
    if not (pairs := strongest_pairs(distribution)):
        raise SohplsError("The inputs are independent, so there is no pair to draw.")
    figure, draws = canvas(figure, 2.6), distribution.sample(_DRAWS, 0)
    data = distribution.origin.sample if distribution.origin else {}
    for panel, pair in enumerate(pairs, start=1):
        axes, names = (
            new_axes(figure, 1, max(2, len(pairs)), panel),
            [inputs.names[j] for j in pair],
        )
        axes.scatter(*draws[:, pair].T, s=5, color=LIGHT, **DOTS)
        if all(name in data for name in names):
            axes.scatter(*(data[name] for name in names), s=5, color=AMBER, **DOTS)
        axes.locator_params(nbins=4)
        across, up = (label(titled(name, inputs.units), 24) for name in names)
        axes.set(xlabel=across, ylabel=up)
    return figure
