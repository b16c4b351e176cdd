"""The probability that a run gives no result, as an average of probit regressions.

A few dozen crashes may show a sharp and curved boundary, or only a weak trend in many inputs. So
each model is weighted by its held-out likelihood (Geisser and Eddy, 1979).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, softmax

from sohpls._base.arrays import Bools, Floats
from sohpls._data.runs import Runs
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.glm.censored import fit_probit
from sohpls._surrogates.model import Model, weighted_sum
from sohpls._validation.folds import assign_folds

# Each model's degree, and whether its prior learns which inputs matter.
_CANDIDATES = ((1, False), (1, True), (2, True))


class CrashPredictor(NamedTuple):
    latents: Sequence[Model]
    weights: Floats

    def probabilities(self, rows: Floats) -> Floats:
        parts = zip(self.weights.tolist(), self.latents, strict=True)
        return sum((w * ndtr(latent.predict(rows)[0]) for w, latent in parts), np.zeros(len(rows)))


def fit_crash_predictor(
    attempts: Runs, distribution: JointDistribution, lost: Bools
) -> CrashPredictor:
    if not lost.any():
        return CrashPredictor([], np.zeros(0))
    signs, folds = np.where(lost, 1.0, -1.0), assign_folds(attempts, distribution)

    def fitted(kept: Bools) -> list[Model]:
        data = attempts.subset(kept), distribution, signs[kept], np.zeros((0, kept.sum()))
        fits = (fit_probit(*data, *settings) for settings in _CANDIDATES)
        # The mean of Phi(f) over a normal posterior is Phi(mean / sqrt(1 + variance)).
        return [weighted_sum([fit.latent], [(1 + fit.variance) ** -0.5]) for fit in fits]

    scores = np.zeros(len(_CANDIDATES))
    for held in folds == np.unique(folds)[:, None]:
        latents = np.vstack([own.predict(attempts.rows[held]) for own in fitted(~held)])
        scores += log_ndtr(signs[held] * latents).sum(axis=1)
    return CrashPredictor(fitted(folds >= 0), softmax(scores))
