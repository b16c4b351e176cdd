"""The part of an output's variance that lies beyond every run, where nothing is held out."""

import numpy as np
from scipy.special import chdtrc, ndtri

from sohpls._arrays import Floats, batches
from sohpls._inputs.runs import Runs
from sohpls._surrogate.protocol import InStandardSpace, Surrogate

_LEAST_DRAWS, _MOST_DRAWS = 200, 4000
# A fit with this validation error says nothing reliable of the tails, and a better one says more
# in proportion.
_UNRELIABLE = 0.05
# Rough fits understate heavy tails. Over random models, this multiple covered what they missed.
_UNDERSTATED = 4


def draw_outputs(model: InStandardSpace) -> Floats:
    """Outputs x draws under the inputs' laws: always the same, and under a second's worth."""
    affordable = min(5e8 / model.cost, 1e7 / len(model.surrogate))
    count, inputs = int(np.clip(affordable, _LEAST_DRAWS, _MOST_DRAWS)), model.dimension
    rng = np.random.default_rng(0)
    return np.hstack(
        [
            model(rng.standard_normal((inputs, part.stop - part.start)))
            for part in batches(count, inputs)
        ]
    )


def tail_allowance(runs: Runs, surrogate: Surrogate, means: Floats, errors: Floats) -> Floats:
    """For each output, the variance that an inexact fit may miss in a heavy tail."""
    drawn = draw_outputs(InStandardSpace(surrogate, runs.law))
    lowest, highest = np.sort(runs.values, axis=1).T[[0, -1], :, None]
    squares = (drawn - means[:, None]) ** 2
    beyond = np.mean(squares * ((drawn < lowest) | (drawn > highest)), axis=1)
    # A normal output has this share of its variance beyond the runs: E[z^2; |z| > the largest].
    usual = chdtrc(3, ndtri(1 / (len(runs) + 1)) ** 2)
    variances, doubt = squares.mean(axis=1), np.nan_to_num(errors) / _UNRELIABLE
    heavy = np.maximum(beyond - usual * variances, 0)
    # A few extreme runs can also show a tail that the surrogate has not learned.
    heavy += np.maximum(runs.values[:, runs.plain].var(axis=1) - 2 * variances, 0)
    allowance = _UNDERSTATED * np.minimum(doubt, 1) * heavy
    if surrogate.levels_off:
        allowance += np.minimum(10 * doubt, 1) * usual * variances
    return allowance
