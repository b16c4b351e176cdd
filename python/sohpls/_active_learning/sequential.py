"""What every search has: a first design, the runs so far, and a fit of the outputs it needs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sohpls._active_learning.plan import Plan
from sohpls._base.arrays import Bools, Floats
from sohpls._base.errors import DataWarning, SohplsError
from sohpls._base.limits import FEW_INPUTS, MIN_RUNS
from sohpls._data.noise import DeclaredNoise
from sohpls._diagnostics.delivery import warn
from sohpls._diagnostics.diagnostic import Diagnostic
from sohpls._distributions.inputs import Inputs, joint_distribution
from sohpls._fitting.cliffs import with_cliffs, with_falls
from sohpls._fitting.fit import Fit, prepare_fit
from sohpls._fitting.scales import on_best_scales
from sohpls._fitting.selection import ModelSelection
from sohpls._reliability.events import Event, leaves, named
from sohpls._reliability.fitted_event import FittedEvent, has_remote_surprise
from sohpls._surrogates.kriging.fit import learns_directions
from sohpls._surrogates.method import Method
from sohpls._surrogates.methods import Relevance


class SequentialDesign(ABC):
    """`event` names the outputs that are fitted after each batch."""

    def __init__(self, inputs: Inputs, event: Event, plan: Plan, noise: DeclaredNoise) -> None:
        self.inputs = inputs
        self.distribution = joint_distribution(inputs)
        self.event = event
        self.plan = plan
        self.noise = noise.for_all_runs()
        self.outputs: list[str] = []  # known with the first results
        self.X, self.y = np.zeros((0, len(inputs))), np.zeros((0, 0))
        self.targeted = np.zeros(0, dtype=bool)
        self.selection = ModelSelection(plan.confidence, always=True)
        self._best_error: float | None = None  # that of the last fit with all the candidates

    def method(self, outputs: int) -> Method:
        """How so many outputs are first fitted after each batch."""
        # Kriging takes the place of a ridge function where it can.
        wide = not learns_directions(int(self.distribution.uncertain.sum()), self.plan.max_runs)
        return Relevance(None, rivals=["autoregression"] * (outputs > 1) + ["ridge"] * wide)

    def modelled(
        self, fit: Fit, select: Callable[[Fit], list[FittedEvent]]
    ) -> tuple[Fit, list[FittedEvent]]:
        """The events under the quick `fit`, or else under all the default method's candidates.

        An error of one tolerance, in standard deviations, moves a probability by about as much,
        once it is averaged along the limit state. In a few inputs nothing beats kriging.
        """

        def error(events: list[FittedEvent]) -> float:
            return max((own for event in events for own in self.selection.errors(event)), default=0)

        if not isinstance(fit.method, Relevance) or self.distribution.uncertain.sum() <= FEW_INPUTS:
            return fit, select(fit)
        tolerance, best = self.plan.tolerance, self._best_error
        if best is None or best <= tolerance:
            # A quick fit does not replace one that had under half of its error.
            allowed = tolerance if best is None else min(tolerance, 2 * best)
            if error(events := select(fit)) <= allowed:
                return fit, events
        for skips_remote in (True, False):
            method = Relevance(None, directions=True, skips_remote=skips_remote)
            fit = replace(
                fit, method=on_best_scales(method, fit.smooth.runs, fit.distribution), fitted=None
            )
            if not any(map(has_remote_surprise, events := select(fit))):
                break
        self._best_error = error(events)
        return fit, events

    @property
    @abstractmethod
    def is_targeting(self) -> bool:
        """Whether `ask` gives targeted runs, and no longer the first design."""

    @property
    @abstractmethod
    def converged(self) -> bool: ...

    @property
    @abstractmethod
    def status(self) -> str:
        """The latest result in a few words, for a progress bar."""

    @abstractmethod
    def _update(self, fit: Fit) -> None:
        """Takes in the fit to the runs so far."""

    @abstractmethod
    def _next_batch(self, count: int | None, left: int) -> Floats:
        """The next `count` targeted runs, or else a batch of at most `left`."""

    def rng(self, purpose: int) -> np.random.Generator:
        """Depends only on the seed and the runs so far, so that a resumed search repeats itself."""
        return np.random.default_rng([self.plan.seed, len(self.X), purpose])

    def design(self, runs: int) -> Floats:
        return self.inputs.sample(runs, seed=self.plan.seed)

    @property
    def done(self) -> bool:
        return len(self.X) >= self.plan.max_runs or self.converged

    def ask(self, count: int | None = None) -> Floats:
        plan, told = self.plan, len(self.X)
        left = max(0, plan.max_runs - told)
        if self.is_targeting:
            return self._next_batch(count, left) if count or left else self.X[:0]
        lacking = max(plan.initial_runs - told, plan.batch_size * (told >= plan.initial_runs))
        return self.design(told + (count or min(left, lacking)))[told:]

    def tell(self, rows: Floats, values: Floats, outputs: Sequence[str], marks: Bools) -> None:
        """`values` has a column for each of `outputs`, or any number if no run gave a result."""
        if not self.outputs and np.isfinite(values).any():
            named(self.event, outputs)
            self.outputs, self.y = list(outputs), np.full((len(self.X), len(outputs)), np.nan)
        whole = np.full((len(rows), len(self.outputs)), np.nan)
        if np.isfinite(values).any():
            whole[:] = np.where(np.isfinite(values), values, np.nan)
        self.X, self.y = np.vstack([self.X, rows]), np.vstack([self.y, whole])
        self.targeted = np.append(self.targeted, marks)
        self._take_in(len(rows))

    def _take_in(self, count: int) -> None:
        """Updates the result with the last `count` runs."""
        if len(self.X) < self.plan.initial_runs or not self.outputs:
            return
        if set(self._wanted) <= set(self._usable):
            self._update(self.fit_so_far())

    def fit_so_far(self) -> Fit:
        """The quick fit of the outputs that the event is about."""
        fit = self._fit(self._wanted, self.method(len(self._wanted)))
        # A model that wins on a part of the runs has not won on all of them.
        trial = replace(self.selection, censored=set(self.selection.censored))
        return with_cliffs(fit, self.event, partial(trial.select, interim=True))

    @property
    def _usable(self) -> list[str]:
        """The outputs that have enough results in the design to be fitted."""
        counts = np.isfinite(self.y[~self.targeted]).sum(axis=0)
        return [name for name, count in zip(self.outputs, counts, strict=True) if count >= MIN_RUNS]

    @property
    def _wanted(self) -> list[str]:
        """The outputs that the event is about, and those that show which runs gave no result."""
        wanted = {leaf.output for leaf in leaves(named(self.event, self.outputs))}
        known = np.isfinite(self.y)
        shown = known[:, [name in wanted for name in self.outputs]].any(axis=1)
        if None in wanted and (shown != known.any(axis=1)).any():
            wanted |= set(self._usable)
        return [name for name in self.outputs if name in wanted]

    def _fit(self, outputs: Sequence[str], method: Method) -> Fit:
        y = {name: self.y[:, self.outputs.index(name)] for name in outputs}
        return prepare_fit(
            method,
            self.inputs,
            self.X,
            y,
            True,
            self.targeted,
            noise=self.noise.of_outputs(outputs, self.outputs),
            missing=(),
        )

    def calls_for_runs(self, diagnostics: Sequence[Diagnostic]) -> bool:
        """No run can settle those on an estimated distribution, or on runs lost by chance.

        Runs that were not lost by chance have a further diagnostic.
        """
        settled = {"dropped_runs", "estimated_tails"}
        settled |= {
            diagnostic.code
            for diagnostic in (
                self.distribution.origin.diagnostics if self.distribution.origin else ()
            )
        }
        return any(diagnostic.code not in settled for diagnostic in diagnostics)

    def too_few_runs(self) -> SohplsError:
        gave = np.isfinite(self.y).all(axis=1).sum() * bool(self.outputs)
        return SohplsError(
            f"An estimate needs the {self.plan.initial_runs} initial runs, and at least "
            f"{MIN_RUNS} results for each of the event's outputs. So far {gave} of "
            f"{len(self.X)} runs gave them all."
        )

    def whole_fit(self, latest: Fit, said: Sequence[Diagnostic]) -> Fit:
        """The fit of every output, so that places in an event mean the same to it.

        It warns of the fit's diagnostics, except those that the result has or has `said`.
        """
        fit, quick = latest, latest.method == self.method(len(latest.runs.outputs))
        if latest.runs.outputs != self._usable:
            method = self.method(len(self._usable)) if quick else latest.method
            fit = self._fit(self._usable, method)
            fit = with_falls(replace(fit, local_models=latest.local_models), latest.falls)
        # The result has those on the runs without a result, unless its event counts them.
        codes = {"dropped_runs", "clustered_crashes"} | {diagnostic.code for diagnostic in said}
        warn(
            [diagnostic for diagnostic in fit.diagnostics if diagnostic.code not in codes],
            DataWarning,
        )
        return fit

    def run_attributes(self) -> dict[str, Any]:
        """The attributes by which a result gives the runs."""
        y = self.y if len(self.outputs) > 1 else self.y[:, 0]
        return {"X": self.X.copy(), "y": y.copy(), "targeted": self.targeted.copy()}
