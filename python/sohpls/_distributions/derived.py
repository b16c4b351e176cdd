"""Joint distributions that are made from another: changed, conditioned, or estimated again."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._base.errors import SohplsError
from sohpls._core import multiply
from sohpls._distributions.categorical import Categorical, unchecked
from sohpls._distributions.dependence.gaussian import GaussianBlock, gaussian
from sohpls._distributions.dependence.latent import has_steps
from sohpls._distributions.dependence.structure import Dependence
from sohpls._distributions.discrete import Fixed
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import Marginal, to_standard
from sohpls._distributions.transformed import MovedScore


def among(distribution: JointDistribution, places: Ints) -> JointDistribution:
    """The distribution of some inputs, which are independent of all the others."""
    names, marginals = (
        [items[j] for j in places] for items in (distribution.names, distribution.marginals)
    )
    return JointDistribution(names, marginals, distribution.dependence.among(places))


def decorrelated(distribution: JointDistribution, places: list[int]) -> JointDistribution:
    """The distribution in which those inputs are independent of the others."""
    blocks = []
    for block in distribution.dependence.blocks:
        if (kept := ~np.isin(block.members, places)).all():
            blocks.append(block)
        elif kept.sum() > 1:
            blocks.append(gaussian(block).subset(kept))
    return replace(distribution, dependence=replace(distribution.dependence, blocks=blocks))


def with_marginals(
    distribution: JointDistribution, changed: Mapping[int, Marginal]
) -> JointDistribution:
    """The scores keep their correlations, except those of an input that becomes fixed."""
    distribution = decorrelated(
        distribution, [j for j, marginal in changed.items() if isinstance(marginal, Fixed)]
    )
    if (
        distribution.dependence.kind == "pearson"
        and np.isin(distribution.dependence.members, list(changed)).any()
    ):
        # The inputs' own correlations are no longer the stated ones.
        blocks = map(gaussian, distribution.dependence.blocks)
        distribution = replace(
            distribution, dependence=Dependence([replace(b, stated=b.matrix) for b in blocks])
        )
    return distribution.with_marginals(changed)


def conditional(distribution: JointDistribution, place: int, value: float) -> JointDistribution:
    """The distribution given one input's value. Inputs that are correlated with it follow it."""
    changed: dict[int, Marginal] = {place: Fixed.at(value)}
    blocks = [block for block in distribution.dependence.blocks if place not in block.members]
    for block in (
        gaussian(block) for block in distribution.dependence.blocks if place in block.members
    ):
        if has_steps(distribution.marginals[place]):
            raise SohplsError(
                f"Input {distribution.names[place]!r} is discrete and correlated, so its value "
                "does not fix the others' distribution in closed form. State that distribution "
                "with under()."
            )
        others = block.members != place
        slopes = block.matrix[others, ~others]
        covariance = block.matrix[np.ix_(others, others)] - np.outer(slopes, slopes)
        stds = np.sqrt(np.diag(covariance))
        means = slopes * to_standard(distribution.marginals[place], np.array([value]))
        for j, mean, std in zip(block.members[others], means, stds, strict=True):
            changed[j] = MovedScore(distribution.marginals[j], mean, std)
        matrix = covariance / np.outer(stds, stds)
        blocks += [GaussianBlock(block.members[others], matrix, matrix)] * (len(stds) > 1)
    return replace(distribution.with_marginals(changed), dependence=Dependence(blocks))


def bootstrap(
    distribution: JointDistribution, rows: int, count: int
) -> Iterator[JointDistribution]:
    """The parametric bootstrap: the distributions that other samples of so many rows might give.

    Each sample estimates the mean, spread, skewness and correlations of the normal scores, and the
    categories' shares. Where no distribution was stated, only those shares are drawn.
    """
    rng = np.random.default_rng(0)
    drawn = {
        j: _other_shares(marginal, rows, count, rng)
        for j, marginal in distribution.categories.items()
    }
    for replicate in range(count):
        shares = {j: replicates[replicate] for j, replicates in drawn.items()}
        if distribution.origin is None:
            yield distribution.with_marginals(shares)
            continue
        scores = distribution.dependence.scores(rng.standard_normal((len(distribution), rows)))
        means, stds = scores.mean(axis=1), scores.std(axis=1, ddof=1)
        units = (scores - means[:, None]) / stds[:, None]
        skews = np.mean(units**3, axis=1)
        marginals: list[Marginal] = [
            marginal if isinstance(marginal, Fixed) else MovedScore(marginal, *estimates)
            for marginal, *estimates in zip(distribution.marginals, means, stds, skews, strict=True)
        ]
        blocks = [
            _estimated(gaussian(block), units[block.members])
            for block in distribution.dependence.blocks
        ]
        yield JointDistribution(distribution.names, marginals, Dependence(blocks)).with_marginals(
            shares
        )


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
