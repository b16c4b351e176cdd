"""The run store: a SQLite file with one row for each run, keyed by its exact inputs.

docs/formats.md describes it. A change to the tables needs a new version and a migration.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._base.files import PathLike, check_version
from sohpls._base.text import listing
from sohpls._running.attempt import Attempt
from sohpls._running.claims import first_change, refusal

# SQLite's application_id, which is "sohp" in ASCII, and the store's version.
_APPLICATION, _VERSION = 0x736F6870, 4
# Step k takes a store from version k to k + 1. An empty file is at version 0.
_STEPS = (
    f"""PRAGMA application_id = {_APPLICATION};
    CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE runs (
        inputs BLOB NOT NULL UNIQUE, outputs BLOB, log TEXT NOT NULL, seconds REAL NOT NULL
    );""",
    """ALTER TABLE runs ADD COLUMN folder TEXT NOT NULL DEFAULT '';
    ALTER TABLE runs ADD COLUMN targeted INTEGER;""",
    "",  # the facts of a study may hold categories, fixed inputs and a correlation
    "DELETE FROM study WHERE key = 'rounded model';",  # the fingerprint has a part for each setting
)


@dataclass(frozen=True, eq=False)
class Record:
    row: Floats
    attempt: Attempt
    targeted: bool | None  # whether a search aimed it; version 1 did not say


class Store:
    """An open run store. With no path, the runs are kept in memory."""

    def __init__(self, path: PathLike | None) -> None:
        self._path, self._version = path, 0
        with self._explained():
            self._database = sqlite3.connect(
                ":memory:" if path is None else Path(path).absolute(), timeout=60
            )
        try:
            self._check_format()
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise SohplsError(f"Cannot use {self._path} as a run store: {error}.") from None

    def _query(self, statement: str, *values: Any) -> list[Any]:
        with self._explained(), self._database:
            return self._database.execute(statement, values).fetchall()

    def _check_format(self) -> None:
        if not self._query("SELECT name FROM sqlite_master"):
            return
        if self._query("PRAGMA application_id")[0][0] != _APPLICATION:
            raise SohplsError(f"{self._path} is another program's database, not a run store.")
        self._version = self._query("PRAGMA user_version")[0][0]
        check_version(self._path, self._version, _VERSION)

    def __str__(self) -> str:
        return str(self._path)

    def close(self) -> None:
        self._database.close()

    def facts(self) -> dict[str, Any]:
        found = self._query("SELECT key, value FROM study") if self._version else []
        return {key: json.loads(value) for key, value in found}

    def note(self, facts: dict[str, Any]) -> None:
        with self._explained(), self._database:
            self._database.executemany(
                "INSERT OR REPLACE INTO study VALUES (?, ?)",
                [(key, json.dumps(value)) for key, value in facts.items()],
            )

    def claim(self, study: dict[str, Any], model: Any, same_model: bool) -> None:
        """Refuse a store whose results belong to another study, and record this one.

        It writes, so a store that cannot take a run fails before one is made.
        """
        stored = self.facts()
        change = first_change(stored, study, model)
        # If only failures are stored, the change may be their cure.
        afresh = change and not self._query("SELECT 1 FROM runs WHERE outputs IS NOT NULL LIMIT 1")
        if change and not afresh and (reason := refusal(change, stored, study, same_model)):
            raise SohplsError(f"{self._path} {reason}")
        steps = [*_STEPS[self._version :], f"PRAGMA user_version = {_VERSION};"]
        steps += ["DELETE FROM runs; DELETE FROM study;"] if afresh else []
        with self._explained():
            self._database.executescript(f"BEGIN IMMEDIATE; {' '.join(steps)} COMMIT;")
        self._version = _VERSION
        self.note(study)

    def records(self) -> list[Record]:
        """Every run, in the order in which they first finished."""
        newer = "folder, targeted" if self._version > 1 else "'', NULL"
        query = f"SELECT inputs, outputs, log, seconds, {newer} FROM runs ORDER BY rowid"
        return [
            Record(
                np.frombuffer(inputs, "<f8"),
                Attempt(outputs and np.frombuffer(outputs, "<f8"), log, seconds, folder),
                None if targeted is None else bool(targeted),
            )
            for inputs, outputs, log, seconds, folder, targeted in (
                self._query(query) if self._version else ()
            )
        ]

    def write(self, record: Record, retried: bool) -> None:
        """Committed, and so on the disk, before this returns. Only a retry overwrites a result."""
        result = record.attempt
        values = (
            None if result.values is None else result.values.astype("<f8").tobytes(),
            result.log.encode(errors="replace").decode(),
            result.seconds,
            result.folder,
            record.targeted,
            (record.row + 0.0).astype("<f8").tobytes(),  # adding 0 turns -0 into 0
        )
        columns = "outputs, log, seconds, folder, targeted"
        changes = ", ".join(f"{column} = ?" for column in columns.split(", "))
        guard = "" if retried else "AND outputs IS NULL"
        try:
            # Two statements, because SQLite has had an upsert only since 3.24.
            with self._database:
                for statement in (
                    f"UPDATE runs SET {changes} WHERE inputs = ? {guard}",
                    f"INSERT OR IGNORE INTO runs ({columns}, inputs) VALUES (?, ?, ?, ?, ?, ?)",
                ):
                    self._database.execute(statement, values)
        except sqlite3.Error as error:
            gave = "" if result.values is None else f", and gave {listing(result.values, 50)}"
            raise SohplsError(
                f"Cannot write to {self._path}: {error}. The earlier runs are safe. Once there is "
                "room on its disk, the same call resumes. The run that could not be stored was at "
                f"{listing(record.row)}{gave}."
            ) from None


def as_outputs(results: list[Attempt]) -> Floats:
    """Shape (runs,) or (runs, outputs), with NaN for the failed runs."""
    width = next((len(result.values) for result in results if result.values is not None), 1)
    values = np.full((len(results), width), np.nan)
    for row, result in zip(values, results, strict=True):
        if result.values is not None:
            row[:] = result.values
    return values[:, 0] if width == 1 else values


@dataclass(frozen=True, eq=False)
class StoredRuns:
    """The runs in a store, in the order in which they finished.

    Attributes
    ----------
    X : numpy.ndarray of shape (runs, inputs)
        The inputs.
    y : numpy.ndarray of shape (runs,) or (runs, outputs)
        The outputs, with NaN where a run gave no result.
    logs : list of str
        Why each run gave no result, if it gave none.
    seconds : numpy.ndarray of shape (runs,)
        How long each took.
    folders : list of str
        The name of each run's folder for a `Command`, and otherwise empty text.

    Examples
    --------
    >>> y = sohpls.run(lambda X: X.sum(axis=1), [[1, 2]], store="runs.db", workers=0)
    >>> sohpls.read_store("runs.db").X
    array([[1., 2.]])
    """

    X: Floats
    y: Floats
    logs: list[str]
    seconds: Floats
    folders: list[str]


def read_store(path: PathLike) -> StoredRuns:
    """Read every run in a store, whichever simulator made it, even while a study runs.

    Parameters
    ----------
    path : path-like
        The store.

    Returns
    -------
    StoredRuns
        The runs with their logs.

    Raises
    ------
    SohplsError
        If the file is no store, or comes from a later release.

    Examples
    --------
    >>> y = sohpls.run(lambda X: X.sum(axis=1), [[1, 2]], store="runs.db", workers=0)
    >>> sohpls.read_store("runs.db").y
    array([3.])
    """
    if not Path(path).is_file():
        raise SohplsError(f"Cannot read {path}: there is no such file.")
    with closing(Store(path)) as store:
        records = store.records()
    results = [record.attempt for record in records]
    return StoredRuns(
        np.array([record.row for record in records]),
        as_outputs(results),
        [result.log for result in results],
        np.array([result.seconds for result in results]),
        [result.folder for result in results],
    )
