"""Draws of a Bayesian network's scores, given some of them.

An input with no known descendant is drawn from its link, and so is a root given one child. The
others are drawn by elliptical slice sampling (Murray, Adams and MacKay, 2010), whose prior is the
network with each link replaced by its linear regression. So a Gaussian link costs nothing, and
mixing does not slow with their number.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from sohpls._base.arrays import Bools, Floats
from sohpls._base.errors import SohplsError
from sohpls._core import multiply
from sohpls._distributions.dependence.gaussian import GaussianBlock
from sohpls._distributions.dependence.links import CopulaLink, Link, linked_scores
from sohpls._distributions.dependence.structure import Dependence

# The points that fix the regressions, and the chains on which the mixing is measured.
_PILOT_POINTS = 8192
# If a chain's distance from its start grows by under this share as its length doubles, the longer
# one has the square of that as its correlation with the start.
_GROWTH = 0.1
_MOST_STEPS = 1024
# An arc that has shrunk so often is within the rounding error of its start.
_MOST_SHRINKS = 80


@dataclass(frozen=True, eq=False)
class SliceSampler:
    """Sets of known inputs are sets x members, and their points sets x members x points."""

    roots: Dependence
    links: Sequence[Link]
    size: int

    @cached_property
    def _pilot(self) -> Floats:
        u = np.random.default_rng(0).standard_normal((self.size, _PILOT_POINTS))
        return linked_scores(self.links, self.roots.scores(u), u)

    @cached_property
    def _regressions(self) -> list[tuple[Floats, float]]:
        def fitted(link: Link) -> tuple[Floats, float]:
            given, z = self._pilot[link.parents], self._pilot[link.child]
            slopes = np.linalg.lstsq(given.T, z)[0].astype(float)
            return slopes, float(np.std(z - slopes @ given))

        return [link.regression or fitted(link) for link in self.links]

    @cached_property
    def _factor(self) -> Floats:
        """The prior's scores are this times u."""
        factor = np.array(self.roots.scores(np.eye(self.size)))
        for link, (slopes, spread) in zip(self.links, self._regressions, strict=True):
            factor[link.child] = spread * factor[link.child] + slopes @ factor[link.parents]
        return factor

    def _prior_draws(self, known: Bools) -> Callable[[Floats, Floats], Floats]:
        """From the known scores x and the variables u, each members x (sets x points)."""
        matrix = multiply(self._factor, self._factor.T)
        conditioning = GaussianBlock(np.arange(self.size), matrix, matrix).conditioning(known)

        def draws(x: Floats, u: Floats) -> Floats:
            free = multiply(self._factor, u)
            by_set = (v.reshape(self.size, len(known), -1).swapaxes(0, 1) for v in (x, free))
            return np.hstack(list(conditioning.mixed(*by_set)[0]))

        return draws

    def _upstream(self, known: Bools) -> Bools:
        """The inputs that are known or have a known descendant."""
        upstream = known.copy()
        for link in reversed(self.links):
            upstream[:, link.parents] |= upstream[:, [link.child]]
        return upstream

    def _weighing(self, known: Bools) -> Bools:
        """Links x sets: whether the link makes the unknown inputs depart from the prior."""
        upstream = self._upstream(known)
        return np.array(
            [upstream[:, link.child] & ~known[:, link.members].all(axis=1) for link in self.links]
        ) & np.array([[link.regression is None] for link in self.links])

    def _reversible(self, known: Bools) -> Iterator[tuple[CopulaLink, Bools]]:
        """Links from a root, each with the sets in which its child is all that is known."""
        followers = [*self.roots.members, *(link.child for link in self.links)]
        for link in self.links:
            if isinstance(link, CopulaLink) and link.is_reversible:
                sets = known[:, link.child] & (known.sum(axis=1) == 1)
                if sets.any() and link.parents[0] not in followers:
                    yield link, sets

    def _chained(self, known: Bools) -> Bools:
        """The sets for which no exact draw is known."""
        exact = sum(sets for _, sets in self._reversible(known))
        return self._weighing(known).any(axis=0) & np.equal(exact, 0)

    def draw(self, known: Bools, x: Floats, u: Floats) -> Floats:
        """`u` has independent standard normal variables, as members x (sets x points)."""
        count, flat = x.shape[2], np.hstack(list(x))
        w = self._prior_draws(known)(flat, u)
        chained = self._chained(known)
        for pair, sets in self._reversible(known):
            parent, points = pair.parents[0], np.repeat(sets, count)
            w[parent, points] = pair.parent_scores(u[parent, points], flat[pair.child, points])
        if chained.any():
            if self.steps > _MOST_STEPS:
                raise SohplsError(
                    "Some inputs follow each other so closely along a curve that none can be drawn "
                    "given the others, as its indices need. Ask for those of a group with them all."
                )
            rng = np.random.default_rng(u[:, 0].copy().view(np.uint64))
            points = np.repeat(chained, count)
            w[:, points] = _last(self._chain(known[chained], flat[:, points], rng), self.steps)
        upstream = self._upstream(known)
        for link in self.links:
            if (free := np.repeat(~upstream[:, link.child], count)).any():
                w[link.child, free] = link.scores(u[link.child, free], w[link.parents][:, free])
        return w.reshape(self.size, len(known), count).swapaxes(0, 1)

    def _chain(self, known: Bools, z: Floats, rng: np.random.Generator) -> Iterator[Floats]:
        """The states after each step from z, which is members x (sets x points)."""
        prior, count = self._prior_draws(known), z.shape[1]
        weighing = np.repeat(self._weighing(known), count // len(known), axis=1)
        centre, everywhere = prior(z, np.zeros(z.shape)), np.arange(count)
        logs = self._log_ratios(z, weighing)
        while True:
            start, towards = z - centre, prior(np.zeros(z.shape), rng.standard_normal(z.shape))
            level = logs - rng.exponential(size=count)
            angle = rng.uniform(np.zeros(count), 2 * np.pi)
            z, left, lower, upper = z.copy(), everywhere, angle - 2 * np.pi, angle
            for _ in range(_MOST_SHRINKS):
                moved = start[:, left] * np.cos(angle) + towards[:, left] * np.sin(angle)
                found = self._log_ratios(moved := centre[:, left] + moved, weighing[:, left])
                inside = found >= level[left]
                z[:, left[inside]], logs[left[inside]] = moved[:, inside], found[inside]
                if not len(left := left[~inside]):
                    break
                lower = np.where(angle < 0, angle, lower)[~inside]
                upper = np.where(angle < 0, upper, angle)[~inside]
                angle = rng.uniform(lower, upper)
            yield z

    def _log_ratios(self, z: Floats, weighing: Bools) -> Floats:
        """The logarithm of the density over the prior's, up to a constant for each point."""
        logs = np.zeros(z.shape[1])
        for k in np.flatnonzero(weighing.any(axis=1)).tolist():
            link, (slopes, spread), points = self.links[k], self._regressions[k], weighing[k]
            child, given = z[link.child, points], z[link.parents][:, points]
            residuals = (child - np.einsum("j,jp->p", slopes, given)) / spread
            logs[points] += link.log_density(child, given) + (residuals**2 - child**2) / 2
        return logs

    @cached_property
    def steps(self) -> int:
        """The length of a chain that has forgotten its start, with one input known or unknown.

        It is past the limit if no chain within that has.
        """
        known = np.vstack([alone := np.eye(self.size, dtype=bool), ~alone])
        known = known[self._chained(known)]
        if not len(known):
            return 0
        count = max(1, _PILOT_POINTS // len(known))
        start = np.resize(self._pilot.T, (count * len(known), self.size)).T
        counted = np.repeat(self._upstream(known).T, count, axis=1)
        chain, steps, before = self._chain(known, start, np.random.default_rng(0)), 0, np.zeros(2)
        while steps < _MOST_STEPS:
            z, steps = _last(chain, max(steps, 2)), max(2 * steps, 2)
            # Squares stress the tails, where a chain moves most slowly.
            moves: Floats = np.array([z * abs(z) - start * abs(start), z**2 - start**2])
            distances = np.sum(moves[:, counted] ** 2, axis=1)
            if (distances <= (1 + _GROWTH) * before).all():
                return steps
            before = distances
        return 2 * steps


def _last(states: Iterator[Floats], count: int) -> Floats:
    return next(islice(states, count - 1, None))
