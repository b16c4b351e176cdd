"""Intervals for shares of the variance, from the cross-validation refits."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from sohpls._arrays import Floats
from sohpls._sensitivity.decomposition import Decomposition
from sohpls._sensitivity.sampled.averaging import STRETCHES
from sohpls._surrogate.validation import jackknife_half_width, ratio

# A refit loses runs that the fit needs, so near interpolation the jackknife overstates. That shows
# in its variance of a prediction, which then exceeds the held-out error. The half-width shrinks by
# this power of their ratio, down to this share. Both were fitted to the coverage on test models.
_POWER, _NARROWEST = 1.7, 0.44
# At the narrowest, one input gets at most this share of the held-out error, which also overstates.
_OWN_ERROR = 0.55
# It gets this multiple of its share of a heavy tail. And however small its index, this share of
# the unexplained variance may be spurious in it.
_OWN_TAIL, _SPURIOUS = 2, 0.12
# Between these unexplained shares, the narrow interval gives way to the cautious one.
_TRUSTED, _DOUBTED = 0.05, 0.15


@dataclass(frozen=True, eq=False)
class Leeway:
    """What the held-out error does not account for."""

    tails: Floats  # for each output, a variance beyond the runs
    disputed: Floats  # for each output, the share of the variance that the runs contradict
    unseen: Floats  # for each input, the share that the design cannot show
    untried: Floats  # 1 for an input that never varies. The others' shares hold at its value.
    varies: Floats  # 0 for an input that is stated to be certain, and otherwise 1


@dataclass(frozen=True, eq=False)
class Scatter:
    """All that an interval needs."""

    refitted: Decomposition
    squared_error: Floats
    # For each output, the jackknife's variance of a prediction. 0 asks for cautious intervals.
    spread: Floats
    leeway: Leeway
    confidence: float


def sampling_half_width(errors: Floats, confidence: float) -> Floats:
    """Half as wide again, since the sampling stops when its error looks small."""
    return 1.5 * stdtrit(STRETCHES - 1, (1 + confidence) / 2) * errors


class Misfit(NamedTuple):
    """As shares of the variance."""

    unexplained: Floats  # all that the fit may lack
    held_out: Floats  # the part of that which is no heavy tail: mostly the held-out error
    spread: Floats


def share_interval(
    share: Floats,
    refitted: Floats,
    sampling: Floats,
    misfit: Misfit,
    unseen: float,
    own: Floats,
    confidence: float,
) -> Floats:
    """What the design cannot show may lower a share by `unseen` of itself, or add `own` to it."""
    scatter = jackknife_half_width(np.nan_to_num(refitted), confidence)
    doubt = np.log(np.clip(misfit.unexplained, _TRUSTED, _DOUBTED) / _TRUSTED)
    doubt = np.maximum(doubt / np.log(_DOUBTED / _TRUSTED), (unseen > 0) | (misfit.spread == 0))
    reach = (1 - doubt) * _narrow(share, scatter, misfit) + doubt * _cautious(
        share, scatter, misfit
    )
    below, above = reach + sampling_half_width(sampling, confidence)
    return (
        np.clip(np.stack([(share - below) * (1 - unseen), share + above + own], axis=-1), 0, 1)
        + 0.0
    )


def _cautious(share: Floats, scatter: Floats, misfit: Misfit) -> Floats:
    """The reach below and above. The jackknife cannot see what every refit misses, so that is
    added: at one end it all belongs to the other inputs, and at the other end to this one."""
    return np.array([share, 1 - share]) * misfit.unexplained + scatter


def _narrow(share: Floats, scatter: Floats, misfit: Misfit) -> Floats:
    """The same, with the two as independent errors, and each at its likely size."""
    factor = np.nan_to_num(ratio(misfit.held_out, misfit.spread), nan=1.0).clip(max=1) ** _POWER
    factor = np.maximum(factor, _NARROWEST)
    own = np.minimum(_OWN_ERROR * factor / _NARROWEST, 1) * misfit.held_out
    own = own + np.minimum(_OWN_TAIL * share, 1) * (misfit.unexplained - misfit.held_out)
    missed = np.array([np.maximum(share, _SPURIOUS) * misfit.unexplained, (1 - share) * own])
    return np.hypot(factor * scatter, missed)
