"""Spends a budget of runs on one failure probability, a batch at a time."""

import math
from dataclasses import dataclass, fields, replace

from sohpls._active_learning.batch import Policies
from sohpls._active_learning.confirmation import RUNS, Confirmation
from sohpls._active_learning.plan import Plan
from sohpls._active_learning.recognition import recognised
from sohpls._active_learning.results import RefinedFailure, Step, meets
from sohpls._active_learning.sequential import SequentialDesign
from sohpls._active_learning.state import SearchState
from sohpls._base.arrays import Bools, Floats
from sohpls._data.noise import DeclaredNoise
from sohpls._diagnostics.delivery import warned
from sohpls._distributions.inputs import Inputs
from sohpls._estimators.methods import estimator_of
from sohpls._fitting.fit import Fit
from sohpls._reliability.events import Event, named
from sohpls._reliability.exploration import explore_rarer_side
from sohpls._reliability.failure import (
    Sampling,
    failure_probability,
    regions_of,
    with_further_error,
    with_regions,
)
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
        # The runs that confirm the design point, once the other batches have ended.
        self._confirmation: Confirmation | None = None
        self._unconfirmed: Step | None = None  # the estimate before them, once they are fitted
        # They may take a tenth of the targeted runs. One noisy run would confirm nothing.
        spare = plan.max_runs - plan.initial_runs >= 10 * RUNS and not self.noise.is_declared
        self._budget = plan.max_runs - RUNS * spare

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
    def _has_verdict(self) -> bool:
        """Whether the last two intervals lay on the same side of the target.

        A few falls may not lie behind one plane, so a cliff's interval counts once that is known.
        """
        if not (self._latest and (self.settled or self._latest.policies.cliffs.is_finished)):
            return False
        sides = [meets(step.interval, self.plan.target_index) for step in self.history[-2:]]
        return bool(self.targeted.any()) and sides in ([True, True], [False, False])

    @property
    def converged(self) -> bool:
        if (latest := self._latest) is None:
            return False
        # A probability that is clear of its target need not be precise.
        spared = {"wide_interval", "extrapolated_probability"} if self._has_verdict else ()
        doubts = [doubt for doubt in latest.found.diagnostics if doubt.code not in spared]
        if self._has_verdict and not meets(latest.found.interval, self.plan.target_index):
            # A further way to fail could only confirm that the target is missed.
            spared = {"unexpected_failures", "near_misses"}
            return not self.calls_for_runs([doubt for doubt in doubts if doubt.code not in spared])
        is_known = (self.within(1) or self._has_verdict) and latest.policies.are_finished
        return not self.calls_for_runs(doubts) and (self.settled or is_known)

    @property
    def done(self) -> bool:
        return len(self.X) >= self.plan.max_runs or (
            self.converged and not len(self._confirming_run())
        )

    def _values(self, runs: Bools | slice) -> dict[str, Floats]:
        return {name: self.y[runs, self.outputs.index(name)] for name in self._usable}

    def _confirming_run(self) -> Floats:
        return self._confirmation.ask() if self._confirmation and not self.settled else self.X[:0]

    def _take_in(self, count: int) -> None:
        """The runs that confirm the design point are fitted only for the result."""
        asked = self._confirming_run()
        if (
            self._confirmation
            and count == 1
            and recognised(self.distribution, asked, self.X[-1:]).all()
        ):
            self._confirmation.tell(self._values(slice(-1, None)))
        else:
            super()._take_in(count)

    @property
    def status(self) -> str:
        if not self.history:
            return ""
        step = self.history[-1]
        return "P = {:.3g} ({:.3g} to {:.3g})".format(step.probability, *step.interval)

    def _next_batch(self, count: int | None, left: int) -> Floats:
        assert self._latest is not None
        if not count and len(confirming := self._confirming_run()):
            return confirming
        left = self._budget - len(self.X) if len(self.X) < self._budget else left
        event, plan, size = self._latest.event, self.plan, self.plan.batch_size
        # A crash or a censored run shows only a side, and kriging learns only where it has runs, so
        # all of them need more rounds.
        crashes = any(part.latent and part.runs.scale[0] for part in event.components)
        if plan.may_split and (crashes or self.selection.censored):
            size = min(size, plan.short_batch)
        elif plan.may_split and any(part.surrogate.posterior for part in event.components):
            size = max(4, math.ceil(size / 2))
        return self._latest.policies.next_batch(count or min(left, size), self.rng(0))

    def _update(self, fit: Fit) -> None:
        self._unconfirmed = None
        self._refit(fit, interim=len(self.X) < self.plan.max_runs)
        if self.converged:
            self._finalise()
        self._confirmation = None
        is_due = self.converged or len(self.X) >= self._budget
        if not (is_due and len(self.X) < self.plan.max_runs > self._budget and self._latest):
            return
        for region in regions_of(self._latest.event, self.rng(2))[:1]:
            asked, values = named(self.event, self.outputs), self._values(~self.targeted)
            self._confirmation = Confirmation(
                region, self.distribution, asked, values, self.converged
            )

    def _refit(self, fit: Fit, interim: bool) -> None:
        fit, (event,) = self.modelled(fit, lambda trial: [self._selected(trial, interim)])
        self._estimate(fit, event, interim)

    def _selected(self, fit: Fit, interim: bool) -> FittedEvent:
        return self.selection.select(fit, named(self.event, self.outputs), interim)

    def _estimate(self, fit: Fit, event: FittedEvent, interim: bool) -> None:
        rng = self.rng(1)
        explored = explore_rarer_side(event.model, event.model_threshold, rng)
        found = failure_probability(event, rng, replace(self._sampling, interim=interim), explored)
        earlier = [old for old in self.history if old.runs < len(fit.attempts)]
        # Only an estimate from targeted runs counts.
        for last in earlier[1:][-1:]:
            found = _allowing_for_a_swing(found, last)
        if self._unconfirmed and self._confirmation:
            found = _allowing_for_a_swing(found, self._unconfirmed, self._confirmation.refutes)
        step = Step(len(fit.attempts), found.probability, found.interval)
        self._reaches[step.runs] = max(
            abs(end - step.probability) for end in surrogate_interval(found)
        )
        targeted_count = int(self.targeted.sum())
        state = SearchState(
            event,
            explored,
            found.probability,
            self._tight(step),
            self.X,
            targeted_count,
            self.plan,
        )
        self._latest = _Estimate(fit, found, event, Policies(state), interim)
        self.history = [*earlier, step]

    def _finalise(self) -> None:
        if self._latest and self._latest.interim:
            fit = self._latest.fit
            self._estimate(fit, self._selected(fit, interim=False), interim=False)

    def result(self, crashes: str = "") -> RefinedFailure:
        """`crashes` says why some runs gave no result, if that is known."""
        converged = self.converged
        if self._latest and len(self._latest.fit.attempts) < len(self.X):
            # The runs that confirm the design point join the last batch.
            self._unconfirmed = self.history.pop()
            self._refit(self.fit_so_far(), interim=False)
            self.settled = converged
        self._finalise()
        if (latest := self._latest) is None:
            raise self.too_few_runs()
        fit = self.whole_fit(latest.fit, latest.found.diagnostics)
        found = with_regions(latest.found, latest.event, self.rng(2), self._sampling)
        found = self._confirmation.applied(found) if self._confirmation else found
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
            converged=converged and self.converged,
            surrogate=estimator_of(fit),
            history=list(self.history),
            target_index=self.plan.target_index,
            **self.run_attributes(),
        )
        return warned(seeded(result, self.plan.seed))


def _allowing_for_a_swing(
    found: FailureProbability, last: Step, refuted: bool = False
) -> FailureProbability:
    """If the last interval did not hold this estimate, or that has more than doubled or halved, the
    next may move as far again.

    Runs that have `refuted` the design point cannot narrow the last interval.
    """
    probability, ends = found.probability, [*last.interval] if refuted else []
    lower = max(last.interval[0], last.probability / 2)
    upper = min(last.interval[1], 2 * last.probability)
    if last.probability > 0 < probability and not lower <= probability <= upper:
        ends += last.probability, min(probability**2 / last.probability, 1.0)
    if not ends:
        return found
    ends += found.interval
    return with_further_error(found, "swing", min(ends), max(ends))
