"""Cross-validation by real refits, and what the refits say about the fit's uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np
from scipy.special import stdtrit

from sohpls._arrays import Bools, Floats, Ints
from sohpls._display import Displayed, Paragraph
from sohpls._surrogate.protocol import Surrogate
from sohpls._text import counted

# Validation errors that separate the verdicts.
GOOD, POOR = 0.02, 0.2

Refit = TypeVar("Refit", bound=Surrogate, covariant=True)


def assign_folds(sizes: Ints, folds: int, rng: np.random.Generator) -> Ints:
    """A fold for each cluster of runs. They are dealt out at random, the largest first."""
    dealt = np.lexsort((rng.permutation(len(sizes)), -sizes))
    return np.argsort(dealt) % folds


@dataclass(frozen=True, eq=False)
class Refits(Generic[Refit]):
    """One refit for each fold, and the residual of each run under the refit that did not see it."""

    surrogates: Sequence[Refit]
    residuals: Floats  # outputs x runs: observed - predicted
    plain: Bools  # the runs that are draws from the inputs' laws, and not aimed at a limit state
    held: Bools  # the runs that have a residual: all, unless only some folds were refitted
    folds: int
    # For each output, the mean square by which the refits differ from the fit, under those laws.
    # It is given only where the runs see too few places to measure the error alone.
    disagreement: Floats | None = None

    def output(self, number: int) -> "Refits[Surrogate]":
        surrogates = [surrogate.output(number) for surrogate in self.surrogates]
        one = slice(number, number + 1)
        disagreement = None if self.disagreement is None else self.disagreement[one]
        return Refits(
            surrogates, self.residuals[one], self.plain, self.held, self.folds, disagreement
        )

    def half_width(self, refitted: Floats, own: Floats, confidence: float) -> Floats:
        """The jackknife's. With only some of the folds, the fit's `own` value is their centre."""
        if len(refitted) == self.folds:
            return jackknife_half_width(refitted, confidence)
        variance = (self.folds - 1) * np.mean((refitted - own) ** 2, axis=0)
        return stdtrit(len(refitted), (1 + confidence) / 2) * np.sqrt(variance)

    @property
    def squared_error(self) -> Floats:
        held_out = np.mean(self.residuals[:, self.plain] ** 2, axis=1)
        if self.disagreement is None:
            return held_out
        return np.maximum(held_out, (held_out + self.disagreement) / 2)


def jackknife_variance(refitted: Floats) -> Floats:
    """The sampling variance of a statistic, from its values under the refits (the first axis)."""
    return (len(refitted) - 1) * refitted.var(axis=0)


def jackknife_half_width(refitted: Floats, confidence: float) -> Floats:
    return stdtrit(len(refitted) - 1, (1 + confidence) / 2) * np.sqrt(jackknife_variance(refitted))


def ratio(part: Floats, whole: Floats) -> Floats:
    """part / whole, and NaN where the whole is 0."""
    return part / np.where(whole > 0, whole, np.nan)


def unseen_variance(variance: Floats, allowance: float) -> Floats:
    """The variance that would be that share of the whole, beside the one that is seen."""
    if allowance == 1:
        return np.full(variance.shape, np.inf)
    return variance * allowance / (1 - allowance)


def verdict(error: float, representative: bool = True) -> str:
    """Held-out runs vouch for a fit only if they are representative of the inputs' laws."""
    if np.isnan(error):
        return "The output never varies, so there is nothing to explain."
    share = f"{100 * error:.2g}%" if error < 0.1 else f"{100 * error:.0f}%"
    share = share if error > 1e-6 else "under 0.0001%"
    missed = f"on held-out runs its squared error is {share} of the output's variance"
    if error < POOR and not representative:
        return (
            f"The fit matches these runs: {missed}. That does not vouch for the results, because "
            "the runs do not represent all of the inputs' range."
        )
    if error < GOOD:
        return f"The fit is good: {missed}."
    if error < POOR:
        return (
            f"The fit is rough: {missed}. Trust the leading inputs, but not small indices or tail "
            "probabilities. More runs will help, unless the simulator is noisy."
        )
    return (
        f"The fit is too poor to trust: {missed}. Do not base a decision on it. Check that the "
        "rows of inputs and outputs match and that no varying input is missing; then add runs, or "
        "fit the logarithm of an output that spans decades."
    )


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Displayed):
    """`error` is the held-out mean squared error over the variance of y: 0 is perfect, and 1 is no
    better than the mean. It is an array for a 2-D y. `predictions` has the shape of y."""

    error: float | Floats
    predictions: Floats
    folds: int
    outputs: list[str] = field(default_factory=list)
    _representative: list[bool] = field(default_factory=list)

    def _paragraphs(self) -> list[Paragraph]:
        errors = np.atleast_1d(self.error)
        title = f"Cross-validation on {counted(len(self.predictions), 'run')}, {self.folds} folds"
        if len(errors) == 1:
            return [
                [f"{title}: error {errors[0]:.3g}", verdict(errors[0], self._representative[0])]
            ]
        worst = np.argsort(-errors)[:20]
        rows = [[self.outputs[k], f"{errors[k]:.3g}" if errors[k] >= 0 else "-"] for k in worst]
        sentence = verdict(errors[worst[0]], self._representative[worst[0]])
        cells, name = (["output", "error"], rows), self.outputs[worst[0]]
        return [[f"{title}, worst outputs first", cells, f"{name!r}: {sentence}"]]
