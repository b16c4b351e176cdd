"""Spends a budget of runs on a design problem, where they can change its optimum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sohpls._active_learning.plan import Plan
from sohpls._active_learning.policy import Policy, filled
from sohpls._active_learning.sequential import SequentialDesign
from sohpls._base.arrays import Bools, Floats
from sohpls._checks.shift import DistributionShift
from sohpls._data.noise import DeclaredNoise
from sohpls._diagnostics.delivery import warned
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose, distinct
from sohpls._distributions.inputs import inputs_with
from sohpls._estimators.methods import estimator_of
from sohpls._fitting.fit import Fit
from sohpls._fitting.restated import RestatedFit
from sohpls._optimization.constraint import QuantileConstraint
from sohpls._optimization.policies import DesignState, DoubtfulDesigns, NearLimits, RareValues
from sohpls._optimization.problem import DesignProblem
from sohpls._optimization.results import OptimalDesign, Stage
from sohpls._optimization.solver import Solution, solve
from sohpls._optimization.survey import Survey
from sohpls._reliability.events import named
from sohpls._reliability.failure import Sampling, failure_probability, with_regions
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.results import FailureProbability, seeded, surrogate_interval

# The optimiser starts from the last optimum, and from so many designs of the survey.
_STARTS = 2
# The final probabilities are sampled to this coefficient of variation, in up to so many attempts.
_FINE_COV, _ATTEMPTS = 0.004, 4
# An estimate is brought down to a tenth of its limit at most. Beyond that, runs are too few.
_MOST_MARGIN = 10


@dataclass(frozen=True, eq=False)
class _Optimum:
    fit: Fit
    aims: Floats  # the probabilities that the models were held to
    solution: Solution
    events: Sequence[FittedEvent]  # under the solution's distribution
    failures: Sequence[FailureProbability]


class DesignSearch(SequentialDesign):
    def __init__(self, problem: DesignProblem, plan: Plan, noise: DeclaredNoise) -> None:
        super().__init__(problem.span, problem.any_failure, plan, noise)
        self._problem = problem
        self._limits = np.array([limit.probability for limit in problem.limits])
        self._latest: _Optimum | None = None
        self._policies: list[Policy[DesignState]] = []
        self._stages: list[Stage] = []
        self._settled: list[bool] = []  # after each batch

    @property
    def is_targeting(self) -> bool:
        return self._latest is not None

    @property
    def converged(self) -> bool:
        return bool(self.targeted.any()) and self._settled[-2:] == [True, True]

    @property
    def status(self) -> str:
        return "".join(f"cost {stage.cost:.5g}" for stage in self._stages[-1:])

    def _shift(self, fit: Fit, design: Floats) -> DistributionShift:
        """The targeted runs all lie near some design's limit state, so half of them count."""
        asked = self._problem.distribution(design, fit.distribution)
        return DistributionShift(fit.distribution, asked, self.X, self.targeted.sum() / 2)

    def _events(self, fit: Fit, interim: bool) -> list[FittedEvent]:
        """The models are chosen by their errors at the last optimum."""
        if self._latest:
            self.selection.shift = self._shift(fit, self._latest.solution.design)
        events = (named(limit.event, self.outputs) for limit in self._problem.limits)
        return [self.selection.select(fit, event, interim) for event in events]

    def _optimum(
        self,
        fit: Fit,
        events: Sequence[FittedEvent],
        aims: Floats,
        starts: Sequence[Floats],
        sampling: Sampling,
        rng: np.random.Generator,
    ) -> _Optimum:
        """The best design from those starts, at which each probability is at most its aim."""
        distributions = partial(self._problem.distribution, fitted=fit.distribution)

        def constraints_near(design: Floats) -> list[QuantileConstraint]:
            pairs = zip(events, aims.tolist(), strict=True)
            return [
                QuantileConstraint(*pair, distributions, design, sampling.interim, rng)
                for pair in pairs
            ]

        solutions = [solve(self._problem.cost, constraints_near, start) for start in starts]
        best = min(solutions, key=lambda solution: (solution.violation, solution.cost))
        shift = self._shift(fit, best.design)
        shifted = [event.under(shift) for event in events]
        failures = [failure_probability(event, rng, sampling) for event in shifted]
        return _Optimum(fit, aims, best, shifted, failures)

    def _update(self, fit: Fit) -> None:
        fit, events = self.modelled(fit, partial(self._events, interim=True))
        rng = self.rng(1)
        distributions = partial(self._problem.distribution, fitted=fit.distribution)
        survey = Survey(self._problem, events, distributions, rng)
        starts = [
            *survey.starts(_STARTS),
            *([self._latest.solution.design] if self._latest else ()),
        ]
        plan = self.plan
        sampling = Sampling(cov=plan.tolerance / 8, confidence=plan.confidence, interim=True)
        self._latest = latest = self._optimum(fit, events, self._limits, starts, sampling, rng)
        best, unsure = latest.solution, self._unsure(latest)
        # A limit gets runs as far as it is reached, and twice as many while it is unsure.
        reached = np.minimum([failure.interval[1] for failure in latest.failures] / self._limits, 1)
        shares = (reached + 1 / len(reached) / 4) * (1 + unsure)
        state = DesignState(self._problem, best, shares, survey.doubtful_runs(best), self.X)
        self._policies = [DoubtfulDesigns(state), RareValues(state), NearLimits(state)]
        self._stages.append(Stage(len(self.X), best.cost, not best.violation))
        doubts = self.calls_for_runs(self._diagnostics(latest)) or unsure.any()
        self._settled.append(not doubts and all(policy.is_finished for policy in self._policies))

    def _aims(self, found: _Optimum) -> Floats:
        """The aims at which intervals like those that were `found` end at the limits."""
        if not self.targeted.any():
            return self._limits
        uppers = np.array([failure.interval[1] for failure in found.failures])
        aims = found.aims * self._limits / np.maximum(uppers, 1e-300)
        return np.clip(aims, self._limits / _MOST_MARGIN, self._limits)

    def _is_feasible(self, found: _Optimum) -> bool:
        return bool(np.all([failure.interval[1] for failure in found.failures] <= self._limits))

    def _unsure(self, found: _Optimum) -> Bools:
        """For each limit, whether its interval reaches it and is wider than the tolerance."""
        lower, upper = np.transpose(list(map(surrogate_interval, found.failures)))
        estimates = np.array([failure.probability for failure in found.failures])
        wide = np.maximum(upper - estimates, estimates - lower) > self.plan.tolerance * self._limits
        return wide & (lower < self._limits) & (self._limits < (1 + self.plan.tolerance) * upper)

    def _next_batch(self, count: int | None, left: int) -> Floats:
        count = count or min(left, self.plan.batch_size)
        return filled(self.X[:0], count, self._policies, self.rng(0))

    def _diagnostics(self, found: _Optimum) -> list[Diagnostic]:
        """A probability that is clear of its limit need not be precise."""
        diagnostics = []
        for failure, limit in zip(found.failures, self._limits, strict=True):
            clear = (
                not failure.interval[0] <= (1 + self.plan.tolerance) * limit < failure.interval[1]
            )
            spared = (
                {"wide_interval", "extrapolated_probability"}
                if clear and self.targeted.any()
                else ()
            )
            diagnostics += [one for one in failure.diagnostics if one.code not in spared]
        return distinct(diagnostics)

    def _final(self, latest: _Optimum) -> _Optimum:
        """The cheapest of a few attempts whose intervals end below the limits, or else the last.

        Each aims below what the last calls for, by a margin that doubles after each that fails.
        """
        events, rng = self._events(latest.fit, interim=False), self.rng(2)
        sampling, attempts = Sampling(cov=_FINE_COV, confidence=self.plan.confidence), [latest]
        margin = 1 + 3 * _FINE_COV
        for _ in range(_ATTEMPTS):
            aims = self._aims(last := attempts[-1]) / margin
            found = self._optimum(latest.fit, events, aims, [last.solution.design], sampling, rng)
            attempts.append(found)
            has_slack = (self._aims(found) > margin**2 * aims).any()
            if found.solution.violation or (self._is_feasible(found) and not has_slack):
                break
            margin **= 1 if self._is_feasible(found) else 2
        feasible = filter(self._is_feasible, attempts[1:])
        found = min(feasible, key=lambda attempt: attempt.solution.cost, default=found)
        pairs = zip(found.failures, found.events, strict=True)
        failures = [with_regions(*pair, rng, sampling) for pair in pairs]
        return replace(found, failures=[seeded(failure, self.plan.seed) for failure in failures])

    def result(self) -> OptimalDesign:
        if self._latest is None:
            raise self.too_few_runs()
        found, problem = self._final(self._latest), self._problem
        design, limits = found.solution.design, self._limits.tolist()
        diagnostics = [*_check_limits(found.failures, limits), *self._diagnostics(found)]
        fit = self.whole_fit(found.fit, diagnostics)
        inputs = inputs_with(
            problem.distribution(design, self.distribution), self.inputs.groups, self.inputs.units
        )
        feasible = self._is_feasible(found)
        doubted = any(diagnostic.code == "limit_in_doubt" for diagnostic in diagnostics)
        result = OptimalDesign(
            design=problem.values(design),
            cost=found.solution.cost,
            feasible=feasible,
            failures=list(found.failures),
            limits=limits,
            converged=self.converged and found.solution.optimal and not doubted,
            runs=len(self.X),
            surrogate=estimator_of(RestatedFit(fit, inputs)),
            _bounds=problem.bounds,
            _stages=[*self._stages[:-1], Stage(len(self.X), found.solution.cost, feasible)],
            diagnostics=diagnostics,
            **self.run_attributes(),
        )
        return warned(result)


def _check_limits(
    failures: Sequence[FailureProbability], limits: Sequence[float]
) -> list[Diagnostic]:
    found = []
    for failure, limit in zip(failures, limits, strict=True):
        facts: dict[str, Any] = {"event": failure.event, "limit": limit}
        if failure.probability > limit:
            found.append(diagnose("infeasible_design", probability=failure.probability, **facts))
        elif failure.interval[1] > limit:
            found.append(diagnose("limit_in_doubt", upper=failure.interval[1], **facts))
    return found
