"""The cheapest design under some constraints, by SciPy's SLSQP (Kraft, 1988)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Floats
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
# The cost's differences take this share of a variable's length, or more until they are so many
# times the cost's own resolution.
_STEP, _RESOLUTIONS = 1e-4, 20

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
            break
    return found._replace(cost=cost(design))


def _descended(cost: Cost, found: Solution) -> Solution:
    """SLSQP's steps and its tolerance are absolute, so each start takes new units.

    A dear variable that is best left at its bound is held there, and does not count.
    """
    constraints = found.constraints
    for _ in range(_RESTARTS):
        start, lengths = found.design, _lengths(found)
        slopes_at = partial(_cost_slopes, cost, lengths, _resolution(cost, start))
        step = _linear_step(slopes := slopes_at(start), found)
        free = (np.abs(step) > _AT_A_BOUND) | (np.minimum(start, 1 - start) > _AT_A_BOUND)
        if not (unit := float(np.abs(slopes * lengths * free).max())):
            return found._replace(optimal=True)
        scaled = partial(_relative, cost, cost(start), unit)
        local = _minimum(
            scaled,
            partial(_masked, slopes_at, free / unit),
            start,
            np.array([np.where(free, 0, start), np.where(free, 1, start)]),
            lengths,
            lambda point: -_MARGIN - np.array([one(point) for one in constraints]),
            lambda point: -np.array([one.gradient(point) for one in constraints]),
        )
        if found._replace(design=local).violation:
            local = _least_infeasible(constraints, local)
        # A part of the linear step shows a saving that SLSQP has missed.
        trials = sorted([start, local, *(start + step / 4**k for k in range(6))], key=scaled)
        found = next(trial for one in trials if not (trial := found._replace(design=one)).violation)
        if scaled(found.design) >= -_LEAST_SAVING:
            return found._replace(optimal=True)
    return found


def _lengths(found: Solution) -> Floats:
    """How far each variable must move to change a constraint by 1, whatever its bounds."""
    slopes = np.abs([constraint.gradient(found.design) for constraint in found.constraints])
    return 1 / np.maximum(slopes.max(axis=0), 1)


def _relative(cost: Cost, origin: float, unit: float, design: Floats) -> float:
    return (cost(design) - origin) / unit


def _masked(slopes_at: Callable[[Floats], Floats], factors: Floats, design: Floats) -> Floats:
    return slopes_at(design) * factors


def _linear_step(slopes: Floats, found: Solution) -> Floats:
    """The step to the optimum if the cost and the constraints were linear."""
    from scipy.optimize import linprog

    sizes, design = np.abs(slopes[slopes != 0]), found.design
    step = linprog(
        slopes / (max(sizes.min(), 1e-12 * sizes.max()) if len(sizes) else 1),
        [constraint.gradient(design) for constraint in found.constraints],
        [max(-constraint(design) - _MARGIN, 0) for constraint in found.constraints],
        bounds=np.column_stack([-design, 1 - design]),
    ).x
    return np.zeros(len(design)) if step is None else step


def _resolution(cost: Cost, design: Floats) -> float:
    """The least change of the cost near a design, which is the step of its rounding if any."""
    here, steps = cost(design), np.outer(2.0 ** np.arange(-50, 0), np.where(design < 0.5, 1, -1))
    return next(filter(None, (abs(cost(design + step) - here) for step in steps)), 0.0)


def _cost_slopes(cost: Cost, lengths: Floats, resolution: float, design: Floats) -> Floats:
    """By central differences, over steps that a rounded cost can resolve."""
    slopes, here = np.zeros(len(design)), cost(design)
    for j, axis in enumerate(np.eye(len(design))):
        step, change = _STEP * lengths[j] / 2, -1.0
        while change < _RESOLUTIONS * resolution and step < 0.25:
            step *= 2
            lower, upper = (np.clip(design + side * step * axis, 0, 1) for side in (-1, 1))
            below, above = cost(lower) - here, cost(upper) - here
            slopes[j], change = (above - below) / (upper[j] - lower[j]), abs(above) + abs(below)
    return slopes


def _minimum(
    objective: Cost,
    gradient: Callable[[Floats], Floats],
    start: Floats,
    bounds: Floats,
    lengths: Floats,
    slacks: Callable[[Floats], Floats],
    slopes: Callable[[Floats], Floats],
) -> Floats:
    """Subject to slacks >= 0 and the bounds, with each variable in units of its length."""
    from scipy.optimize import Bounds, minimize

    def point(steps: Floats) -> Floats:
        return np.clip(start + lengths * steps, *bounds)

    found = minimize(
        lambda steps: objective(point(steps)),
        np.zeros(len(start)),
        method="SLSQP",
        jac=lambda steps: gradient(point(steps)) * lengths,
        bounds=Bounds(*((bounds - start) / lengths)),
        constraints={
            "type": "ineq",
            "fun": lambda steps: slacks(point(steps)),
            "jac": lambda steps: slopes(point(steps)) * lengths,
        },
        options={"ftol": _MARGIN / 10, "maxiter": 30},
    )
    return point(found.x)


def _least_infeasible(constraints: Sequence[QuantileConstraint], start: Floats) -> Floats:
    """Minimises a bound on all the constraints, which is the last variable."""
    worst, ones = Solution(start, 0, constraints).violation, np.ones(len(start) + 1)
    design = _minimum(
        lambda point: point[-1],
        lambda point: np.eye(len(point))[-1],
        np.append(start, worst + _MARGIN),
        np.array([0 * ones, np.append(ones[1:], np.inf)]),
        ones,
        lambda point: point[-1] - _MARGIN - np.array([one(point[:-1]) for one in constraints]),
        lambda point: np.array([np.append(-one.gradient(point[:-1]), 1) for one in constraints]),
    )[:-1]
    return design if Solution(design, 0, constraints).violation < worst else start
