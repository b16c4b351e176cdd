"""What a script has changed in the user's modules, carried over to a fresh interpreter.

There they are imported anew. A setting that was back at its default would make every result
silently wrong, so each module's values are put right as it is imported.
"""

import pickle
import sys
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

# For each (class or "", name): the value's pickle, or else the name of a type that has none.
State = dict[tuple[str, str], bytes | str]


def capture(module: ModuleType) -> State:
    return {place: _frozen(value) for place, value in _settings(module)}


def restore_on_import(states: dict[str, State]) -> None:
    sys.meta_path.insert(0, _Finder(states))


def _settings(module: ModuleType) -> Iterator[tuple[tuple[str, str], Any]]:
    """The globals, and the data of the module's classes. Its code comes with the import."""
    for name, value in list(vars(module).items()):
        is_defined_here = getattr(value, "__module__", None) == module.__name__
        if is_defined_here and isinstance(value, type) and value.__name__ == name:
            members = [(key, item) for key, item in vars(value).items() if key[0] != "_"]
            yield from (((name, key), item) for key, item in members if _is_data(item))
        elif not name.startswith("__") and not isinstance(value, ModuleType):
            yield ("", name), value


def _is_data(value: Any) -> bool:
    return not hasattr(type(value), "__get__") or isinstance(value, FunctionType)


def _frozen(value: Any) -> bytes | str:
    import cloudpickle

    try:
        return cloudpickle.dumps(value)
    except Exception:  # any object's own reduction may raise anything
        return type(value).__name__


def _restore(module: ModuleType, state: State) -> None:
    for (holder, name), frozen in state.items():
        owner = getattr(module, holder) if holder else module
        fresh = vars(owner).get(name)
        if name in vars(owner) and _frozen(fresh) == frozen:
            continue
        if isinstance(frozen, str):
            raise pickle.UnpicklingError(f"{module.__name__}.{name} is a {frozen} of the script's")
        if (value := pickle.loads(frozen)) is not fresh and not _refill(fresh, value):
            setattr(owner, name, value)


def _refill(old: Any, new: Any) -> bool:
    """Replace a container's contents in place, since other modules may hold the same object."""
    if type(old) is not type(new) or callable(old):
        return False
    if type(old) in (dict, set):
        old.clear()
        old.update(new)
    elif type(old) is list:
        old[:] = new
    elif type(old) is np.ndarray and _same_form(old, new):
        old[...] = new
    else:
        return _is_all_in_its_dict(old) and _refill(vars(old), vars(new))
    return True


def _is_all_in_its_dict(value: Any) -> bool:
    special = {"__reduce__", "__reduce_ex__", "__setstate__", "__slots__", "__new__"}
    kinds = type(value).__mro__[:-1]
    own_ways = type(value) is not SimpleNamespace and any(special & {*vars(k)} for k in kinds)
    return hasattr(value, "__dict__") and not own_ways


def _same_form(old: Any, new: Any) -> bool:
    return (old.shape, old.dtype) == (new.shape, new.dtype) and old.flags.writeable


class _Finder:
    def __init__(self, states: dict[str, State]) -> None:
        self._states = states

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self._states:
            return None
        others = (finder for finder in sys.meta_path if finder is not self)
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is not None and spec.loader is not None:
            execute, state = spec.loader.exec_module, self._states.pop(name)

            def execute_and_restore(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == name:
                    _restore(module, state)

            spec.loader.exec_module = execute_and_restore  # type: ignore[method-assign]
        return spec
