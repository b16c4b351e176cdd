"""Sobol' indices of an event's indicator, from points in the event (Perrin and Defaux, 2019).

Let x be in the event, whose probability is p. If x' has one input drawn afresh, that input's total
index is P(x' is outside) / (1 - p). If x' keeps only that input, its first-order index is
(P(x' is inside) - p) / (1 - p).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from sohpls._base.arrays import Floats, Ints
from sohpls._core import map_threads
from sohpls._data.runs import estimating_rows
from sohpls._distributions.bootstrap import bootstrap
from sohpls._distributions.inputs import Groups
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.origin import Origin
from sohpls._reliability.exploration import explore_rarer_side
from sohpls._reliability.failure import check_assumptions
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.sampling import importance_density
from sohpls._reliability.subset import Tail
from sohpls._reliability.weighted_sample import WeightedSample
from sohpls._sensitivity.analysis import players
from sohpls._sensitivity.intervals import REPLICATES, bootstrap_half_width
from sohpls._sensitivity.results import SobolIndices
from sohpls._surrogates.model import Model

# The points, which fix an index to 0.004 if they take under so many seconds, and to 0.03 at least.
_MOST_POINTS, _SECONDS, _LEAST_POINTS = 20_000, 2, 1000


def indicator_indices(
    event: FittedEvent, groups: Groups | None, confidence: float | None
) -> SobolIndices:
    """The indices are NaN if the event never or always occurs."""
    names, members = players(event.distribution, groups)
    sets = [np.array(group, np.intp) for group in members or np.arange(len(names))[:, None]]
    rng = np.random.default_rng(0)
    # An event and its complement have the same indices.
    state, tail = explore_rarer_side(event.model, event.model_threshold, rng)
    sample = _EventSample(state, tail, len(sets), rng)
    (first, total), errors = sample.indices(event.surrogate, sets)
    found = SobolIndices(
        names,
        first.clip(0, 1),
        total.clip(0, 1),
        outputs=[event.text],
        dependent=bool(event.distribution.dependence),
        diagnostics=check_assumptions(event, float(tail.probability())),
    )
    if confidence is None:
        return found
    estimates = np.array([first, total])
    refitted = np.array([sample.indices(model, sets)[0] for model in event.refits.models])
    # A refit under which the event never occurs leaves every index open.
    half = np.nan_to_num(event.refits.half_width(refitted, estimates, confidence), nan=1.0)
    if rows := estimating_rows(event.distribution, event.runs):
        origin = event.distribution.origin or Origin(rows, ())
        others = bootstrap(replace(event.distribution, origin=origin), rows, REPLICATES)
        drawn = [sample.indices(event.surrogate, sets, other)[0] for other in others]
        half = np.hypot(half, np.nan_to_num(bootstrap_half_width(drawn, confidence), nan=1.0))
    half += ndtri((1 + confidence) / 2) * errors
    bounds = np.stack([estimates - half, estimates + half], axis=-1).clip(0, 1)
    return replace(found, confidence=confidence, first_interval=bounds[0], total_interval=bounds[1])


class _EventSample:
    """Weighted points about the event, each with an independent point from the distribution."""

    def __init__(self, state: LimitState, tail: Tail, sets: int, rng: np.random.Generator) -> None:
        self._state, model = state, state.model
        # Each set needs two evaluations, and two copies of the points.
        cost = 2 * sets * (model.cost + model.variable_count)
        cost += 2 * model.distribution.dependence.conditioning_cost
        most = min(_MOST_POINTS, 2**23 // model.variable_count)
        count = max(_LEAST_POINTS, min(int(_SECONDS * 1e9 / cost), most))
        u, self._weights = np.zeros((model.dimension, count)), np.zeros(count)
        if tail.probability() > 0 and model.dimension:
            sample = WeightedSample.draw(state, importance_density(tail, rng), count, rng)
            u, self._weights = sample.points, sample.weights
        self._dependence, points = model.distribution.dependence, model.completed(u, rng)
        self._points = self._dependence.scores(points)
        self._fresh = self._dependence.scores(rng.standard_normal(points.shape))

    def indices(
        self, model: Model, sets: Sequence[Ints], marginals: JointDistribution | None = None
    ) -> tuple[Floats, Floats]:
        """Shape (2, sets): the first-order and the total indices, and their standard errors."""
        scored = model.on_scores(marginals or self._state.model.distribution)

        def inside(scores: Floats) -> Floats:
            values = scored.predict_scores(scores[scored.active])[0]
            return (self._state.threshold.excess(values) > 0).astype(float)

        chosen = inside(self._points) * self._weights > 0
        if not chosen.any():
            return np.full((2, len(sets)), np.nan), np.zeros((2, len(sets)))
        points = self._points[:, chosen]
        fresh = self._fresh[:, chosen]
        weights = self._weights[chosen]
        # The mean of this is p, and it cancels the scatter of an input that does not matter.
        by_chance = inside(fresh)

        def gains(group: Ints) -> Floats:
            kept = np.isin(np.arange(len(points)), group)
            first = inside(self._dependence.given(kept, points, fresh)) - by_chance
            return np.array([first, 1 - inside(self._dependence.given(~kept, points, fresh))])

        values = np.stack(map_threads(gains, sets), axis=1) / (1 - weights.sum())
        means = np.average(values, axis=-1, weights=weights)
        squares = np.sum((weights / weights.sum() * (values - means[..., None])) ** 2, axis=-1)
        return means, np.sqrt(squares)
