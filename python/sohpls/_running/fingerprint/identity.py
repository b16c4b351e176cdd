"""What a store knows a model by: its code and settings, its files, and its surroundings.

A change to the first two makes it another model. Its surroundings are the state of libraries'
objects, the environment and installed programs. They change for many harmless reasons, so there a
repeated run decides.
"""

import hashlib
import io
import os
import pickle
import sys
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from sohpls._running.fingerprint.files import file_digest, named_files
from sohpls._running.fingerprint.library_objects import package_of
from sohpls._running.fingerprint.values import digest
from sohpls._running.fingerprint.walk import Fingerprint, Walk
from sohpls._running.modules import is_library_path, users_folders
from sohpls._running.streams import GENERATORS

# The objects of these packages hold no setting: locks, loggers, pools and the like.
_PLUMBING = {"_thread", "threading", "multiprocessing", "concurrent", "queue", "logging", "os"}
_PLUMBING |= {"tempfile", "weakref", "tqdm", "distributed", "sohpls"}
_INSTALLED_PROGRAMS = ("/usr/bin/", "/bin/", "/usr/lib/", os.path.realpath(sys.executable))


@dataclass(frozen=True)
class Identity:
    settings: Fingerprint
    files: dict[Path, str]  # the digest of each
    surroundings: str | None  # None if some of them cannot be seen

    @classmethod
    def of(cls, model: Any, ignored: Collection[Path]) -> "Identity":
        """The `ignored` files belong to the study and not to the model."""
        walk = Walk(model)
        settings = walk.fingerprint()
        # The settings hold what the model uses of these files, whose other parts may change.
        walked = {Path(path).resolve() for path in walk.module_files}
        other_files = {Path(path).resolve() for path in walk.code_files} - walked
        folders = {*walk.folders, *(path.parent for path in other_files | walked)}
        folders |= (
            set() if walk.folders and not other_files else {Path.cwd(), *map(Path, users_folders())}
        )
        files, words = named_files(walk.words, folders, {*ignored, *other_files, *walked})
        installed = set(filter(_is_installed, files))
        variables = {word.strip("${}") for word in words}.intersection(os.environ) - {"_"}
        state = _pickled(walk.library_objects)
        surroundings = digest(
            state,
            sorted(map(file_digest, installed | walked)),
            [(name, os.environ[name]) for name in sorted(variables)],
            *sorted(walk.assigned),
        )
        digests = {path: file_digest(path) for path in files - installed}
        return cls(settings, digests, state and surroundings)

    @property
    def files_by_name(self) -> dict[str, str]:
        """A file counts by its name, so that a project may move."""
        digests = defaultdict(list)
        for path, content in self.files.items():
            digests[path.name].append(content)
        return {name: digest(sorted(contents))[:16] for name, contents in digests.items()}


def _is_installed(path: Path) -> bool:
    return str(path).startswith(_INSTALLED_PROGRAMS) or is_library_path(str(path))


class _StatePickler(pickle.Pickler):
    def persistent_id(self, value: Any) -> str | None:
        """Code counts by its name here, and what changes with every use not at all."""
        if isinstance(value, FunctionType | ModuleType | type) or hasattr(value, "cache_info"):
            return str(getattr(value, "__name__", ""))
        in_use = isinstance(value, (Iterator, io.IOBase, *GENERATORS))
        return "" if in_use or package_of(value) in _PLUMBING else None


def _pickled(objects: Iterable[Any]) -> str | None:
    try:
        _StatePickler(buffer := io.BytesIO()).dump(list(objects))
    except Exception:  # any object's own reduction may raise anything
        return None
    return hashlib.sha256(buffer.getvalue()).hexdigest()
