"""An importance density: a mixture of normals, fitted to points that fail."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._core import multiply
from sohpls._distributions.discrete import Discrete, places_at_scores, scores_within

# Below 1/sqrt(2), the weights' variance could be infinite.
_NARROWEST = 0.75
# The numbers of components that are tried.
_SIZES = (1, 2, 4, 8, 16)
# The share of a broad density that looks beyond the known failure.
_WIDE_SHARE = 0.4


class ValueShares(NamedTuple):
    """How often a density draws each value of a discrete input."""

    row: int
    marginal: Discrete
    shares: Floats

    def evened(self, part: float) -> "ValueShares":
        """With that part of the draws spread evenly over the values."""
        return self._replace(shares=(1 - part) * self.shares + part / len(self.shares))


@dataclass(frozen=True, eq=False)
class Mixture:
    """In the rows of `values` every component is standard, and only the values' shares differ."""

    shares: Floats  # components
    means: Floats  # components x dimension
    stds: Floats
    values: Sequence[ValueShares] = ()

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        z = rng.standard_normal((self.means.shape[1], count))
        ends = np.cumsum(rng.multinomial(count, self.shares))
        for part, mean, std in zip(
            np.split(z, ends[:-1], axis=1), self.means, self.stds, strict=True
        ):
            part *= std[:, None]
            part += mean[:, None]
        for row, marginal, shares in self.values:
            places = rng.choice(len(shares), count, p=shares)
            z[row] = scores_within(marginal, places, rng.uniform(1e-6, 1 - 1e-6, count))
        return z

    def weights(self, z: Floats) -> Floats:
        """The standard normal density over this one."""
        precision = self.stds**-2
        logs = multiply((1 - precision) / 2, z * z) + multiply(self.means * precision, z)
        constants = np.log(self.shares) - (np.log(self.stds) + self.means**2 * precision / 2).sum(
            axis=1
        )
        logs += constants[:, None]
        for row, marginal, shares in self.values:
            logs += np.log(shares / marginal.probabilities)[places_at_scores(marginal, z[row])]
        largest = logs.max(axis=0)
        return np.exp(-largest) / np.exp(logs - largest).sum(axis=0)


def fit_mixture(
    points: Floats, lineage: Ints, rare: Mapping[int, Discrete], rng: np.random.Generator
) -> Mixture:
    """`lineage` is each point's chain, and `rare` has the rows whose values get shares."""
    values, points, unusual = [], points.copy(), np.zeros(points.shape[1], dtype=bool)
    for row, marginal in rare.items():
        places = places_at_scores(marginal, points[row])
        seen = np.bincount(places, minlength=len(marginal.values))
        unusual |= places != np.argmax(seen)
        shares = ValueShares(row, marginal, 0.9 * seen / seen.sum() + 0.1 * marginal.probabilities)
        # Whatever the points show, a part of the draws has some input at an unusual value.
        values.append(shares.evened(_WIDE_SHARE / len(rare)))
        points[row] = rng.standard_normal(points.shape[1])
    found = _normal_mixture(points, lineage, unusual, rng)
    found.means[:, list(rare)], found.stds[:, list(rare)] = 0, 1
    return replace(found, values=values)


def _normal_mixture(
    points: Floats, lineage: Ints, apart: Bools, rng: np.random.Generator
) -> Mixture:
    """Half of the chains choose the number of components.

    The points that are set `apart` get components of their own. They fail at other discrete values
    than most do, and so at other values of the continuous inputs too.
    """
    # A chain's points are correlated, so they tell less than as many independent ones.
    efficiency = min(1.0, 1.5 * len(np.unique(lineage)) / len(lineage))
    half = lineage % 2 == 0
    size = 1
    if min(half.sum(), (~half).sum()) > 50:
        trials = [
            _clustered(points[:, half], apart[half], size, efficiency, rng) for size in _SIZES
        ]
        # The estimator's second moment is the mean weight of the failing points.
        moments = [np.mean(trial.weights(points[:, ~half])) for trial in trials]
        size = _SIZES[int(np.argmin(moments * np.array(_SIZES) ** 0.1))]
    return _clustered(points, apart, size, efficiency, rng)


def widened(density: Mixture, local: Bools, distance: float) -> Mixture:
    """The density with one more component, which spreads the local inputs to that distance.

    About two of the discrete inputs are at unusual values in each of its draws.
    """
    stds = np.where(local, max(1.3, 0.8 * distance / np.sqrt(max(2, local.sum()))), 1.0)
    return Mixture(
        np.append((1 - _WIDE_SHARE) * density.shares, _WIDE_SHARE),
        np.vstack([density.means, np.zeros(len(local))]),
        np.vstack([density.stds, stds]),
        [value_shares.evened(min(0.5, 2 / len(density.values))) for value_shares in density.values],
    )


def evenly_mixed(first: Mixture, second: Mixture) -> Mixture:
    """Half of each, with the second one's shares of discrete values."""
    means, stds = np.vstack([first.means, second.means]), np.vstack([first.stds, second.stds])
    return Mixture(np.append(first.shares, second.shares) / 2, means, stds, second.values)


def _clustered(
    points: Floats, apart: Bools, size: int, efficiency: float, rng: np.random.Generator
) -> Mixture:
    count = points.shape[1]
    # Separate regions show as a wide spread. Other directions would only add noise.
    spread = points.var(axis=1)
    wide = np.flatnonzero(spread > 1 + 4 * np.sqrt(2 / (count * efficiency)))
    labels = _k_means(points[wide], size, rng) if len(wide) else np.zeros(count, dtype=np.intp)
    labels = 2 * labels + apart
    shares, means, stds = [], [], []
    for label in np.unique(labels):
        members = points[:, labels == label]
        scatter = 1 / (members.shape[1] * efficiency)
        shares.append(members.shape[1] ** 0.8)
        means.append(_shrunk(members.mean(axis=1), scatter, 0.0))
        excess_variance = members.var(axis=1) - 1
        variance = 1 + _shrunk(excess_variance, 2 * scatter, float(np.median(excess_variance)))
        stds.append(np.sqrt(np.maximum(variance, _NARROWEST**2)))
    # Two safeguards: a wider copy of the whole, for regions that the points missed, and the
    # inputs' own distribution, which bounds every weight by 20.
    broad = np.ones(len(points))
    leading = np.argsort(-np.mean(points**2, axis=1))[:6]
    broad[leading] = np.sqrt(np.maximum(np.mean(points[leading] ** 2, axis=1), 1.5))
    origin = np.zeros(len(points))
    return Mixture(
        np.append(0.85 * np.array(shares) / sum(shares), [0.1, 0.05]),
        np.array([*means, origin, origin]),
        np.array([*stds, broad, origin + 1]),
    )


def _shrunk(estimates: Floats, scatter: float, usual: float) -> Floats:
    """Clear departures from `usual` stay. The rest shrink together, as James and Stein showed."""
    departures = estimates - usual
    clear = departures**2 > 12 * scatter
    size = np.mean(departures[~clear] ** 2) if not clear.all() else 0.0
    return usual + departures * np.where(clear, 1, max(0.0, 1 - scatter / max(size, 1e-300)))


def _k_means(points: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Lloyd's rounds from k-means++ seeds."""
    count = points.shape[1]
    centres, distances = list[Floats](), np.ones(count)
    while len(centres) < size and distances.sum() > 0:
        centres.append(points[:, rng.choice(count, p=distances / distances.sum())])
        to_newest = ((points - centres[-1][:, None]) ** 2).sum(axis=0)
        distances = np.minimum(distances, to_newest) if len(centres) > 1 else to_newest
    middles = np.array(centres)
    for _ in range(8):
        closeness = multiply(middles, points) - (middles**2).sum(axis=1, keepdims=True) / 2
        labels = np.argmax(closeness, axis=0)
        middles = np.array([points[:, labels == k].mean(axis=1) for k in np.unique(labels)])
    return labels
