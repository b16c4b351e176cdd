"""A sample of standard space whose weights make it stand for the inputs' distribution."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints, batches
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.mixture import Mixture


@dataclass(frozen=True, eq=False)
class WeightedSample:
    """A sum over the points, with their weights, estimates a mean over the distribution."""

    points: Floats  # one column a point
    excess: Floats
    weights: Floats  # the probability that each point stands for

    @classmethod
    def draw(
        cls,
        state: LimitState,
        density: Mixture | None,
        count: int,
        rng: np.random.Generator,
        total: int | None = None,
    ) -> "WeightedSample":
        """From an importance density, or else from the distribution itself.

        If it is one part of a larger sample, `total` is the size of that.
        """
        if density is None:
            points, ratios = rng.standard_normal((state.dimension, count)), np.ones(count)
        else:
            ratios = density.weights(points := density.draw(count, rng))
        return cls(points, state.excess(points), ratios / (total or count))

    @classmethod
    def parts(
        cls, state: LimitState, density: Mixture | None, total: int, rng: np.random.Generator
    ) -> Iterator["WeightedSample"]:
        """A large sample, in parts of bounded memory."""
        for part in batches(total, max(state.dimension, 32)):
            yield cls.draw(state, density, part.stop - part.start, rng, total)

    @classmethod
    def joined(cls, parts: Iterable["WeightedSample"]) -> "WeightedSample":
        arrays = zip(*((part.points, part.excess, part.weights) for part in parts), strict=True)
        return cls(*(np.concatenate(each, axis=-1) for each in arrays))

    def __len__(self) -> int:
        return len(self.excess)

    def __getitem__(self, chosen: Bools | Ints | slice) -> "WeightedSample":
        return WeightedSample(self.points[:, chosen], self.excess[chosen], self.weights[chosen])

    @property
    def probability(self) -> float:
        return float(self.weights.sum())

    def failing(self) -> "WeightedSample":
        return self[self.excess > 0]

    def furthest(self, probability: float) -> "WeightedSample":
        """The points of greatest excess that hold up to that probability, and one more."""
        order = np.argsort(-self.excess, kind="stable")
        return self[order[: np.searchsorted(np.cumsum(self.weights[order]), probability) + 1]]

    def resampled(self, count: int, rng: np.random.Generator) -> "WeightedSample":
        """Points of equal weight, drawn with replacement."""
        chosen = self[rng.choice(len(self), count, p=self.weights / self.probability)]
        return WeightedSample(
            chosen.points, chosen.excess, np.full(count, self.probability / count)
        )
