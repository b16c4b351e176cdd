"""The result of a design optimisation."""

from dataclasses import dataclass
from typing import NamedTuple

from sohpls._base.arrays import Bools, Floats
from sohpls._base.display import Paragraph
from sohpls._base.text import Cells, counted
from sohpls._diagnostics.diagnostic import Result
from sohpls._estimators.base import Estimator
from sohpls._frames.units import titled
from sohpls._reliability.results import FailureProbability, event_in_words


class Stage(NamedTuple):
    """The optimum after one batch of runs."""

    runs: int
    cost: float
    feasible: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OptimalDesign(Result):
    """The result of `optimize_design`.

    Attributes
    ----------
    design : dict of str to float
        The chosen means or fixed values. If none is `feasible`, they miss the limits least.
    cost : float
        That design's cost.
    feasible : bool
        Whether each probability's whole interval is within its limit.
    failures : list of FailureProbability
        For each limit, the probability at that design.
    limits : list of float
        The greatest probabilities that were allowed.
    converged : bool
        Whether the search met its tolerance at an optimum, and did not merely spend its budget.
    runs : int
        The simulator runs that were made.
    surrogate : Estimator
        The surrogate of all the runs, under that design's distributions. Its `under` gives any
        other design's.
    X : numpy.ndarray of shape (runs, inputs)
        The runs' inputs.
    y : numpy.ndarray of shape (runs,) or (runs, outputs)
        Their outputs, with NaN where a run gave no result.
    targeted : numpy.ndarray of bool
        True for the runs that the search placed.
    diagnostics : list of Diagnostic
        The reasons to doubt the result.

    Examples
    --------
    >>> best = sohpls.optimize_design(
    ...     lambda X: X[:, 0] - X[:, 1],
    ...     {"strength": 1, "load": sohpls.Normal(mean=10, std=1)},
    ...     design={"strength": (5, 20)},
    ...     cost=lambda d: d["strength"],
    ...     limits=[("y < 0", 0.02)],
    ...     seed=0,
    ... )
    >>> best.feasible, round(best.cost)
    (True, 12)
    """

    design: dict[str, float]
    cost: float
    feasible: bool
    failures: list[FailureProbability]
    limits: list[float]
    converged: bool
    runs: int
    surrogate: Estimator
    X: Floats
    y: Floats
    targeted: Bools
    _bounds: Floats  # 2 x design variables
    _stages: list[Stage]

    def _paragraphs(self) -> list[Paragraph]:
        return [
            [outcome(self), *map(str, self.diagnostics)],
            [variable_cells(self)],
            [limit_cells(self)],
        ]


def stages_of(found: OptimalDesign) -> list[Stage]:
    return found._stages


def outcome(found: OptimalDesign) -> str:
    finding = (
        f"The cheapest design that meets the limits costs {found.cost:.6g}."
        if found.feasible
        else f"No design was found that meets the limits. The nearest costs {found.cost:.6g}."
    )
    ending = "converged" if found.converged else "had not converged"
    return f"{finding} The search {ending} after {counted(found.runs, 'run')}."


def variable_cells(found: OptimalDesign) -> Cells:
    variables = zip(found.design.items(), found._bounds.T, strict=True)
    return ["design variable", "value", "bounds"], [
        [titled(name, found.surrogate.units_), f"{value:.6g}", f"{lower:g} to {upper:g}"]
        for (name, value), (lower, upper) in variables
    ]


def limit_cells(found: OptimalDesign) -> Cells:
    interval = f"{100 * found.failures[0].confidence:g}% interval"
    return ["event", "limit", "probability", interval], [
        [
            event_in_words(failure, found.surrogate.units_),
            f"{limit:g}",
            f"{failure.probability:.4g}",
            "{:.4g} to {:.4g}".format(*failure.interval),
        ]
        for failure, limit in zip(found.failures, found.limits, strict=True)
    ]


def binding_limit(found: OptimalDesign) -> int:
    """The number of the limit of which the probability takes the greatest share."""
    shares = [
        failure.probability / limit
        for failure, limit in zip(found.failures, found.limits, strict=True)
    ]
    return shares.index(max(shares))
