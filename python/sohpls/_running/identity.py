"""A fingerprint of a model, so that one model's stored runs are never taken for another's.

It covers a function's code, the numbers and arrays that it reads, and the functions that it calls
in its own module. It cannot see imported code, data files or the contents of lists and dicts.
"""

import dis
import functools
import hashlib
import inspect
import io
import numbers
import tokenize
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from sohpls._arrays import Floats

_DEPTH = 4


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def fingerprints(model: Any) -> tuple[str, str]:
    """One of the exact numbers, and one that another processor's last bits do not change."""
    if own := getattr(model, "_fingerprint", None):
        return own, own
    traits = list(_traits(model, _DEPTH))
    return digest(*_written(traits, np.asarray)), digest(*_written(traits, _rounded))


def _written(trait: Any, treat: Callable[[Any], Floats]) -> Any:
    if isinstance(trait, list):
        return [_written(item, treat) for item in trait]
    if isinstance(trait, np.ndarray):
        return hashlib.sha256(treat(trait.astype(float)).astype("<f8").tobytes()).hexdigest()
    return float(treat(trait)) if isinstance(trait, float) else trait


def _rounded(values: Any) -> Floats:
    """To nine digits. Whole numbers, such as seeds, have no round-off and keep all theirs."""
    fractions, exponents = np.frexp(values)
    whole = (values == np.round(values)) & (exponents < 40)
    return np.where(whole, values, np.ldexp(np.round(fractions * 2**30), exponents - 30))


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
    yield _source_tokens(function) or [_bytecode(part) for part in _nested(code)]
    yield from _traits(
        (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()), depth
    )
    outer, changing = inspect.getclosurevars(function).nonlocals, _assigned(code)
    read = {name for part in _nested(code) for name in part.co_names} & set(function.__globals__)
    for name, value in sorted(
        {**{name: function.__globals__[name] for name in read}, **outer}.items()
    ):
        imported = callable(value) and getattr(value, "__module__", None) != function.__module__
        # Text at module level is mostly paths, which move without changing the model.
        if name not in changing and (name in outer or not (imported or isinstance(value, str))):
            yield from _traits(value, depth - 1)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _assigned(code: CodeType) -> set[str]:
    """Names that the code itself changes, such as a count of calls."""
    steps = (step for part in _nested(code) for step in dis.get_instructions(part))
    return {
        step.argval
        for step in steps
        if step.opname in ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")
    }


def _bytecode(code: CodeType) -> object:
    constants = [
        sorted(map(repr, value)) if isinstance(value, frozenset) else value
        for value in code.co_consts
        if not isinstance(value, CodeType)
    ]
    return code.co_code, code.co_names, constants


def _source_tokens(function: FunctionType) -> list[str]:
    """Unlike bytecode, the source outlives a Python upgrade. A lambda has none of its own."""
    if function.__name__ == "<lambda>":
        return []
    try:
        source = inspect.getsource(function.__code__)
        tokens = list(tokenize.generate_tokens(io.StringIO(source).readline))
    except (OSError, SyntaxError, tokenize.TokenError):
        return []
    marks = {tokenize.INDENT: "\t", tokenize.DEDENT: "\b", tokenize.COMMENT: "", tokenize.NL: ""}
    return ["".join(marks.get(token.type, token.string) for token in tokens).strip("\t\b\n")]
