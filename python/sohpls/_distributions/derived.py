"""Joint distributions that are made from another: changed, or given one input's value."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._base.errors import SohplsError
from sohpls._distributions.conditional import Conditional, conditional_of
from sohpls._distributions.conditional_inputs import FormulaLink, conditionals_in, with_conditionals
from sohpls._distributions.dependence.block import Block
from sohpls._distributions.dependence.gaussian import GaussianBlock, gaussian
from sohpls._distributions.dependence.latent import has_steps
from sohpls._distributions.dependence.links import Link
from sohpls._distributions.dependence.network import Parts
from sohpls._distributions.discrete import Fixed
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import (
    Marginal,
    from_standard,
    scores_between,
    support,
    to_standard,
)
from sohpls._distributions.tabulated import GRID, Tabulated
from sohpls._distributions.transformed import MovedScore


def among(distribution: JointDistribution, places: Ints) -> JointDistribution:
    """The distribution of some inputs, which are independent of all the others."""
    names, marginals = (
        [items[j] for j in places] for items in (distribution.names, distribution.marginals)
    )
    return JointDistribution(names, marginals, distribution.dependence.among(places))


def copula_parts(distribution: JointDistribution) -> Parts:
    """The dependence that formulas do not state."""
    parts = Parts.of(distribution.dependence)
    return parts._replace(links=[link for link in parts.links if not isinstance(link, FormulaLink)])


def _without(parts: Parts, places: Collection[int]) -> Parts:
    blocks = []
    for block in parts.blocks:
        if (kept := ~np.isin(block.members, list(places))).all():
            blocks.append(block)
        elif kept.sum() > 1:
            blocks.append(gaussian(block).subset(kept))
    links = [link for link in parts.links if not np.isin(link.members, list(places)).any()]
    return Parts(blocks, links, parts.kind)


def _rebuilt(
    distribution: JointDistribution, parts: Parts, changed: Mapping[int, Marginal | Conditional]
) -> JointDistribution:
    """An input that is given a plain marginal loses its formulas."""
    each = {**conditionals_in(distribution), **{j: conditional_of(m) for j, m in changed.items()}}
    plain = {j: marginal for j, marginal in changed.items() if isinstance(marginal, Marginal)}
    distribution = replace(distribution.with_marginals(plain), dependence=parts.joined())
    return with_conditionals(distribution, {j: c for j, c in each.items() if c}, changed)


def decorrelated(
    distribution: JointDistribution, changed: Mapping[int, Marginal]
) -> JointDistribution:
    """The distribution in which those inputs have those marginals, and no correlation or copula."""
    return _rebuilt(distribution, _without(copula_parts(distribution), changed), changed)


def with_marginals(
    distribution: JointDistribution, changed: Mapping[int, Marginal | Conditional]
) -> JointDistribution:
    """The scores keep their copula, except those of an input that becomes fixed. Conditional
    inputs follow their parents."""
    parts = copula_parts(distribution)
    fixed = [j for j, marginal in changed.items() if isinstance(marginal, Fixed)]
    for j in fixed:
        links = [link for link in parts.links if j in link.parents]
        if any(len(link.parents) > 1 for link in links) or (links and _ties(parts, j) > 1):
            raise SohplsError(
                f"Input {distribution.names[j]!r} links several others by its copulas, so their "
                "dependence without it is not known. State all the inputs, with that dependence."
            )
    parts = _without(parts, fixed)
    if parts.kind == "pearson" and any(np.isin(b.members, [*changed]).any() for b in parts.blocks):
        # The inputs' own correlations are no longer the stated ones.
        blocks: list[Block] = [replace(b, stated=b.matrix) for b in map(gaussian, parts.blocks)]
        parts = Parts(blocks, parts.links)
    return _rebuilt(distribution, parts, changed)


def _ties(parts: Parts, place: int) -> int:
    """The number of blocks and links that hold the input."""
    return sum(place in part.members for part in parts.both)


def conditional(distribution: JointDistribution, place: int, value: float) -> JointDistribution:
    """The distribution given one input's value. Inputs that depend on it follow it."""
    marginals, parts = distribution.marginals, copula_parts(distribution)
    z, rest = to_standard(marginals[place], np.array([value])), _without(parts, [place])
    changed: dict[int, Marginal] = {}
    blocks = [block for block in parts.blocks if place not in block.members]
    for block in (gaussian(block) for block in parts.blocks if place in block.members):
        if has_steps(marginals[place]):
            raise _not_closed(distribution, place, "is discrete and correlated")
        others = block.members != place
        slopes = block.matrix[others, ~others]
        covariance = block.matrix[np.ix_(others, others)] - np.outer(slopes, slopes)
        stds = np.sqrt(np.diag(covariance))
        for j, mean, std in zip(block.members[others], slopes * z, stds, strict=True):
            changed[j] = MovedScore(marginals[j], mean, std)
        matrix = covariance / np.outer(stds, stds)
        blocks += [GaussianBlock(block.members[others], matrix, matrix)] * (len(stds) > 1)
    chained = any(np.isin(link.members, list(changed)).any() for link in rest.links)
    for link in Parts.of(distribution.dependence).links:
        if place == link.child or (place in link.parents and not isinstance(link, FormulaLink)):
            other = int(link.parents[0]) if place == link.child else link.child
            alone = not (_ties(rest, other) or conditional_of(marginals[other]))
            if chained := chained or len(link.parents) > 1 or not alone:
                break
            if has_steps(marginals[other]):
                raise _not_closed(distribution, place, "follows a discrete input")
            changed[other] = _given_neighbour(marginals[other], link, other, z)
    if chained:
        raise _not_closed(distribution, place, "is linked to inputs that are linked to others")
    return _rebuilt(distribution, Parts(blocks, rest.links), changed | {place: Fixed.at(value)})


def _not_closed(distribution: JointDistribution, place: int, reason: str) -> SohplsError:
    return SohplsError(
        f"Input {distribution.names[place]!r} {reason}, so its value does not fix the others' "
        "distribution in closed form. State that distribution with under()."
    )


def _given_neighbour(marginal: Marginal, link: Link, place: int, z: Floats) -> Marginal:
    """The marginal at one end of a link, given the score z at the other, by Bayes's rule."""
    held = np.full(GRID.shape, z[0])
    child, parent = (GRID, held) if place == link.child else (held, GRID)
    masses = np.exp(link.log_density(child, parent[None]) - GRID**2 / 2)
    if not (kept := masses > 0).any():
        raise SohplsError("A value that was asked for cannot occur under the inputs' formulas.")
    shares = masses[kept] / masses.sum()
    below, above = np.cumsum(shares) - shares / 2, np.cumsum(shares[::-1])[::-1] - shares / 2
    scores = np.interp(GRID, scores_between(below, above), GRID[kept])
    return Tabulated(from_standard(marginal, scores), support(marginal))
