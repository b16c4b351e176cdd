"""Policies that place the runs of a design search. Their points are in physical units."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sohpls._active_learning.plan import PROBING
from sohpls._active_learning.policy import Policy
from sohpls._base.arrays import Floats
from sohpls._checks.coverage import FEW_IN_A_CATEGORY, FEW_LEVELS
from sohpls._distributions.categorical import Categorical, has_rare_value
from sohpls._distributions.discrete import nearest_places
from sohpls._distributions.inputs import joint_distribution
from sohpls._optimization.problem import DesignProblem
from sohpls._optimization.solver import Solution

# A fixed design variable is moved by this share of its range, so that the runs show its slope.
_JITTER = 0.01


@dataclass(frozen=True, eq=False)
class DesignState:
    problem: DesignProblem
    best: Solution
    shares: Floats  # of the runs, for each limit
    doubtful: Floats  # one run for each design that might be better than the best
    rows: Floats  # of every run so far


class DoubtfulDesigns(Policy[DesignState]):
    """Runs at designs that may be cheaper, if the surrogate is wrong there."""

    def propose(self, room: int, chosen: Floats, rng: np.random.Generator) -> Floats:
        return self.state.doubtful[: int(PROBING * room)]

    @property
    def is_finished(self) -> bool:
        return not len(self.state.doubtful)


class NearLimits(Policy[DesignState]):
    """Runs about each limit's quantile at the best design."""

    def propose(self, room: int, chosen: Floats, rng: np.random.Generator) -> Floats:
        problem, best, shares = self.state.problem, self.state.best, self.state.shares
        marks = (np.arange(room) + rng.random()) / room
        owners = np.searchsorted(np.cumsum(shares) / shares.sum(), marks).clip(max=len(shares) - 1)
        rows = np.vstack(
            [
                constraint.runs(best.design, count, math.floor(PROBING * count / 2), rng)
                for constraint, count in zip(best.constraints, np.bincount(owners), strict=False)
                if count
            ]
        )
        uncertain = joint_distribution(problem.inputs).uncertain
        for j, bounds in zip(problem.places, problem.bounds.T, strict=True):
            if not uncertain[j]:
                moved = rows[:, j] + _JITTER * np.ptp(bounds) * rng.standard_normal(room)
                # Reflected at the bounds, so that no two runs share a value.
                rows[:, j] = bounds[1] - np.abs(bounds[1] - bounds[0] - np.abs(moved - bounds[0]))
        return rows


class RareValues(NearLimits):
    """Such runs at each category or rare number that has too few, in up to half of the room."""

    def propose(self, room: int, chosen: Floats, rng: np.random.Generator) -> Floats:
        if not (lacking := list(self._lacking())[: math.ceil(room / 2)]):
            return chosen[:0]
        rows = super().propose(len(lacking), chosen, rng)
        for row, (j, value) in zip(rows, lacking, strict=True):
            row[j] = value
        return rows

    def _lacking(self) -> Iterator[tuple[int, float]]:
        """An input's place and a value, for each run that is due."""
        for j, marginal in enumerate(joint_distribution(self.state.problem.inputs).marginals):
            if isinstance(marginal, Categorical) or (
                has_rare_value(marginal) and len(marginal.values) <= FEW_LEVELS
            ):
                places = nearest_places(marginal, self.state.rows[:, j])
                counts = np.bincount(places, minlength=len(marginal.values))
                for value in np.repeat(marginal.values, np.maximum(FEW_IN_A_CATEGORY - counts, 0)):
                    yield j, value
