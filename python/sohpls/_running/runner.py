"""`run`: only the runs that the store lacks are made, and each is stored as it finishes."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from sohpls._arrays import Data, Floats
from sohpls._core.threads import processor_count
from sohpls._errors import DataWarning, SohplsError, positive_number, warn, whole_number
from sohpls._files import PathLike
from sohpls._inputs.coercion import as_floats, as_rows, check_finite, column_labels, row_list
from sohpls._inputs.inputs import Inputs, InputsLike, as_inputs, joint_law
from sohpls._inputs.records import record_laws
from sohpls._inputs.xarrays import as_pandas
from sohpls._progress import progress_bar, tell
from sohpls._running.attempt import Executor, Model, Results
from sohpls._running.claims import correlation_mark
from sohpls._running.command import Command, labels_by_value
from sohpls._running.executors import on_executor
from sohpls._running.fingerprint import differences, fingerprint
from sohpls._running.ledger import Ledger, failure_report
from sohpls._running.local import in_this_process, on_local_processes
from sohpls._running.lock import sole_use
from sohpls._running.store import Record, Store, as_outputs
from sohpls._text import counted

PATIENCE = 12


@dataclass(frozen=True)
class Runner:
    model: Model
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
        stated = self.inputs and labels_by_value(joint_law(self.inputs))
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
            study["correlation"] = correlation_mark(joint_law(self.inputs))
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
    model: Model,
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
    """Run a model on each row of X, and return y of shape (runs,) or (runs, outputs).

    `model` maps an array (n, inputs) to n results, and is called with one row at a time. Each
    result goes at once into the SQLite file `store`, and rows that are there are not run again,
    even if their last bits differ. Only one process at a time may use a store.
    A run that raises, crashes or passes `timeout` seconds gives NaN and a warning.

    Runs go to `workers` local processes (by default one a processor; 0 for this process), or to
    `executor`: any from `concurrent.futures`, or a Dask client. A store made for another model, or
    for other `inputs`, is refused unless `same_model` vouches for it.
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
        rows = joint_law(stated).rows(X)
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
        count = f"{len(failed):,} of {counted(len(results), 'run')}"
        warn(f"{count} failed and gave NaN: {row_list(failed)}. {report}", DataWarning)
    return as_outputs(results)
