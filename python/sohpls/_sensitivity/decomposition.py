"""The variance of some models and its parts: exact as far as their form allows, and else sampled.

Arrays have the outputs of each model in turn along their first axis.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._core import map_threads
from sohpls._distributions.joint import JointDistribution
from sohpls._sensitivity.moment_check import Moments
from sohpls._sensitivity.sampled.rare_values import with_rare_effects
from sohpls._sensitivity.sampled.sampler import Sampler
from sohpls._surrogates.closed_form import JoinedForms
from sohpls._surrogates.model import Model, Stack, inexact_main_effects
from sohpls._surrogates.standard_space import InStandardSpace

# Above this share of the variance, the remainder of a projection has too heavy a tail to sample.
_LARGE_REMAINDER = 0.005
# They fix the mean of a variance that varies by its own size to within 2%.
_NOISE_DRAWS = 4096
# Each group's inputs, or None for the inputs one by one.
Members = tuple[tuple[int, ...], ...] | None


class Parts(NamedTuple):
    values: Floats  # the partial variances
    whole: Floats  # each output's variance
    errors: Floats  # the standard errors of sampling the values


class Decomposition:
    """A `rough` one samples less, which serves to compare refits at the same points."""

    def __init__(
        self, models: Sequence[Model], distribution: JointDistribution, rough: bool = False
    ) -> None:
        self._distribution, self._rough = distribution, rough
        self._models = [model.without_noise() for model in models]
        # The variance of the models' own randomness, which belongs to no input.
        self.noise = np.zeros(sum(map(len, models)))
        if self._models[0] is not models[0]:
            draws = distribution.sample(_NOISE_DRAWS, 0, "lhs")
            self.noise = np.concatenate(
                [model.noise_variances(draws).mean(axis=1) for model in models]
            )
        whole = map_threads(lambda model: model.split(distribution, rough), self._models)
        self._listed = JoinedForms([split.exact for split in whole], slice(None))
        splits = [with_rare_effects(split, distribution) for split in whole]
        self._exact = JoinedForms([split.exact for split in splits], slice(None))
        self._projection_points = max(split.projection_points for split in splits)
        self._inexact = inexact_main_effects(splits)
        self._parts: dict[tuple[str, Members], Parts] = {}
        self._sampler = None
        if any(len(split.remainder.active) for split in splits):
            beside = self._exact_variances if self._projection_points else 0.0
            self._sampler = self._sampling([split.remainder for split in splits], beside)

    def _sampling(self, models: Sequence[Model], beside: Floats | float = 0.0) -> Sampler:
        stack = Stack([model.on_scores(self._distribution) for model in models])
        return Sampler(InStandardSpace(stack, self._distribution), len(models), self._rough, beside)

    @cached_property
    def _exact_variances(self) -> Floats:
        found = self._exact.partial_variances("total", None)
        assert found is not None
        return found[1]

    @cached_property
    def moments(self) -> tuple[Moments, Moments]:
        """The means and variances, and the standard errors of sampling them."""
        means, exact = self._exact.constant, self._exact_variances
        if self._sampler is None:
            return Moments(means, exact + self.noise), Moments(0 * means, 0 * means)
        sampled, errors = self._sampler.moments, self._sampler.moment_errors
        variances = exact + sampled.variances
        if not self._projection_points:
            return Moments(means + sampled.means, variances + self.noise), errors
        error = np.hypot(errors.variances, 2 * self._projection_error(exact, sampled.variances))
        if not self._rough and (large := sampled.variances > _LARGE_REMAINDER * variances).any():
            direct = self._sampling([self._models[0].outputs(np.flatnonzero(large).tolist())])
            variances[large] = np.maximum(direct.moments.variances, exact[large])
            error[large] = direct.moment_errors.variances
        return Moments(means, variances + self.noise), Moments(errors.means, error)

    def _projection_error(self, variances: Floats, remainder: Floats) -> Floats:
        """The standard error of a part's covariance with the remainder, which is taken to be 0."""
        return np.sqrt(np.maximum(variances, 0) / self._projection_points) * np.sqrt(remainder)

    @property
    def omitted(self) -> Floats:
        """For each output, the variance that the parts leave out."""
        return self._sampler.omitted if self._sampler else np.zeros(len(self._exact_variances))

    def main_effect(self, place: int, x: Floats) -> Floats:
        """E[output | one input] at that input's physical values."""
        exact = self._exact.main_effect(place, x)
        return exact + self._sampler.main_effect(place, x) if self._sampler else exact

    def prepare(self, kinds: Sequence[str], members: Members) -> None:
        """Samples several kinds of part side by side."""
        if self._sampler:
            map_threads(lambda kind: self._cached(kind, members), kinds)

    def parts(self, kind: str, members: Members) -> Parts:
        """`kind` is "first", "total", "second" or "shapley". For the last, no groups overlap."""
        found = self._cached(kind, members)
        if kind != "first" or not self._projection_points:
            return found
        # Sampling a remainder must not put a first-order part above the total one.
        totals = self._cached("total", members).values
        return found._replace(values=np.minimum(found.values, totals))

    def _cached(self, kind: str, members: Members) -> Parts:
        if (kind, members) not in self._parts:
            self._parts[kind, members] = self._computed(kind, members)
        return self._parts[kind, members]

    def _computed(self, kind: str, members: Members) -> Parts:
        inputs, sampler = np.arange(len(self._distribution)), self._sampler
        groups = None if members is None else [np.array(member, np.intp) for member in members]
        shown = len(groups or inputs)
        if kind == "shapley" and groups:
            # An input in no group is a player of its own.
            groups = [*groups, *np.setdiff1d(inputs, np.concatenate(groups))[:, None]]
        players = groups or list(inputs[:, None])
        if (found := self._exact.partial_variances(kind, groups)) is None:
            sampler, outputs = self._sampling(self._models), len(self._exact_variances)
            found = np.zeros((outputs, len(players))), np.zeros(outputs)
        (values, whole), errors = found, np.zeros(found[0].shape)
        if sampler:
            listed = self._listed.partial_variances("total", None) if kind == "second" else None
            if listed and listed[1].any() and not self._projection_points:
                raise SohplsError("This model has too many terms for pairs. Use screen() first.")
            if kind == "first" and self._projection_points and groups is None:
                # The others' parts of the remainder are far below the error of sampling them.
                players = [player[np.isin(player, self._inexact)] for player in players]
            more, errors = (
                sampler.pairs(players) if kind == "second" else sampler.parts(kind, players)
            )
            values, whole = values + more, whole + sampler.moments.variances
            if self._projection_points:
                projection = self._projection_error(values.T, sampler.moments.variances)
                errors = np.hypot(errors, projection.T)
        return Parts(values[:, :shown], whole + self.noise, errors[:, :shown])
