"""A list of the terms that the prior favours. The core learns the prior and the fit on it."""

from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Floats, Terms
from sohpls._core import kernels, term_matches, thread_count
from sohpls._surrogates.polynomial.expansion import Coefficients
from sohpls._surrogates.polynomial.terms import distinct_terms, stack_terms
from sohpls._surrogates.relevance.aliases import Aliases
from sohpls._surrogates.relevance.exact import exact_fit, simplest_exact_fit
from sohpls._surrogates.relevance.gradients import GradientRows, Gradients
from sohpls._surrogates.relevance.joint_model import GradientNoise, JointModel
from sohpls._surrogates.relevance.significance import matching_pairs
from sohpls._surrogates.relevance.survey import Survey, WarmStart
from sohpls._surrogates.relevance.targets import NoiseAndAliasing

# The unlisted terms that join a list by their match, and the spare terms of an exact finish.
_SUSPECTS, _SPARE_TERMS = 40, 300
# An exact finish is tried below this error, and again whenever the error has fallen so far.
_NEARLY_EXACT, _PROGRESS = 1e-2, 0.5


@dataclass(frozen=True, eq=False)
class ScoredFit:
    """`error` and `risk` serve to compare fits. The prior saw every run, so neither is accuracy."""

    coefficients: Coefficients
    error: float
    risk: float  # the leave-one-out error, plus a penalty for what the runs leave undetermined
    roughness: Floats  # for each input, the variance of its terms above the survey's degree
    left_out: Floats  # each run's leave-one-out residual
    gradient_factor: float = 1.0  # by which the gradients suit the values


class TermList(kernels.TermList):
    """Adds aliased terms, gradients and the exact finish to the core's list."""

    def __init__(
        self,
        found: Survey,
        table: Floats,
        response: Floats,
        layout: NoiseAndAliasing,
        gradients: Gradients | None,
    ) -> None:
        special = layout.aliased or layout.least_noise or gradients
        super().__init__(
            found.prior,
            table,
            response,
            layout.least_noise,
            layout.extra_noise,
            not special and layout.extra_noise is None,
            found.main_effects.ravel(),
            found.noise,
            found.error,
        )
        self._aliases = Aliases(table, found.prior.degree) if layout.aliased else None
        self._gradient_noise = GradientNoise(gradients) if gradients else None
        self._listed = [] if found.listed is None else [found.listed]
        self._basis, self._table, self._response = found.prior.basis, table, response
        self._promising = _NEARLY_EXACT
        if found.warm_start and self._gradient_noise:
            self.resume(found.warm_start.terms)
            self._gradient_noise.variances = found.warm_start.gradient_noises

    @property
    def warm_start(self) -> WarmStart | None:
        return WarmStart(self, self._gradient_noise.variances) if self._gradient_noise else None

    def suspects(self, reserve: Terms) -> Terms:
        """The terms that best match the residual, however unlikely the prior holds them."""
        if self._gradient_noise:
            reserve = self._unlisted(
                stack_terms([reserve, self._gradient_noise.likely_terms(self._table)])
            )
        matches = term_matches(self._table, reserve, self.residual)
        if self._gradient_noise:
            matches /= np.sqrt(len(self._response) * self.error)
            matches = np.hypot(matches, self._gradient_noise.matches(self._table, reserve))
        return kernels.largest_terms(reserve, matches, _SUSPECTS)

    def matching_pairs(self) -> Terms:
        return matching_pairs(self._basis, self._table, self.residual)

    def _unlisted(self, terms: Terms) -> Terms:
        every, places = distinct_terms([self.terms, *self._listed, terms])
        return every[np.setdiff1d(places[-len(terms) :], places[: -len(terms)])]

    def fit(self, lists: list[Terms], rounds: int) -> ScoredFit:
        """Takes these terms beside the old ones that matter, and learns for so many rounds."""
        distinct = self._aliases.distinct if self._aliases else None
        self.relist(stack_terms([*lists, *self._listed]), distinct)
        threads, solver = thread_count(), None
        if noise := self._gradient_noise:
            rows = GradientRows(noise.gradients, self._table, self.terms)
            joint = JointModel(self.columns(threads), self._response, rows, self.products(), noise)
            solver = joint.posterior
        constant, terms, values, risk, roughness, left_out = self.iterate(rounds, solver, threads)
        if exact := self._exact():
            return ScoredFit(exact, 0.0, 0.0, 0 * roughness, 0 * left_out)
        fit = Coefficients(np.array([constant]), terms, values[None])
        return ScoredFit(fit, self.error, risk, roughness, left_out, noise.factor if noise else 1.0)

    def _exact(self) -> Coefficients | None:
        table, response = self._table, self._response
        if self._aliases:
            return simplest_exact_fit(table, response, self.largest_first(), self._aliases)
        if self.error > self._promising:
            return None
        self._promising = _PROGRESS * self.error
        # The runs would determine most of an exact fit's terms by now.
        most = 2 * self.determined_count + _SPARE_TERMS
        return exact_fit(table, response, self.largest_first()[:most])
