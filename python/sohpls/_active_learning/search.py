"""Spends a budget of runs on one failure probability, a batch at a time."""

import math
from dataclasses import dataclass, fields, replace

from sohpls._active_learning.batch import Policies
from sohpls._active_learning.plan import Plan
from sohpls._active_learning.results import RefinedFailure, Step
from sohpls._active_learning.sequential import SequentialDesign
from sohpls._active_learning.state import SearchState
from sohpls._base.arrays import Floats
from sohpls._data.noise import DeclaredNoise
from sohpls._diagnostics.delivery import warned
from sohpls._distributions.inputs import Inputs
from sohpls._estimators.methods import estimator_of
from sohpls._fitting.fit import Fit
from sohpls._reliability.events import Event, named
from sohpls._reliability.exploration import explore_rarer_side
from sohpls._reliability.failure import Sampling, failure_probability, with_regions
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.results import FailureProbability, seeded, surrogate_interval


@dataclass(frozen=True, eq=False)
class _Estimate:
    fit: Fit  # of the outputs that the event is about
    found: FailureProbability
    event: FittedEvent
    policies: Policies
    interim: bool  # whether it took the shortcuts that serve only to place the next batch


class Search(SequentialDesign):
    def __init__(self, inputs: Inputs, event: Event, plan: Plan, noise: DeclaredNoise) -> None:
        super().__init__(inputs, event, plan, noise)
        self.settled = False  # these very runs had converged in an earlier process
        self.history: list[Step] = []
        # By the number of runs, how far the surrogate's interval reached from its estimate.
        self._reaches: dict[int, float] = {}
        self._sampling = Sampling(cov=min(0.01, plan.tolerance / 8), confidence=plan.confidence)
        self._latest: _Estimate | None = None

    @property
    def is_targeting(self) -> bool:
        return self._latest is not None

    def within(self, tolerances: float) -> bool:
        """Whether the last two intervals were within that many tolerances of their estimates."""
        # Only runs near the limit state can confirm what the surrogate says there.
        tight = [self._tight(step, tolerances) for step in self.history[-2:]]
        return bool(self.targeted.any()) and tight == [True, True]

    def _tight(self, step: Step, tolerances: float = 1) -> bool:
        rarer = min(step.probability, 1 - step.probability)
        return self._reaches[step.runs] <= tolerances * self.plan.tolerance * rarer

    @property
    def converged(self) -> bool:
        if self._latest is None or self.calls_for_runs(self._latest.found.diagnostics):
            return False
        return self.settled or (self.within(1) and self._latest.policies.are_finished)

    @property
    def status(self) -> str:
        if not self.history:
            return ""
        step = self.history[-1]
        return "P = {:.3g} ({:.3g} to {:.3g})".format(step.probability, *step.interval)

    def _next_batch(self, count: int | None, left: int) -> Floats:
        assert self._latest is not None
        event, plan, size = self._latest.event, self.plan, self.plan.batch_size
        # A crash or a censored run shows only a side, and kriging learns only where it has runs, so
        # all of them need more rounds.
        crashes = any(part.latent and part.runs.scale[0] for part in event.components)
        if plan.may_split and (crashes or self.selection.censored):
            size = min(size, plan.short_batch)
        elif plan.may_split and len(event.surrogate.local_inputs):
            size = max(4, math.ceil(size / 2))
        return self._latest.policies.next_batch(count or min(left, size), self.rng(0))

    def _update(self, fit: Fit) -> None:
        self._estimate(fit, len(self.X) < self.plan.max_runs)
        if self.converged:
            self._finalise()

    def _estimate(self, fit: Fit, interim: bool) -> None:
        event = self.selection.select(fit, named(self.event, self.outputs), interim)
        rng = self.rng(1)
        explored = explore_rarer_side(event.model, event.model_threshold, rng)
        found = failure_probability(event, rng, replace(self._sampling, interim=interim), explored)
        step = Step(len(self.X), found.probability, found.interval)
        self._reaches[step.runs] = max(
            abs(end - step.probability) for end in surrogate_interval(found)
        )
        targeted_count = int(self.targeted.sum())
        state = SearchState(
            event, explored, found.probability, self._tight(step), self.X, targeted_count, self.plan
        )
        self._latest = _Estimate(fit, found, event, Policies(state), interim)
        self.history = [*(old for old in self.history if old.runs < step.runs), step]

    def _finalise(self) -> None:
        if self._latest and self._latest.interim:
            self._estimate(self._latest.fit, interim=False)

    def result(self, crashes: str = "") -> RefinedFailure:
        """`crashes` says why some runs gave no result, if that is known."""
        self._finalise()
        if (latest := self._latest) is None:
            raise self.too_few_runs()
        fit = self.whole_fit(latest.fit, latest.found.diagnostics)
        found = with_regions(latest.found, latest.event, self.rng(2), self._sampling)
        # Another try helps only where runs were lost by chance.
        crashes *= all(diagnostic.code != "clustered_crashes" for diagnostic in found.diagnostics)
        diagnostics = [
            replace(diagnostic, message=f"{diagnostic} {crashes}".strip())
            if diagnostic.code == "dropped_runs"
            else diagnostic
            for diagnostic in found.diagnostics
        ]
        found = replace(found, diagnostics=diagnostics)
        result = RefinedFailure(
            **{entry.name: getattr(found, entry.name) for entry in fields(found) if entry.init},
            converged=self.converged,
            surrogate=estimator_of(fit),
            history=list(self.history),
            **self.run_attributes(),
        )
        return warned(seeded(result, self.plan.seed))
