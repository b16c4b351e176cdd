"""The files that a model names or imports, and those that its scripts name in turn."""

import dis
import hashlib
import os
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from types import CodeType

from sohpls._running.fingerprint.source import nested_code
from sohpls._running.modules import is_library_path

SCRIPTS = (".py", ".sh", ".m", ".jl", ".r", ".pl")
_WORD = re.compile(r"(?<![\w.+-])(?![\d+-])[\w.+~/\\${}-]+")
_COMMENT = re.compile(r"^\s*(#|%|!|//|\*\*).*", re.MULTILINE)
_SETTINGS = (".json", ".toml", ".yaml", ".yml", ".ini", ".cfg")
# A larger file is data or a compiled program, and is not searched for names.
_MOST_BYTES = 2**20
# No file system allows a longer path.
_LONGEST_PATH = 4096


def file_digest(path: str | Path) -> str:
    with suppress(OSError), open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return "unreadable"


def is_program(path: Path) -> bool:
    has_execute_bit = os.name == "posix" and not path.suffix and os.access(path, os.X_OK)
    return has_execute_bit or path.suffix.lower() in (*SCRIPTS, ".awk", ".tcl", ".bat", ".exe")


def words_in_text(text: str) -> set[str]:
    """What may be a file's name in a command or a script. MATLAB finds a function f in f.m."""
    text = _COMMENT.sub("", text)
    words = {*_WORD.findall(text), *re.findall(r"['\"]([^'\"\n]+)['\"]", text)}
    modules = (file for name in re.findall(r"-m +([\w.]+)", text) for file in _module_files(name))
    return {*words, *modules, *(f"{word}.m" for word in words)}


def words_in_code(code: CodeType) -> set[str]:
    """What may be a file's name in Python code: its imports, and its text but for docstrings."""
    words, module = set[str](), ""
    for part in nested_code(code):
        dynamic = not {"import_module", "__import__"}.isdisjoint(part.co_names)
        for step, then in pairwise(dis.get_instructions(part)):
            if step.opname == "IMPORT_NAME":
                words.update(_module_files(module := step.argval))
            elif step.opname == "IMPORT_FROM":
                words.update(_module_files(f"{module}.{step.argval}"))
            elif step.opname == "LOAD_CONST" and then.argval != "__doc__":
                values = step.argval if type(step.argval) is tuple else [step.argval]
                for text in (value for value in values if type(value) is str):
                    words.update([text], words_in_text(text), _module_files(text * dynamic))
    return words


def _module_files(name: str) -> Iterator[str]:
    parts = list(filter(None, name.split(".")))
    for stem in ("/".join(parts[: k + 1]) for k in range(len(parts))):
        yield from (f"{stem}.py", f"{stem}/__init__.py", f"{stem}/__main__.py")


def named_files(
    words: set[str], folders: Iterable[Path], ignored: Collection[Path]
) -> tuple[set[Path], set[str]]:
    """The files that the words lead to from any of the folders, and all the words on the way."""
    found, every_word, queue = set[Path](), set[str](), [(words, {*folders})]
    while queue:
        words, near = queue.pop()
        every_word |= words
        paths = {os.path.expanduser(os.path.expandvars(word)) for word in words}
        paths = {path for path in paths if len(path) < _LONGEST_PATH and "\0" not in path}
        # A path may be put together from a variable or a folder's name and a file's name.
        paths |= {re.sub(r"^(\$[^/]*|(\.\./)*\.\.)?/", "", path) for path in paths}
        inner, downwards = near, paths
        while (
            inner := {path.resolve() for path in _existing(downwards, inner) if path.is_dir()}
            - near
        ):
            near, downwards = near | inner, {path for path in paths if not path.startswith(".")}
        for path in map(Path.resolve, _existing(paths, near)):
            if path.is_file() and path.stat().st_size and not (path in found or path in ignored):
                found.add(path)
                queue.append((_words_in_file(path), near | {path.parent}))
    return found, every_word


def _existing(paths: set[str], folders: set[Path]) -> Iterator[Path]:
    yield from (Path(path) for path in paths if os.path.isabs(path) and os.path.exists(path))
    relative = [(re.split(r"[/\\]", path)[0], path) for path in paths if not os.path.isabs(path)]
    for folder in folders:
        with suppress(OSError):
            entries = {*os.listdir(folder), ".", ".."}
            tried = (folder / path for first, path in relative if first in entries)
            yield from filter(os.path.exists, tried)


def _words_in_file(path: Path) -> set[str]:
    has_names = is_program(path) or path.suffix.lower() in _SETTINGS
    if has_names and path.stat().st_size < _MOST_BYTES and not is_library_path(str(path)):
        with suppress(OSError, SyntaxError, ValueError):
            if path.suffix == ".py":
                return words_in_code(compile(path.read_bytes(), path, "exec"))
            return words_in_text(path.read_text("utf-8"))
    return set()
