"""The run store: a SQLite file with one row for each run, keyed by its exact inputs.

docs/formats.md describes it. A change to the tables needs a new version and a migration.
"""

import json
import sqlite3
import zlib
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._base.files import PathLike, check_version
from sohpls._base.progress import tell
from sohpls._frames.run_outputs import RunOutputs, output_table
from sohpls._running.attempt import Attempt

# SQLite's application_id, which is "sohp" in ASCII, and the store's version.
_APPLICATION, _VERSION = 0x736F6870, 5
_NEW_TABLES = (
    "DROP TABLE IF EXISTS runs",
    "DROP TABLE IF EXISTS study",
    "CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE runs (
        outputs BLOB, layout TEXT NOT NULL, checksum INTEGER NOT NULL, log TEXT NOT NULL,
        seconds REAL NOT NULL, folder TEXT NOT NULL, targeted INTEGER, inputs BLOB NOT NULL,
        replicate INTEGER NOT NULL, UNIQUE (inputs, replicate)
    )""",
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {_VERSION}",
)
# Two statements, because SQLite has had an upsert only since 3.24.
_WRITE_RUN = (
    """UPDATE runs SET outputs = ?, layout = ?, checksum = ?, log = ?, seconds = ?, folder = ?,
    targeted = ? WHERE inputs = ? AND replicate = ?""",
    "INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
)
# How long a write waits for a reader before the study goes on, and how long anything else waits.
_SHORT_WAIT_SECONDS, LONG_WAIT_SECONDS = 2, 60


@dataclass(frozen=True, eq=False)
class Record:
    row: Floats
    replicate: int
    attempt: Attempt
    targeted: bool | None  # whether a search aimed it; version 1 did not say


class Store:
    """An open run store, which is read once. With no path, nothing is written."""

    def __init__(self, path: PathLike | None) -> None:
        self.path, self.facts, self.records = path, dict[str, Any](), list[Record]()
        self.unsaved: list[tuple[str, tuple[Any, ...]]] = []  # statements with their values
        self._version, self._wait = 0, _SHORT_WAIT_SECONDS
        place = ":memory:" if path is None else Path(path).absolute()
        try:
            self._database = sqlite3.connect(place, timeout=LONG_WAIT_SECONDS, isolation_level=None)
            try:
                self._read()
            except BaseException:
                self.close()
                raise
        except SohplsError:
            raise
        except (sqlite3.Error, ValueError, TypeError, KeyError, IndexError) as error:
            raise SohplsError(
                f"Cannot use {path} as a run store: {error}. If it is damaged or cut short, "
                "restore it from a copy. If its file system has no working locks, put it on a "
                "local disk."
            ) from None

    def _read(self) -> None:
        query = self._database.execute
        # FULL does not sync the journal's removal, so a power cut could undo the last commit.
        query("PRAGMA synchronous = EXTRA")
        query("PRAGMA fullfsync = ON")
        with self._database:
            query("BEGIN")
            if self.path is None or not query("SELECT name FROM sqlite_master").fetchall():
                return
            keys = "application_id", "user_version", "page_count", "page_size", "integrity_check"
            kind, self._version, pages, size, verdict = (
                query(f"PRAGMA {key}").fetchall()[0][0] for key in keys
            )
            if kind != _APPLICATION:
                raise SohplsError(f"{self.path} is another program's database, not a run store.")
            check_version(self.path, self._version, _VERSION)
            if verdict != "ok" or Path(self.path).stat().st_size < pages * size:
                raise ValueError("its pages are not whole")
            self.facts = {key: json.loads(value) for key, value in query("SELECT * FROM study")}
            rows = query("SELECT * FROM runs ORDER BY rowid")
            columns = [column[0] for column in rows.description]
            # Up to version 4, the outputs' names stand once, and version 1 lacks two more columns.
            layout = json.dumps([(name, None) for name in self.facts.pop("outputs", ())])
            older = {"layout": layout, "replicate": 0, "folder": "", "targeted": None}
            self.records = [_record(older | dict(zip(columns, row, strict=True))) for row in rows]

    def close(self) -> None:
        self._database.close()

    def begin(self, facts: dict[str, Any], afresh: bool = False) -> None:
        """Upgrades or empties the store, and adds the facts.

        It writes, so a store that cannot take a run fails before one is made.
        """
        if afresh:
            self.facts.clear()
            self.records.clear()
        if self.path is not None and (afresh or self._version < _VERSION):
            self.unsaved += [(statement, ()) for statement in _NEW_TABLES]
            for record in self.records:
                self._queue(record)
        self.facts.pop("rounded model", None)  # up to version 3
        self.note(self.facts | facts)

    def note(self, facts: dict[str, Any]) -> None:
        self.facts |= facts
        if facts and self.path is not None:
            statement = "INSERT OR REPLACE INTO study VALUES (?, ?)"
            self.unsaved += [(statement, (key, json.dumps(fact))) for key, fact in facts.items()]
            self.save()

    def write(self, record: Record) -> None:
        """The run is on the disk when this returns, unless a reader holds the store."""
        if self.path is not None:
            self._queue(record)
            self.save()

    def _queue(self, record: Record) -> None:
        made = record.attempt
        outputs = made.outputs and made.outputs.values.astype("<f8").tobytes()
        layout = json.dumps(made.outputs.layout if made.outputs else ())
        values = (
            *(outputs, layout, _checksum(outputs, layout)),
            *(made.log.encode(errors="replace").decode(), made.seconds, made.folder),
            record.targeted,
            (record.row + 0.0).astype("<f8").tobytes(),  # adding 0 turns -0 into 0
            record.replicate,
        )
        self.unsaved += [(statement, values) for statement in _WRITE_RUN]

    def save(self, wait: int | None = None) -> None:
        """Commits what is unsaved. While another program holds the store, it stays unsaved."""
        try:
            self._database.execute(f"PRAGMA busy_timeout = {1000 * (wait or self._wait)}")
            with self._database:
                self._database.execute("BEGIN IMMEDIATE")
                for statement, values in self.unsaved:
                    self._database.execute(statement, values)
            self.unsaved, self._wait = [], _SHORT_WAIT_SECONDS
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", None) != sqlite3.SQLITE_BUSY:
                raise SohplsError(
                    f"Cannot write to {self.path}: {error}. The earlier runs are safe. Once its "
                    "disk has room and can be written to, the same call resumes."
                ) from None
            if self._wait:
                tell(f"A reader holds {self.path}. New runs wait in memory until it lets go.")
            self._wait = 0


def _checksum(outputs: bytes | None, layout: str) -> int:
    """The inputs need none, since SQLite checks them against the copy in its index."""
    return zlib.crc32((outputs or b"") + layout.encode())


def _record(cells: dict[str, Any]) -> Record:
    outputs, layout, targeted = cells["outputs"], cells["layout"], cells["targeted"]
    if "checksum" in cells and cells["checksum"] != _checksum(outputs, layout):
        raise ValueError("a run's outputs do not match their checksum")
    rest = cells["log"], cells["seconds"], cells["folder"]
    if outputs is None:
        made = Attempt.failed(*rest)
    else:
        parts = tuple((name, steps) for name, steps in json.loads(layout))
        made = Attempt(RunOutputs(np.frombuffer(outputs, "<f8"), parts), *rest)
    row = np.frombuffer(cells["inputs"], "<f8")
    return Record(row, cells["replicate"], made, None if targeted is None else bool(targeted))


@dataclass(frozen=True, eq=False)
class StoredRuns:
    """The runs in a store, in the order in which they finished.

    Attributes
    ----------
    X : numpy.ndarray of shape (runs, inputs)
        The inputs.
    y : numpy.ndarray of shape (runs,) or (runs, outputs)
        The outputs, with NaN where a run gave no result.
    outputs : list of str
        The outputs' names, which are y or y1, y2, ... if the simulator gave none.
    logs : list of str
        Why each run gave no result, if it gave none.
    seconds : numpy.ndarray of shape (runs,)
        How long each took.
    folders : list of str
        The name of each run's folder, or empty text for a function's run that wrote no file.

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
    outputs: list[str]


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
        If the file is no store, is damaged, or comes from a later release.

    Examples
    --------
    >>> y = sohpls.run(lambda X: X.sum(axis=1), [[1, 2]], store="runs.db", workers=0)
    >>> sohpls.read_store("runs.db").y
    array([3.])
    """
    if not Path(path).is_file():
        raise SohplsError(f"Cannot read {path}: there is no such file.")
    with closing(Store(path)) as store:
        attempts = [record.attempt for record in store.records]
    values, names = output_table([made.outputs for made in attempts])
    return StoredRuns(
        np.array([record.row for record in store.records]),
        values if len(names) > 1 else values[:, 0],
        [made.log for made in attempts],
        np.array([made.seconds for made in attempts]),
        [made.folder for made in attempts],
        names,
    )
