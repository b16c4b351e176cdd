"""A model as bytes, for a fresh interpreter, with what it needs of the script around it."""

import ctypes
import importlib
import io
import numbers
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib.machinery import EXTENSION_SUFFIXES
from types import ModuleType
from typing import Any

import numpy as np

from sohpls._running.attempt import Simulator
from sohpls._running.fingerprint.files import file_digest
from sohpls._running.modules import users_folders, users_modules
from sohpls._running.streams import GLOBAL_GENERATORS
from sohpls._running.workers.module_state import State, capture, restore_on_import

# The script's other values travel only up to this size. A notebook can hold gigabytes.
_MOST_BYTES = 2**20


@dataclass(frozen=True)
class Parcel:
    folders: list[str]  # where the user's modules are
    sources: dict[str, str]  # the digest of each of those modules' files
    states: dict[str, State]
    model: bytes

    def open(self) -> Simulator:
        sys.path[:0] = self.folders
        restore_on_import(self.states)
        values, model, initializer = _Unpacker(io.BytesIO(self.model)).load()
        vars(sys.modules["__main__"]).update(values)
        model = prepared(model, initializer)
        for name in self.sources.keys() & sys.modules.keys():
            if file_digest(path := str(sys.modules[name].__file__)) != self.sources[name]:
                raise ImportError(f"{path} differs from the file with which the study began")
        return model


def prepared(model: Simulator, initializer: Callable[[], object] | None) -> Simulator:
    """The model, once this process is set up for it."""
    for step in (getattr(model, "_prepare", None), initializer):
        if step is not None:
            step()
    return model


def pack(model: Simulator, initializer: Callable[[], object] | None) -> Parcel:
    """Raises whatever pickling does, if the model holds something that cannot leave."""
    import cloudpickle

    script, modules = vars(sys.modules["__main__"]), users_modules()
    # A module that is still being imported is a script in all but name, and must not run again.
    running = [modules.pop(name) for name in list(modules) if _is_running(modules[name])]
    # What the model shares with a module stays shared: it may set a value there for the solver.
    homes = {
        id(value): (name, key)
        for name, module in modules.items()
        for key, value in list(vars(module).items())
        if not (key.startswith("__") or isinstance(value, numbers.Number | str | bytes | tuple))
        and not (value is None or callable(value) or isinstance(value, ModuleType))
    }
    # SciPy's distributions draw from NumPy's global generator, which must stay the global one.
    homes[id(GLOBAL_GENERATORS[0])] = "numpy.random.mtrand", "_rand"
    script_globals = _ScriptGlobals()

    class Packer(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, value: Any) -> tuple[str, str] | None:
            return ("__main__", "__dict__") if value is script_globals else homes.get(id(value))

    packer = Packer(buffer := io.BytesIO())
    # The script's functions then live in the worker's __main__, as eval and process pools expect.
    packer.globals_ref[id(script)] = script_globals
    values = {key: value for key, value in script.items() if key[0] != "_" and _is_plain(value)}
    try:
        for module in running:
            cloudpickle.register_pickle_by_value(module)
        packer.dump((values, model, initializer))
    finally:
        for module in running:
            cloudpickle.unregister_pickle_by_value(module)
    sources = {name: file_digest(str(module.__file__)) for name, module in modules.items()}
    states = {name: capture(module) for name, module in modules.items()}
    return Parcel(users_folders(), sources, states, buffer.getvalue())


def compiled_state() -> str | None:
    """Something of the user's own whose memory no pickle can reach, if there is any."""
    for name, module in users_modules().items():
        if str(module.__file__).endswith(tuple(EXTENSION_SUFFIXES)):
            return name
        for key, value in list(vars(module).items()):
            if isinstance(value, ctypes.CDLL):
                return f"{name}.{key}"
    return None


class _ScriptGlobals:
    """Stands for the globals of the worker's __main__."""


class _Unpacker(pickle.Unpickler):
    def persistent_load(self, home: tuple[str, str]) -> Any:
        return getattr(importlib.import_module(home[0]), home[1])


def _is_plain(value: Any, depth: int = 3) -> bool:
    """Data and libraries, which code can reach by name although no pickle sees it do so."""
    if type(value) in (list, tuple, dict):
        items = [*value, *value.values()] if isinstance(value, dict) else value
        return depth > 0 and len(items) < 1000 and all(_is_plain(v, depth - 1) for v in items)
    if isinstance(value, ModuleType):
        return value.__name__ in ("math", "numpy")
    if type(value) is np.ndarray:
        return value.nbytes < _MOST_BYTES and not value.dtype.hasobject
    return value is None or isinstance(value, np.number) or type(value) in (bool, int, float, str)


def _is_running(module: ModuleType) -> bool:
    return getattr(module.__spec__, "_initializing", False)
