"""One process at a time makes a store's runs.

The lock is SQLite's, on an empty file beside the store, so that the store itself can be read
meanwhile. The system lifts it when its process dies, and a forked worker does not inherit it.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sohpls._base.errors import SohplsError
from sohpls._base.files import PathLike

# Long enough for a killed process to be gone, and for one of two that start together to win.
_PATIENCE_SECONDS = 2


@contextmanager
def sole_use(store: PathLike) -> Iterator[None]:
    path = Path(f"{Path(store).resolve()}.lock")
    with closing(_acquire(path, store)):
        try:
            yield
        finally:
            with suppress(OSError):  # Windows cannot delete an open file, and it does no harm
                path.unlink()


def _acquire(path: Path, store: PathLike) -> sqlite3.Connection:
    while True:
        try:
            lock = sqlite3.connect(path, timeout=_PATIENCE_SECONDS, isolation_level=None)
        except sqlite3.Error as error:
            raise SohplsError(f"Cannot use {store} as a run store: {error}.") from None
        before = _identity(path)
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            lock.close()
            if _identity(path) != before:
                continue
            raise SohplsError(_refusal(store, error)) from None
        # The last holder may have deleted this file while we waited for it.
        if before is not None and _identity(path) == before:
            return lock
        lock.close()


def _identity(path: Path) -> int | None:
    try:
        return os.stat(path).st_ino
    except FileNotFoundError:
        return None


def _refusal(store: PathLike, error: sqlite3.Error) -> str:
    remedy = "its file system has no working locks: put the store on a local disk."
    if "locked" in str(error):
        return (
            f"{store} is in use by another process, which is making its runs. Wait for that one, "
            f"or stop it. If there is none, {remedy}"
        )
    return f"Cannot lock {store} ({error}). Either its disk is full, or {remedy}"
