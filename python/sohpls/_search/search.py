"""Spends a budget of runs on one failure probability, a batch at a time."""

import math
import warnings
from dataclasses import fields

import numpy as np

from sohpls._arrays import Bools, Floats
from sohpls._errors import DataWarning, SohplsError, SohplsWarning, warn
from sohpls._estimators.base import Estimator, validated_fit
from sohpls._estimators.methods import RelevancePCE
from sohpls._inputs.inputs import Inputs, joint_law
from sohpls._reliability.failure import failure_probability
from sohpls._reliability.limit_state import Event
from sohpls._reliability.results import FailureProbability, warned
from sohpls._search.plan import LEAST_START, Plan
from sohpls._search.proposal import probes, propose
from sohpls._search.results import RefinedFailure, Step

# The share of each batch that looks for failure away from the known limit state.
_PROBING = 1 / 3


class Search:
    def __init__(self, inputs: Inputs, event: Event, plan: Plan, output: str = "y") -> None:
        self.inputs, self.law, self.plan = inputs, joint_law(inputs), plan
        self._event, self._output = event, output
        self._X, self._y = np.zeros((0, len(self.inputs))), np.zeros(0)
        self.targeted = np.zeros(0, dtype=bool)
        self._aimed = np.zeros((0, len(self.inputs)))
        self.settled = False  # these very runs had converged in an earlier process
        self.history: list[Step] = []
        self._latest: tuple[Estimator, FailureProbability] | None = None

    def _rng(self, purpose: int) -> np.random.Generator:
        """Depends only on the seed and the runs so far, so that a resumed search repeats itself."""
        return np.random.default_rng([self.plan.seed, len(self._y), purpose])

    def probes_left(self) -> Floats:
        """One fixed list is worked through, as a share of the first three batches."""
        probability = self.history[-1].probability
        budget = int(
            _PROBING * min(self.plan.max_runs - self.plan.initial_runs, 3 * self.plan.batch_size)
        )
        rng = np.random.default_rng(self.plan.seed)
        points = probes(self.law, budget, min(probability, 1 - probability), rng)
        return points[int(_PROBING * self.targeted.sum()) :]

    def design(self, runs: int) -> Floats:
        return self.inputs.sample(runs, seed=self.plan.seed)

    @property
    def aiming(self) -> bool:
        """Whether `ask` gives runs at the limit state, and no longer the design."""
        return self._latest is not None

    @property
    def aims(self) -> list[float]:
        """The settings that decide when the search has converged."""
        return [self._event.threshold, self._event.sign, self.plan.tolerance, self.plan.confidence]

    def within(self, tolerances: float) -> bool:
        """Whether the last two intervals were within that many tolerances of their estimates."""

        def tight(step: Step) -> bool:
            reach = np.abs(np.subtract(step.interval, step.probability)).max()
            rarer = min(step.probability, 1 - step.probability)
            return reach <= tolerances * self.plan.tolerance * rarer

        # Only runs near the limit state can confirm what the surrogate says there.
        recent = self.history[-2:]
        return len(recent) == 2 and bool(self.targeted.any()) and all(map(tight, recent))

    @property
    def converged(self) -> bool:
        if self._latest is None or self._latest[1].doubts:
            return False
        return self.settled or (self.within(1) and not len(self.probes_left()))

    @property
    def done(self) -> bool:
        return len(self._y) >= self.plan.max_runs or self.converged

    def ask(self, count: int | None = None) -> Floats:
        told, left = len(self._y), max(0, self.plan.max_runs - len(self._y))
        if self._latest is None:
            count = count or min(
                left,
                max(
                    self.plan.initial_runs - told,
                    self.plan.batch_size * (told >= self.plan.initial_runs),
                ),
            )
            return self.design(told + count)[told:]
        count = count or min(left, self.plan.batch_size)
        if count == 0:
            return self._X[:0]
        exploring = math.ceil(_PROBING * count) if count > 1 else 0
        probing, fit = self.probes_left()[:exploring], validated_fit(self._latest[0]).output(None)
        aimed, turned = fit.aimed_at(self._event), exploring - len(probing)
        z = propose(fit.model, aimed, count - len(probing), turned, self._rng(0))
        batch = fit.runs.law.from_standard(np.vstack([z, probing]))
        self._aimed = np.vstack([self._aimed, batch])
        return batch

    def tell(self, rows: Floats, values: Floats, marks: Bools) -> None:
        self._X, self._y = np.vstack([self._X, rows]), np.append(self._y, values)
        self.targeted = np.append(self.targeted, marks)
        usable = np.count_nonzero(np.isfinite(self._y) & ~self.targeted)
        if len(self._y) >= self.plan.initial_runs and usable >= LEAST_START / 2:
            with warnings.catch_warnings():
                # `result` warns of what still holds at the end.
                warnings.simplefilter("ignore", SohplsWarning)
                self._update()

    def recognise(self, rows: Floats) -> Bools:
        close = 1e-3 * (np.ptp(np.vstack([self._X, rows]), axis=0) + np.abs(rows).max(axis=0))
        return np.array([(np.abs(self._aimed - row) <= close).all(axis=1).any() for row in rows])

    def _update(self) -> None:
        estimator = RelevancePCE(self.inputs)
        estimator.fit(self._X, {self._output: self._y}, drop_failed=True, targeted=self.targeted)
        found = failure_probability(
            validated_fit(estimator).output(None),
            self._event,
            self._rng(1),
            cov=min(0.01, self.plan.tolerance / 8),
            confidence=self.plan.confidence,
        )
        self._latest = estimator, found
        self.history.append(Step(len(self._y), found.probability, found.interval))

    def result(self) -> RefinedFailure:
        """The estimate from the runs so far."""
        if self._latest is None:
            usable = np.count_nonzero(np.isfinite(self._y))
            raise SohplsError(
                f"An estimate needs the {self.plan.initial_runs} initial runs, and at least "
                f"{LEAST_START // 2} results. So far {usable} of {len(self._y)} runs gave one."
            )
        estimator, found = self._latest
        for doubt in validated_fit(estimator).runs.doubts:
            warn(doubt, DataWarning)
        return warned(
            RefinedFailure(
                **{item.name: getattr(found, item.name) for item in fields(found)},
                converged=self.converged,
                surrogate=estimator,
                X=self._X.copy(),
                y=self._y.copy(),
                targeted=self.targeted.copy(),
                history=list(self.history),
            )
        )
