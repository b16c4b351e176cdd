"""The analysis of variance of any model: its moments and indices, and the reasons to doubt them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import call
from typing import Any

import numpy as np
from scipy.special import ndtri

from sohpls._base.arrays import Floats, outliers, ratio
from sohpls._base.errors import SohplsError
from sohpls._base.text import listing
from sohpls._core import map_threads
from sohpls._data.runs import Runs
from sohpls._diagnostics.diagnostic import Diagnostic, about_outputs, diagnose
from sohpls._distributions.inputs import Groups, checked_groups
from sohpls._distributions.joint import JointDistribution
from sohpls._sensitivity.decomposition import Decomposition, Members
from sohpls._sensitivity.direction import Direction, leading_direction
from sohpls._sensitivity.intervals import Intervals, shares
from sohpls._sensitivity.losses import Losses
from sohpls._sensitivity.moment_check import MomentCheck, Moments, check_moments
from sohpls._sensitivity.results import ShapleyEffects, SobolIndices
from sohpls._surrogates.model import Model
from sohpls._surrogates.standard_space import InStandardSpace
from sohpls._validation.cross_validation import CrossValidation, Refits
from sohpls._validation.noise import check_noise
from sohpls._validation.result import POOR, check_errors

# In a poor fit, a value or a residual is suspect if it is this many times all ordinary ones, and
# if such runs are no more than this share of all.
_SUSPECT_GAP, _MOST_SUSPECTS = 2.5, 0.05


@dataclass(eq=False)
class VarianceAnalysis:
    """Nothing is computed, and no refit is made, until it is needed."""

    model: Model
    distribution: JointDistribution
    validation: CrossValidation
    losses: Callable[[], Losses | None] = lambda: None
    _directions: dict[int, Direction | None] = field(default_factory=dict, init=False)

    @cached_property
    def decomposition(self) -> Decomposition:
        return Decomposition([self.model], self.distribution)

    @property
    def moments(self) -> Moments:
        return self.decomposition.moments[0]

    @cached_property
    def check(self) -> MomentCheck:
        model, validation = InStandardSpace(self.model, self.distribution), self.validation
        return check_moments(model, self.moments, validation.runs, validation.coverage.draws)

    @cached_property
    def _conditioned(self) -> tuple[Moments, Moments] | None:
        return losses.conditioned(self.model, self.moments) if (losses := self.losses()) else None

    @property
    def reported(self) -> MomentCheck:
        """`check`, with each output's moments over the runs that give it."""
        return (
            replace(self.check, claimed=self._conditioned[0]) if self._conditioned else self.check
        )

    def moment_intervals(self, confidence: float) -> tuple[Floats, Floats]:
        """Those of the `reported` means and variances."""
        if self._conditioned is None:
            return self.intervals.of_moments(confidence, self.check)
        (given, errors), sides = self._conditioned, ndtri((1 + confidence) / 2) * np.array([-1, 1])
        shifts = given.means - self.moments.means, given.variances - self.moments.variances
        reaches = errors.means, errors.variances
        moves = [
            shift[:, None] + np.outer(error, sides)
            for shift, error in zip(shifts, reaches, strict=True)
        ]
        return self.intervals.of_moments(confidence, self.reported, *moves)

    @cached_property
    def intervals(self) -> Intervals:
        self.validate()
        model = InStandardSpace(self.model, self.distribution)
        return Intervals(self.decomposition, model, self.validation, self.check)

    def validate(self, count: int | None = None) -> None:
        """Refit the first `count` folds. The single-threaded moment check runs alongside."""
        map_threads(call, [lambda: self.validation.refits(count), lambda: self.check])

    def direction(self, number: int) -> Direction | None:
        if number not in self._directions:
            model = self.model.output(number).without_noise().on_scores(self.distribution)
            self._directions[number] = leading_direction(model, self.validation.runs.output(number))
        return self._directions[number]

    def predictive_std(self, rows: Floats) -> Floats:
        """The standard deviation of the error, with any randomness and what no run can show."""
        unseen = self.validation.coverage.unseen_share * self.moments.variances
        errors = self.validation.squared_errors_at(rows) + self.model.noise_variances(rows)
        return np.sqrt(errors + unseen[:, None])

    def sobol(self, groups: Groups | None, pairs: bool, confidence: float | None) -> SobolIndices:
        names, members = players(self.distribution, groups)
        dependent = bool(self.distribution.dependence)
        if pairs and dependent:
            raise SohplsError(
                "Correlated inputs have no second-order indices, since their effects overlap. Ask "
                "for the indices of a group, or for Shapley effects."
            )
        kinds = ["first", "total", *["second"] * pairs]
        kinds += ["shapley"] * (dependent and not _overlaps(members))
        if confidence:
            self.intervals.refitted.prepare(kinds[::-1], members)
        self.decomposition.prepare(kinds[::-1], members)
        outputs = list(self.validation.runs.outputs)
        described: dict[str, Any] = {
            "confidence": confidence,
            "outputs": outputs,
            "dependent": dependent,
        }

        def indices(summed: bool, **found: Any) -> SobolIndices:
            for kind in kinds:
                values, bounds = self._shares(kind, members, summed, confidence)
                found |= {kind: values, f"{kind}_interval": bounds}
            return SobolIndices(names, **found | described)

        overall = indices(summed=True)
        return overall if len(outputs) == 1 else indices(summed=False, aggregated=overall)

    def shapley(self, groups: Groups | None, confidence: float | None) -> ShapleyEffects:
        names, members = players(self.distribution, groups)
        if shared := _overlaps(members):
            raise SohplsError(
                "Shapley effects need groups that do not overlap, but "
                f"{listing(self.distribution.names[j] for j in shared)} is in more than one."
            )
        effects, bounds = self._shares("shapley", members, len(self.model) == 1, confidence)
        return ShapleyEffects(names, effects, confidence, bounds)

    def _shares(
        self, kind: str, members: Members, summed: bool, confidence: float | None
    ) -> tuple[Floats, Floats | None]:
        parts = self.decomposition.parts(kind, members)
        bounds = self.intervals.of_shares(kind, members, summed, confidence) if confidence else None
        return shares(parts.values, parts.whole, summed), bounds

    def diagnostics(
        self, validation: CrossValidation, count: int | None = None
    ) -> list[Diagnostic]:
        """The reasons to doubt the model, from the first `count` folds of a validation of it."""
        errors, outputs = validation.errors(count), validation.runs.outputs
        inflation, found = self._inflation(errors), check_errors(errors, outputs)
        if inflation.any():
            worst, seen = int(inflation.argmax()), self.check.seen
            mean, std = seen.means[worst], seen.variances[worst] ** 0.5
            diagnostic = diagnose("inflated_variance", ratio=inflation[worst], mean=mean, std=std)
            found.append(about_outputs(diagnostic, outputs, inflation > 0, worst))
        # A poor fit misses variance as a matter of course, and has a diagnostic of its own.
        refuted = self.reported.refutes & (inflation == 0) & (errors < POOR)
        found += self.reported.diagnostics(refuted, outputs) + check_noise(validation, count)
        return found + _suspect_runs(validation.runs, validation.refits(count), errors)

    def representative(self, errors: Floats) -> list[bool]:
        """For each output, whether its validation error holds over the whole distribution."""
        doubted = self.reported.refutes | (self._inflation(errors) > 0)
        return (~doubted & (not self.validation.coverage.diagnostics)).tolist()

    def _inflation(self, errors: Floats) -> Floats:
        """The model's variance over the runs', where that is above 2 in an inexact fit, or else 0.

        Such a model oscillates where there are no runs, which held-out runs cannot show.
        """
        ratios = ratio(self.check.claimed.variances, self.check.seen.variances)
        return np.where((ratios > 2) & (errors > 1e-4), ratios, 0.0)


def players(distribution: JointDistribution, groups: Groups | None) -> tuple[list[str], Members]:
    """The names of the inputs or of the groups, and the groups' members."""
    names = distribution.names
    if groups is None:
        return list(names), None
    checked, places = checked_groups(groups, names), {name: j for j, name in enumerate(names)}
    members = (tuple(sorted({places[name] for name in group})) for group in checked.values())
    return list(checked), tuple(members)


def _overlaps(members: Members) -> list[int]:
    """The inputs that are in more than one group."""
    every = np.array([j for group in members or () for j in group], dtype=np.intp)
    return np.flatnonzero(np.bincount(every) > 1).tolist()


def _suspect_runs(runs: Runs, refits: Refits, errors: Floats) -> list[Diagnostic]:
    """The few runs that may make a fit poor, for the first output that has any."""
    # A loaded model no longer knows where its dropped rows were.
    among = " of those that gave a result" if runs.numbers is None and runs.dropped else ""
    for k in np.flatnonzero(errors >= POOR).tolist():
        output_runs = runs.output(k)
        for values in (output_runs.values[0], refits.residuals[k, runs.known[k]]):
            if 0 < len(far := outliers(values, _SUSPECT_GAP)) <= _MOST_SUSPECTS * len(output_runs):
                facts: dict[str, Any] = {
                    "values": output_runs.values[0, far].tolist(),
                    "among": among,
                }
                rows = output_runs.row_numbers[far]
                return [diagnose("suspect_runs", outputs=output_runs.outputs, rows=rows, **facts)]
    return []
