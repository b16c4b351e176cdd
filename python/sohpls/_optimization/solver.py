"""The cheapest design under some constraints, by SciPy's SLSQP (Kraft, 1988)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._optimization.constraint import QuantileConstraint

# The constraints are aimed this far below 0, so that the optimiser's own tolerance cannot pass it.
_MARGIN = 1e-4
# The constraints are sampled again, so many times at most, if the design has moved further.
_PASSES, _NEAR = 3, 0.05

Cost = Callable[[Floats], float]


class Solution(NamedTuple):
    design: Floats
    cost: float
    constraints: Sequence[QuantileConstraint]

    @property
    def violation(self) -> float:
        return max(0.0, *(constraint(self.design) for constraint in self.constraints))


def solve(
    cost: Cost,
    cost_unit: float,
    constraints_near: Callable[[Floats], Sequence[QuantileConstraint]],
    design: Floats,
) -> Solution:
    """The local optimum from that design. If none is feasible, it is the least infeasible one."""
    for _ in range(_PASSES):
        start, constraints = design, constraints_near(design)
        found = Solution(design, cost(design), constraints)
        if found.violation:
            found = found._replace(design=_least_infeasible(constraints, design))
        if not found.violation:
            cheapest = _cheapest(lambda own: cost(own) / cost_unit, constraints, found.design)
            found = found._replace(design=cheapest)
        if np.abs((design := found.design) - start).max() < _NEAR:
            break
    return found._replace(cost=cost(design))


def _minimum(
    objective: Cost,
    start: Floats,
    upper: Floats,
    slacks: Callable[[Floats], Floats],
    slopes: Callable[[Floats], Floats],
) -> Floats:
    """Subject to slacks >= 0, with every variable between 0 and its `upper` bound."""
    from scipy.optimize import Bounds, minimize

    found = minimize(
        objective,
        start,
        method="SLSQP",
        bounds=Bounds(np.zeros(len(upper)), upper),
        constraints={"type": "ineq", "fun": slacks, "jac": slopes},
        options={"ftol": _MARGIN / 10, "maxiter": 30},
    )
    return np.clip(found.x, 0, upper)


def _cheapest(cost: Cost, constraints: Sequence[QuantileConstraint], start: Floats) -> Floats:
    """`start` is feasible, and so is the result."""
    design = _minimum(
        cost,
        start,
        np.ones(len(start)),
        lambda own: -_MARGIN - np.array([constraint(own) for constraint in constraints]),
        lambda own: -np.array([constraint.gradient(own) for constraint in constraints]),
    )
    if Solution(design, 0, constraints).violation:
        design = _least_infeasible(constraints, design)
    improved = cost(design) < cost(start) and not Solution(design, 0, constraints).violation
    return design if improved else start


def _least_infeasible(constraints: Sequence[QuantileConstraint], start: Floats) -> Floats:
    """Minimises a bound on all the constraints, which is the last variable."""
    worst = Solution(start, 0, constraints).violation
    design = _minimum(
        lambda own: own[-1],
        np.append(start, worst + _MARGIN),
        np.append(np.ones(len(start)), np.inf),
        lambda own: own[-1] - _MARGIN - np.array([one(own[:-1]) for one in constraints]),
        lambda own: np.array([np.append(-one.gradient(own[:-1]), 1) for one in constraints]),
    )[:-1]
    return design if Solution(design, 0, constraints).violation < worst else start
