"""The fingerprint in run stores of versions 1 to 3, by which such a store knows its model.

It must stay as those stores have it. It misses booleans, enums and the contents of lists and dicts.
"""

import dis
import functools
import hashlib
import inspect
import io
import numbers
import tokenize
from collections.abc import Callable, Iterator
from itertools import accumulate, product
from types import CodeType, FunctionType, MethodType
from typing import Any, NamedTuple

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._running.fingerprint.source import bytecode, nested_code
from sohpls._running.fingerprint.values import digest, rounded

# The digests in old stores followed references this far.
_DEPTH = 4


def old_fingerprints(model: Any) -> set[str]:
    """Every digest that an old store may hold for the model: exact or rounded, by any Python."""
    if fingerprint := getattr(model, "_fingerprint", None):
        return {fingerprint}
    traits = list(_traits(model, _DEPTH))
    choices = product((np.asarray, rounded), ("verbatim", "tokenized"))
    return {digest(*_written(traits, treat, spelling)) for treat, spelling in choices}


class _Source(NamedTuple):
    """A function's tokens. Python 3.11 has one for a whole f-string, and later versions several."""

    verbatim: str
    tokenized: str


def _written(trait: Any, treat: Callable[[Any], Floats], spelling: str) -> Any:
    if isinstance(trait, _Source):
        return [getattr(trait, spelling)]
    if isinstance(trait, list):
        return [_written(item, treat, spelling) for item in trait]
    if isinstance(trait, np.ndarray):
        return hashlib.sha256(treat(trait.astype(float)).astype("<f8").tobytes()).hexdigest()
    return float(treat(trait)) if isinstance(trait, float) else trait


def _traits(value: Any, depth: int) -> Iterator[object]:
    if isinstance(value, bool) or depth == 0:
        return
    if isinstance(value, numbers.Real):
        yield float(value)
    elif isinstance(value, str) or (isinstance(value, np.ndarray) and value.dtype.kind in "biuf"):
        yield value
    elif isinstance(value, tuple):
        yield from (list(_traits(item, depth - 1)) for item in value)
    elif isinstance(value, functools.partial):
        yield from _traits((value.func, value.args, *sorted(value.keywords.items())), depth + 1)
    elif isinstance(value, FunctionType):
        yield from _function_traits(value, depth)
    elif isinstance(value, MethodType):
        yield from _object_traits(value.__self__, value.__func__, depth)
    elif callable(value):
        yield getattr(value, "__name__", "")
        yield from _object_traits(value, type(value).__call__, depth)


def _object_traits(owner: Any, method: Any, depth: int) -> Iterator[object]:
    yield type(owner).__name__
    if type(owner).__module__.startswith("sohpls."):
        # This package's own code changes between releases, and its cases do not.
        yield getattr(owner, "name", None) or id(owner)
    elif isinstance(method, FunctionType):
        yield from _function_traits(method, depth)
        changing = _assigned(method.__code__)
        for name, value in sorted(getattr(owner, "__dict__", {}).items()):
            if name not in changing:
                yield from _traits(value, depth - 1)


def _function_traits(function: FunctionType, depth: int) -> Iterator[object]:
    code = function.__code__
    yield _source_tokens(function) or [bytecode(part) for part in nested_code(code)]
    yield from _traits(
        (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()), depth
    )
    outer, changing = inspect.getclosurevars(function).nonlocals, _assigned(code)
    read = {name for part in nested_code(code) for name in part.co_names} & set(
        function.__globals__
    )
    for name, value in sorted(
        {**{name: function.__globals__[name] for name in read}, **outer}.items()
    ):
        imported = callable(value) and getattr(value, "__module__", None) != function.__module__
        # Text at module level is mostly paths, which move without changing the model.
        if name not in changing and (name in outer or not (imported or isinstance(value, str))):
            yield from _traits(value, depth - 1)


def _assigned(code: CodeType) -> set[str]:
    """Names that the code itself changes, such as a count of calls."""
    steps = (step for part in nested_code(code) for step in dis.get_instructions(part))
    return {
        step.argval
        for step in steps
        if step.opname in ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")
    }


def _source_tokens(function: FunctionType) -> _Source | None:
    """A lambda has no source of its own."""
    if function.__name__ == "<lambda>":
        return None
    try:
        lines = io.StringIO(inspect.getsource(function.__code__)).readlines()
        tokens = list(tokenize.generate_tokens(iter([*lines, ""]).__next__))
    except (OSError, SyntaxError, tokenize.TokenError):
        return None
    marks = {tokenize.INDENT: "\t", tokenize.DEDENT: "\b", tokenize.COMMENT: "", tokenize.NL: ""}
    starts = [0, *accumulate(map(len, lines))]
    source, verbatim, opened = "".join(lines), [], []
    for token in tokens:
        if tokenize.tok_name[token.type] == "FSTRING_START":
            opened.append(starts[token.start[0] - 1] + token.start[1])
        elif not opened:
            verbatim.append(marks.get(token.type, token.string))
        elif tokenize.tok_name[token.type] == "FSTRING_END":
            text = source[opened.pop() : starts[token.end[0] - 1] + token.end[1]]
            verbatim += [] if opened else [text]
    tokenized = (marks.get(token.type, token.string) for token in tokens)
    return _Source(*("".join(texts).strip("\t\b\n") for texts in (verbatim, tokenized)))
