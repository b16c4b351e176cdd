"""The probability that a run gives no result, as an average of probit regressions.

A few dozen crashes may show a sharp and curved boundary, or only a weak trend in many inputs. So
the models are stacked, on the errors of their held-out probabilities.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from sohpls._base.arrays import Bools, Floats
from sohpls._data.runs import Runs
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.glm.censored import fit_probit
from sohpls._surrogates.model import Model, weighted_sum
from sohpls._validation.folds import assign_folds
from sohpls._validation.weights import least_squares_weights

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

    residuals = np.empty((len(_CANDIDATES), len(lost)))
    for held in folds == np.unique(folds)[:, None]:
        latents = np.vstack([latent.predict(attempts.rows[held]) for latent in fitted(~held)])
        residuals[:, held] = lost[held] - ndtr(latents)
    # Robust weights would take the few crashes for outliers.
    weights = least_squares_weights(residuals, np.ones(len(lost)), np.zeros(len(residuals)))
    return CrashPredictor(fitted(folds >= 0), weights)
