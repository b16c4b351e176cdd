"""Spends a budget of runs on one failure probability, a batch at a time."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from sohpls._arrays import Bools, Floats
from sohpls._errors import DataWarning, SohplsError, SohplsWarning, warn
from sohpls._estimators.front_door import estimator_of
from sohpls._fitting.parts import Judged, Referee
from sohpls._fitting.recipe import Recipe
from sohpls._fitting.validated import ValidatedFit
from sohpls._inputs.inputs import Inputs, joint_law
from sohpls._inputs.intake import check_runs
from sohpls._inputs.runs import dropped_doubts
from sohpls._reliability.events import Event, leaves, named
from sohpls._reliability.failure import Sampling, explained, failure_probability
from sohpls._reliability.results import FailureProbability, seeded, warned
from sohpls._reliability.tail import explore_rarer_side
from sohpls._search.batch import Scout
from sohpls._search.plan import LEAST_START, Plan
from sohpls._search.results import RefinedFailure, Step

_RECIPE = Recipe("relevance", None, "auto")


@dataclass(frozen=True, eq=False)
class _Estimate:
    fitted: ValidatedFit  # of the outputs that the event is about
    judged: Judged
    found: FailureProbability
    scout: Scout
    thorough: bool


class Search:
    def __init__(self, inputs: Inputs, event: Event, plan: Plan) -> None:
        self.inputs, self.law, self.event, self.plan = inputs, joint_law(inputs), event, plan
        self.outputs: list[str] = []  # known with the first results
        self._X, self._y = np.zeros((0, len(inputs))), np.zeros((0, 0))
        self.targeted = np.zeros(0, dtype=bool)
        self.settled = False  # these very runs had converged in an earlier process
        self.history: list[Step] = []
        self._referee = Referee(plan.confidence, always=True)
        self._sampling = Sampling(cov=min(0.01, plan.tolerance / 8), confidence=plan.confidence)
        self._latest: _Estimate | None = None

    def _rng(self, purpose: int) -> np.random.Generator:
        """Depends only on the seed and the runs so far, so that a resumed search repeats itself."""
        return np.random.default_rng([self.plan.seed, len(self._X), purpose])

    def design(self, runs: int) -> Floats:
        return self.inputs.sample(runs, seed=self.plan.seed)

    @property
    def aiming(self) -> bool:
        """Whether `ask` gives runs at the limit state, and no longer the design."""
        return self._latest is not None

    def within(self, tolerances: float) -> bool:
        """Whether the last two intervals were within that many tolerances of their estimates."""
        # Only runs near the limit state can confirm what the surrogate says there.
        tight = [self._tight(step, tolerances) for step in self.history[-2:]]
        return bool(self.targeted.any()) and tight == [True, True]

    def _tight(self, step: Step, tolerances: float = 1) -> bool:
        reach = np.abs(np.subtract(step.interval, step.probability)).max()
        rarer = min(step.probability, 1 - step.probability)
        return bool(reach <= tolerances * self.plan.tolerance * rarer)

    @property
    def converged(self) -> bool:
        if self._latest is None or self._latest.found.doubts:
            return False
        return self.settled or (self.within(1) and self._latest.scout.has_probed)

    @property
    def done(self) -> bool:
        return len(self._X) >= self.plan.max_runs or self.converged

    def ask(self, count: int | None = None) -> Floats:
        plan, told = self.plan, len(self._X)
        left = max(0, plan.max_runs - told)
        if self._latest is None:
            lacking = max(plan.initial_runs - told, plan.batch_size * (told >= plan.initial_runs))
            return self.design(told + (count or min(left, lacking)))[told:]
        scout, size = self._latest.scout, plan.batch_size
        # A local correction learns only where it has runs, so it needs more rounds.
        if plan.may_split and len(scout.judged.whole.surrogate.local_inputs):
            size = max(4, math.ceil(size / 2))
        count = count or min(left, size)
        return scout.batch(count, self._rng(0)) if count else self._X[:0]

    def tell(self, rows: Floats, values: Floats, outputs: Sequence[str], marks: Bools) -> None:
        """`values` has a column for each of `outputs`, or any number if no run gave a result."""
        if not self.outputs and np.isfinite(values).any():
            named(self.event, outputs)
            self.outputs, self._y = list(outputs), np.full((len(self._X), len(outputs)), np.nan)
        whole = np.full((len(rows), len(self.outputs)), np.nan)
        if (given := np.isfinite(values).all(axis=1)).any():
            whole[given] = values[given]
        self._X, self._y = np.vstack([self._X, rows]), np.vstack([self._y, whole])
        self.targeted = np.append(self.targeted, marks)
        usable = np.count_nonzero(self._gave_results & ~self.targeted)
        if len(self._X) < self.plan.initial_runs or usable < LEAST_START / 2:
            return
        wanted = {leaf.output for leaf in leaves(named(self.event, self.outputs))}
        self._estimate(
            self._fit([name for name in self.outputs if name in wanted]),
            len(self._X) < self.plan.max_runs,
        )
        if self.converged:
            self._make_thorough()

    @property
    def _gave_results(self) -> Bools:
        return np.isfinite(self._y).sum(axis=1) > 0

    def _fit(self, outputs: Sequence[str]) -> ValidatedFit:
        y = {name: self._y[:, self.outputs.index(name)] for name in outputs}
        with warnings.catch_warnings():
            # `result` warns of what still holds at the end.
            warnings.simplefilter("ignore", SohplsWarning)
            return ValidatedFit(_RECIPE, check_runs(self.inputs, self._X, y, True, self.targeted))

    def _estimate(self, fitted: ValidatedFit, hurried: bool) -> None:
        judged = self._referee.judge(fitted, named(self.event, self.outputs), hurried)
        whole, rng = judged.whole, self._rng(1)
        explored = explore_rarer_side(whole.model, whole.aimed, rng)
        found = failure_probability(whole, rng, replace(self._sampling, thrifty=hurried), explored)
        step, aimed = Step(len(self._X), found.probability, found.interval), self.targeted.sum()
        scout = Scout(
            judged, explored, found.probability, self._tight(step), self._X, int(aimed), self.plan
        )
        self._latest = _Estimate(fitted, judged, found, scout, not hurried)
        self.history = [*(old for old in self.history if old.runs < step.runs), step]

    def _make_thorough(self) -> None:
        if self._latest and not self._latest.thorough:
            self._estimate(self._latest.fitted, hurried=False)

    def result(self, failure_report: str = "") -> RefinedFailure:
        """`failure_report` says why some runs gave no result, if that is known."""
        self._make_thorough()
        if (latest := self._latest) is None:
            raise SohplsError(
                f"An estimate needs the {self.plan.initial_runs} initial runs, and at least "
                f"{LEAST_START // 2} results. So far {self._gave_results.sum()} of {len(self._X)} "
                "runs gave one."
            )
        # Places in an event must mean the same to the surrogate, so it has every output.
        fitted = (
            latest.fitted if latest.fitted.runs.outputs == self.outputs else self._fit(self.outputs)
        )
        for doubt in fitted.runs.doubts:
            if doubt not in latest.found.doubts:
                warn(doubt, DataWarning)
        found = explained(
            seeded(latest.found, self.plan.seed),
            latest.judged.whole,
            latest.judged.parts,
            self._rng(2),
            self._sampling,
        )
        lost = {own: f"{own} {failure_report}".strip() for own in dropped_doubts(fitted.runs)}
        found = replace(found, doubts=[lost.get(doubt, doubt) for doubt in found.doubts])
        return warned(
            RefinedFailure(
                **{item.name: getattr(found, item.name) for item in fields(found)},
                converged=self.converged,
                surrogate=estimator_of(fitted),
                X=self._X.copy(),
                y=self._y.copy() if len(self.outputs) > 1 else self._y[:, 0].copy(),
                targeted=self.targeted.copy(),
                history=list(self.history),
            )
        )
