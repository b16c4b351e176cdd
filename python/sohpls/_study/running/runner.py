"""`run`: only the runs that the store lacks are made, and each is stored as it finishes."""

from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sohpls._arrays import Floats
from sohpls._core.threads import processor_count
from sohpls._errors import DataWarning, SohplsError, positive_number, warn, whole_number
from sohpls._files import PathLike
from sohpls._inputs.coercion import as_floats, as_rows, check_finite, column_labels, row_list
from sohpls._inputs.inputs import Inputs, as_inputs
from sohpls._inputs.records import record_inputs
from sohpls._limits import MIN_RUNS
from sohpls._progress import progress_bar
from sohpls._study.running import engines
from sohpls._study.running.attempt import Attempt, Model
from sohpls._study.running.command import Command
from sohpls._study.running.identity import fingerprint
from sohpls._study.running.store import Store, as_outputs, key_of
from sohpls._text import counted

PATIENCE = 12


@dataclass(frozen=True)
class Runner:
    model: Model
    inputs: Inputs | None = None
    store: PathLike | None = None
    executor: Any = None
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
        if self.workers is not None:
            whole_number("workers", self.workers, 0)
        if self.timeout is not None:
            positive_number("timeout", self.timeout)
            if self.executor is not None or self.workers == 0:
                raise SohplsError(
                    "timeout needs local processes. On an executor, use a Command with its own "
                    "timeout."
                )

    def study(self, width: int, names: list[str] | None) -> dict[str, Any]:
        """What a store must agree with. It is taken once, before any run can change the model."""
        study: dict[str, Any] = {"width": width}
        if self.store is not None:
            study["model"] = fingerprint(self.model)
        if self.inputs is not None:
            names, study["laws"] = self.inputs.names, record_inputs(self.inputs)["laws"]
        return study if names is None else study | {"names": names}

    def attempts(self, rows: Floats, study: dict[str, Any], bar: Any) -> list[Attempt]:
        keys = [key_of(row) for row in rows]
        with closing(Store(self.store)) as store:
            store.claim(study, self.same_model)
            known = store.attempts()
            widths = {len(result.values) for result in known.values() if result.values is not None}
            missing = {
                key: row
                for key, row in zip(keys, rows, strict=True)
                if key not in known or (self.retry_failed and known[key].values is None)
            }
            bar.update(len(rows) - len(missing))
            order = list(missing)
            with closing(self._results(list(missing.values()))) as results:
                for place, result in results:
                    known[order[place]] = _of_one_width(result, widths)
                    store.record(order[place], known[order[place]])
                    bar.update()
                    if not widths and self.patience and len(known) >= self.patience:
                        report_failures(list(known.values()))
        return [known[key] for key in keys]

    def _results(self, rows: list[Floats]) -> engines.Results:
        if self.executor is not None:
            return engines.on_executor(self.model, rows, self.executor)
        if self.workers == 0:
            return engines.in_this_process(self.model, rows)
        return engines.on_local_processes(
            self.model, rows, self.workers or processor_count(), self.timeout
        )


def _of_one_width(result: Attempt, widths: set[int]) -> Attempt:
    if result.values is None:
        return result
    if widths and len(result.values) not in widths:
        log = f"The model returned {result.values}, but other runs gave {min(widths)} values."
        return replace(result, values=None, log=log)
    widths.add(len(result.values))
    return result


def report_failures(results: list[Attempt]) -> None:
    failed = [place for place, result in enumerate(results) if result.values is None]
    if not failed:
        return
    first = results[failed[0]].log.partition("\n")[0]
    if len(failed) == len(results) >= MIN_RUNS:
        raise SohplsError(
            f"All {len(results):,} runs so far failed. Once the cause is mended, run them again "
            f"with retry_failed=True (--retry-failed). The first: {first}"
        )
    warn(
        f"{len(failed):,} of {counted(len(results), 'run')} failed and gave NaN: "
        f"{row_list(failed)}. retry_failed=True (--retry-failed) runs them again. The first: "
        f"{first}",
        DataWarning,
    )


def run(
    model: Model,
    X: Any,
    *,
    store: PathLike | None = None,
    executor: Any = None,
    inputs: Any = None,
    workers: int | None = None,
    timeout: float | None = None,
    retry_failed: bool = False,
    same_model: bool = False,
    progress: bool | None = None,
) -> Floats:
    """Run a model on each row of X, and return y of shape (runs,) or (runs, outputs).

    `model` maps an array (n, inputs) to n results, and is called with one row at a time. Each
    result goes at once into the SQLite file `store`, and rows that are there are not run again.
    A run that raises, crashes or passes `timeout` seconds gives NaN and a warning.

    Runs go to `workers` local processes (by default one a processor; 0 for this process), or to
    `executor`: any from `concurrent.futures`, or a Dask client. A store made for another model, or
    for other `inputs`, is refused unless `same_model` vouches for it.
    """
    stated = None if inputs is None else as_inputs(inputs)
    labels = column_labels(X)
    names = (
        model.names if isinstance(model, Command) else labels and [str(label) for label in labels]
    )
    if stated and isinstance(model, Command) and stated.names != model.names:
        raise SohplsError("inputs must have the Command's names, in the same order.")
    rows = stated._rows(X) if stated else as_rows("X", X, names) if names else as_floats("X", X)
    if rows.ndim != 2 or rows.shape[1] == 0:
        raise SohplsError(f"X must have shape (runs, inputs), but it has shape {np.shape(rows)}.")
    check_finite("X", rows)
    runner = Runner(model, stated, store, executor, workers, timeout, retry_failed, same_model)
    with progress_bar(len(rows), "run", progress) as bar:
        results = runner.attempts(rows, runner.study(rows.shape[1], names), bar)
    report_failures(results)
    return as_outputs(results)
