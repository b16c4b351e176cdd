"""Stacking: each output's weights for some candidate models, from their held-out predictions.

See Wolpert (Neural Networks 5, 1992) and Breiman (Machine Learning 24, 1996). Each refit gets
weights of its own, from the runs of the other folds, so validation repeats the choice.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Bools, Floats, known_mean
from sohpls._base.progress import stage, tracking
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.candidates import GOOD_ENOUGH, Candidates
from sohpls._surrogates.model import Model
from sohpls._validation.fold_models import FoldModels
from sohpls._validation.folds import crossed_folds, first_folds
from sohpls._validation.probes import probe_rows
from sohpls._validation.weights import stacking_weights

# A candidate with so many times the least error would get a weight too small to be kept.
_OUTCLASSED = 1e4


class _Refit(NamedTuple):
    candidates: Candidates
    held: Bools  # the runs on which it is judged
    # Candidates x outputs x points: the predictions at those runs, and then at the probes.
    predicted: Floats


@dataclass(eq=False)
class Stacking(FoldModels):
    """The refits of a method that has candidates. `refit` gives the first candidate alone.

    Candidates that lose plainly in the first folds are dropped, as in racing (Maron and Moore,
    1993). If only the first candidate is then left, the weights need no further fold.
    """

    distribution: JointDistribution
    candidates: Callable[[Bools | None], Candidates]  # for a mask of the runs, or for them all
    judged: Bools  # the runs on which they may be judged
    _weights: Floats | None = field(default=None, init=False)

    def weights(self) -> Floats:
        """Outputs x candidates, for the fit to all the runs."""
        if self._weights is None:
            self._weights = self._race()
        return self._weights

    def first(self, count: int) -> list[Model]:
        if count > len(self.made):
            with tracking():
                self.weights()
        return super().first(count)

    def _race(self) -> Floats:
        kept, folds = self.training, self.folds
        judged = self.judged & (crossed_folds(self.runs, folds) == folds)
        held, count = judged & (folds == np.arange(len(kept))[:, None]), first_folds(folds, judged)
        with stage(0.3):
            refits = self._each(lambda k: self._started(kept[k], held[k]), range(count), 0.3)
            live = self._survivors(refits)

        def later(k: int) -> _Refit:
            self._predict(refit := self._started(kept[k], held[k]), live)
            return refit

        if live[:, 1:].any():
            refits += self._each(later, range(count, len(kept)), 0.6)
        residuals = self._residuals(refits)
        weights, live, risks = self._checked_weights(refits, residuals, live)
        for candidates, left_out, _ in refits[len(self.made) :]:
            others = np.where(left_out, np.nan, residuals)
            self.made.append(candidates.weighted(self._solved(others, live, risks)))
        return weights

    @cached_property
    def _probes(self) -> Floats:
        return probe_rows(self.runs, self.distribution)

    def _started(self, kept: Bools, held: Bools) -> _Refit:
        """The refit, with the first candidate's predictions in the place of all."""
        candidates = self.candidates(kept)
        first = _alone(candidates, 0, np.ones(len(self.runs.outputs), dtype=bool)).predict(
            np.vstack([self.runs.rows[held], self._probes])
        )
        return _Refit(candidates, held, np.repeat(first[None], len(candidates.margins), axis=0))

    def _predict(self, refit: _Refit, wanted: Bools) -> Bools:
        """Fills in the predictions of the wanted candidates, and tells which of them exist."""
        candidates = refit.candidates
        rows = np.vstack([self.runs.rows[refit.held], self._probes])
        found = candidates.available(wanted)
        for c in np.flatnonzero(found[:, 1:].any(axis=0)) + 1:
            refit.predicted[c] = _alone(candidates, int(c), found[:, c]).predict(rows)
        return found

    def _residuals(self, refits: Sequence[_Refit]) -> Floats:
        """Candidates x outputs x runs, with NaN where a run has not been held out."""
        residuals = np.full((len(refits[0].predicted), *self.runs.values.shape), np.nan)
        for _, held, predicted in refits:
            residuals[..., held] = self.runs.values[:, held] - predicted[..., : held.sum()]
        return residuals / self._scales[:, None]

    @cached_property
    def _scales(self) -> Floats:
        return np.where(self.runs.scale > 0, self.runs.scale, np.inf)

    def _errors(self, residuals: Floats) -> Floats:
        """Outputs x candidates: the mean squares."""
        return np.array([known_mean(candidate**2) for candidate in residuals]).T

    def _survivors(self, refits: list[_Refit]) -> Bools:
        """Outputs x candidates. They are tried in turn, so that a good one spares the later."""
        candidates = refits[0].candidates
        margins = np.array(candidates.margins)
        live = np.tile(np.arange(len(margins)) == 0, (len(self.runs.outputs), 1))
        for c in range(1, len(margins)):
            unsettled = ~(self._errors(self._residuals(refits)).min(axis=1) < GOOD_ENOUGH)
            wanted = unsettled[:, None] & (np.arange(len(margins)) == c)
            found = self._each(partial(self._predict, wanted=wanted), refits, 0.7 / len(margins))
            live |= np.any(found, axis=0)
        errors = self._errors(self._residuals(refits))
        live[:, 1:] &= ~(errors[:, 1:] > margins[1:] * errors.min(axis=1, keepdims=True))
        return live

    def _checked_weights(
        self, refits: Sequence[_Refit], residuals: Floats, live: Bools
    ) -> tuple[Floats, Bools, Floats]:
        """The weights, the candidates that exist for all the runs, and their further risks.

        Held-out runs judge only the refits. A candidate for all the runs may differ from its
        refits, and by the triangle inequality its error is at least that distance less theirs.
        """
        live, checked, risks = live.copy(), np.zeros_like(live), np.zeros(live.shape)
        errors = np.sqrt(self._errors(residuals))
        while (wanted := ((weights := self._solved(residuals, live, risks)) > 0) & ~checked).any():
            if not live[:, 1:].any():
                break
            whole = self.candidates(None)
            found = whole.available(wanted)
            checked, live = checked | wanted, live & (found | ~wanted)
            for c in np.flatnonzero(found.any(axis=0)):
                usual = np.median(
                    [refit.predicted[c, :, -len(self._probes) :] for refit in refits], axis=0
                )
                gaps = _alone(whole, int(c), found[:, c]).predict(self._probes) - usual
                distances = np.sqrt(np.mean((gaps / self._scales[:, None]) ** 2, axis=1))
                risks[found[:, c], c] = np.fmax(distances - errors[:, c], 0)[found[:, c]] ** 2
        return weights, live, risks

    def _solved(self, residuals: Floats, live: Bools, risks: Floats) -> Floats:
        weights, noise = np.zeros(live.shape), self.runs.noise_variances
        errors = self._errors(residuals) + risks
        least = np.where(live, errors, np.inf).min(axis=1, keepdims=True)
        for k, rivals in enumerate(live & ~(errors > _OUTCLASSED * least)):
            known = ~np.isnan(residuals[0, k])
            variances = noise[k, known] / self._scales[k] / self._scales[k]
            weights[k, rivals] = stacking_weights(
                residuals[rivals, k][:, known], noise=variances, risks=risks[k, rivals]
            )
        return weights


def _alone(candidates: Candidates, number: int, outputs: Bools) -> Model:
    """That candidate for those outputs, and the first one for the others."""
    return candidates.weighted(np.eye(len(candidates.margins))[outputs * number])
