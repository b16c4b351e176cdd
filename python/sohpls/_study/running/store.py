"""The run store: a SQLite file with one row for each run, keyed by its exact inputs.

docs/formats.md describes it. A change to the tables needs a new version and a migration.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sohpls._arrays import Floats
from sohpls._errors import SohplsError
from sohpls._files import PathLike, check_version
from sohpls._study.running.attempt import Attempt
from sohpls._text import listing

_APPLICATION, _VERSION = 0x736F6870, 1
_SCHEMA = f"""
    BEGIN IMMEDIATE;
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {_VERSION};
    CREATE TABLE IF NOT EXISTS study (key TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE IF NOT EXISTS runs (
        inputs BLOB NOT NULL UNIQUE, outputs BLOB, log TEXT NOT NULL, seconds REAL NOT NULL
    );
    COMMIT;
"""
_CHANGES = {
    "width": "another number of inputs",
    "names": "other inputs",
    "laws": "other distributions of the inputs",
    "model": "another model, or an earlier version of this one",
}


def key_of(row: Floats) -> bytes:
    return (row + 0.0).astype("<f8").tobytes()  # adding 0 turns -0 into 0


class Store:
    """With no path, the runs are kept in memory."""

    def __init__(self, path: PathLike | None) -> None:
        self._path = path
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
            with self._explained():
                self._database.executescript(_SCHEMA)
        if self._query("PRAGMA application_id")[0][0] != _APPLICATION:
            raise SohplsError(f"{self._path} is another program's database, not a run store.")
        check_version(self._path, self._query("PRAGMA user_version")[0][0], _VERSION)

    def close(self) -> None:
        self._database.close()

    def claim(self, study: dict[str, Any], same_model: bool) -> None:
        """Refuse a store whose results belong to another study, and record this one."""
        stored = {key: json.loads(value) for key, value in self._query("SELECT * FROM study")}
        changed = [
            key for key in _CHANGES if key in study and stored.get(key, study[key]) != study[key]
        ]
        if changed and not self._query("SELECT 1 FROM runs WHERE outputs IS NOT NULL LIMIT 1"):
            # Only failures are stored, and the change may be their cure.
            self._query("DELETE FROM runs")
            self._query("DELETE FROM study")
        elif changed and (changed[0] in ("width", "names") or not same_model):
            detail = f" ({listing(stored['names'])})" if changed[0] == "names" else ""
            remedy = (
                ""
                if changed[0] in ("width", "names")
                else (
                    " If the change cannot alter any result, say so with same_model=True "
                    "(--same-model)."
                )
            )
            raise SohplsError(
                f"{self._path} was made for {_CHANGES[changed[0]]}{detail}. Use a new "
                f"store.{remedy}"
            )
        for key, value in study.items():
            self._query("INSERT OR REPLACE INTO study VALUES (?, ?)", key, json.dumps(value))

    def attempts(self) -> dict[bytes, Attempt]:
        return {
            inputs: Attempt(outputs and np.frombuffer(outputs, "<f8"), log, seconds)
            for inputs, outputs, log, seconds in self._query("SELECT * FROM runs ORDER BY rowid")
        }

    def record(self, key: bytes, result: Attempt) -> None:
        """Committed, and so on the disk, before this returns. A result is never overwritten."""
        self._query(
            "INSERT INTO runs VALUES (?, ?, ?, ?) ON CONFLICT (inputs) DO UPDATE SET outputs = "
            "excluded.outputs, log = excluded.log, seconds = excluded.seconds WHERE outputs IS "
            "NULL",
            key,
            None if result.values is None else result.values.astype("<f8").tobytes(),
            result.log.encode(errors="replace").decode(),
            result.seconds,
        )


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
    """In the order in which they finished. A failed run has NaN in `y` and its reason in `logs`."""

    X: Floats
    y: Floats
    logs: list[str]
    seconds: Floats


def read_store(path: PathLike) -> StoredRuns:
    """Every run in a store, whichever model made it."""
    if not Path(path).is_file():
        raise SohplsError(f"Cannot read {path}: there is no such file.")
    store = Store(path)
    try:
        found = store.attempts()
    finally:
        store.close()
    results = list(found.values())
    return StoredRuns(
        np.array([np.frombuffer(key, "<f8") for key in found]),
        as_outputs(results),
        [result.log for result in results],
        np.array([result.seconds for result in results]),
    )
