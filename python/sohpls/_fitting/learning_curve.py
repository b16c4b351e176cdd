"""The runs that a fit needs, from how its held-out error falls with their number."""

import math
from collections.abc import Sequence

import numpy as np

from sohpls._base.errors import SohplsError
from sohpls._base.limits import MAX_RUNS
from sohpls._validation.cross_validation import CrossValidation

# Halves are drawn so often, as the error of one pair of them varies by a factor of about 2.
_HALVINGS = 2
# The error falls faster than this power of the runs only while the leading terms are being found.
_STEEPEST = 2


def runs_needed(validation: CrossValidation, wanted: float, numbers: Sequence[int]) -> int:
    runs, errors = validation.runs, validation.errors()
    if not (short := [k for k in numbers if errors[k] > wanted]):
        return len(runs)
    share = 1 - 1 / validation.fold_count
    halves = np.mean([validation.with_folds(2, seed).errors() for seed in range(_HALVINGS)], axis=0)
    counts = [len(runs) + 1.0]
    for k in short:
        power = min(math.log(halves[k] / errors[k], 2 * share), _STEEPEST) if share > 0.5 else 0
        growth = math.log(errors[k] / wanted) / power if power > 0 else math.inf
        if growth > math.log(MAX_RUNS / share / len(runs)):
            raise SohplsError(
                f"The error of {runs.outputs[k]!r} is {halves[k]:.2g} with half of the runs and "
                f"{errors[k]:.2g} with {share:.0%} of them, which would not reach {wanted:g} "
                f"within {MAX_RUNS:,} runs. The output may be noisy, or the runs too few to show a "
                "trend."
            )
        counts.append(share * len(runs) * math.exp(growth))
    return math.ceil(max(counts))
