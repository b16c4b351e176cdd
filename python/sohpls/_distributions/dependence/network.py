"""A Bayesian network: some inputs have a Gaussian copula or none, and the others follow them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._distributions.dependence.block import Block, Conditioning, Steps
from sohpls._distributions.dependence.links import Link, linked_scores, parents_first
from sohpls._distributions.dependence.slice_sampling import SliceSampler
from sohpls._distributions.dependence.statement import linked_sets
from sohpls._distributions.dependence.structure import Dependence


@dataclass(frozen=True, eq=False)
class Network(Block):
    """Inside it, inputs are numbered by their places among the members."""

    name = "copulas of pairs or conditional distributions"
    roots: Dependence
    links: Sequence[Link]  # each comes after those of its parents
    sampler: SliceSampler  # a field, so that renumbered copies share what it has measured

    @property
    def identity(self) -> Hashable:
        parts: list[Block | Link] = [*self.roots.blocks, *self.links]
        return self.members.tobytes(), *(part.identity for part in parts)

    @property
    def cost(self) -> float:
        return super().cost + sum(link.cost for link in self.links)

    @property
    def conditioning_cost(self) -> float:
        """A step has a cost of its own, and takes the densities of some of the links."""
        return self.sampler.steps * (600 + self.cost / 3)

    def scores(self, u: Floats) -> Floats:
        return linked_scores(self.links, self.roots.scores(u), u)

    def design_scores(self, u: Floats) -> Floats:
        return linked_scores(self.links, self.roots.design_scores(u), u)

    def whitened(self, scores: Floats) -> Floats:
        u = np.array(self.roots.whitened(scores))
        for link in self.links:
            u[link.child] = link.innovations(scores[link.child], scores[link.parents])
        return u

    def log_density(self, scores: Floats) -> Floats:
        each = (link.log_density(scores[link.child], scores[link.parents]) for link in self.links)
        return sum(each, self.roots.log_density(scores))

    def given(self, known: Bools, scores: Floats, other: Floats) -> Floats:
        return self.conditioning(known[None]).mixed(scores[None], other[None])[0][0]

    def conditioning(self, known: Bools) -> Conditioning:
        return _Sampled(self, known)

    def latent(self, scores: Floats, steps: Steps, rng: np.random.Generator) -> Floats:
        """A discrete member is a root, and the others follow only its value."""
        scores = scores.copy()
        for row, edges in steps.items():
            places = np.searchsorted(edges, scores[row])
            scores[row] = ndtri(rng.uniform(ndtr(edges[places - 1]), ndtr(edges[places])))
        return scores


class _Sampled(Conditioning):
    """All the sets are drawn at once. Points are sets x members x points."""

    block: Network

    def _given(self, known: Bools, x: Floats, other: Floats) -> Floats:
        w: Floats = np.where(known[:, :, None], x, other)
        if (mixed := known.any(axis=1) & ~known.all(axis=1)).any():
            u = self.block.whitened(np.hstack(list(other[mixed])))
            w[mixed] = self.block.sampler.draw(known[mixed], x[mixed], u)
        return w

    def blur(self, x: Floats, steps: Steps, seed: int, switched: Ints | None = None) -> Floats:
        return np.zeros(x.shape)


class Parts(NamedTuple):
    """A dependence with its networks taken apart. Inputs are numbered as in the whole."""

    blocks: list[Block]
    links: list[Link]
    kind: str = "copula"

    @property
    def both(self) -> list[Block | Link]:
        return [*self.blocks, *self.links]

    @classmethod
    def of(cls, dependence: Dependence) -> "Parts":
        parts = cls([], [], dependence.kind)
        for block in dependence.blocks:
            if not isinstance(block, Network):
                parts.blocks.append(block)
                continue
            places = block.members
            parts.blocks.extend(replace(b, members=places[b.members]) for b in block.roots.blocks)
            parts.links.extend(link.renumbered(places) for link in block.links)
        return parts

    def joined(self) -> Dependence:
        """Blocks that no link touches stay as they are."""
        if not self.links:
            return Dependence(self.blocks, self.kind)
        by_child = {link.child: link for link in self.links}
        order = parents_first({j: link.parents.tolist() for j, link in by_child.items()})
        groups = [part.members for part in self.both]
        a, b = (np.concatenate([np.roll(group, k) for group in groups]) for k in (0, 1))
        blocks, roots = list[Block](), Dependence(self.blocks)
        for members in linked_sets(a, b, int(a.max()) + 1):
            places = np.searchsorted(members, np.arange(members[-1] + 1))
            if links := [by_child[j].renumbered(places) for j in order if j in members]:
                inner = roots.among(members)
                sampler = SliceSampler(inner, links, len(members))
                blocks.append(Network(members, inner, links, sampler))
            else:
                blocks += [block for block in self.blocks if block.members[0] == members[0]]
        return Dependence(blocks, self.kind)
