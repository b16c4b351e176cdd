"""`run`: only the runs that the store lacks are made, and each is stored as it finishes."""

from __future__ import annotations

import numpy as np

from sohpls._base.arrays import Bools, Data, Floats, Seed, generator
from sohpls._base.errors import DataWarning, SohplsError
from sohpls._base.files import PathLike
from sohpls._diagnostics.delivery import warn
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose
from sohpls._distributions.inputs import InputsLike, as_inputs, joint_distribution
from sohpls._frames.coercion import as_rows, check_finite, column_labels
from sohpls._frames.floats import as_floats
from sohpls._frames.xarrays import as_pandas
from sohpls._running.attempt import Simulator
from sohpls._running.command import Command
from sohpls._running.ledger import failure_report, outputs_of
from sohpls._running.runner import Runner
from sohpls._running.workers.executors import Executor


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
    stochastic: bool = False,
    seed: Seed = None,
    progress: bool | None = None,
) -> Floats:
    """Run a simulator on each row of X, in parallel, and resume after an interruption.

    Parameters
    ----------
    model : callable or Command
        The simulator, from an array of shape (runs, inputs) to the outputs. It is called with
        one row at a time. A dict names the outputs, and may hold numbers beside curves.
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
        The seconds after which a run is killed and counts as crashed. A stored run that passed a
        shorter limit is made again.
    retry_failed : bool, default False
        Make the stored runs that lack a result again.
    same_model : bool, default False
        Vouch that a store made for a changed simulator still holds its results.
    stochastic : bool, default False
        Make each copy of a row a run of its own. Otherwise copies share one run.
    seed : int or numpy.random.Generator, optional
        Decides the random numbers that each run draws from `numpy.random` and `random`, and a
        command's ``SOHPLS_SEED``.
    progress : bool, optional
        Whether to show a bar and notes. By default a bar shows only on a terminal.

    Returns
    -------
    numpy.ndarray of shape (runs,) or (runs, outputs)
        The outputs, with NaN where a run gave no result or its curve had ended. `read_store` has
        their names.

    Raises
    ------
    SohplsError
        If no run gives a result, a fault of the machine lasts, or the store is in use or belongs
        to another simulator. With no store, the message names a file that holds the finished runs.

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
    if stated:
        rows = joint_distribution(stated).rows(X)
    elif isinstance(model, Command):
        rows = model._rows(X)
    else:
        rows = as_rows("X", X, names) if names else as_floats("X", X)
    if rows.ndim != 2 or rows.shape[1] == 0:
        raise SohplsError(f"X must have shape (runs, inputs), but it has shape {np.shape(rows)}.")
    check_finite("X", rows)
    if isinstance(model, Command):
        model._check_formats(rows)
    runner = Runner(
        *(model, stated, store, executor, workers, timeout, retry_failed, same_model, progress),
        seed=None if seed is None else int(generator(seed).integers(2**63)),
        replicates=stochastic,
        in_random_order=False,
    )
    with runner.ledger(rows.shape[1], names) as ledger:
        records = runner.records(ledger, rows)
        # All the stored runs decide the columns, so that every call gives them in one order.
        values, outputs = outputs_of([*ledger.records, *records])
        values = values[len(ledger.records) :]
        warn(_check_gaps(np.isnan(values), outputs, failure_report(records)), DataWarning)
    return values if len(outputs) > 1 else values[:, 0]


def _check_gaps(gaps: Bools, outputs: list[str], report: str) -> list[Diagnostic]:
    """The runs that gave none of the outputs, and those that gave only some."""
    found, failed = [], gaps.all(axis=1)
    if rows := np.flatnonzero(failed).tolist():
        report = report or "They returned another number of values than the other runs."
        found.append(
            diagnose("crashed_runs", rows=rows, count=len(rows), total=len(gaps), report=report)
        )
    if rows := np.flatnonzero(gaps.any(axis=1) & ~failed).tolist():
        lacking = np.array(outputs)[gaps[rows].any(axis=0)]
        found.append(diagnose("missing_cells", outputs=lacking, rows=rows))
    return found
