"""Sentences on why a fit is doubtful."""

import numpy as np

from sohpls._arrays import Bools, Floats
from sohpls._expansion.validation import POOR, Refits, ratio, verdict
from sohpls._expansion.witness import Testimony
from sohpls._inputs.checks.wild import naming, set_apart
from sohpls._inputs.runs import Runs
from sohpls._text import listing

# In a poor fit, a value or a residual is a suspect if it is this many times all ordinary ones.
_SUSPECT_GAP = 2.5
_MOST_SUSPECTS = 0.05  # of the runs


def poor_fit(runs: Runs, errors: Floats) -> list[str]:
    poor = errors >= POOR
    return [_naming(runs, poor) + verdict(errors[poor].max())] if poor.any() else []


def fit_doubts(runs: Runs, refits: Refits, errors: Floats, testimony: Testimony) -> list[str]:
    # Held-out runs cannot show a surrogate that swings where there are no runs.
    excess = ratio(testimony.claimed.variances, runs.values[:, runs.plain].var(axis=1))
    # The runs of a sweep or a grid have another variance by design.
    swings, doubts = (excess > 2) & (errors > 1e-4) & (not runs.blind_spots.doubts), []
    if swings.any():
        doubts.append(
            f"{_naming(runs, swings)}The surrogate's variance is {excess[swings].max():.3g} "
            "times that of the runs, so most of it lies where no run can confirm it. Do not trust "
            "the variance or the indices. Lower the degree, or fit the logarithm of a "
            "heavy-tailed output."
        )
    # A poor fit misses variance as a matter of course, and has a warning of its own.
    doubts += contradiction(runs, testimony, testimony.refutes & ~swings & (errors < POOR))
    return doubts + _culprits(runs, refits, errors)


def contradiction(runs: Runs, testimony: Testimony, refuted: Bools) -> list[str]:
    if not refuted.any():
        return []
    first, *others = np.flatnonzero(refuted).tolist()
    likewise = f" So it is with {listing(runs.outputs[k] for k in others)}." if others else ""
    return [_naming(runs, np.arange(len(refuted)) == first) + testimony.doubt(first) + likewise]


def _culprits(runs: Runs, refits: Refits, errors: Floats) -> list[str]:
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


def _naming(runs: Runs, chosen: Bools) -> str:
    names = listing([name for name, keep in zip(runs.outputs, chosen, strict=True) if keep])
    return f"Output {names}: " if len(chosen) > 1 else ""
