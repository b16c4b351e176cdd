"""Runs where kriging is least sure of the sign, weighted by the inputs' density."""

import numpy as np
from scipy.special import stdtr

from sohpls._active_learning.boundaries import reachable_tail
from sohpls._active_learning.policy import Policy
from sohpls._active_learning.state import SearchState
from sohpls._base.arrays import Bools, Floats
from sohpls._reliability.exploration import broad_density
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.subset import Tail
from sohpls._reliability.weighted_sample import WeightedSample
from sohpls._surrogates.model import Posterior

# The greedy choice costs the square of its candidates, so it takes a sample of this many.
_SHORTLIST = 500
# Kriging is too sure of itself at a kink, so its errors are taken to have Student's heavier tails.
_FREEDOM, _SURE = 6, 6


class LeastSure(Policy[SearchState]):
    """Components without kriging keep their share of the room, unless much may be misclassified."""

    def propose(self, room: int, chosen: Floats, rng: np.random.Generator) -> Floats:
        event, state = self.state.event, self.state.limit_state
        if not len(self.state.kriged_inputs):
            return chosen[:0]
        tail, probability = reachable_tail(*self.state.explored, rng)
        risk = _Misclassification(event, state, tail, rng)
        share = np.mean([part.surrogate.posterior is not None for part in event.components])
        return risk.best(round(max(float(share), min(0.8, 10 * risk.mass / probability)) * room))


class _Misclassification:
    """For each kriged component: candidates, and the probability that each misclassifies."""

    def __init__(
        self, event: FittedEvent, state: LimitState, tail: Tail, rng: np.random.Generator
    ) -> None:
        model, self._rng, self._input_count = state.model, rng, len(event.distribution)
        kriged = [
            (k, part, posterior)
            for k, part in enumerate(event.components)
            if (posterior := part.surrogate.posterior)
        ]
        cost = model.cost + sum(posterior.cost for _, _, posterior in kriged)
        density, count = broad_density(state, tail, rng), int(np.clip(1e8 / cost, 2000, 20_000))
        sample = WeightedSample.draw(state, density, count, rng)
        weights, self._points = sample.weights, model.completed(sample.points, rng)
        self._scores = model.distribution.dependence.scores(self._points)
        self._masses: list[tuple[Posterior, Floats]] = []
        for k, part, posterior in kriged:
            excess = part.threshold.excess(part.model(self._points[part.model.inputs])[0])
            distances = np.abs(excess) / posterior.deviations(self._scores)
            wrong = np.where(distances < _SURE, stdtr(_FREEDOM, -distances), 0)
            self._masses.append((posterior, weights * wrong * self._decides(state, k)))

    def _decides(self, state: LimitState, place: int) -> Bools:
        """Where the whole event would turn with that part."""
        system = state.model.surrogate
        excesses = system.branches(self._scores[system.active])
        sides = []
        for sign in (1, -1):
            excesses[place] = sign
            sides.append(system.from_branches(excesses)[0] > 0)
        return sides[0] != sides[1]

    @property
    def mass(self) -> float:
        return sum(float(masses.sum()) for _, masses in self._masses)

    def best(self, count: int) -> Floats:
        """Standard points, one a row, chosen greedily as in stepwise uncertainty reduction."""
        lists = [
            _Shortlist(posterior, masses, self._scores, self._rng)
            for posterior, masses in self._masses
            if masses.any()
        ]
        chosen: list[int] = []
        while lists and len(chosen) < count:
            best = max(lists, key=lambda shortlist: shortlist.gains.max())
            if best.gains.max() <= 0:
                break
            chosen.append(best.take())
        return self._points[:, list(dict.fromkeys(chosen))][: self._input_count].T


class _Shortlist:
    def __init__(
        self, posterior: Posterior, masses: Floats, scores: Floats, rng: np.random.Generator
    ) -> None:
        marks = (np.arange(_SHORTLIST) + rng.random()) / _SHORTLIST * masses.sum()
        self._places, counts = np.unique(
            np.searchsorted(np.cumsum(masses), marks).clip(max=len(masses) - 1), return_counts=True
        )
        self._masses = counts * masses.sum() / _SHORTLIST
        self._covariance = posterior.correlations(scores[:, self._places])
        self._covariance[np.diag_indices_from(self._covariance)] = 1
        self._open = np.ones(len(counts), dtype=bool)
        self._update()

    def _update(self) -> None:
        """A point's chance of misclassification falls about as its standard deviation does."""
        left = np.diag(self._covariance).clip(1e-12)
        after = (left[:, None] - self._covariance**2 / left).clip(0)
        settled = np.sqrt(left)[:, None] - np.sqrt(after)
        self.gains = np.einsum("p,pc->c", self._masses, settled) * self._open

    def take(self) -> int:
        best = int(np.argmax(self.gains))
        # Round-off can leave a correlation above 1, which each further step would amplify.
        left = np.diag(self._covariance).clip(0)
        bounds = np.sqrt(left * left[best])
        column = self._covariance[:, best].clip(-bounds, bounds)
        self._covariance = self._covariance - np.outer(column, column) / max(column[best], 1e-12)
        self._open[best] = False
        self._update()
        return int(self._places[best])
