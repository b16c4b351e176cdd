"""A model's mean and variance against those of the space-filling runs, which are a sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, stdtrit

from sohpls._base.arrays import Bools, Floats, known_mean, ratio
from sohpls._data.runs import Runs
from sohpls._diagnostics.diagnostic import Diagnostic, about_outputs, diagnose
from sohpls._surrogates.standard_space import InStandardSpace

# The chance that sound runs refute a sound figure.
REFUTATION_CHANCE = 3e-4
# Smaller gaps may be certain in a large design, but change no decision: a mean's in standard
# deviations, and a ratio of variances. Noise that reaches the second makes a fit poor anyway.
_CLEAR_SHIFT, _CLEAR_RATIO = 0.1, 1.25


@dataclass(frozen=True, eq=False)
class Moments:
    """A mean and a variance for each output."""

    means: Floats
    variances: Floats


@dataclass(frozen=True, eq=False)
class MomentCheck:
    """The runs' moments (`seen`) and the model's (`claimed`).

    `kurtoses` and `count` fix their sampling error.
    """

    claimed: Moments
    seen: Moments
    kurtoses: Floats
    count: Floats
    false_alarm: float  # for each output

    def output(self, number: int) -> "MomentCheck":
        one = slice(number, number + 1)
        claimed, seen = (Moments(m.means[one], m.variances[one]) for m in (self.claimed, self.seen))
        return MomentCheck(claimed, seen, self.kurtoses[one], self.count[one], self.false_alarm)

    def mean_bounds(self, chance: float) -> Floats:
        """Outputs x 2: the interval from the runs, which is wrong with that chance."""
        spread = np.maximum(self.seen.variances, self.claimed.variances) / self.count
        half = stdtrit(self.count - 1, 1 - chance / 2) * np.sqrt(spread)
        return self.seen.means[:, None] + half[:, None] * [-1, 1]

    def variance_bounds(self, chance: float) -> Floats:
        """A sample variance is about chi-squared, with fewer degrees of freedom for heavy tails."""
        freedom = (2 * (self.count - 1) / np.maximum(self.kurtoses - 1, 2))[:, None]
        quantiles = chdtri(freedom, [chance / 2, 1 - chance / 2])
        return self.seen.variances[:, None] * freedom / np.maximum(quantiles, 1e-30)

    @property
    def refutes_mean(self) -> Bools:
        claimed_means, gaps = self.claimed.means, np.abs(self.claimed.means - self.seen.means)
        lower, upper = self.mean_bounds(self.false_alarm).T
        clear = gaps > _CLEAR_SHIFT * np.sqrt(self.seen.variances)
        return (
            ((claimed_means < lower) | (claimed_means > upper)) & clear & (self.seen.variances > 0)
        )

    @property
    def refutes_variance(self) -> Bools:
        claimed, seen = self.claimed.variances, self.seen.variances
        lower, upper = self.variance_bounds(self.false_alarm).T
        too_low = claimed < np.minimum(lower, seen / _CLEAR_RATIO)
        return (too_low | (claimed > np.maximum(upper, seen * _CLEAR_RATIO))) & (seen > 0)

    @property
    def refutes(self) -> Bools:
        return self.refutes_mean | self.refutes_variance

    @property
    def unaccounted(self) -> Floats:
        """Where the variance is refuted, the share of the larger figure that the other lacks."""
        both = np.array([self.claimed.variances, self.seen.variances])
        return np.where(self.refutes_variance, 1 - ratio(both.min(axis=0), both.max(axis=0)), 0.0)

    def diagnostics(self, refuted: Bools, outputs: Sequence[str]) -> list[Diagnostic]:
        """One on all the outputs that are marked as `refuted`, with the figures of the first."""
        if not refuted.any():
            return []
        first = int(refuted.argmax())
        diagnostic = diagnose(
            "moments_contradicted",
            "mean" if self.refutes_mean[first] else "",
            "variance" if self.refutes_variance[first] else "",
            mean=self.claimed.means[first],
            means=self.mean_bounds(0.05)[first],
            variance=self.claimed.variances[first],
            variances=self.variance_bounds(0.05)[first],
        )
        return [about_outputs(diagnostic, outputs, refuted, first)]


def check_moments(
    model: InStandardSpace, claimed: Moments, runs: Runs, count: float
) -> MomentCheck:
    """`count` is the number of independent draws that the runs are worth."""
    if count < 3:
        threes = np.full(len(runs.outputs), 3.0)
        return MomentCheck(claimed, claimed, threes, threes, REFUTATION_CHANCE)
    values = runs.values[:, runs.space_filling]
    variances = np.where(runs.scale > 0, np.nanvar(values, axis=1, ddof=1), 0.0)
    # Errors that are filtered out are no part of the moments. They, and missing results, make
    # the runs worth less.
    noise = known_mean(runs.noise_variances[:, runs.space_filling] + 0 * values)
    signal = np.maximum(variances - noise, 0)
    efficiency = np.nan_to_num(ratio(signal, variances), nan=1.0) ** 2 * np.mean(
        ~np.isnan(values), axis=1
    )
    seen, counts = Moments(known_mean(values), signal), np.maximum(count * efficiency, 3)
    check = MomentCheck(claimed, seen, _kurtoses(values), counts, REFUTATION_CHANCE / len(values))
    if not check.refutes.any():
        return check
    # A few runs can miss a heavy tail, and then they understate their own error.
    drawn = _kurtoses(model.draw_outputs())
    return replace(check, kurtoses=np.maximum(check.kurtoses, drawn))


def _kurtoses(values: Floats) -> Floats:
    scores = ratio(values - known_mean(values)[:, None], np.nanstd(values, axis=1, keepdims=True))
    return np.nan_to_num(known_mean(scores**4), nan=3.0)
