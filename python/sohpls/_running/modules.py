"""Which code is the user's own, and which is installed."""

import os
import site
import sys
import sysconfig
from pathlib import Path
from types import ModuleType
from typing import Any

_LIBRARIES = (
    *map(sysconfig.get_path, ("stdlib", "platstdlib", "purelib", "platlib")),
    site.getusersitepackages(),
    str(Path(__file__).parents[1]) + os.sep,
    # Windows keeps the standard library's compiled modules apart from the others.
    str(Path(sys.base_prefix) / "DLLs"),
)


def is_library_path(path: str) -> bool:
    return path.startswith(_LIBRARIES) or "site-packages" in path or "dist-packages" in path


def is_installed(namespace: dict[str, Any]) -> bool:
    """Whether these are the globals of a library, or of a module that is built into Python."""
    path = namespace.get("__file__")
    return is_library_path(path) if type(path) is str else namespace.get("__name__") != "__main__"


def users_modules() -> dict[str, ModuleType]:
    """The imported modules that are not installed: the script's neighbours, and checkouts."""
    # A lazy module has a type of its own, and would load if it were asked anything.
    loaded = (item for item in list(sys.modules.items()) if type(item[1]) is ModuleType)
    return {
        name: module
        for name, module in loaded
        if vars(module).get("__name__") == name != "__main__" and not is_installed(vars(module))
    }


def users_folders() -> list[str]:
    """The entries of `sys.path` that hold no libraries."""
    return [path for path in map(os.path.abspath, sys.path) if not is_library_path(path)]
