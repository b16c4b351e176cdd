"""The validation error, and what it says in words."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.display import Paragraph
from sohpls._base.text import counted
from sohpls._diagnostics.diagnostic import Diagnostic, Result, about_outputs, diagnose

# The validation errors that separate a good fit from a rough one, and that from a poor one.
GOOD, POOR = 0.02, 0.2


def verdict(error: float, representative: bool = True) -> str:
    """Held-out runs vouch for a fit only if they represent the inputs' distribution."""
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
            f"The fit is rough: {missed}. Trust the leading inputs, but not small indices, and "
            "a tail probability only as far as its own interval. More runs will help, unless the "
            "simulator is noisy."
        )
    return diagnose("poor_fit", error=error).message


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Result):
    """The result of `Estimator.cross_validate`.

    Attributes
    ----------
    error : float or numpy.ndarray of shape (outputs,)
        The held-out mean squared error over the output's variance: 0 is perfect, and 1 is no
        better than the mean.
    predictions : numpy.ndarray
        Each run's prediction by the refit that did not see it, in the shape of y.
    folds : int
        The number of folds.
    outputs : list of str
        The outputs' names.
    diagnostics : list of Diagnostic
        The reasons to doubt the result.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> surrogate.cross_validate().folds
    10
    """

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


def check_errors(errors: Floats, outputs: Sequence[str]) -> list[Diagnostic]:
    """One diagnostic on all the outputs whose fit is poor, with the error of the worst."""
    if not (poor := errors >= POOR).any():
        return []
    worst = int(np.nanargmax(errors))
    return [about_outputs(diagnose("poor_fit", error=errors[worst]), outputs, poor, worst)]
