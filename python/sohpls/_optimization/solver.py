"""The cheapest design under some constraints, by SciPy's SLSQP (Kraft, 1988)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Bools, Floats
from sohpls._optimization.constraint import QuantileConstraint

# The constraints are aimed this far below 0, so that the optimiser's own tolerance cannot pass it.
_MARGIN = 1e-4
# The constraints are sampled again, so many times at most, if the design has moved further.
_PASSES, _NEAR = 3, 0.05

# The optimiser starts again, in a new unit of cost, so many times at most.
_RESTARTS = 8
# A design is optimal if a new start saves under this share of that unit.
_LEAST_SAVING = 1e-3
# SLSQP and the linear programme reach a bound of the unit cube to within round-off.
_AT_A_BOUND = 1e-9
# The steps of the cost's differences, in the unit cube. A rounded cost needs a long one.
_STEPS = (1e-5, 1e-3, 1e-2, 0.05, 0.2)

Cost = Callable[[Floats], float]


class Solution(NamedTuple):
    design: Floats
    cost: float
    constraints: Sequence[QuantileConstraint]
    optimal: bool = False

    @property
    def violation(self) -> float:
        return max(0.0, *(constraint(self.design) for constraint in self.constraints))


def solve(
    cost: Cost,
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
            found = _descended(cost, found)
        if np.abs((design := found.design) - start).max() < _NEAR:
            return found._replace(cost=cost(design))
    return found._replace(cost=cost(design), optimal=False)


def _descended(cost: Cost, found: Solution) -> Solution:
    """SLSQP's tolerance is absolute, so each start measures the cost by what is left to move.

    A dear variable that is best left at its bound is held there, and does not count.
    """
    for _ in range(_RESTARTS):
        start, slopes = found.design, _cost_slopes(cost, found.design)
        step = _linear_step(slopes, found)
        free = (np.abs(step) > _AT_A_BOUND) | (np.minimum(start, 1 - start) > _AT_A_BOUND)
        if not (unit := float(np.abs(slopes * free).max())):
            return found._replace(optimal=True)
        scaled = partial(_relative, cost, cost(start), unit)
        # A part of the linear step shows a saving that SLSQP has missed.
        trials = [
            _cheapest(scaled, found.constraints, start, free),
            *(start + step / 4**k for k in range(4)),
        ]
        feasible = (
            own for own in sorted(trials, key=scaled) if not found._replace(design=own).violation
        )
        found = found._replace(design=min(start, next(feasible), key=scaled))
        if scaled(found.design) >= -_LEAST_SAVING:
            return found._replace(optimal=True)
    return found


def _relative(cost: Cost, origin: float, unit: float, design: Floats) -> float:
    return (cost(design) - origin) / unit


def _linear_step(slopes: Floats, found: Solution) -> Floats:
    """The step to the optimum if the cost and the constraints were linear."""
    from scipy.optimize import linprog

    sizes, design = np.abs(slopes[slopes != 0]), found.design
    step = linprog(
        slopes / (max(sizes.min(), 1e-12 * sizes.max()) if len(sizes) else 1),
        [own.gradient(design) for own in found.constraints],
        [max(-own(design) - _MARGIN, 0) for own in found.constraints],
        bounds=np.column_stack([-design, 1 - design]),
    ).x
    return np.zeros(len(design)) if step is None else step


def _cost_slopes(cost: Cost, design: Floats) -> Floats:
    """Central differences, each over the shortest step that one of twice the length confirms."""

    def slope(axis: Floats, step: float) -> float:
        lower, upper = (np.clip(design + side * step * axis, 0, 1) for side in (-1, 1))
        return (cost(upper) - cost(lower)) / float(np.sum(upper - lower))

    def confirmed(axis: Floats) -> float:
        for step in _STEPS:
            if (found := slope(axis, step)) and abs(
                slope(axis, 2.1 * step) / found - 1
            ) < step**0.5:
                break
        return found

    return np.array(list(map(confirmed, np.eye(len(design)))))


def _minimum(
    objective: Cost,
    gradient: Callable[[Floats], Floats],
    start: Floats,
    lower: Floats,
    upper: Floats,
    slacks: Callable[[Floats], Floats],
    slopes: Callable[[Floats], Floats],
) -> Floats:
    """Subject to slacks >= 0, with every variable within its bounds."""
    from scipy.optimize import Bounds, minimize

    found = minimize(
        objective,
        start,
        method="SLSQP",
        jac=gradient,
        bounds=Bounds(lower, upper),
        constraints={"type": "ineq", "fun": slacks, "jac": slopes},
        options={"ftol": _MARGIN / 10, "maxiter": 30},
    )
    return np.clip(found.x, lower, upper)


def _cheapest(
    cost: Cost, constraints: Sequence[QuantileConstraint], start: Floats, free: Bools
) -> Floats:
    """`start` is feasible, and so is the result. Only the `free` variables move."""
    design = _minimum(
        cost,
        lambda own: _cost_slopes(cost, own) * free,
        start,
        np.where(free, 0, start),
        np.where(free, 1, start),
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
        lambda own: np.eye(len(own))[-1],
        np.append(start, worst + _MARGIN),
        np.zeros(len(start) + 1),
        np.append(np.ones(len(start)), np.inf),
        lambda own: own[-1] - _MARGIN - np.array([one(own[:-1]) for one in constraints]),
        lambda own: np.array([np.append(-one.gradient(own[:-1]), 1) for one in constraints]),
    )[:-1]
    return design if Solution(design, 0, constraints).violation < worst else start
