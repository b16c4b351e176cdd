"""A model as bytes, for a fresh interpreter.

The user's own modules travel with it as they stand. If the worker imported them anew, a setting
that the script had changed would be back at its default, and every result silently wrong.
"""

import importlib
import io
import site
import sys
import sysconfig
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import Any

from sohpls._study.running.attempt import Model

# Locks, queues and pools cannot travel, and a worker needs its own anyway.
_OF_THREADS = {"_thread", "threading", "_queue", "queue", "concurrent"}


def pack(model: Model) -> bytes | None:
    """None if the model holds something that only this process can have."""
    import cloudpickle

    own = _users_modules()
    compiled = {name for name in own if str(own[name].__file__).endswith(tuple(EXTENSION_SUFFIXES))}
    homes = {
        id(value): (name, key)
        for name, module in own.items()
        for key, value in list(vars(module).items())
        if type(value).__module__.partition(".")[0] in _OF_THREADS
    }

    class Packer(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            if id(value) in homes:
                return _imported, homes[id(value)]
            module = "__name__" if isinstance(value, ModuleType) else "__module__"
            # Only a fork has what was set up inside the user's compiled code.
            if compiled and sys.platform == "linux" and getattr(value, module, None) in compiled:
                raise TypeError("compiled state")
            return super().reducer_override(value)

    registered = cloudpickle.list_registry_pickle_by_value()
    # A package takes its submodules along, and compiled ones cannot go.
    staying = {name.partition(".")[0] for name in compiled}
    going = [own[name] for name in own.keys() - registered if name.partition(".")[0] not in staying]
    buffer = io.BytesIO()
    try:
        for module in going:
            cloudpickle.register_pickle_by_value(module)
        Packer(buffer).dump(model)
    except Exception:  # any object's own reduction may raise anything
        return None
    finally:
        for module in going:
            cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


def _imported(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


def _users_modules() -> dict[str, ModuleType]:
    """Those that are not installed: the script's neighbours, and checkouts."""
    libraries = [
        sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib", "purelib", "platlib")
    ]
    libraries += [site.getusersitepackages(), str(Path(__file__).parents[2])]
    # Windows keeps the standard library's compiled modules apart from the others.
    installed = (*libraries, str(Path(sys.base_prefix) / "DLLs"))
    modules = {}
    for name, module in list(sys.modules.items()):
        # A lazy module would load at any other way of asking.
        facts = object.__getattribute__(module, "__dict__") if type(module) is ModuleType else {}
        path = facts.get("__file__")
        if not isinstance(path, str) or facts.get("__name__") != name or name == "__main__":
            continue
        if not (path.startswith(installed) or "site-packages" in path or "dist-packages" in path):
            modules[name] = module
    return modules
