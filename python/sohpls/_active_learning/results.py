"""The result of an active-learning search."""

from dataclasses import dataclass, field
from typing import NamedTuple

from scipy.special import ndtr

from sohpls._base.arrays import Bools, Floats
from sohpls._base.display import Paragraph
from sohpls._base.text import counted
from sohpls._estimators.base import Estimator
from sohpls._reliability.results import FailureProbability


class Step(NamedTuple):
    """A search's estimate after one batch.

    Attributes
    ----------
    runs : int
        The runs so far.
    probability : float
        The estimate.
    interval : tuple of float
        Its bounds.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> sohpls.refine_failure(lambda X: X @ [1, 2], inputs, above=6, seed=0).history[0].runs
    80
    """

    runs: int
    probability: float
    interval: tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RefinedFailure(FailureProbability):
    """The result of an active-learning search: a `FailureProbability` with its runs.

    Attributes
    ----------
    converged : bool
        Whether the search met its tolerance or settled its target, before its budget ran out.
    surrogate : Estimator
        The surrogate of all the runs, which gives the probability.
    X : numpy.ndarray of shape (runs, inputs)
        The runs' inputs.
    y : numpy.ndarray of shape (runs,) or (runs, outputs)
        Their outputs, with NaN where a run gave no result.
    targeted : numpy.ndarray of bool
        True for the runs that the search placed.
    history : list of Step
        The estimate after each batch.
    target_index : float or None
        The reliability index that was to be met.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> sohpls.refine_failure(lambda X: X @ [1, 2], inputs, above=6, seed=0).converged
    True
    """

    converged: bool
    surrogate: Estimator
    X: Floats
    y: Floats
    targeted: Bools
    history: list[Step] = field(default_factory=list)
    target_index: float | None = None

    @property
    def meets_target(self) -> bool | None:
        """Whether `target_index` is met. None if the interval holds it, or none was given."""
        return meets(self.interval, self.target_index)

    def _paragraphs(self) -> list[Paragraph]:
        head, *details = super()._paragraphs()
        return [[*head, search_outcome(self), on_target(self)], *details]


def search_outcome(found: RefinedFailure) -> str:
    runs = counted(found.runs, "run")
    if found.converged and found.meets_target is not None:
        return f"The search ended after {runs}, with its verdict on the target settled."
    if found.converged:
        return f"The search converged after {runs}."
    advised = any(diagnostic.code == "wide_interval" for diagnostic in found.diagnostics)
    advice = "" if advised else " Rely on the interval, or raise max_runs."
    return f"The search had not converged after {runs}.{advice}"


def meets(interval: tuple[float, float], target_index: float | None) -> bool | None:
    """Whether a probability's interval lies below that of the index, or None if it holds that."""
    if target_index is None or interval[0] <= (limit := ndtr(-target_index)) < interval[1]:
        return None
    return bool(interval[1] <= limit)


def on_target(found: RefinedFailure) -> str:
    if found.target_index is None:
        return ""
    verdict = {True: "is met", False: "is not met", None: "lies inside the interval, so it is open"}
    return f"The target index of {found.target_index:g} {verdict[found.meets_target]}."
