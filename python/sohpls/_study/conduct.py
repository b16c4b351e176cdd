"""Carrying out a study file's runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sohpls._active_learning.driver import Columns, drive
from sohpls._active_learning.plan import Plan
from sohpls._active_learning.results import RefinedFailure
from sohpls._active_learning.search import Search
from sohpls._base.arrays import Bools, Floats
from sohpls._base.errors import SohplsError
from sohpls._base.files import csv_text, write_atomically
from sohpls._base.progress import tell
from sohpls._distributions.inputs import joint_distribution
from sohpls._distributions.joint import labelled_rows
from sohpls._optimization.results import OptimalDesign
from sohpls._optimization.search import DesignSearch
from sohpls._reliability.events import counts_crashes
from sohpls._running.command import Command, run_folder
from sohpls._running.ledger import failure_report
from sohpls._running.runner import PATIENCE, Runner
from sohpls._running.store import Record, as_outputs
from sohpls._study.study_file import Study
from sohpls._tables.bookkeeping import DESIGN, FOLDER, PURPOSE, TARGETED


@dataclass(frozen=True, eq=False)
class Conducted:
    X: Floats
    y: dict[str, Floats]
    targeted: Bools
    searched: RefinedFailure | OptimalDesign | None


def conduct(study: Study, *, retry_failed: bool, same_model: bool) -> Conducted:
    """Makes the missing runs, and writes all of them to the study's table of results."""
    search, columns = _search(study), Columns(every=True, names=study.outputs or ())
    with _cluster(study.scheduler) as executor:
        runner = Runner(
            study.model,
            search.inputs if search else study.inputs,
            study.store,
            executor,
            study.workers,
            study.timeout,
            retry_failed,
            same_model,
            PATIENCE,
        )
        if search:
            records = drive(search, runner, columns, None)
        else:
            design = study.inputs.sample(study.runs, seed=study.seed, design=study.design)
            records = runner.records(design)
    X, results = np.array([record.row for record in records]), [r.attempt for r in records]
    # Where no result is an outcome that the event counts, it is no fault to mend.
    event = search.event if search else study.event
    counted = event is not None and counts_crashes(event)
    if (report := failure_report(results)) and not counted:
        tell(f"Some runs gave no result. {report}")
    targeted = np.array([bool(record.targeted) for record in records])
    values = as_outputs(results).reshape(len(X), -1)
    labels = next((result.names for result in results if result.names), ())
    values, names = columns.chosen(values, labels)
    header = [*study.inputs.names, *names]
    points = labelled_rows(joint_distribution(study.inputs), X)
    rows = [point + outputs for point, outputs in zip(points, values.tolist(), strict=True)]
    texts = {}
    if targeted.any():
        texts[PURPOSE] = [TARGETED if aimed else DESIGN for aimed in targeted]
    if isinstance(study.model, Command):
        texts[FOLDER] = [_folder(study.model, record, study.results.parent) for record in records]
    header += texts
    rows = [[*row, *(column[k] for column in texts.values())] for k, row in enumerate(rows)]
    write_atomically(study.results, csv_text(header, rows).encode())
    y = dict(zip(names, values.T, strict=True))
    return Conducted(X, y, targeted, search.result() if search else None)


def _search(study: Study) -> Search | DesignSearch | None:
    if not study.search:
        return None
    plan = Plan.checked(study.event, initial_runs=study.runs, seed=study.seed, **study.search)
    if study.problem:
        return DesignSearch(study.problem, plan, study.noise)
    assert study.event is not None
    return Search(study.inputs, study.event, plan, study.noise)


def _folder(command: Command, record: Record, home: Path) -> str:
    """A run's folder relative to that of the results, so that the two can move together."""
    if (path := run_folder(command, record.row, record.attempt.folder)) is None:
        return ""
    return (path.relative_to(home) if path.is_relative_to(home) else path).as_posix()


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise SohplsError(
            "A scheduler needs Dask. Install sohpls with its extra: sohpls[dask]."
        ) from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SohplsError(f"Cannot reach the Dask scheduler at {address}: {error}.") from None
    with client:
        yield client
