"""`run`: only the runs that the store lacks are made, and each is stored as it finishes."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from sohpls._base.arrays import Data, Floats
from sohpls._base.errors import DataWarning, SohplsError, positive_number, whole_number
from sohpls._base.files import PathLike
from sohpls._base.progress import progress_bar, tell
from sohpls._base.text import counted
from sohpls._core.threads import processor_count
from sohpls._diagnostics.delivery import warn
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose
from sohpls._distributions.inputs import Inputs, InputsLike, as_inputs, joint_distribution
from sohpls._distributions.records import record_laws
from sohpls._frames.coercion import as_rows, check_finite, column_labels, default_names
from sohpls._frames.floats import as_floats
from sohpls._frames.xarrays import as_pandas
from sohpls._running.attempt import Attempt, Executor, Results, Simulator
from sohpls._running.claims import correlation_mark
from sohpls._running.command import Command, labels_by_value
from sohpls._running.fingerprint.walk import differences, fingerprint
from sohpls._running.ledger import Ledger, failure_report
from sohpls._running.lock import sole_use
from sohpls._running.store import Record, Store, as_outputs
from sohpls._running.workers.executors import on_executor
from sohpls._running.workers.local import in_this_process, on_local_processes

# If this many first runs all give no result, the set-up is wrong and the study stops.
PATIENCE = 12


@dataclass(frozen=True)
class Runner:
    model: Simulator
    inputs: Inputs | None = None
    store: PathLike | None = None
    executor: Executor | None = None
    workers: int | None = None
    timeout: float | None = None
    retry_failed: bool = False
    same_model: bool = False
    # Stop when this many runs have failed and none has worked. That suits a design in random order.
    patience: int | None = None

    def __post_init__(self) -> None:
        if not callable(self.model):
            raise SohplsError(f"model must be a function or a Command, but it is {self.model!r}.")
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise SohplsError(
                "executor must be a concurrent.futures executor or a Dask client, not "
                f"{self.executor!r}."
            )
        stated = self.inputs and labels_by_value(joint_distribution(self.inputs))
        if self.inputs and isinstance(self.model, Command) and self.model._labels != stated:
            raise SohplsError("Give the Command these same inputs, so that it knows their labels.")
        if self.workers is not None:
            whole_number("workers", self.workers, 0)
        if self.timeout is not None:
            positive_number("timeout", self.timeout)
            if self.executor is not None or self.workers == 0:
                raise SohplsError(
                    "timeout needs local processes. On an executor, use a Command with its own "
                    "timeout."
                )

    @contextmanager
    def ledger(self, width: int, names: list[str] | None = None) -> Iterator[Ledger]:
        """The store, for this process alone, once it has been found to belong to this study."""
        study: dict[str, Any] = {"width": width}
        if self.inputs is not None:
            names, study["laws"] = self.inputs.names, record_laws(self.inputs)
            study["correlation"] = correlation_mark(joint_distribution(self.inputs))
        if names is not None:
            study["names"] = names
        with ExitStack() as stack:
            if self.store is not None:
                study["model"] = fingerprint(self.model)
                stack.enter_context(sole_use(self.store))
            store = stack.enter_context(closing(Store(self.store)))
            store.claim(study, self.model, self.same_model)
            if self.store is not None:
                stack.callback(self._note_state, store, study["model"])
            yield Ledger(store, width, self._results, self.retry_failed, self.patience)

    def _note_state(self, store: Store, before: dict[str, str]) -> None:
        """Whatever the runs have changed in the model is its state, and no setting."""
        if changed := differences(
            before, fingerprint(self.model), state := store.facts().get("state", [])
        ):
            store.note({"state": [*state, *changed]})

    def records(
        self, rows: Floats, names: list[str] | None = None, progress: bool | None = None
    ) -> list[Record]:
        """The runs of a fixed design."""
        with self.ledger(rows.shape[1], names) as ledger:
            found, missing = ledger.survey(rows)
            if missing and ledger.records:
                others = len(ledger.records) - found
                tell(
                    f"Found {found:,} of these runs in {self.store}, and will make {missing:,}."
                    + f" It also holds {counted(others, 'other run')}." * (others > 0),
                    progress,
                )
            with progress_bar(len(rows), "run", progress) as bar:
                return ledger.obtain(rows, bar)

    def _results(self, rows: list[Floats]) -> Results:
        if self.executor is not None:
            return on_executor(self.model, rows, self.executor)
        if self.workers == 0:
            return in_this_process(self.model, rows)
        return on_local_processes(self.model, rows, self.workers or processor_count(), self.timeout)


def run(
    model: Simulator,
    X: Data,
    *,
    store: PathLike | None = None,
    executor: Executor | None = None,
    inputs: InputsLike | None = None,
    workers: int | None = None,
    timeout: float | None = None,
    retry_failed: bool = False,
    same_model: bool = False,
    progress: bool | None = None,
) -> Floats:
    """Run a simulator on each row of X, in parallel, and resume after an interruption.

    Parameters
    ----------
    model : callable or Command
        The simulator, from an array of shape (runs, inputs) to the outputs. It is called with
        one row at a time.
    X : array_like or data frame of shape (runs, inputs)
        Values in physical units. Labelled columns are matched by name.
    store : path-like, optional
        A SQLite file that receives each result at once. Runs that it holds are not made again.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to make the runs, in place of local processes.
    inputs : Inputs, dict or list, optional
        The inputs' distributions. A store that was made for others is refused.
    workers : int, optional
        The number of local processes, or 0 for this process. The default is one a processor.
    timeout : float, optional
        The seconds after which a run is killed and counts as crashed.
    retry_failed : bool, default False
        Make the stored runs that lack a result again.
    same_model : bool, default False
        Vouch that a store made for a changed simulator still holds its results.
    progress : bool, optional
        Whether to show a bar and notes. By default a bar shows only on a terminal.

    Returns
    -------
    numpy.ndarray of shape (runs,) or (runs, outputs)
        The outputs, with NaN where a run gave no result.

    Raises
    ------
    SohplsError
        If no run gives a result, or the store is in use or belongs to another simulator.

    Warns
    -----
    DataWarning
        If some runs raise, crash or pass the time limit.

    Examples
    --------
    >>> sohpls.run(lambda X: X.sum(axis=1), [[1, 2], [3, 4]], workers=0)
    array([3., 7.])
    """
    stated = None if inputs is None else as_inputs(inputs)
    X = as_pandas(X, stated.names if stated else model.names if isinstance(model, Command) else ())
    labels = column_labels(X)
    names = (
        model.names if isinstance(model, Command) else labels and [str(label) for label in labels]
    )
    if stated and isinstance(model, Command) and stated.names != model.names:
        raise SohplsError("inputs must have the Command's names, in the same order.")
    if stated:
        rows = joint_distribution(stated).rows(X)
    elif isinstance(model, Command):
        rows = model._rows(X)
    else:
        rows = as_rows("X", X, names) if names else as_floats("X", X)
    if rows.ndim != 2 or rows.shape[1] == 0:
        raise SohplsError(f"X must have shape (runs, inputs), but it has shape {np.shape(rows)}.")
    check_finite("X", rows)
    runner = Runner(model, stated, store, executor, workers, timeout, retry_failed, same_model)
    results = [record.attempt for record in runner.records(rows, names, progress)]
    if report := failure_report(results):
        failed = [row for row, result in enumerate(results) if result.values is None]
        facts: dict[str, Any] = {"count": len(failed), "total": len(results), "report": report}
        warn([diagnose("crashed_runs", rows=failed, **facts)], DataWarning)
    warn(_check_cells(results), DataWarning)
    return as_outputs(results)


def _check_cells(results: list[Attempt]) -> list[Diagnostic]:
    """The runs that gave only some of the outputs."""
    gaps = {k: np.isnan(own.values) for k, own in enumerate(results) if own.values is not None}
    if not (rows := [k for k, own in gaps.items() if own.any()]):
        return []
    names = results[rows[0]].names or default_names(len(gaps[rows[0]]), "y")
    outputs = np.array(names)[np.any([gaps[k] for k in rows], axis=0)]
    return [diagnose("missing_cells", outputs=outputs, rows=rows)]
