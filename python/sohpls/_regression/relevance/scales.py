"""Each term's own part of the prior variance, which is integrated out and not fitted.

Fitting it would let idle terms soak up noise. Instead, as in expectation propagation, the other
terms are taken as given, and what the runs then say of one coefficient is a normal likelihood.
That is combined exactly with a mixture of scales on a grid.
"""

import numpy as np

from sohpls._arrays import Floats
from sohpls._regression.relevance.prior import Evidence

USUAL_SPREAD = 1.3  # of the logarithms of the scales
# Logarithms of a term's variance over the one that its inputs and its block predict.
_GRID = np.arange(-10.5, 17, 1.5)
_WIDE = np.exp(-np.abs(_GRID)) / np.exp(-np.abs(_GRID)).sum()


def _mixtures(spreads: Floats) -> Floats:
    """Lognormal scales of mean 1, each with a thin, wide part that lets a lone term stand out."""
    weights = np.exp(-((_GRID[:, None] / spreads + spreads / 2) ** 2) / 2)
    return weights / weights.sum(axis=0) + 0.003 * _WIDE[:, None]


class Cavities:
    """What the runs say of each coefficient, with its own prior taken out of the posterior."""

    def __init__(self, evidence: Evidence, log_variances: Floats) -> None:
        determined = evidence.expected
        self._squared_score = evidence.used / (determined * (1 - determined))
        self._log_error = log_variances + np.log((1 - determined) / determined)

    def _by_scale(self, logs: Floats) -> tuple[Floats, Floats, Floats]:
        """For each term and scale: the likelihood, the shrinkage factor, and 1 minus that."""
        signal = np.exp(np.clip(logs - self._log_error, -80, 80))[:, None] * np.exp(_GRID)
        rest = 1 / (1 + signal)
        misfit = self._squared_score[:, None] / 2 * (rest - rest[:, -1:])
        return np.exp(-np.minimum(misfit, 600)) * np.sqrt(rest), signal * rest, rest

    def evidence(self, logs: Floats, spread: float) -> tuple[Evidence, float]:
        """The evidence on the predicted variances `logs`, and a better spread for the scales."""
        likelihood, shrinkage, rest = self._by_scale(logs)
        spreads = np.clip(spread * np.array([0.8, 1, 1.25]), 0.5, 4)
        mixtures = _mixtures(spreads)
        marginals = np.einsum("ts,sk->kt", likelihood, mixtures)
        best = np.argmax(np.log(marginals).sum(axis=1) - 2 * np.log(spreads / USUAL_SPREAD) ** 2)
        weighted = likelihood * mixtures[:, best] * shrinkage
        used = self._squared_score * np.einsum("ts,ts->t", weighted, rest)
        return Evidence(used / marginals[best], weighted.sum(axis=1) / marginals[best]), spreads[
            best
        ]

    def matching_log_variances(self, logs: Floats, spread: float) -> Floats:
        """The normal priors that give each coefficient the mixture's posterior mean."""
        likelihood, shrinkage, rest = self._by_scale(logs)
        likelihood *= _mixtures(np.array([spread]))[:, 0]
        odds = np.einsum("ts,ts->t", likelihood, shrinkage) / np.einsum(
            "ts,ts->t", likelihood, rest
        )
        return self._log_error + np.log(odds)
