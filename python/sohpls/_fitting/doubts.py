"""Sentences on why a fit is doubtful."""

import numpy as np

from sohpls._arrays import Bools, Floats
from sohpls._inputs.checks.wild import naming, set_apart
from sohpls._inputs.runs import Runs
from sohpls._surrogate.protocol import Surrogate
from sohpls._surrogate.validation import POOR, Refits, ratio, verdict
from sohpls._surrogate.witness import Testimony
from sohpls._text import listing

# In a poor fit, a value or a residual is a suspect if it is this many times all ordinary ones.
_SUSPECT_GAP = 2.5
_MOST_SUSPECTS = 0.05  # of the runs


def poor_fit(runs: Runs, errors: Floats) -> list[str]:
    poor = errors >= POOR
    worst = int(np.argmax(np.nan_to_num(errors)))
    return [_naming(runs, poor, worst) + verdict(errors[worst])] if poor.any() else []


def swinging(runs: Runs, errors: Floats, testimony: Testimony) -> Bools:
    """Held-out runs cannot show a surrogate that swings where there are no runs."""
    # The runs of a sweep or a grid have another variance by design, and are no witness.
    return (ratio(testimony.claimed.variances, testimony.seen.variances) > 2) & (errors > 1e-4)


def fit_doubts(
    runs: Runs, refits: Refits[Surrogate], errors: Floats, testimony: Testimony
) -> list[str]:
    swings, doubts = swinging(runs, errors, testimony), []
    if swings.any():
        excess = ratio(testimony.claimed.variances, testimony.seen.variances)
        worst = int(np.argmax(np.where(swings, excess, 0)))
        doubts.append(
            f"{_naming(runs, swings, worst)}The surrogate's variance is {excess[worst]:.3g} times "
            "that of the runs, so most of it lies where no run can confirm it. Do not trust the "
            f"variance or the indices. The runs have a mean of {testimony.seen.means[worst]:.4g} "
            f"and a standard deviation of {testimony.seen.variances[worst] ** 0.5:.4g}. They may "
            "leave out some combinations of the inputs. If not, lower the degree, or fit the "
            "logarithm of a heavy-tailed output."
        )
    # A poor fit misses variance as a matter of course, and has a warning of its own.
    doubts += contradiction(runs, testimony, testimony.refutes & ~swings & (errors < POOR))
    return doubts + _culprits(runs, refits, errors)


def contradiction(runs: Runs, testimony: Testimony, refuted: Bools) -> list[str]:
    if not refuted.any():
        return []
    first = int(refuted.argmax())
    return [_naming(runs, refuted, first) + testimony.doubt(first)]


def _culprits(runs: Runs, refits: Refits[Surrogate], errors: Floats) -> list[str]:
    """The few runs that make a fit poor, for the first output that has any."""
    numbers = np.arange(len(runs)) if runs.numbers is None else runs.numbers
    among = " of those that gave a result" * (runs.numbers is None and runs.dropped > 0)
    for k in np.flatnonzero(errors >= POOR):
        for values in (runs.values[k], refits.residuals[k]):
            odd = set_apart(values, _SUSPECT_GAP)
            if 0 < len(odd) <= _MOST_SUSPECTS * len(runs):
                return [
                    f"Output {runs.outputs[k]!r} is {naming(numbers[odd], runs.values[k, odd])}"
                    f"{among}, far from what the other runs suggest. That may be why the fit is "
                    "poor. Check for a failed run or a slip, and leave a run out only if it is "
                    "invalid."
                ]
    return []


def _naming(runs: Runs, chosen: Bools, example: int) -> str:
    """The start of a sentence that is about one of the chosen outputs."""
    if len(chosen) == 1:
        return ""
    others = [runs.outputs[k] for k in np.flatnonzero(chosen) if k != example]
    likewise = f" (and likewise {listing(others)})" if others else ""
    return f"Output {runs.outputs[example]!r}{likewise}: "
