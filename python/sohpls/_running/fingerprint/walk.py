"""A fingerprint of a model, so that one model's stored runs are never taken for another's.

It has a digest for each setting and each piece of the user's code that can be reached from the
model, under a path such as `model.options.plastic`. What the model writes to as it runs, such as a
counter or a cache, is its state and no setting.
"""

import dis
import functools
import inspect
import os
import re
from argparse import Namespace
from collections import Counter, deque
from collections.abc import Collection, Mapping, Sequence, Set
from dataclasses import is_dataclass
from itertools import accumulate
from pathlib import Path, PurePath
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from sohpls._running.fingerprint.files import words_in_code, words_in_text
from sohpls._running.fingerprint.library_objects import is_library, library_parts, package_of
from sohpls._running.fingerprint.source import (
    ANY_ITEM,
    accesses,
    bound_names,
    counters,
    described_code,
    nested_code,
)
from sohpls._running.fingerprint.values import digest, plain_text, sort_key

Fingerprint = dict[str, str]
# What a value is apart from its parts, and those parts by name.
_Opened = tuple[object, dict[str, Any]]

# A library's object is followed through this many others. Further on lie the library's workings.
_LIBRARY_DEPTH = 3
# A setting's name, and not the digest or the printed numbers that a cache has as its keys.
_NAME = re.compile(r"(?![0-9a-f]{16})[^\W\d]\w*")
_CONSTRUCTORS = {"__init__", "__post_init__"}


def differences(old: Fingerprint, new: Fingerprint, state: Collection[str] = ()) -> list[str]:
    """The outermost paths that differ, apart from those in the model's `state`."""
    changed = {path for path in old | new if old.get(path) != new.get(path)}
    covering = changed.union(state)
    return sorted(
        path
        for path in changed.difference(state)
        if covering.isdisjoint(accumulate(path.split(".")[:-1], "{}.{}".format))
    )


class Walk:
    """Goes through the objects that a model refers to, and learns what its code does to them."""

    def __init__(self, model: Any) -> None:
        self._model = model
        while isinstance(model, functools.partial):
            model = model.func
        self._package = package_of(model)
        self._names = {"__call__"}  # every name that the user's code mentions
        self._global_options: set[int] = set()  # the ids of the dicts and namespaces among globals
        # By an object's id and a key. The values are the objects, so that no id is used again.
        self._read: dict[tuple[int, Any], Any] = {}
        self._written: dict[tuple[int, Any], Any] = {}
        # What leads to the model's files, and the objects whose state may be hidden from the walk.
        self.words, self.folders = set[str](), set[Path]()
        self.code_files, self.module_files = set[str](), set[str]()
        self.library_objects: list[Any] = []
        # The plain values that the model may assign, which may be settings all the same.
        self.assigned, self._counters = set[str](), set[Any]()

    def fingerprint(self) -> Fingerprint:
        """The code that one pass finds may use further attributes, or write to some it took."""
        while True:
            known, found = self._knowledge, self._digests()
            if self._knowledge == known:
                return found

    @property
    def _knowledge(self) -> int:
        return len(self._names) + len(self._read) + len(self._written) + len(self._counters)

    def _digests(self) -> Fingerprint:
        self.library_objects.clear()
        self.assigned.clear()
        found: Fingerprint = {}
        seen: dict[int, tuple[str, Any]] = {}
        queue = deque([("model", self._model, 0)])
        while queue:
            path, value, depth = queue.popleft()
            summary: object = plain_text(value)
            self._note_words(value)
            if summary is None and id(value) in seen and not isinstance(value, tuple | frozenset):
                summary = "the same as", seen[id(value)][0]
            elif summary is None:
                seen[id(value)] = path, value
                summary, parts = self._opened(value)
                parts = self._in_use(value, parts)
                if not isinstance(value, list | tuple | dict):
                    depth = 0 if self._is_users(value) else depth + 1
                if depth <= _LIBRARY_DEPTH or package_of(value) in ("builtins", "functools"):
                    queue += ((f"{path}.{name}", part, depth) for name, part in parts.items())
            found[path] = digest(summary)[:16]
        return found

    def _note_words(self, value: Any) -> None:
        if isinstance(value, str | PurePath):
            self.words |= {str(value), *(words_in_text(str(value)) if " " in str(value) else ())}
        elif package_of(value) == "sohpls" and hasattr(type(value), "_references"):
            words, folders = value._references()
            self.words |= words
            self.folders |= folders

    def _is_users(self, value: Any) -> bool:
        return not is_library(value, self._package)

    def _settings(self, owner: Any, parts: Mapping[Any, Any]) -> dict[Any, Any]:
        items = list(parts.items())
        self.assigned.update(
            f"{key} {plain_text(part)}"
            for key, part in items
            if (id(owner), key) in self._written and key not in self._counters
            if isinstance(part, int | float | str)
        )
        return {key: part for key, part in items if (id(owner), key) not in self._written}

    def _in_use(self, value: Any, parts: dict[str, Any]) -> dict[str, Any]:
        """Of a script's options, only those that the model's code names, if it reads no others.

        Such a dict or namespace often holds the study's size too, which may well change.
        """
        if id(value) not in self._global_options:
            return parts
        read = {key for owner, key in self._read if owner == id(value)}
        # A method of a dict, or any use of the whole, may reach every entry.
        if not read or not read <= parts.keys():
            return parts
        return {key: part for key, part in parts.items() if key in read or key in self._names}

    def _opened(self, value: Any) -> _Opened:
        if isinstance(value, functools.partial):
            self._learn(value.func, value.args, value.keywords)
            return "partial", {"function": value.func, "arguments": value.args, **value.keywords}
        if isinstance(value, MethodType):
            self._learn(value)
            return "method", {"self": value.__self__, "function": value.__func__}
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType):
            if not self._is_users(value):
                return "module", {}
            self.module_files.add(getattr(value, "__file__", None) or "")
            return "module", self._globals(vars(value), self._names)
        if isinstance(value, type):
            return value.__name__, self._class_members(value, None)
        kind, items = self._items(value)
        if not self._is_users(value):
            name, attributes = library_parts(value)
            if kind is None and not isinstance(value, Namespace | SimpleNamespace):
                self.library_objects.append(value)
            return kind or name, self._settings(value, attributes) | items
        members = self._class_members(type(value), value)
        for name, attribute in list(getattr(value, "__dict__", {}).items()):
            if not isinstance(getattr(type(value), name, None), functools.cached_property):
                members[name] = attribute
        return (type(value).__name__, kind), self._settings(value, members) | items

    def _items(self, value: Any) -> _Opened:
        """A container's items. If the model adds to it, only a dict's entries under names count."""
        grows = (id(value), ANY_ITEM) in self._written
        if isinstance(value, Mapping) and value is not os.environ:
            items = {} if grows and isinstance(value, Counter) else self._settings(value, value)
            named = {key: items[key] for key in items if type(key) is str and _NAME.fullmatch(key)}
            others = sorted((key for key in items if key not in named), key=sort_key)
            pairs = [(sort_key(key), items[key]) for key in others]
            return "dict", named | ({} if grows else {"other keys": pairs})
        if not isinstance(value, np.ndarray | list | tuple | deque | Set):
            return None, {}
        listed = np.atleast_1d(value).tolist() if isinstance(value, np.ndarray) else list(value)
        listed = [] if grows else sorted(listed, key=sort_key) if isinstance(value, Set) else listed
        items = self._settings(value, dict(enumerate(listed)))
        return ("list", len(listed)), {str(place): item for place, item in items.items()}

    def _class_members(self, kind: type, instance: Any) -> dict[str, Any]:
        """The data of the user's classes, and those of their methods that the code mentions."""
        found: dict[str, Any] = {}
        for owner in filter(self._is_users, reversed(kind.__mro__)):
            # An instance's constructor has done its work, and a dataclass's has no source.
            wanted = self._names - _CONSTRUCTORS
            if instance is None:
                wanted |= {"__post_init__"} if is_dataclass(owner) else _CONSTRUCTORS
            for name, member in self._settings(owner, vars(owner)).items():
                if inspect.ismemberdescriptor(member):
                    found[name] = None if instance is None else getattr(instance, name, None)
                elif not hasattr(type(member), "__get__"):
                    found |= {} if name.startswith(("__", "_abc")) else {name: member}
                elif name in wanted:
                    found[f"{name} in {owner.__name__}"] = function = _function_of(member)
                    # A method that only shares its name with one that is called may be a setter.
                    called = name == "__call__" or (id(instance), name) in self._read
                    if instance is not None and called and not isinstance(member, staticmethod):
                        self._learn(
                            function, [kind if isinstance(member, classmethod) else instance]
                        )
        return found

    def _function(self, function: FunctionType) -> _Opened:
        code, parts = function.__code__, self._settings(function, vars(function))
        self._learn(function)
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        for name, value in bound_names(function).items():
            if (id(cells.get(name)), None) not in self._written:
                parts[name] = value
        if not self._is_users(function):
            return function.__name__, parts
        read = set()
        self.code_files.add(code.co_filename)
        self.words |= words_in_code(code)
        for part in nested_code(code):
            self._names.update(part.co_names)
            for step in dis.get_instructions(part):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    read.add(step.argval)
                elif step.opname == "STORE_GLOBAL":
                    self._note(self._written, function.__globals__, step.argval)
                elif step.opname == "STORE_DEREF" and step.argval in cells:
                    self._note(self._written, cells[step.argval], None)
        parts = self._globals(function.__globals__, read) | parts
        return "function", parts | {"source code": digest(described_code(code))}

    def _globals(self, namespace: dict[str, Any], names: Collection[str]) -> dict[str, Any]:
        """An absolute path counts by its file's name, and a folder not at all: projects move."""
        found = {name: namespace[name] for name in sorted(names) if name in namespace}
        for name, value in found.items():
            if type(value) in (dict, Namespace, SimpleNamespace):
                self._global_options.add(id(value))
            if isinstance(value, str | PurePath) and os.path.isabs(value):
                self._note_words(value)
                found[name] = PurePath(value).name if PurePath(value).suffix else ""
        return self._settings(namespace, {k: v for k, v in found.items() if not k.startswith("__")})

    def _learn(
        self, function: Any, arguments: Sequence[Any] = (), keywords: Mapping[str, Any] = {}
    ) -> None:
        """Notes what a function reads and writes when it is called with these arguments."""
        if isinstance(function, MethodType):
            function, arguments = function.__func__, [function.__self__, *arguments]
        if isinstance(function, FunctionType) and self._is_users(function):
            self._counters |= counters(function.__code__)
            for owner, key, writes in accesses(function, arguments, keywords):
                owner = vars(owner) if isinstance(owner, ModuleType) else owner
                self._note(self._written if writes else self._read, owner, key)

    @staticmethod
    def _note(places: dict[tuple[int, Any], Any], owner: Any, key: Any) -> None:
        places[id(owner), key] = owner


def _function_of(member: Any) -> Any:
    if isinstance(member, property):
        return member.fget
    if isinstance(member, functools.cached_property):
        return member.func
    return getattr(member, "__wrapped__", member)
