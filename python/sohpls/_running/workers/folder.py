"""The folders in which runs are made."""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from sohpls._base.arrays import Floats
from sohpls._running.fingerprint.values import digest

# The newest files are copied up to these limits, since a trial run may have left them.
_MOST_COPIES, _MOST_BYTES = 100, 2**26


def _prefix(row: Floats) -> str:
    return f"{digest(row.tolist())[:8]}-"


def new_run_folder(parent: Path, row: Floats) -> Path:
    """A new folder for every attempt, so that an old result can never be read for a new one."""
    parent.mkdir(parents=True, exist_ok=True)
    return Path(tempfile.mkdtemp(prefix=_prefix(row), dir=parent))


def run_folder(parent: Path, row: Floats, name: str) -> Path | None:
    """The folder of that name, or the row's newest one for a store that did not record it."""
    if name:
        return parent / name
    return max(parent.glob(f"{_prefix(row)}*"), key=os.path.getmtime, default=None)


def _fill(image: Path, folder: Path, copies: int = 0) -> None:
    """Gives the image copies of the folder's newest files, and links to its other entries."""
    # Another process may remove an entry meanwhile, and a folder above may be unreadable.
    with suppress(FileNotFoundError, PermissionError):
        files = [(path.stat(), path) for path in folder.iterdir() if copies and path.is_file()]
        room = _MOST_BYTES
        for facts, path in sorted(files, key=lambda entry: -entry[0].st_mtime)[:copies]:
            if facts.st_size <= room and os.access(path, os.R_OK):
                room -= facts.st_size
                shutil.copy2(path, image)
    with suppress(PermissionError):
        for name in set(os.listdir(folder)).difference(os.listdir(image)):
            os.symlink(folder / name, image / name)


def unshare_before_writing(image: Path, event: str, arguments: tuple[Any, ...]) -> None:
    """An audit hook. A run that overwrites a file in a linked subfolder gets its own image of it.

    Otherwise runs would share their scratch files. A new file goes to the folder itself.
    """
    if event != "open" or not arguments[2] & os.O_TRUNC or isinstance(arguments[0], int):
        return
    path = Path(os.path.abspath(os.fsdecode(arguments[0])))
    links = [parent for parent in path.parents if image in parent.parents and parent.is_symlink()]
    try:
        # Of runs that write one new file at the same time, only the first makes it.
        path.touch(exist_ok=False) if links else None
    except FileExistsError:
        for parent in path.parents[: path.parents.index(links[-1]) + 1][::-1]:
            folder = parent.resolve()
            parent.unlink()
            parent.mkdir()
            _fill(parent, folder, _MOST_COPIES)
        if path.is_symlink():
            path.unlink()


class WorkingFolder:
    """A temporary image of `home` and the folders above it, made of links and of copies.

    A function's relative paths read there what they read at home, and its new files are its own.
    """

    def __init__(self, home: Path) -> None:
        self._root = Path(tempfile.mkdtemp(prefix="sohpls-"))
        self._images = {
            folder: self._root / folder.relative_to(home.anchor) for folder in (home, *home.parents)
        }
        self.path = self._images[home]
        self.path.mkdir(parents=True, exist_ok=True)
        _fill(self.path, home, _MOST_COPIES)
        for folder, image in self._images.items():
            _fill(image, folder)
        self._first = self._stamps()

    def _stamps(self) -> dict[str, int]:
        entries = os.scandir(self.path)
        return {
            entry.name: 0 if entry.is_symlink() else entry.stat().st_mtime_ns for entry in entries
        }

    def is_unchanged(self) -> bool:
        return self._stamps() == self._first

    def keep_written(self, parent: Path, row: Floats) -> str:
        """Moves what a run wrote to a new folder in `parent`, and gives that folder's name."""
        written = [name for name, stamp in self._stamps().items() if stamp != self._first.get(name)]
        kept = new_run_folder(parent, row) if written else Path()
        for name in written:
            shutil.move(self.path / name, kept)
        return kept.name

    def remove(self) -> None:
        """What the runs wrote in the images of the folders above goes to those folders."""
        for folder, image in list(self._images.items())[1:]:
            for entry in list(os.scandir(image)):
                if not (entry.is_symlink() or Path(entry) in self._images.values()):
                    shutil.move(entry, folder / entry.name)
        shutil.rmtree(self._root, ignore_errors=True)
