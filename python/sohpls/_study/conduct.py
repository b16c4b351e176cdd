"""Carrying out a study file's runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sohpls._active_learning.driver import driven
from sohpls._active_learning.outputs import Columns
from sohpls._active_learning.plan import Plan
from sohpls._active_learning.results import RefinedFailure
from sohpls._active_learning.search import Search
from sohpls._base.arrays import Bools, Floats
from sohpls._base.destinations import check_destination
from sohpls._base.errors import SohplsError
from sohpls._base.progress import tell
from sohpls._base.text import listing, phrase, row_list
from sohpls._frames.run_outputs import RunOutputs
from sohpls._frames.units import checked_units
from sohpls._optimization.results import OptimalDesign
from sohpls._optimization.search import DesignSearch
from sohpls._reliability.events import counts_crashes
from sohpls._running.ledger import failure_report
from sohpls._running.runner import Runner
from sohpls._study.results_table import results_kind, write_results
from sohpls._study.study_file import Study, check_names


@dataclass(frozen=True, eq=False)
class Conducted:
    X: Floats
    y: dict[str, Floats]
    targeted: Bools
    searched: RefinedFailure | OptimalDesign | None


def conduct(
    study: Study,
    *,
    retry_failed: bool,
    same_model: bool,
    written: list[Path],
    missing: Floats | None,
) -> Conducted:
    """Makes the missing runs, and writes all of them to the study's table of results.

    `written` has the other files that the command writes.
    """
    check_destination(study.results, results_kind(study))
    search = _search(study)
    event = search.event if search else study.event
    columns = Columns(None, True, study.outputs or (), event, study.noise, missing)
    with _cluster(study.scheduler) as executor:
        runner = Runner(
            *(study.model, search.inputs if search else study.inputs, study.store, executor),
            *(study.workers, study.timeout, retry_failed, same_model),
            seed=study.seed,
            replicates=study.noise.is_declared,
            folder=study.folder,
            study_files=[study.path, study.results, *written],
            check_outputs=partial(_check_outputs, study, columns),
        )
        if search:
            with driven(search, runner, columns) as driver:
                records, ledger = driver.told, driver.ledger
        else:
            design = study.inputs.sample(study.runs, seed=study.seed, design=study.design)
            with runner.ledger(len(study.inputs)) as ledger:
                records = runner.records(ledger, design)
    # Where no result is an outcome that the event counts, it is no fault to mend.
    if (report := failure_report(records)) and (event is None or not counts_crashes(event)):
        tell(f"Some runs gave no result. {report}")
    write_results(study, records, ledger.records)
    values, names = columns.chosen([record.attempt.outputs for record in records])
    marked, failing = columns.marks(values, names, event)
    if failing.any() and not search:
        raise SohplsError(
            f"{_marks(values, failing)} is a common mark for no result, and it also counts as a "
            "failure. If these runs do fail, add 'or crashed' to the event. If the value is real, "
            f"pass {phrase('missing=[]')}."
        )
    if marked.any():
        tell(f"{_marks(values, marked)} is a common mark for no result, and is taken as that.")
    y = dict(zip(names, np.where(marked, np.nan, values).T, strict=True))
    X = np.array([record.row for record in records])
    targeted = [bool(record.targeted) for record in records]
    return Conducted(X, y, np.array(targeted), search.result() if search else None)


def _check_outputs(study: Study, columns: Columns, first: RunOutputs) -> None:
    columns.check(first)
    if first.layout and all(steps in (None, 1) for _, steps in first.layout):
        names = columns.chosen([first])[1]
        check_names(study.inputs, names)
        checked_units(study.units, names)


def _marks(values: Floats, marks: Bools) -> str:
    rows = row_list(np.flatnonzero(marks.any(axis=1)))
    return f"The result {listing(np.unique(values[marks]), 3, 'g')} in {rows}"


def _search(study: Study) -> Search | DesignSearch | None:
    if not study.search:
        return None
    plan = Plan.checked(initial_runs=study.runs, seed=study.seed, **study.search)
    if study.problem:
        return DesignSearch(study.problem, plan, study.noise)
    assert study.event is not None
    return Search(study.inputs, study.event, plan, study.noise)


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
