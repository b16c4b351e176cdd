"""Objects of libraries within a model: their code is left alone, and their data is a setting."""

import functools
import inspect
import re
import sys
import sysconfig
from argparse import Namespace
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._distributions.inputs import Inputs, joint_distribution
from sohpls._distributions.random_field import RandomField
from sohpls._frames.labels import frame_labels

_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


def package_of(value: Any) -> str:
    """The top package that defines a module, a function, a class, or another value's class."""
    if isinstance(value, ModuleType | FunctionType):
        namespace = value.__globals__ if isinstance(value, FunctionType) else vars(value)
        return str(namespace.get("__name__", "")).partition(".")[0]
    return str((value if isinstance(value, type) else type(value)).__module__).partition(".")[0]


def is_library(value: Any, models_package: str) -> bool:
    """Whether it comes from sohpls, Python itself, or an installed package but the model's own."""
    package = package_of(value)
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    if package in sys.stdlib_module_names and (not file or file.startswith(_STANDARD_LIBRARY)):
        # A class that `exec` or `make_dataclass` made names one of Python's modules as its own.
        kind = value if isinstance(value, type) else type(value)
        made = "__dict__" in vars(kind) and vars(kind).get("__module__") in ("builtins", "types")
        return not made or kind is SimpleNamespace
    installed = package != models_package and re.search("(site|dist)-packages", file)
    return package == "sohpls" or bool(installed)


@functools.singledispatch
def library_parts(value: Any) -> tuple[str, dict[str, Any]]:
    """The name of a library's object, and the parts that say what it does."""
    name, attributes = type(value).__name__, dict(getattr(value, "__dict__", {}))
    for kind in type(value).__mro__ if package_of(value) not in sys.stdlib_module_names else ():
        slots = (key for key, member in vars(kind).items() if inspect.ismemberdescriptor(member))
        attributes |= {key: getattr(value, key, None) for key in slots}
    # The private attributes of this package's objects change between releases.
    if isinstance(value, Inputs):
        return name, {
            "names": value.names,
            "values": joint_distribution(value).from_standard(_point(len(value))),
        }
    if isinstance(value, RandomField):
        return name, {"values": value(_point(len(value.eigenvalues)))}
    if package_of(value) == "sohpls" and "_fingerprint" in attributes:
        return "", {"source code": attributes["_fingerprint"]}
    if "__wrapped__" in attributes:
        return name, {"function": attributes["__wrapped__"]}
    if hasattr(type(value), "to_numpy"):
        labels = [*frame_labels(value), *getattr(value, "axes", [()])[0]]
        return name, {"labels": labels, "values": np.asarray(value)}
    if hasattr(type(value), "tolist") and not isinstance(value, np.ndarray):
        return name, {"values": value.tolist()}
    if not attributes and callable(value):
        return getattr(value, "__name__", name), {"self": getattr(value, "__self__", None)}
    if package_of(value) in sys.stdlib_module_names:
        return name, attributes if isinstance(value, SimpleNamespace | Namespace) else {}
    if callable(value):  # an interpolator keeps its table in private attributes
        return getattr(value, "__name__", name), attributes
    return name, {key: part for key, part in attributes.items() if not key.startswith("_")}


def _point(size: int) -> Floats:
    """A fixed point of standard normal space, without symmetry."""
    return np.cos(np.arange(size) ** 2.0)[None, :]
