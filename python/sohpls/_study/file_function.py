"""A study's model that is a function in a Python file."""

import functools
import importlib.util
import sys
from pathlib import Path
from typing import Any

from sohpls._arrays import Floats
from sohpls._errors import SohplsError
from sohpls._files import read_bytes
from sohpls._running.values import digest


class FileFunction:
    """It travels to a worker as its path, and is loaded there."""

    def __init__(self, path: Path, name: str) -> None:
        self._path, self._name = path, name
        self._fingerprint = digest(name, read_bytes(path))
        if not callable(getattr(_load_module(path, self._fingerprint), name, None)):
            raise SohplsError(f"{path} has no function {name!r}.")

    def _prepare(self) -> Any:
        return getattr(_load_module(self._path, self._fingerprint), self._name)

    def __call__(self, X: Floats) -> Any:
        return self._prepare()(X)


@functools.cache
def _load_module(path: Path, fingerprint: str) -> Any:
    spec = importlib.util.spec_from_file_location(f"_study_{fingerprint[:12]}", path)
    if spec is None or spec.loader is None:
        raise SohplsError(f"{path} is not a Python file.")
    sys.path.append(str(path.parent))  # for the modules beside it
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise SohplsError(f"Loading {path} raised {error!r}.") from None
    return module
