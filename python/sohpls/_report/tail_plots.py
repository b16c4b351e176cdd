"""Plots for a failure probability."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sohpls._arrays import Seed, generator
from sohpls._errors import SohplsError, finite_number
from sohpls._estimators.base import Estimator, validated_fit
from sohpls._inputs.units import titled
from sohpls._reliability.events import Threshold
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.sampling import weighted_batches
from sohpls._report.canvas import BLUE, GREY, LIGHT, RED, canvas, label, legend, new_axes
from sohpls._search.results import RefinedFailure
from sohpls._surrogate.protocol import InStandardSpace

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
    """The output's density under the surrogate, with a tick for each run."""
    fitted = validated_fit(surrogate)
    number, runs = fitted.output_number(output), fitted.runs
    state = LimitState(
        InStandardSpace(fitted.surrogate.output(number), runs.law), Threshold(0.0, 1)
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
    observed = runs.values[number]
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
    """The failure probability and its interval after each batch of runs."""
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
