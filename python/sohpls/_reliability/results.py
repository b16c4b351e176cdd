"""Reliability results, and the tables in which they print."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtri

from sohpls._base.arrays import Floats, Seed
from sohpls._base.display import Paragraph
from sohpls._base.errors import SohplsError
from sohpls._base.text import Cells, counted
from sohpls._data.clusters import effective_number
from sohpls._diagnostics.diagnostic import Result
from sohpls._distributions.categorical import Label
from sohpls._distributions.joint import labelled_rows
from sohpls._frames.units import Units, titled
from sohpls._reliability.budget import ErrorBudget
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.partial_factors import partial_factors, stated_factors
from sohpls._reliability.sensitivities import Sensitivities, moment_sensitivities

_SHOWN_PARTS = 20
_METHOD_NAMES = {
    "monte-carlo": "Monte Carlo",
    "importance": "importance sampling",
    "subset": "subset simulation",
    "model": "importance sampling of the true model",
}


@dataclass(frozen=True, eq=False)
class FailureRegion:
    """One separate region of failure, with its own design point.

    Attributes
    ----------
    share : float
        Its share of the failure probability.
    design_point : numpy.ndarray of shape (inputs,)
        Its point nearest to the origin of standard space, in physical units.
    first_order_index : float
        That point's distance from the origin.
    importance : numpy.ndarray of shape (inputs,)
        That point's squared direction cosines.
    alpha : numpy.ndarray of shape (inputs,)
        The cosines themselves, positive for a resistance and negative for a load.
    importance_interval : numpy.ndarray of shape (inputs, 2)
        The bounds of each importance.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> surrogate.failure_probability(above=4.5, seed=0).regions[0].importance.round(2)
    array([0.2, 0.8])
    """

    share: float
    design_point: Floats
    first_order_index: float
    importance: Floats
    alpha: Floats
    importance_interval: Floats = field(default_factory=lambda: np.zeros((0, 2)))


@dataclass(frozen=True, eq=False, repr=False)
class FailureProbability(Result):
    """A failure probability, with its interval and how failure comes about.

    Attributes
    ----------
    probability : float
        The estimate.
    interval : tuple of float
        Its bounds, which cover the errors of the surrogate, of the sampling, and of any
        distribution that was estimated.
    confidence : float
        The level of the interval.
    cov : float
        The coefficient of variation of the sampling alone.
    method : str
        "monte-carlo", "importance", "subset", or "model" for `Estimator.check_failure`.
    samples : int
        The points that were sampled.
    runs : int
        The simulator runs behind the estimate.
    output, event : str
        The output's name, and the event in words.
    threshold : float
        The threshold, or NaN for a system.
    regions : list of FailureRegion
        The separate regions of failure, the nearest first.
    parts : list of FailureProbability
        For a system, each component's own probability.
    diagnostics : list of Diagnostic
        The reasons to doubt the result.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> surrogate.failure_probability(above=4.5, seed=0).design_point.round(1)
    array([0.9, 1.8])
    """

    probability: float
    interval: tuple[float, float]
    confidence: float
    cov: float
    method: str
    samples: int
    runs: int
    output: str
    event: str
    threshold: float
    regions: list[FailureRegion] = field(default_factory=list)
    parts: list["FailureProbability"] = field(default_factory=list)
    _event: FittedEvent = field(kw_only=True)
    _budget: ErrorBudget = field(kw_only=True)
    _seed: int | None = field(default=None, kw_only=True)

    @property
    def names(self) -> list[str]:
        """The inputs' names."""
        return list(self._event.distribution.names)

    def _of_nearest(self, name: str) -> Floats:
        return getattr(self.regions[0], name) if self.regions else np.full(len(self.names), np.nan)

    @property
    def design_point(self) -> Floats:
        """The likeliest failing point of standard space, in physical units. NaN if none fails."""
        return self._of_nearest("design_point")

    @property
    def first_order_index(self) -> float:
        """The design point's distance in standard space. It is negative if the median fails."""
        return self.regions[0].first_order_index if self.regions else np.nan

    @property
    def importance(self) -> Floats:
        """The inputs' shares of failure at the design point: its squared direction cosines."""
        return self._of_nearest("importance")

    @property
    def alpha(self) -> Floats:
        """The sensitivity factors: positive for a resistance, negative for a load."""
        return self._of_nearest("alpha")

    def partial_factors(self, fractiles: Mapping[str, float] | None = None) -> dict[str, float]:
        """Give the factors that take characteristic values to the design point.

        Parameters
        ----------
        fractiles : dict of str to float, optional
            By an input's name, the fractile of its characteristic value. By default, those of the
            inputs that were stated by one.

        Returns
        -------
        dict of str to float
            A resistance's characteristic value over its design value, and a load's design value
            over its characteristic one.

        Raises
        ------
        SohplsError
            If there is no design point, or either value is not positive.

        Examples
        --------
        >>> load = sohpls.Normal(mean=62, std=8)
        >>> inputs = sohpls.Inputs({"R": sohpls.Normal(mean=100, std=6), "S": load})
        >>> X = inputs.sample(200, seed=0)
        >>> found = sohpls.fit(X, X[:, 0] - X[:, 1], inputs).failure_probability(below=20, seed=0)
        >>> round(found.partial_factors({"S": 0.5})["S"], 2)
        1.19
        """
        if not self.regions:
            raise SohplsError("Partial factors need a design point, but no failure was found.")
        design = self._event.distribution, self.design_point, self.alpha
        return stated_factors(*design) if fractiles is None else partial_factors(*design, fractiles)

    @property
    def importance_interval(self) -> Floats:
        """The bounds of each `importance`, of shape (inputs, 2)."""
        if not self.regions:
            return np.full((len(self._event.distribution), 2), np.nan)
        return self.regions[0].importance_interval

    @property
    def reliability_index(self) -> float:
        """The generalised index, -Phi^-1(probability)."""
        return float(-ndtri(self.probability))

    @property
    def reliability_index_interval(self) -> tuple[float, float]:
        """The bounds of `reliability_index`, the lower one first."""
        return float(-ndtri(self.interval[1])), float(-ndtri(self.interval[0]))

    @property
    def unseen_mode(self) -> float:
        """The greatest probability of a way to fail that all the design's runs may have missed.

        It is at the level `confidence`, and is no part of `interval`. A search also looks further.
        """
        drawn = effective_number(self._event.weights[self._event.runs.space_filling])
        return float(1 - (1 - self.confidence) ** (1 / drawn))

    @cached_property
    def sensitivities(self) -> Sensitivities:
        """The derivatives by each input's mean and standard deviation, computed on first use."""
        found = moment_sensitivities(self._event)
        return replace(found, diagnostics=[*found.diagnostics, *self.diagnostics])

    def _paragraphs(self) -> list[Paragraph]:
        head: Paragraph = [failure_cells(self), on_unseen_modes(self), *map(str, self.diagnostics)]
        return [head, [part_cells(self)], [design_cells(self, 8)], [region_cells(self)]]


def on_unseen_modes(found: FailureProbability) -> str:
    """A sentence for a plain design, if a mode that it missed could be as likely as the result."""
    is_plain = found._event.runs.space_filling.all() and found.method != "model"
    return (
        "These runs cannot exclude a further way to fail, such as a cliff, with a probability of "
        f"up to {found.unseen_mode:.2g}. A search looks for one."
    ) * bool(is_plain and found.unseen_mode > found.probability)


def threshold_parts(found: FailureProbability | None) -> list[FailureProbability]:
    """The components that are an output beyond a threshold, which a crash is not."""
    parts = [] if found is None else found.parts or [found]
    return [part for part in parts if not np.isnan(part.threshold)]


def event_in_words(found: FailureProbability, units: Units) -> str:
    """A single threshold gets its output's unit, unless the name has it."""
    named = found.parts or titled(found.output, units) == found.output
    return found.event if named else f"{found.event} {units[found.output]}"


def failure_cells(found: FailureProbability) -> Cells:
    # A long event would push the numbers far to the right.
    title = (
        "P(the system fails)"
        if found.parts and len(found.event) > 60
        else f"P({event_in_words(found, found._event.runs.units)})"
    )
    return [title, f"{found.probability:.4g}"], [
        [f"{100 * found.confidence:g}% interval", "{:.4g} to {:.4g}".format(*found.interval)],
        ["reliability index", f"{found.reliability_index:.3f}"],
        ["its interval", "{:.3f} to {:.3f}".format(*found.reliability_index_interval)],
        ["simulator runs", f"{found.runs:,}"],
        [_METHOD_NAMES[found.method], counted(found.samples, "sample")],
    ]


def part_cells(found: FailureProbability) -> Cells:
    """Of many parts, only the likeliest."""
    parts, title = found.parts, "part"
    if len(parts) > _SHOWN_PARTS:
        title = f"part (the likeliest {_SHOWN_PARTS} of {len(parts):,})"
        parts = sorted(parts, key=lambda part: -part.probability)[:_SHOWN_PARTS]
    return [title, "probability", f"{100 * found.confidence:g}% interval"], [
        [
            event_in_words(part, found._event.runs.units),
            f"{part.probability:.4g}",
            "{:.4g} to {:.4g}".format(*part.interval),
        ]
        for part in parts
    ]


def design_values(found: FailureProbability, region: FailureRegion) -> dict[str, Label]:
    """The design point by the inputs' names, with labels for the categories."""
    return dict(
        zip(
            found.names,
            labelled_rows(found._event.distribution, region.design_point[None, :])[0],
            strict=True,
        )
    )


class Driver(NamedTuple):
    name: str
    value: str
    importance: float
    interval: Floats
    alpha: float


def drivers(found: FailureProbability, region: FailureRegion, most: int) -> list[Driver]:
    """The inputs that drive failure there, as far as the runs implicate them."""
    values = design_values(found, region).values()
    texts = [f"{value:.5g}" if isinstance(value, float) else str(value) for value in values]
    shares, bounds = region.importance, region.importance_interval
    order = np.argsort(-shares, kind="stable")
    named = order[((shares >= 0.001) & (bounds[:, 0] > 0))[order]][:most].tolist()
    return [Driver(found.names[j], texts[j], shares[j], bounds[j], region.alpha[j]) for j in named]


def design_cells(found: FailureProbability, most: int) -> Cells:
    rows = drivers(found, found.regions[0], most) if found.regions else []
    header = [
        f"design point, at index {found.first_order_index:.3f}",
        "value",
        "importance",
        "its interval",
        "alpha",
    ]
    stated = found.partial_factors() if rows else {}
    factors = {row.name: stated[row.name] for row in rows if row.name in stated}
    return header + ["partial factor"] * bool(factors), [
        [
            titled(name, found._event.runs.units),
            value,
            f"{share:.3f}",
            "{:.3f} to {:.3f}".format(*bounds),
            "-" if np.isnan(alpha) else f"{alpha:+.3f}",
            *[f"{factors[name]:.3f}" if name in factors else "-"] * bool(factors),
        ]
        for name, value, share, bounds, alpha in rows
    ]


def region_cells(found: FailureProbability) -> Cells:
    """No rows for a single region."""
    return ["region, by its leading inputs", "share", "index"], [
        [
            ", ".join(
                f"{titled(name, found._event.runs.units)} = {value}"
                for name, value, *_ in drivers(found, region, 2)
            )
            or "-",
            f"{region.share:.1%}",
            f"{region.first_order_index:.3f}",
        ]
        for region in found.regions * (len(found.regions) > 1)
    ]


def surrogate_interval(found: FailureProbability) -> tuple[float, float]:
    """The interval without the error of an estimated distribution, which no run can lessen."""
    return found._budget.before("distribution")


def seed_of(found: FailureProbability) -> int | None:
    return found._seed


Found = TypeVar("Found", bound=FailureProbability)


def seeded(result: Found, seed: Seed) -> Found:
    """The result with a record of its seed, if that is a number."""
    return replace(result, _seed=int(seed)) if isinstance(seed, int | np.integer) else result


@dataclass(frozen=True, eq=False, repr=False)
class ExceedanceCurve(Result):
    """The probability that an output is above each threshold, as `Estimator.exceedance` gives.

    Attributes
    ----------
    thresholds, probabilities : numpy.ndarray of shape (thresholds,)
        The points of the curve.
    intervals : numpy.ndarray of shape (thresholds, 2)
        The probabilities' intervals.
    diagnostics : list of Diagnostic
        The reasons to doubt the result.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> surrogate.exceedance([0, 1, 2], seed=0).intervals.shape
    (3, 2)
    """

    thresholds: Floats
    probabilities: Floats
    intervals: Floats
    _unit: str = field(default="", kw_only=True)

    def _paragraphs(self) -> list[Paragraph]:
        points = zip(self.thresholds, self.probabilities, self.intervals, strict=True)
        rows = [
            [f"{t:.6g}", f"{p:.3g}", f"{low:.3g} to {high:.3g}"] for t, p, (low, high) in points
        ]
        title = titled("threshold", {"threshold": self._unit})
        return [[([title, "P(above)", "interval"], rows)]]


@dataclass(frozen=True, eq=False, repr=False)
class Quantiles(Result):
    """Quantiles with intervals, as `Estimator.quantile` gives.

    Attributes
    ----------
    levels, values : float or numpy.ndarray
        The levels as given, and the quantiles in the same shape.
    intervals : numpy.ndarray
        The intervals, with a last axis of (lower, upper). An unbounded end is infinite.
    confidence : float
        The level of the intervals.
    diagnostics : list of Diagnostic
        The reasons to doubt the result.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> surrogate.quantile([0.1, 0.9], confidence=0.95, seed=0).values.round(1)
    array([-2.9,  2.9])
    """

    levels: float | Floats
    values: float | Floats
    intervals: Floats
    confidence: float
    _unit: str = field(default="", kw_only=True)

    def _paragraphs(self) -> list[Paragraph]:
        points = zip(
            np.ravel(self.levels), np.ravel(self.values), self.intervals.reshape(-1, 2), strict=True
        )
        rows = [
            [f"{q:.10g}", f"{value:.6g}", f"{low:.6g} to {high:.6g}"]
            for q, value, (low, high) in points
        ]
        title = titled("quantile", {"quantile": self._unit})
        return [[(["level", title, f"{100 * self.confidence:g}% interval"], rows)]]
