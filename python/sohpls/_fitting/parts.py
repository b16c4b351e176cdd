"""For each threshold of an event, the surrogate that held-out runs near it favour."""

import math
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from sohpls._arrays import Bools
from sohpls._fitting.validated import ValidatedFit
from sohpls._inputs.runs import Runs
from sohpls._kriging.fit import MOST_RUNS, krige
from sohpls._reliability.events import Event, Exceedance, leaves, named
from sohpls._reliability.part import Part, fit_doubts, unseen_shift
from sohpls._reliability.plateaus import plateaus
from sohpls._reliability.system import as_one
from sohpls._surrogate.validation import Refits
from sohpls._surrogate.witness import no_testimony

# Errors near the threshold, in standard deviations of the output. Below this, the expansion stands.
_ADEQUATE = 0.02
# What kriging's error must be under, as a share of the expansion's: over all the folds, and over
# the first few. Its refits keep its variances, so it must win by a margin.
_MARGIN, _CLEAR, _FIRST_FOLDS = 0.8, 0.65, 3
# After a shock, kriging may be this much worse, since only it can follow such a run up.
_AFTER_A_SHOCK = 0.15
# In a search, the loser sits out this many rounds, or few after a close contest, as long as the
# winner's error keeps within twice what it was.
_RESTS, _FEW_RESTS = 8, 1
_LEAST_NEAR = 15


@dataclass(frozen=True, eq=False)
class Judged:
    """An event with its surrogates."""

    whole: Part

    @property
    def parts(self) -> list[Part]:
        return list(self.whole.members) or [self.whole]


@dataclass
class Referee:
    """Without `always`, kriging is tried only for the default fit to runs that a search placed."""

    confidence: float
    always: bool = False
    # For a leaf: whether kriging won, the winner's error, and the rounds of rest left.
    _verdicts: dict[Exceedance, tuple[bool, float, int]] = field(default_factory=dict)

    def judge(self, fitted: ValidatedFit, event: Event, hurried: bool = False) -> Judged:
        """In a hurry, earlier verdicts count, and the outputs share the refits of one."""
        event = named(event, fitted.runs.outputs)
        folds = (
            max(2, fitted.fold_count // len(fitted.runs.outputs)) if hurried else fitted.fold_count
        )
        parts = {leaf: self._part(fitted, leaf, folds, hurried) for leaf in leaves(event)}
        return Judged(as_one(event, parts))

    def _part(self, fitted: ValidatedFit, leaf: Exceedance, folds: int, hurried: bool) -> Part:
        number, recipe = fitted.output_number(leaf.output), fitted.recipe
        runs = fitted.runs.output(number)
        expanded = cache(partial(self._expanded, fitted, number, leaf))
        kriged = cache(partial(self._kriged, fitted, runs, leaf))
        searched = recipe.method == "relevance" and not recipe.screens and not runs.plain.all()
        if not ((self.always or searched) and _suits_kriging(runs, leaf)):
            return expanded(folds)
        local, before, rests = self._verdicts.pop(leaf, (False, 0.0, 0))
        if hurried and rests:
            part = kriged() if local else expanded(folds)
            if _error(part) <= 2 * before and (local or not part.shocks):
                self._verdicts[leaf] = local, before, rests - 1
                return part
        error = math.inf
        # A few folds are enough to show that the expansion has lost by far.
        for count, margin in (
            (min(_FIRST_FOLDS, folds), _MARGIN if hurried else _CLEAR),
            (folds, _MARGIN),
        ):
            part = expanded(count)
            plain, shocked = _error(part), part.shocks > 0
            if plain < _ADEQUATE and not shocked:
                continue
            error = _error(kriged(), part.refits.held)
            if error < margin * plain or (shocked and error < plain + _AFTER_A_SHOCK):
                self._verdicts[leaf] = True, _error(kriged()), _RESTS * searched
                return kriged()
        self._verdicts[leaf] = (
            False,
            plain,
            _RESTS if plain < _MARGIN * error else _FEW_RESTS * searched,
        )
        return part

    def _expanded(self, fitted: ValidatedFit, number: int, leaf: Exceedance, folds: int) -> Part:
        runs, refits = fitted.runs.output(number), fitted.heard_refits(folds)
        testimony, error = fitted.testimony.output(number), float(fitted.errors(refits)[number])
        return Part(
            fitted.surrogate.output(number),
            leaf.threshold,
            runs,
            refits.output(number),
            str(leaf),
            fit_doubts(error, testimony),
            unseen_shift(runs, testimony, leaf.threshold.value, self.confidence),
        )

    def _kriged(self, fitted: ValidatedFit, runs: Runs, leaf: Exceedance) -> Part:
        posterior, folds = krige(runs, leaf.threshold.value), fitted.default_folds
        fits = [posterior.without(folds == number).mean() for number in range(fitted.fold_count)]
        residuals = runs.values.copy()
        for number, fit in enumerate(fits):
            residuals[:, folds == number] -= fit.predict(runs.rows[folds == number])
        refits = Refits(fits, residuals, runs.plain, np.ones(len(runs), dtype=bool), len(fits))
        shift = unseen_shift(runs, no_testimony(runs), leaf.threshold.value, self.confidence)
        return Part(posterior.mean(), leaf.threshold, runs, refits, str(leaf), [], shift, posterior)


def _suits_kriging(runs: Runs, leaf: Exceedance) -> bool:
    """Runs that rest on the threshold itself say nothing of where the output crosses it."""
    gaps = [abs(value - leaf.threshold.value) for value, _ in plateaus(runs)]
    return len(runs) <= MOST_RUNS and min(gaps, default=np.inf) > 0.05 * runs.scale[0] > 0


def _error(part: Part, held: Bools | None = None) -> float:
    """A typical held-out error among the runs nearest to the threshold. By way of its square root,
    so that neither a few wild ones nor a few exact ones decide."""
    runs, chosen = part.runs, np.flatnonzero(part.refits.held if held is None else held)
    count = max(_LEAST_NEAR, math.ceil(0.7 * np.count_nonzero(~runs.plain[chosen])))
    nearest = chosen[
        np.argsort(np.abs(part.threshold.excess(runs.values[0, chosen])), kind="stable")[:count]
    ]
    return float(np.mean(np.sqrt(np.abs(part.refits.residuals[0, nearest]))) ** 2 / runs.scale[0])
