"""Ask and tell: spend a budget of runs on one failure probability, a batch at a time."""

import math
import warnings
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from sohpls._arrays import Bools, Floats, Seed, generator
from sohpls._errors import DataWarning, SohplsError, SohplsWarning, fraction, warn, whole_number
from sohpls._estimators.base import Estimator
from sohpls._estimators.relevance import RelevancePCE
from sohpls._inputs.coercion import as_results
from sohpls._inputs.inputs import as_inputs
from sohpls._inputs.labels import in_order_of
from sohpls._inputs.runs import as_mask
from sohpls._limits import MAX_RUNS
from sohpls._reliability.failure import failure_probability
from sohpls._reliability.limit_state import Event
from sohpls._reliability.results import FailureProbability, warned
from sohpls._search.proposal import probes, propose

_LEAST_START = 10
_BATCHES = 5
# The share of each batch that looks for failure away from the known limit state.
_PROBING = 1 / 3


class Step(NamedTuple):
    runs: int
    probability: float
    interval: tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RefinedFailure(FailureProbability):
    """Also holds the runs, the last `surrogate`, and the estimate after each batch."""

    converged: bool
    surrogate: Estimator
    X: Floats
    y: Floats
    targeted: Bools
    history: list[Step] = field(default_factory=list)


class FailureSearch:
    """Proposes runs near the limit state, for a simulator that runs elsewhere.

    Call `ask` for a batch, run it, and `tell` the results, until `done`. That is when `max_runs`
    are spent. It is sooner if the interval has been within `tolerance` of the estimate for two
    batches in a row, nothing casts doubt on it, and each input's extremes have been tried.
    Runs made earlier may be told before the first `ask`. The search can be rebuilt in a new process
    by telling it all the runs so far, with their `targeted` marks.
    """

    def __init__(
        self,
        inputs: Any,
        *,
        above: float | None = None,
        below: float | None = None,
        max_runs: int = 200,
        initial_runs: int | None = None,
        batch_size: int | None = None,
        tolerance: float = 0.05,
        confidence: float = 0.95,
        seed: Seed = None,
    ) -> None:
        self._inputs, self._event = as_inputs(inputs), Event.of(above, below)
        self._max_runs = whole_number("max_runs", max_runs, _LEAST_START, MAX_RUNS)
        if initial_runs is None:
            initial_runs = max(_LEAST_START, round(0.4 * self._max_runs))
        self._initial_runs = whole_number(
            "initial_runs", initial_runs, _LEAST_START, self._max_runs
        )
        if batch_size is None:
            batch_size = max(4, math.ceil((self._max_runs - self._initial_runs) / _BATCHES))
        self._batch_size = whole_number("batch_size", batch_size, 1)
        self._tolerance = fraction("tolerance", tolerance)
        self._confidence = fraction("confidence", confidence)
        self._seed = int(generator(seed).integers(2**63))
        self._X, self._y = np.zeros((0, len(self._inputs))), np.zeros(0)
        self._targeted = np.zeros(0, dtype=bool)
        self._aimed = np.zeros((0, len(self._inputs)))
        self._output = "y"
        self._settled = False  # these very runs had converged in an earlier process
        self._history: list[Step] = []
        self._latest: tuple[Estimator, FailureProbability] | None = None

    def _rng(self, purpose: int) -> np.random.Generator:
        """Depends only on the seed and the runs so far, so that a resumed search repeats itself."""
        return np.random.default_rng([self._seed, len(self._y), purpose])

    def _probes_left(self) -> Floats:
        """One fixed list is worked through, as a share of the first three batches."""
        probability = self._history[-1].probability
        budget = int(_PROBING * min(self._max_runs - self._initial_runs, 3 * self._batch_size))
        rng = np.random.default_rng(self._seed)
        points = probes(len(self._inputs), budget, min(probability, 1 - probability), rng)
        return points[int(_PROBING * self._targeted.sum()) :]

    def _design(self, runs: int) -> Floats:
        return self._inputs.sample(runs, seed=self._seed)

    @property
    def _aiming(self) -> bool:
        """Whether `ask` gives runs at the limit state, and no longer the design."""
        return self._latest is not None

    @property
    def _aims(self) -> list[float]:
        """The settings that decide when the search has converged."""
        return [self._event.threshold, self._event.sign, self._tolerance, self._confidence]

    def _within(self, tolerances: float) -> bool:
        """Whether the last two intervals were within that many tolerances of their estimates."""

        def tight(step: Step) -> bool:
            reach = np.abs(np.subtract(step.interval, step.probability)).max()
            rarer = min(step.probability, 1 - step.probability)
            return reach <= tolerances * self._tolerance * rarer

        # Only runs near the limit state can confirm what the surrogate says there.
        recent = self._history[-2:]
        return len(recent) == 2 and bool(self._targeted.any()) and all(map(tight, recent))

    @property
    def _converged(self) -> bool:
        if self._latest is None or self._latest[1].doubts:
            return False
        return self._settled or (self._within(1) and not len(self._probes_left()))

    @property
    def done(self) -> bool:
        return len(self._y) >= self._max_runs or self._converged

    def ask(self, runs: int | None = None) -> Floats:
        """The next batch, in physical units. It stays the same until results are told."""
        count = None if runs is None else whole_number("runs", runs, 1, MAX_RUNS)
        told, left = len(self._y), max(0, self._max_runs - len(self._y))
        if self._latest is None:
            count = count or min(
                left,
                max(self._initial_runs - told, self._batch_size * (told >= self._initial_runs)),
            )
            return self._design(told + count)[told:]
        count = count or min(left, self._batch_size)
        if count == 0:
            return self._X[:0]
        exploring = math.ceil(_PROBING * count) if count > 1 else 0
        probing, fit = self._probes_left()[:exploring], self._latest[0]._fitted.output(None)
        aimed, turned = fit.aimed_at(self._event), exploring - len(probing)
        z = propose(fit.expansion, aimed, count - len(probing), turned, self._rng(0))
        batch = self._inputs.from_standard(np.vstack([z, probing]))
        self._aimed = np.vstack([self._aimed, batch])
        return batch

    def tell(self, X: Any, y: Any, *, targeted: Any = None) -> None:
        """Add results, in any order. NaN marks a run that gave none.

        Runs that `ask` aimed at the limit state are recognised, even when rounded in a file.
        """
        rows = self._inputs._rows(X)
        values = as_results("y", in_order_of(X, y), len(rows), (1,))[:, 0]
        targeted = in_order_of(X, targeted, "X and targeted")
        marks = self._recognise(rows) if targeted is None else as_mask(targeted, len(rows))
        self._X, self._y = np.vstack([self._X, rows]), np.append(self._y, values)
        self._targeted = np.append(self._targeted, marks)
        usable = np.count_nonzero(np.isfinite(self._y) & ~self._targeted)
        if len(self._y) >= self._initial_runs and usable >= _LEAST_START / 2:
            with warnings.catch_warnings():
                # `result` warns of what still holds at the end.
                warnings.simplefilter("ignore", SohplsWarning)
                self._update()

    def _recognise(self, rows: Floats) -> Bools:
        close = 1e-3 * (np.ptp(np.vstack([self._X, rows]), axis=0) + np.abs(rows).max(axis=0))
        return np.array([(np.abs(self._aimed - row) <= close).all(axis=1).any() for row in rows])

    def _update(self) -> None:
        estimator = RelevancePCE(self._inputs)
        estimator.fit(self._X, {self._output: self._y}, drop_failed=True, targeted=self._targeted)
        found = failure_probability(
            estimator._fitted.output(None),
            self._event,
            self._rng(1),
            cov=min(0.01, self._tolerance / 8),
            confidence=self._confidence,
        )
        self._latest = estimator, found
        self._history.append(Step(len(self._y), found.probability, found.interval))

    def result(self) -> RefinedFailure:
        """The estimate from the runs so far."""
        if self._latest is None:
            usable = np.count_nonzero(np.isfinite(self._y))
            raise SohplsError(
                f"An estimate needs the {self._initial_runs} initial runs, and at least "
                f"{_LEAST_START // 2} results. So far {usable} of {len(self._y)} runs gave one."
            )
        estimator, found = self._latest
        for doubt in estimator._fitted.runs.doubts:
            warn(doubt, DataWarning)
        return warned(
            RefinedFailure(
                **{item.name: getattr(found, item.name) for item in fields(found)},
                converged=self._converged,
                surrogate=estimator,
                X=self._X.copy(),
                y=self._y.copy(),
                targeted=self._targeted.copy(),
                history=list(self._history),
            )
        )
