"""Writing files. An existing one is replaced only if it is of the same kind, as we write it."""

import csv
import io
import os
import re
import secrets
import shutil
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from sohpls._base.errors import SohplsError
from sohpls._base.files import PathLike, csv_text, read_bytes


class FileKind(NamedTuple):
    name: str
    recognises: Callable[[bytes], bool]


# The name of a ZIP archive's first member starts at byte 30.
SAVED_MODEL = FileKind("a saved model", lambda data: data.startswith(b"header.npy", 30))
_REPORT = re.compile(
    rb'<!doctype html>\n<html lang="en">\n.*class="aside">[^<]*sohpls \d', re.DOTALL
)
REPORT = FileKind("a report", lambda data: _REPORT.match(data) is not None)


def own_table(data: bytes) -> list[list[str | float]] | None:
    """The header and the rows, if `csv_text` would write exactly these bytes for them."""
    with suppress(ValueError, csv.Error, IndexError):
        rows: list[Any] = list(csv.reader(io.StringIO(data.decode()), quoting=csv.QUOTE_NONNUMERIC))
        if csv_text(rows[0], rows[1:]).encode() == data:
            return rows
    return None


def table_kind(name: str, columns: Collection[str]) -> FileKind:
    """A table that we wrote, and that has no other columns than these."""
    known = set((own_table(csv_text(list(columns), []).encode()) or [[]])[0])
    return FileKind(
        name, lambda data: (rows := own_table(data)) is not None and {*rows[0]} <= known
    )


def check_destination(path: PathLike, kind: FileKind) -> None:
    target = Path(path).resolve()
    if target.is_dir() or not target.parent.is_dir():
        reason = "it is a folder" if target.is_dir() else "its folder does not exist"
    elif not target.is_file():
        return
    elif not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        reason = "it is read-only"
    elif (data := read_bytes(target)) and not kind.recognises(data):
        reason = f"it is not {kind.name} as sohpls writes it. Delete it, or choose another name"
    else:
        return
    raise SohplsError(f"Cannot write {path}: {reason}.")


def write_atomically(path: PathLike, data: bytes, kind: FileKind) -> None:
    """The file holds either its old content or all of the new, and keeps its permissions."""
    target = Path(path)
    try:
        if target.exists() and not (target.is_file() or target.is_dir()):
            target.write_bytes(data)  # a pipe or a device, which must not be replaced
            return
        check_destination(path, kind)
        target = target.resolve()
        draft = target.with_name(f".{secrets.token_hex(6)}.tmp")
        try:
            with draft.open("xb") as file:
                if target.exists():
                    with suppress(OSError, AttributeError):  # only root may give a file away
                        os.chown(draft, -1, target.stat().st_gid)
                        os.chown(draft, target.stat().st_uid, -1)
                    shutil.copymode(target, draft)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise SohplsError(f"Cannot write {path}: {error.strerror}.") from None
