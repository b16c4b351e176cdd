"""The failing point that is nearest to the origin of standard space, from one start."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from sohpls._base.arrays import Floats, Ints
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.marginals import from_standard, to_standard
from sohpls._reliability.limit_state import LimitState

# The step of the central differences, and how small a new gradient direction ends the search.
_STEP, _SETTLED = 1e-4, 1e-3
# Up to this dimension, the whole space is searched at once.
_SMALL = 12
# The most gradients that span the search, and the most values of an input that count as discrete.
_MOST_DIRECTIONS, _MOST_VALUES = 30, 50
# Two values are as bad as each other if their effects differ by under this share of the range.
_TIED = 1e-3


@dataclass(frozen=True, eq=False)
class DesignPoint:
    u: Floats
    free: Floats  # its part that the discrete inputs do not fix
    # Signed distances whose squares sum to that of the index. A discrete input's is its value's
    # normal score, with the values in the order of their effect.
    distances: Floats

    @property
    def index(self) -> float:
        return float(np.linalg.norm(self.distances))


class DesignPointSearch:
    """Discrete inputs stay at one value while the others move, and are then chosen afresh."""

    def __init__(self, state: LimitState) -> None:
        self._state, model = state, state.model
        # A fine grid, such as a column's own values, is as good as continuous.
        self._discrete = {
            row: marginal
            for row, marginal in state.discrete.items()
            if len(marginal.values) <= _MOST_VALUES or isinstance(marginal, Categorical)
        }
        stepped = len(self._discrete) < len(state.discrete)
        self._step = 0.3 if stepped else _STEP
        self._rounds = int(np.clip(5e8 / model.cost / model.dimension, 8, _MOST_DIRECTIONS))

    @cached_property
    def _held(self) -> Floats:
        """For each discrete input, the direction of its score."""
        axes = np.eye(self._state.dimension)[:, list(self._discrete)]
        return self._state.model.dependence.towards(axes)

    def _free(self, vectors: Floats) -> Floats:
        return (
            vectors - self._held @ np.linalg.lstsq(self._held, vectors)[0]
            if self._discrete
            else vectors
        )

    def _at_values(self, u: Floats, values: Floats) -> Floats:
        """The point with the discrete inputs' scores at the middle of these values."""
        pairs = zip(self._discrete.values(), values[:, None], strict=True)
        scores = np.concatenate([to_standard(marginal, value) for marginal, value in pairs])
        return self._free(u) + np.linalg.lstsq(self._held.T, scores)[0]

    def _values(self, u: Floats) -> Floats:
        pairs = zip(self._discrete.values(), (u @ self._held)[:, None], strict=True)
        return np.concatenate([from_standard(marginal, score) for marginal, score in pairs])

    def _excesses(self, points: Floats) -> Floats:
        """One row for each condition that may have to hold."""
        model = self._state.model
        scores = model.dependence.scores(points)[model.active]
        return self._state.threshold.excess(model.surrogate.branches(scores))

    def conditions(self, points: Floats) -> list[tuple[int, ...]]:
        """For each failing point, the rows of `_excesses` that keep it so."""
        model, sign = self._state.model.surrogate, self._state.threshold.sign
        excesses = self._excesses(points).T
        return [tuple(model.deciding_branches(sign * excess, sign)) for excess in excesses]

    def _slopes(self, u: Floats, axes: Floats, rows: Ints) -> Floats:
        values = self._excesses(u[:, None] + self._step * np.hstack([axes, -axes]))[rows]
        return np.subtract(*np.split(values, 2, axis=1)) / (2 * self._step)

    def from_start(self, start: Floats) -> DesignPoint:
        rows = np.array(self.conditions(start[:, None])[0])
        if not self._discrete:
            return self._described(self._nearest(start, rows), rows)
        best = self._described(
            self._nearest(self._at_values(start, self._values(start)), rows), rows
        )
        for _ in range(3):
            values = self._likelier_values(best, rows)
            if np.array_equal(values, self._values(best.u)):
                break
            found = self._described(self._nearest(self._at_values(best.u, values), rows), rows)
            if found.index >= best.index or not self._fails(found.u, rows):
                break
            best = found
        return best

    def _fails(self, u: Floats, rows: Ints) -> bool:
        """Whether the point is in the failure region, to within the optimiser's tolerance."""
        points = u[:, None] + np.outer(self._free(u), [0, 1e-3])
        return bool((self._excesses(points)[rows].max(axis=1) >= 0).all())

    def _nearest(self, u: Floats, rows: Ints) -> Floats:
        """SLSQP in the span of the point and the gradients so far, until no new one comes up."""
        from scipy.linalg import orth
        from scipy.optimize import minimize

        identity, origin = np.eye(len(u)), u - self._free(u)
        axes = orth(self._free(identity if len(u) <= _SMALL else u[:, None]), rcond=1e-8)
        arrived = False
        for _ in range(self._rounds if axes.size else 0):
            gradients = self._free(self._slopes(u, identity, rows).T)
            lengths = np.linalg.norm(gradients, axis=0).clip(1e-300)
            new = gradients / lengths - axes @ (axes.T @ (gradients / lengths))
            if arrived and np.linalg.norm(new, axis=0).max() < _SETTLED:
                break
            axes = orth(np.hstack([axes, gradients / lengths]), rcond=1e-8)
            condition = {
                "type": "ineq",
                "fun": lambda a, b=axes, n=lengths: (
                    self._excesses((origin + b @ a)[:, None])[rows, 0] / n
                ),
                "jac": lambda a, b=axes, n=lengths: (
                    self._slopes(origin + b @ a, b, rows) / n[:, None]
                ),
            }
            # Short strides keep it from leaping into another region.
            start, stride = axes.T @ u, max(0.4, 0.25 * float(np.linalg.norm(u)))
            found = minimize(
                lambda a: (a @ a / 2, a),
                start,
                jac=True,
                method="SLSQP",
                bounds=start[:, None] + [-stride, stride],
                constraints=condition,
                options={"ftol": 1e-9, "maxiter": 60},
            )
            moved = origin + axes @ found.x
            if not self._fails(moved, rows) or (
                self._fails(u, rows) and moved @ moved > u @ u + 1e-6
            ):
                break
            u, arrived = moved, bool(np.abs(found.x - start).max() < 0.99 * stride)
        return u

    def _options(self, u: Floats, rows: Ints) -> Iterator[tuple[Floats, Floats]]:
        """For each discrete input: how far each value moves the limit state, and its distance."""
        values = self._values(u)
        slopes = np.linalg.norm(self._free(self._slopes(u, np.eye(len(u)), rows).T), axis=0)
        for k, marginal in enumerate(self._discrete.values()):
            options = np.where(np.arange(len(values)) == k, marginal.values[:, None], values)
            points = np.array([self._at_values(u, option) for option in options]).T
            gains = (self._excesses(points)[rows] / slopes.clip(1e-100)[:, None]).min(axis=0)
            # The probability of a worse value, with half of that of the values that are as bad.
            gaps = gains - gains[:, None]
            sides = np.sign(gaps) * (np.abs(gaps) > _TIED * np.ptp(gains))
            yield gains, np.maximum(-ndtri((1 + sides) / 2 @ marginal.probabilities), 0)

    def _likelier_values(self, point: DesignPoint, rows: Ints) -> Floats:
        """Each input's best value, if the limit state only moves in parallel with it."""
        length, values = float(np.linalg.norm(point.free)), []
        options = self._options(point.u, rows)
        for marginal, (gains, distances) in zip(self._discrete.values(), options, strict=True):
            costs = np.maximum(length - gains, 0) ** 2 + distances**2
            values.append(marginal.values[np.lexsort((-marginal.probabilities, costs))[0]])
        return np.array(values)

    def _described(self, u: Floats, rows: Ints) -> DesignPoint:
        distances, tied = u.copy(), self._state.model.dependence.members
        options = self._options(u, rows) if self._discrete else ()
        for (row, marginal), (_, choices) in zip(self._discrete.items(), options, strict=True):
            if row not in tied:
                distances[row] = choices[marginal.values == from_standard(marginal, u[[row]])][0]
        return DesignPoint(u, self._free(u), distances)
