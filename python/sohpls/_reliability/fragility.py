"""A fragility curve: the probability of an event, given each of some values of one input."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sohpls._base.arrays import Floats
from sohpls._base.display import Paragraph
from sohpls._base.errors import SohplsError, finite_number, located, whole_number
from sohpls._base.progress import stage
from sohpls._base.text import Cells
from sohpls._checks.shift import DistributionShift
from sohpls._diagnostics.diagnostic import Result
from sohpls._distributions.categorical import Categorical, labels_of
from sohpls._distributions.marginals import Marginal
from sohpls._distributions.restating import category_value
from sohpls._frames.floats import as_floats
from sohpls._frames.units import titled
from sohpls._reliability.curves import curve_diagnostics
from sohpls._reliability.failure import Sampling, failure_probability
from sohpls._reliability.fitted_event import FittedEvent

# The values of a curve by default, and the most that it may have.
USUAL_VALUES, _MOST_VALUES = 15, 1000


@dataclass(frozen=True, eq=False, repr=False)
class Fragility(Result):
    """The probability of an event given one input's value, as `Estimator.fragility` gives.

    Attributes
    ----------
    name, event : str
        The input's name, and the event in words.
    values : numpy.ndarray of shape (values,)
        The input's values, or its labels if it is categorical.
    probabilities : numpy.ndarray of shape (values,)
        The probability at each.
    intervals : numpy.ndarray of shape (values, 2)
        The probabilities' intervals.
    confidence : float
        The level of the intervals.
    diagnostics : list of Diagnostic
        The reasons to doubt the result.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> surrogate.fragility("x2", [0, 1, 2], above=2, seed=0).intervals.shape
    (3, 2)
    """

    name: str
    event: str
    values: NDArray[Any]
    probabilities: Floats
    intervals: Floats
    confidence: float
    _unit: str = field(default="", kw_only=True)
    _categorical: bool = field(default=False, kw_only=True)

    def _paragraphs(self) -> list[Paragraph]:
        return [[fragility_cells(self), *map(str, self.diagnostics)]]


def fragility_title(curve: Fragility) -> str:
    return titled(curve.name, {curve.name: curve._unit})


def is_categorical(curve: Fragility) -> bool:
    return curve._categorical


def fragility_cells(curve: Fragility) -> Cells:
    points = zip(curve.values.tolist(), curve.probabilities, curve.intervals, strict=True)
    return [fragility_title(curve), "probability", f"{100 * curve.confidence:g}% interval"], [
        [_text(value), f"{p:.3g}", f"{low:.3g} to {high:.3g}"] for value, p, (low, high) in points
    ]


def _text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def held_values(marginal: Marginal, name: str, given: Any, column: Floats) -> Floats:
    """The checked values. By default they are the few that the runs have, or span them."""
    with located(f"Input {name!r}"):
        if not np.ptp(column):
            raise SohplsError("it never varies in the runs, so they cannot show its effect.")
        if given is None:
            if isinstance(marginal, Categorical):
                return marginal.values
            if len(levels := np.unique(column)) <= USUAL_VALUES:
                return levels
            return np.linspace(column.min(), column.max(), USUAL_VALUES)
        if isinstance(marginal, Categorical):
            values = [
                category_value(marginal, label) for label in np.ravel(np.array(given, object))
            ]
        else:
            listed = as_floats("values", given).ravel().tolist()
            values = [finite_number("values", value) for value in listed]
        whole_number("the number of values", len(values), 1, _MOST_VALUES)
    return np.array(values)


def fragility_curve(
    event: FittedEvent,
    place: int,
    values: Floats,
    shifts: Sequence[DistributionShift],
    confidence: float,
    rng: np.random.Generator,
) -> Fragility:
    """`shifts` lead from the event's distribution to the one given each value."""
    points, distribution = [], event.distribution
    for shift in shifts:
        with stage(1 / len(shifts)):
            points.append(
                failure_probability(event.under(shift), rng, Sampling(confidence=confidence))
            )
    categorical, name = distribution.categories.get(place), distribution.names[place]
    shown = labels_of(categorical, values) if categorical else values
    return Fragility(
        name,
        event.text,
        shown,
        np.array([point.probability for point in points]),
        np.array([point.interval for point in points]),
        confidence,
        _unit=event.runs.units.get(name, ""),
        _categorical=bool(categorical),
        diagnostics=curve_diagnostics(
            points, [f"{name} = {_text(value)}" for value in shown.tolist()]
        ),
    )
