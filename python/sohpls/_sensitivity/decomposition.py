"""The variance of some fits and its parts: exact where their form allows, and otherwise sampled.

Arrays have the outputs of each fit in turn along their first axis.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sohpls._arrays import Floats, Ints
from sohpls._core import map_threads
from sohpls._errors import SohplsError
from sohpls._expansion.expansion import Expansion
from sohpls._inputs.joint import JointLaw
from sohpls._network.blend import Blend, Form
from sohpls._sensitivity import variances as exact
from sohpls._sensitivity.projection import nearest_expansion, projected, projection_error
from sohpls._sensitivity.sampled.sampler import Sampler
from sohpls._surrogate.protocol import InStandardSpace
from sohpls._surrogate.stack import Stack
from sohpls._surrogate.witness import Moments

_LARGE_REMAINDER = 0.005  # of the variance
# Each group's inputs, or None for the inputs one by one.
Members = tuple[tuple[int, ...], ...] | None


class Parts(NamedTuple):
    values: Floats
    whole: Floats
    errors: Floats  # of the sampling: standard errors


def decompose(fits: Sequence[Form], law: JointLaw, rough: bool = False) -> "Decomposition":
    """A `rough` one samples less, which serves to compare refits at the same points."""
    projecting = not law.copula and any(isinstance(fit, Blend) for fit in fits)
    return (_Projected if projecting else Decomposition)(fits, law, rough)


class Decomposition:
    """Terms in independent inputs are read off. All else is sampled."""

    def __init__(self, fits: Sequence[Form], law: JointLaw, rough: bool) -> None:
        self._fits, self._law, self._rough = fits, law, rough
        self._plain, tangled = zip(*map_threads(self._split, fits), strict=True)
        varies = any(len(fit.active) for fit in tangled)
        self._sampler = self._sampling(tangled, self._beside) if varies else None
        self._parts: dict[tuple[str, Members], Parts] = {}

    def _split(self, fit: Form) -> tuple[Expansion, Form]:
        """A part that is read off, and one that is orthogonal to it and sampled."""
        if not isinstance(fit, Blend):
            return fit.split(self._law.copula.members)
        constant, rest = fit.expansion.split(np.arange(len(self._law)))
        return constant, replace(fit, expansion=rest)

    @property
    def _beside(self) -> Floats | float:
        """The variance, other than its own, against which the sampled part's errors count."""
        return 0.0

    def _sampling(self, fits: Sequence[Form], beside: Floats | float = 0.0) -> Sampler:
        return Sampler(InStandardSpace(Stack(fits), self._law), len(fits), self._rough, beside)

    @cached_property
    def expansion(self) -> Expansion:
        """The first fit, or the expansion nearest to it."""
        return nearest_expansion(self._fits[0])

    @cached_property
    def _variances(self) -> list[exact.Variances]:
        return [exact.input_variances(fit) for fit in self._plain]

    @property
    def _wholes(self) -> Floats:
        return np.concatenate([own.whole for own in self._variances])

    @property
    def moments(self) -> Moments:
        return self._moments[0]

    @property
    def moment_errors(self) -> Moments:
        return self._moments[1]

    @cached_property
    def _moments(self) -> tuple[Moments, Moments]:
        means = np.concatenate([fit.constant for fit in self._plain])
        if self._sampler is None:
            return Moments(means, self._wholes), Moments(0 * means, 0 * means)
        return self._with_sampled_moments(means, self._sampler)

    def _with_sampled_moments(self, means: Floats, sampler: Sampler) -> tuple[Moments, Moments]:
        """The sums, and their standard errors."""
        sampled = sampler.moments
        return Moments(
            means + sampled.means, self._wholes + sampled.variances
        ), sampler.moment_errors

    @property
    def omitted(self) -> Floats:
        """For each output, the variance that the parts leave out."""
        return self._sampler.omitted if self._sampler else np.zeros(len(self.moments.means))

    def main_effect(self, place: int, x: Floats) -> Floats:
        """E[output | one input] at that input's physical values."""
        plain = np.vstack([fit.main_effect(place, x) for fit in self._plain])
        return plain + self._sampler.main_effect(place, x) if self._sampler else plain

    def prepare(self, kinds: Sequence[str], members: Members) -> None:
        """Samples several kinds of part side by side."""
        if self._sampler:
            map_threads(lambda kind: self._remembered(kind, members), kinds)

    def parts(self, kind: str, members: Members) -> Parts:
        """`kind` is "first", "total", "second" or "shapley". For the last, no groups overlap."""
        return self._remembered(kind, members)

    def _remembered(self, kind: str, members: Members) -> Parts:
        if (kind, members) not in self._parts:
            self._parts[kind, members] = self._worked_out(kind, members)
        return self._parts[kind, members]

    def _worked_out(self, kind: str, members: Members) -> Parts:
        groups = None if members is None else [np.array(own, np.intp) for own in members]
        shown = groups or list(np.arange(len(self._law))[:, None])
        players = shown
        if kind == "shapley" and groups:
            # An input in no group is a player of its own.
            others = np.setdiff1d(np.arange(len(self._law)), np.concatenate(groups))
            groups = players = [*groups, *others[:, None]]
        if kind == "shapley" and groups and any(fit.wide for fit in self._plain):
            sampler: Sampler | None = self._sampling(self._fits)
            values, whole = np.zeros((len(self.omitted), len(players))), np.zeros(len(self.omitted))
        else:
            found = [self._read_off(k, kind, groups) for k in range(len(self._plain))]
            sampler, (values, whole) = self._sampler, map(np.concatenate, zip(*found, strict=True))
        errors = np.zeros(values.shape)
        if sampler:
            values, errors = self._with_sampled_parts(values, sampler, kind, players)
            whole = whole + sampler.moments.variances
        return Parts(values[:, : len(shown)], whole, errors[:, : len(shown)])

    def _with_sampled_parts(
        self, values: Floats, sampler: Sampler, kind: str, players: Sequence[Ints]
    ) -> tuple[Floats, Floats]:
        """The sums, and their standard errors."""
        if kind == "second":
            raise SohplsError("This expansion has too many terms for pairs. Use screen() first.")
        more, errors = sampler.parts(kind, players)
        return values + more, errors

    def _read_off(self, number: int, kind: str, groups: list[Ints] | None) -> tuple[Floats, Floats]:
        fit = self._plain[number]
        if kind == "shapley":
            shares = (
                exact.group_shapley_variances(fit, groups)
                if groups
                else exact.shapley_variances(fit)
            )
            return shares, shares.sum(axis=1)
        own = exact.group_variances(fit, groups) if groups else self._variances[number]
        if kind == "second":
            pairs = exact.group_pairs(fit, groups, own) if groups else exact.pair_variances(fit)
            return pairs, own.whole
        return own.first if kind == "first" else own.total, own.whole


class _Projected(Decomposition):
    """For blends of independent inputs. The nearest expansion is read off, and what is sampled is
    only a small remainder, whose mean is 0."""

    def _split(self, fit: Form) -> tuple[Expansion, Form]:
        return projected(fit, self._rough) if isinstance(fit, Blend) else super()._split(fit)

    @property
    def _beside(self) -> Floats:
        return self._wholes

    @cached_property
    def expansion(self) -> Expansion:
        return self._plain[0]

    def _with_sampled_moments(self, means: Floats, sampler: Sampler) -> tuple[Moments, Moments]:
        wholes, sampled, errors = self._wholes, sampler.moments, sampler.moment_errors
        variances = wholes + sampled.variances
        error = np.hypot(errors.variances, 2 * projection_error(wholes, sampled.variances))
        # A large remainder has a heavy tail, and then the blend itself is easier to sample.
        if not self._rough and (large := sampled.variances > _LARGE_REMAINDER * variances).any():
            direct = self._sampling([self._fits[0].outputs(np.flatnonzero(large).tolist())])
            variances[large] = np.maximum(direct.moments.variances, wholes[large])
            error[large] = direct.moment_errors.variances
        return Moments(means, variances), Moments(errors.means, error)

    def parts(self, kind: str, members: Members) -> Parts:
        found = super().parts(kind, members)
        if kind != "first":
            return found
        # Sampling must not put a first-order part above the total one.
        totals = super().parts("total", members).values
        return found._replace(values=np.minimum(found.values, totals))

    def _with_sampled_parts(
        self, values: Floats, sampler: Sampler, kind: str, players: Sequence[Ints]
    ) -> tuple[Floats, Floats]:
        more, errors = sampler.pairs(players) if kind == "second" else sampler.parts(kind, players)
        values = values + more
        return values, np.hypot(errors, projection_error(values.T, sampler.moments.variances).T)
