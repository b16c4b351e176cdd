"""Intervals for moments and indices: the jackknife's, widened for what every refit misses."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri, stdtrit

from sohpls._base.arrays import Bools, Floats, known_mean, ratio
from sohpls._checks.outliers import FAR_Z
from sohpls._core import map_threads
from sohpls._data.clusters import effective_number
from sohpls._data.runs import estimating_rows
from sohpls._distributions.bootstrap import bootstrap
from sohpls._distributions.discrete import is_constant
from sohpls._distributions.marginals import from_standard
from sohpls._distributions.tails import lacks_variance
from sohpls._sensitivity.decomposition import Decomposition, Members, Parts
from sohpls._sensitivity.moment_check import MomentCheck
from sohpls._sensitivity.sampled.averaging import sampling_half_width
from sohpls._surrogates.standard_space import InStandardSpace
from sohpls._validation.cross_validation import CrossValidation

# An input gets this multiple of its share of a heavy tail.
_OWN_TAIL = 2
# Between these unexplained shares, the narrow interval gives way to the cautious one.
_TRUSTED, _DOUBTED = 0.05, 0.15
# The variance of a prediction is averaged over at least so many draws, or for about 20 ms.
_LEAST_DRAWS, _DRAW_NANOSECONDS = 64, 2e7
# A fit with this validation error says nothing reliable of the tails, and a better one says more
# in proportion.
_UNRELIABLE = 0.05
# Rough fits understate heavy tails. Over random models, this multiple covered what they missed.
_UNDERSTATED = 4
# So many replicates of an estimated distribution fix a standard error to a sixth of itself.
REPLICATES = 20


class _Misfit(NamedTuple):
    """Shares of the variance."""

    unexplained: Floats  # all that the fit may lack
    held_out: Floats  # the part of that which is no heavy tail: mostly the held-out error
    jackknife: Floats  # its variance of a prediction; 0 asks for the cautious interval
    sampling: Floats  # that variance, as the held-out runs show it


@dataclass(frozen=True, eq=False)
class Intervals:
    """Gives the intervals of one model's moments and indices, at any confidence."""

    decomposition: Decomposition
    model: InStandardSpace
    validation: CrossValidation
    check: MomentCheck

    @cached_property
    def refitted(self) -> Decomposition:
        return Decomposition(self.validation.refits().models, self.model.distribution, rough=True)

    @property
    def _is_estimated(self) -> bool:
        return estimating_rows(self.model.distribution, self.validation.runs) > 0

    @cached_property
    def _bootstrapped(self) -> list[Decomposition]:
        """The model under other distributions that the same data might have given."""
        joint, model = self.model.distribution, self.validation.model
        rows = estimating_rows(joint, self.validation.runs)
        replicates = (
            bootstrap(joint, rows, REPLICATES)
            if rows and (joint.origin or joint.categories)
            else ()
        )
        return map_threads(
            lambda distribution: Decomposition([model], distribution, rough=True), list(replicates)
        )

    @cached_property
    def _tail_variances(self) -> Floats:
        """For each output, the variance that an inexact fit may miss beyond every run."""
        runs, drawn = self.validation.runs, self.model.draw_outputs()
        lowest, highest = (
            end(runs.values, axis=1, keepdims=True) for end in (np.nanmin, np.nanmax)
        )
        squares = (drawn - self.check.claimed.means[:, None]) ** 2
        beyond = np.mean(squares * ((drawn < lowest) | (drawn > highest)), axis=1)
        # A normal output has this share of its variance beyond the runs: E[z^2; |z| > the largest].
        usual = chdtrc(3, ndtri(1 / (len(runs) + 1)) ** 2)
        variances = squares.mean(axis=1)
        caution = np.nan_to_num(self.validation.errors()) / _UNRELIABLE
        heavy = np.maximum(beyond - usual * variances, 0)
        # A few extreme runs can also show a tail that the model has not learned.
        seen = _variances(runs.values, self.validation.weights)
        seen -= runs.noise_variances.mean(axis=1)
        heavy += np.maximum(seen - 2 * variances, 0)
        missed = _UNDERSTATED * np.minimum(caution, 1) * heavy
        if self.model.surrogate.levels_off:
            missed += np.minimum(10 * caution, 1) * usual * variances
        return missed

    @cached_property
    def _is_unbounded(self) -> Bools:
        """For each output, whether it follows an input of infinite variance into its tail.

        It does if its effect grows faster there than the input's normal score.
        """
        marginals, runs = self.model.distribution.marginals, self.validation.runs
        found = np.zeros(len(runs.outputs), dtype=bool)
        for j in (j for j, marginal in enumerate(marginals) if lacks_variance(marginal)):
            x = from_standard(marginals[j], np.array([-1.0, 0, 1, -FAR_Z, FAR_Z]))
            usual, whole = (
                np.ptp(self.decomposition.main_effect(j, values), axis=1) for values in (x[:3], x)
            )
            found |= whole > np.maximum(FAR_Z * usual, runs.scale)
        return found

    @cached_property
    def _prediction_variances(self) -> Floats:
        """0 where the narrow interval is untested: under correlation, or for refuted moments."""
        model = self.validation.model
        if self.model.distribution.dependence:
            return np.zeros(len(model))
        draws = int(max(_LEAST_DRAWS, _DRAW_NANOSECONDS / model.cost))
        return self.validation.mean_prediction_variances(draws) * ~self.check.refutes

    def of_moments(
        self,
        confidence: float,
        check: MomentCheck,
        mean_moves: Floats | float = 0.0,
        variance_moves: Floats | float = 0.0,
    ) -> tuple[Floats, Floats]:
        """Those of the means and of the variances, each of shape (outputs, 2).

        With f the model and e its error, the output has mean E f + E e and variance
        Var f + 2 Cov(f, e) + Var e. The held-out residuals estimate the terms in e, and the
        jackknife gives the scatter of the others. The moves are added to the ends.
        """
        runs, refits = self.validation.runs, self.validation.refits()
        (claimed, sampling), others = self.decomposition.moments, self.refitted.moments[0]
        errors = refits.residuals[:, runs.space_filling]
        centred = runs.values[:, runs.space_filling] - errors - claimed.means[:, None]
        weights = self.validation.weights[runs.space_filling]
        efficiency = effective_number(weights) / len(weights) * runs.known.mean(axis=1)
        clusters = len(np.unique(runs.clusters)) * efficiency

        def interval(value: Floats, refitted: Floats, corrections: Floats, error: Floats) -> Floats:
            gaps = refitted.reshape(-1, len(value)) - value
            # Scaled first, because a variance's own variance can overflow.
            unit = np.nanmax(np.abs(corrections), axis=1) + np.abs(gaps).max(axis=0)
            unit = np.where(unit > 0, unit, 1.0)
            scatter = refits.half_width(gaps / unit, 0.0, confidence)
            mean_error = np.sqrt(_variances(corrections / unit[:, None], weights) / clusters)
            half = unit * np.hypot(scatter, ndtri((1 + confidence) / 2) * mean_error)
            half += sampling_half_width(error, confidence)
            ends = np.sort([value, value + known_mean(corrections, weights)], axis=0)
            return np.column_stack([ends[0] - half, ends[1] + half])

        means = interval(claimed.means, others.means, errors, sampling.means)
        corrections = errors * (2 * centred + errors) - refits.noise[:, runs.space_filling]
        variances = interval(claimed.variances, others.variances, corrections, sampling.variances)
        if drawn := [other.moments[0] for other in self._bootstrapped]:
            means = _joined(means, claimed.means, [other.means for other in drawn], confidence)
            variances = _joined(
                variances, claimed.variances, [o.variances for o in drawn], confidence
            )
        if self._is_estimated:
            variances[:, 1] = claimed.variances + _skewed(
                variances[:, 1] - claimed.variances, claimed.variances
            )
        coverage = self.validation.coverage
        unseen = coverage.unseen_variance(claimed.variances)
        means += np.sqrt(unseen)[:, None] * [-1, 1] + mean_moves
        variances += variance_moves
        variances[:, 0] = np.maximum(variances[:, 0], 0) * (1 - coverage.unseen_share)
        variances[:, 1] += unseen + self._tail_variances + np.where(self._is_unbounded, np.inf, 0)
        return (
            _covering(means, check.mean_bounds(1 - confidence), check.refutes),
            _covering(variances, check.variance_bounds(1 - confidence), check.refutes),
        )

    def of_shares(self, kind: str, members: Members, summed: bool, confidence: float) -> Floats:
        """The intervals of one kind of index, with a last axis of (lower, upper)."""
        parts, others = self.decomposition.parts(kind, members), self.refitted.parts(kind, members)
        share, refits = shares(parts.values, parts.whole, summed), self.validation.refits()
        folds = zip(*(np.split(moment, len(refits.models)) for moment in others[:2]), strict=True)
        refitted = np.nan_to_num([shares(values, whole, summed) for values, whole in folds])
        scatter = refits.half_width(refitted, share, confidence)
        unseen = self.validation.coverage.unseen_share
        misfit = self._misfit(parts, summed)
        normal = ndtri((1 + confidence) / 2) * np.sqrt(refits.variance(refitted, share))
        # Without a stated distribution each refit has its own, whose error no residual shows.
        stated = self.model.distribution.stated
        least = np.minimum(scatter, _calibrated(normal, misfit)) if stated else scatter
        narrow = _narrow(share, least, misfit)
        cautious = _cautious(share, scatter, misfit)
        rise = np.log(np.clip(misfit.unexplained, _TRUSTED, _DOUBTED) / _TRUSTED)
        untested = (unseen > 0) | (misfit.jackknife == 0)
        caution = np.maximum(rise / np.log(_DOUBTED / _TRUSTED), untested)
        reach = (1 - caution) * narrow + caution * cautious
        if self._bootstrapped:
            drawn = map_threads(
                lambda decomposition: decomposition.parts(kind, members), self._bootstrapped
            )
            other_shares = np.nan_to_num(
                [shares(parts.values, parts.whole, summed) for parts in drawn]
            )
            reach = np.hypot(reach, bootstrap_half_width(other_shares, confidence))
        if self._is_estimated:
            reach = _skewed(reach, np.array([1 - share, share]), np.array([share, 1 - share]))
        sampling = sampling_half_width(shares(parts.errors, parts.whole, summed), confidence)
        (below, above), (hidden, varies) = reach + sampling, self._by_design(kind, members)
        # What the design cannot show may lower any share in proportion, or add to an input's own.
        bounds = np.stack([(share - below) * (1 - unseen), share + above + hidden], axis=-1)
        bounds[self._is_unbounded.any() if summed else self._is_unbounded] = 0, 1
        return (np.clip(bounds, 0, 1) + 0.0) * varies[..., None]

    def _misfit(self, parts: Parts, summed: bool) -> _Misfit:
        missed = (
            self.validation.squared_errors() + self._tail_variances + self.decomposition.omitted
        )
        variance = parts.whole + missed
        missed = np.maximum(missed, self.check.unaccounted * variance)
        # Only a tail's variance goes with an input's share. Any other may be any input's.
        held_out = np.maximum(missed - self._tail_variances, 0)
        jackknife = self._prediction_variances
        sizes = missed, held_out, jackknife, self.validation.sampling_variances()
        axes = (..., *[None] * (parts.values.ndim - 1))
        return _Misfit(*(shares(size, variance, summed)[axes] for size in sizes))

    def _by_design(self, kind: str, members: Members) -> tuple[Floats, Floats]:
        """For each index: the share that the design may hide, and 0 if its inputs are certain."""
        distribution, runs = self.model.distribution, self.validation.runs
        varies = np.array(
            [not is_constant(marginal) for marginal in distribution.marginals], dtype=float
        )
        untried = (runs.levels.counts == 1) & distribution.stated
        hidden = self.validation.coverage.unseen + untried * varies
        if members is not None:
            hidden = np.array([hidden[list(group)].max() for group in members])
            varies = np.array([varies[list(group)].max() for group in members])
        if kind == "second":
            return np.maximum.outer(hidden, hidden), np.minimum.outer(varies, varies)
        return hidden, varies


def shares(values: Floats, whole: Floats, summed: bool) -> Floats:
    """Partial variances over each output's variance, or `summed` over the outputs first."""
    whole = whole[(..., *[None] * (values.ndim - 1))]
    return ratio(values.sum(axis=0), whole.sum(axis=0)) if summed else ratio(values, whole)


def bootstrap_half_width(replicates: Floats | list[Floats], confidence: float) -> Floats:
    return stdtrit(len(replicates) - 1, (1 + confidence) / 2) * np.std(replicates, axis=0, ddof=1)


def _joined(
    bounds: Floats, value: Floats, replicates: Floats | list[Floats], confidence: float
) -> Floats:
    """The bounds of shape (outputs, 2), with an independent error that the replicates show."""
    reach = np.hypot(bounds - value[:, None], bootstrap_half_width(replicates, confidence)[:, None])
    return value[:, None] + reach * [-1, 1]


def _skewed(reach: Floats, value: Floats, room: Floats | float = 1.0) -> Floats:
    """How far above a `value` its interval ends, on the scale of its logarithm or its odds.

    A sample that lacks a skewed input's rare large values understates both that input's variance
    and the error of it. The `reach` at most doubles, since a value near 0 has no such scale.
    """
    steps = np.nan_to_num(ratio(reach * room, value), nan=0.0)
    return reach * np.minimum(1 + steps, 2)


def _variances(values: Floats, weights: Floats) -> Floats:
    """Each row's weighted variance, without the NaNs."""
    return known_mean((values - known_mean(values, weights)[:, None]) ** 2, weights)


def _covering(bounds: Floats, other: Floats, where: Bools) -> Floats:
    both = np.hstack([bounds, other])
    return np.where(where[:, None], np.column_stack([both.min(axis=1), both.max(axis=1)]), bounds)


def _cautious(share: Floats, scatter: Floats, misfit: _Misfit) -> Floats:
    """The distances to the lower and the upper end.

    The jackknife cannot see what every refit misses, so that is added: at one end it all belongs
    to the other inputs, and at the other end to this one.
    """
    return np.array([share, 1 - share]) * misfit.unexplained + scatter


def _calibrated(scatter: Floats, misfit: _Misfit) -> Floats:
    """The jackknife's scatter, scaled so that its variance of a prediction would be the true one.

    It overstates a variance (Efron and Stein, 1981), most of all near interpolation. The scale now
    comes from all the residuals and not from a few refits, so the quantile is the normal one.
    """
    return scatter * np.sqrt(np.nan_to_num(ratio(misfit.sampling, misfit.jackknife), nan=1.0))


def _narrow(share: Floats, scatter: Floats, misfit: _Misfit) -> Floats:
    """Like `_cautious`, but with the two errors independent."""
    tail = np.minimum(_OWN_TAIL * share, 1) * (misfit.unexplained - misfit.held_out)
    missed = np.array([share * misfit.unexplained, (1 - share) * (misfit.held_out + tail)])
    return np.hypot(scatter, missed)
