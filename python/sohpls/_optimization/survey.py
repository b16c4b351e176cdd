"""A rough look at the whole design space: where to start, and which designs may be cheaper."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from sohpls._base.arrays import Floats
from sohpls._distributions.designs import normal_batches, unit_design
from sohpls._distributions.joint import JointDistribution
from sohpls._optimization.constraint import Distributions, limit_state
from sohpls._optimization.problem import DesignProblem
from sohpls._optimization.solver import Solution
from sohpls._reliability.fitted_event import FittedEvent

# The designs, and the draws of the inputs at each.
_DESIGNS, _DRAWS = 128, 128
# A design is in doubt if its margin is within so many standard errors of 0 (Echard et al., 2011).
_SURE = 2
# A design that saves less than this share of the costs' spread is no other optimum.
_LEAST_SAVING = 0.05


class Survey:
    """A limit's quantile is taken as that of a normal excess with the same mean and variance."""

    def __init__(
        self,
        problem: DesignProblem,
        events: Sequence[FittedEvent],
        distributions: Distributions,
        rng: np.random.Generator,
    ) -> None:
        self._designs = unit_design("sobol", _DESIGNS, len(problem.places), rng)
        self._costs = np.array([problem.cost(design) for design in self._designs])
        self._cost_unit = float(self._costs.std()) or 1.0
        at_designs = list(map(distributions, self._designs))
        found = [
            _margins(event, limit.probability, at_designs, rng)
            for event, limit in zip(events, problem.limits, strict=True)
        ]
        violations, certainties, rows = map(np.array, zip(*found, strict=True))
        self._violations = violations.max(axis=0).clip(0)
        # An infeasible design is ruled out by its surest violation, and a feasible one is in
        # doubt by its least sure margin.
        deciding = certainties.argmax(axis=0), np.arange(_DESIGNS)
        self._certainties, self._rows = np.abs(certainties[deciding]), rows[deciding]

    def starts(self, count: int) -> Floats:
        """The cheapest feasible designs, and then the least infeasible ones."""
        return self._designs[np.lexsort((self._costs, self._violations))[:count]]

    def doubtful_runs(self, best: Solution) -> Floats:
        """One run for each design that might be better than the best, the least sure first."""
        cheaper = self._costs < best.cost - _LEAST_SAVING * self._cost_unit
        doubtful = (cheaper | (best.violation > 0)) & (self._certainties < _SURE)
        return self._rows[doubtful][np.argsort(self._certainties[doubtful], kind="stable")]


def _margins(
    event: FittedEvent,
    probability: float,
    distributions: Sequence[JointDistribution],
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """By design: the quantile over the output's scale, the same over its error, and a run."""
    model = limit_state(event, distributions[0]).model
    u = model.completed(next(normal_batches(model.dimension, _DRAWS, stream=9)), rng)
    excess = np.array(
        [limit_state(event, marginal).excess(u[model.inputs]) for marginal in distributions]
    )
    quantiles = excess.mean(axis=1) - ndtri(probability) * excess.std(axis=1)
    worst = u[: len(distributions[0]), excess.argmax(axis=1)].T
    rows = np.vstack(
        [
            distribution.from_standard(z[None, :])
            for distribution, z in zip(distributions, worst, strict=True)
        ]
    )
    refitted = np.array([refit.predict(rows)[0] for refit in event.refits.models])
    errors = np.sqrt(event.refits.variance(refitted, event.surrogate.predict(rows)[0]))
    with np.errstate(divide="ignore"):
        certainties = np.nan_to_num(quantiles / errors)
    return quantiles / (event.runs.scale[0] or 1), certainties, rows
