"""The plain runs as a witness: they are a sample of the output, whatever the surrogate says."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, stdtrit

from sohpls._arrays import Bools, Floats
from sohpls._inputs.checks.clusters import effective_count
from sohpls._inputs.runs import Runs
from sohpls._surrogate.protocol import InStandardSpace, Surrogate
from sohpls._surrogate.tails import draw_outputs
from sohpls._surrogate.validation import ratio

# The chance that sound runs refute a sound figure.
FALSE_ALARM = 3e-4
# Smaller gaps may be certain in a large design, but change no decision: a mean's in standard
# deviations, and a ratio of variances. Noise that reaches the second makes a fit poor anyway.
_CLEAR_SHIFT, _CLEAR_RATIO = 0.1, 1.25


def witness_count(runs: Runs) -> float:
    """How many independent draws the plain runs are worth. A sweep or a grid is no sample."""
    return 0.0 if runs.blind_spots.doubts else effective_count(runs.clusters[runs.plain])


@dataclass(frozen=True, eq=False)
class Moments:
    """A mean and a variance for each output."""

    means: Floats
    variances: Floats


@dataclass(frozen=True, eq=False)
class Testimony:
    """The runs' moments beside the surrogate's. `kurtoses` and `count` fix their sampling error."""

    claimed: Moments
    seen: Moments
    kurtoses: Floats
    count: float
    false_alarm: float  # for each output

    def output(self, number: int) -> "Testimony":
        one = slice(number, number + 1)
        claimed, seen = (Moments(m.means[one], m.variances[one]) for m in (self.claimed, self.seen))
        return Testimony(claimed, seen, self.kurtoses[one], self.count, self.false_alarm)

    def mean_bounds(self, chance: float) -> Floats:
        """Outputs x 2: what the runs allow, but for that chance."""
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
        own, gaps = self.claimed.means, np.abs(self.claimed.means - self.seen.means)
        lower, upper = self.mean_bounds(self.false_alarm).T
        clear = gaps > _CLEAR_SHIFT * np.sqrt(self.seen.variances)
        return ((own < lower) | (own > upper)) & clear & (self.seen.variances > 0)

    @property
    def refutes_variance(self) -> Bools:
        own, seen = self.claimed.variances, self.seen.variances
        lower, upper = self.variance_bounds(self.false_alarm).T
        too_low = own < np.minimum(lower, seen / _CLEAR_RATIO)
        return (too_low | (own > np.maximum(upper, seen * _CLEAR_RATIO))) & (seen > 0)

    @property
    def refutes(self) -> Bools:
        return self.refutes_mean | self.refutes_variance

    @property
    def unaccounted(self) -> Floats:
        """Where the variance is refuted, the share of the larger figure that the other lacks."""
        both = np.array([self.claimed.variances, self.seen.variances])
        return np.where(self.refutes_variance, 1 - ratio(both.min(axis=0), both.max(axis=0)), 0.0)

    def doubt(self, number: int) -> str:
        parts = []
        for kind, refuted, claimed, bounds in (
            ("mean", self.refutes_mean, self.claimed.means, self.mean_bounds),
            ("variance", self.refutes_variance, self.claimed.variances, self.variance_bounds),
        ):
            if refuted[number]:
                lower, upper = bounds(0.05)[number]
                parts.append(
                    f"its {kind} is {claimed[number]:.4g}, where they give {lower:.4g} to "
                    f"{upper:.4g}"
                )
        return (
            f"The runs contradict the surrogate: {', and '.join(parts)}. Either the runs are not "
            "independent draws from the inputs' distributions, or the surrogate misses a part of "
            "the response. The intervals allow for both."
        )


def no_testimony(runs: Runs) -> Testimony:
    """For a surrogate that claims no moments."""
    values = runs.values[:, runs.plain]
    seen = Moments(values.mean(axis=1), values.var(axis=1))
    return Testimony(seen, seen, np.full(len(values), 3.0), 3, FALSE_ALARM)


def hear_runs(runs: Runs, surrogate: Surrogate, claimed: Moments) -> Testimony:
    count = witness_count(runs)
    if count < 3:
        return Testimony(claimed, claimed, np.full(len(surrogate), 3.0), 3, FALSE_ALARM)
    values = runs.values[:, runs.plain]
    seen = Moments(values.mean(axis=1), np.where(runs.scale > 0, values.var(axis=1, ddof=1), 0.0))
    testimony = Testimony(claimed, seen, _kurtoses(values), count, FALSE_ALARM / len(values))
    if not testimony.refutes.any():
        return testimony
    # A few runs can miss a heavy tail, and then they understate their own error.
    drawn = _kurtoses(draw_outputs(InStandardSpace(surrogate, runs.law)))
    return replace(testimony, kurtoses=np.maximum(testimony.kurtoses, drawn))


def _kurtoses(values: Floats) -> Floats:
    scores = ratio(values - values.mean(axis=1, keepdims=True), values.std(axis=1, keepdims=True))
    return np.nan_to_num(np.mean(scores**4, axis=1), nan=3.0)
