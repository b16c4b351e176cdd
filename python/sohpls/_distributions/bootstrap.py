"""The parametric bootstrap: the distributions that other samples of the same size might give."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._core import multiply
from sohpls._distributions.categorical import Categorical, unchecked
from sohpls._distributions.conditional_inputs import conditionals_in, with_conditionals
from sohpls._distributions.dependence.copulas import GaussianPair, PairCopula
from sohpls._distributions.dependence.gaussian import GaussianBlock, gaussian
from sohpls._distributions.dependence.links import CopulaLink, Link
from sohpls._distributions.derived import copula_parts
from sohpls._distributions.discrete import Fixed
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import LARGEST_Z, Marginal, Maximum
from sohpls._distributions.transformed import MovedScore

# A skewness needs so many values.
_LEAST_ROWS = 4


def bootstrap(
    distribution: JointDistribution, rows: int, count: int
) -> Iterator[JointDistribution]:
    """Each sample estimates the mean, spread, skewness and dependence of the normal scores, and the
    categories' shares. Where there is no origin, only those shares are drawn, as from the `rows`.
    """
    rng, estimates = np.random.default_rng(0), distribution.estimates(rows)
    sizes = {j: max(round(e.effective_rows), _LEAST_ROWS) for j, e in estimates.items()}
    drawn = {
        j: _other_shares(marginal, sizes[j], count, rng)
        for j, marginal in distribution.categories.items()
        if j in sizes
    }
    parts = copula_parts(distribution)
    for replicate in range(count):
        changed: dict[int, Marginal] = {j: others[replicate] for j, others in drawn.items()}
        if distribution.origin is None:
            yield distribution.with_marginals(changed)
            continue
        u = rng.standard_normal((len(distribution), max(sizes.values())))
        scores = parts._replace(links=[]).joined().scores(u)
        for j, size in sizes.items():
            if not isinstance(marginal := distribution.marginals[j], Fixed | Categorical):
                changed[j] = _moved(marginal, scores[j, :size], estimates[j].maximum_of)
        blocks, links = list(parts.blocks), list(parts.links)
        for k, block in enumerate(blocks):
            if size := min(sizes.get(j, 0) for j in block.members):
                blocks[k] = _estimated(gaussian(block), _standardised(scores[block.members, :size]))
        for k, link in enumerate(links):
            if size := min(sizes.get(j, 0) for j in link.members):
                links[k] = _tilted(link, math.tanh(rng.standard_normal() / size**0.5))
        dependence = parts._replace(blocks=blocks, links=links, kind="copula").joined()
        other = JointDistribution(distribution.names, distribution.marginals, dependence)
        yield with_conditionals(
            other.with_marginals(changed), conditionals_in(distribution), changed
        )


def _standardised(scores: Floats) -> Floats:
    centred = scores - scores.mean(axis=-1, keepdims=True)
    return centred / scores.std(axis=-1, ddof=1, keepdims=True)


def _moved(marginal: Marginal, scores: Floats, count: float) -> Marginal:
    """The error of a maximum of `count` values is that of the single values' distribution."""
    moments = scores.mean(), scores.std(ddof=1), float(np.mean(_standardised(scores) ** 3))
    if count == 1:
        return MovedScore(marginal, *moments)
    return Maximum(MovedScore(Maximum(marginal, 1 / count), *moments), count)


def _tilted(link: Link, correlation: float) -> Link:
    assert isinstance(link, CopulaLink)
    if isinstance(link.copula, GaussianPair):
        moved = math.tanh(math.atanh(link.copula.correlation) + correlation)
        return replace(link, copula=GaussianPair(moved))
    return replace(link, copula=_Composed(link.copula, GaussianPair(correlation)))


@dataclass(frozen=True)
class _Composed(PairCopula):
    """The outer copula, whose innovation has the inner one with the given score."""

    is_exchangeable = False
    outer: PairCopula
    inner: PairCopula

    @property
    def components(self) -> int:
        return self.outer.components

    def scores(self, u: Floats, a: Floats) -> Floats:
        return self.outer.scores(self.inner.scores(u, a), a)

    def innovations(self, z: Floats, a: Floats) -> Floats:
        return self.inner.innovations(self.outer.innovations(z, a), a)

    def log_density(self, z: Floats, a: Floats) -> Floats:
        innovations = self.outer.innovations(z, a).clip(-LARGEST_Z, LARGEST_Z)
        return self.outer.log_density(z, a) + self.inner.log_density(innovations, a)


def _other_shares(
    marginal: Categorical, rows: int, count: int, rng: np.random.Generator
) -> list[Categorical]:
    """The root of a share has a variance of 1 / (4 rows), before the shares are normalised."""
    z = rng.standard_normal((count, len(marginal.labels)))
    # With their own covariance taken out, a few draws have the right scatter.
    left, _, right = np.linalg.svd(z - z.mean(axis=0), full_matrices=False)
    z = multiply(left, right) * np.sqrt(max(count - 1, z.shape[1]))
    shares = (np.sqrt(marginal.probabilities) + z / (2 * rows**0.5)) ** 2
    return [unchecked(marginal.labels, marginal.values, counts / counts.sum()) for counts in shares]


def _estimated(block: GaussianBlock, units: Floats) -> GaussianBlock:
    """As many rows of the block's own correlation as it has inputs keep the matrix regular."""
    count, rows = units.shape
    matrix = (np.einsum("ar,br->ab", units, units) + count * block.matrix) / (rows - 1 + count)
    return GaussianBlock(block.members, matrix, matrix)
