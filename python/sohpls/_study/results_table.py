"""A study's table of results."""

import math
import shutil
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from sohpls._base.destinations import FileKind, own_table, write_atomically
from sohpls._base.files import csv_text
from sohpls._base.progress import tell
from sohpls._distributions.inputs import joint_distribution
from sohpls._distributions.joint import labelled_rows
from sohpls._frames.run_labels import DESIGN, FOLDER, PURPOSE, TARGETED
from sohpls._running.command import Command
from sohpls._running.ledger import outputs_of
from sohpls._running.store import Record
from sohpls._running.workers.folder import run_folder
from sohpls._study.study_file import RESULTS_ENDING, Study


def results_kind(study: Study) -> FileKind:
    """Our own table, or one under the default name, which a spreadsheet may have saved again."""
    usual = study.results.name.endswith(RESULTS_ENDING)
    return FileKind("a table of results", lambda data: usual or own_table(data) is not None)


def write_results(study: Study, records: Sequence[Record], stored: Sequence[Record]) -> None:
    """An earlier table is kept under another name, unless the store has all that it holds."""
    header, rows = _table(study, records)
    texts = {}
    if any(record.targeted for record in records):
        texts[PURPOSE] = [TARGETED if record.targeted else DESIGN for record in records]
    if isinstance(study.model, Command) or any(record.attempt.folder for record in records):
        texts[FOLDER] = [_folder(study, record) for record in records]
    rows = [[*row, *(column[k] for column in texts.values())] for k, row in enumerate(rows)]
    data, path = csv_text([*header, *texts], rows).encode(), study.results.resolve()
    if path.is_file() and _would_lose_runs(study, path.read_bytes(), stored):
        names = (path.with_stem(f"{path.stem}-{k}") for k in count(1))
        kept = next(name for name in names if not name.exists())
        shutil.copy2(path, kept)
        tell(f"{path.name} held runs or edits that the store lacks, and is kept as {kept.name}.")
    write_atomically(path, data, results_kind(study))


def _table(study: Study, records: Sequence[Record]) -> tuple[list[str], list[list[Any]]]:
    values, names = outputs_of(records, study.outputs or ())
    X = np.array([record.row for record in records])
    points = labelled_rows(joint_distribution(study.inputs), X)
    rows = [point + outputs for point, outputs in zip(points, values.tolist(), strict=True)]
    return [*study.inputs.names, *names], rows


def _would_lose_runs(study: Study, data: bytes, stored: Sequence[Record]) -> bool:
    if (old := own_table(data)) is None:
        return bool(data)
    width, known = len(study.inputs), dict[tuple[Any, ...], set[Any]]()
    for row in (own_table(csv_text(*_table(study, stored)).encode()) or [])[1:]:
        known.setdefault(tuple(row[:width]), set()).update(row[width:])
    results = ((row, cell) for row in old[1:] for cell in row[width:] if isinstance(cell, float))
    return any(
        math.isfinite(cell) and cell not in known.get(tuple(row[:width]), ())
        for row, cell in results
    )


def _folder(study: Study, record: Record) -> str:
    """A run's folder relative to that of the results, so that the two can move together."""
    if (path := run_folder(study.folder, record.row, record.attempt.folder)) is None:
        return ""
    home = study.results.parent
    return (path.relative_to(home) if path.is_relative_to(home) else path).as_posix()
