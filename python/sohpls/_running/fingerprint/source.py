"""What a function's source says: a digest of its code, and the objects that it reads and writes."""

import ast
import functools
import inspect
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any, TypeGuard

# In place of a key: any item of the container.
ANY_ITEM = object()
_UNKNOWN = object()
_GROWING = {"append", "appendleft", "extend", "insert", "add", "update", "setdefault", "clear"}
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def bytecode(code: CodeType) -> object:
    constants = [
        sorted(map(repr, value)) if isinstance(value, frozenset) else value
        for value in code.co_consts
        if not isinstance(value, CodeType)
    ]
    return code.co_code, code.co_names, constants


def described_code(code: CodeType) -> object:
    """The syntax tree, which unlike bytecode outlives a Python upgrade, if there is a source."""
    tree = _definition(code)
    return [bytecode(part) for part in nested_code(code)] if tree is None else _fields(tree)


def _fields(node: Any, parent: Any = None) -> object:
    """The tree without empty fields and f-string pieces, which differ among Python's versions."""
    if isinstance(node, list):
        in_text = isinstance(parent, ast.JoinedStr)
        return [_fields(item) for item in node if not (in_text and item.value == "")]
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, ast.AST):
        return type(node).__name__, [
            (key, _fields(value, node)) for key, value in ast.iter_fields(node) if value
        ]
    return node


@functools.lru_cache(maxsize=16)
def _definitions(source: str) -> list[Any]:
    return [node for node in ast.walk(ast.parse(source)) if isinstance(node, _DEFINITIONS)]


def _definition(code: CodeType) -> Any:
    try:
        nodes = _definitions("".join(inspect.findsource(code)[0]))
    except (OSError, SyntaxError, ValueError):
        return None
    # Several lambdas may share a line, so the instructions must also lie within the definition.
    ends = [(line, end) for _, line, _, end in code.co_positions() if line and end]
    found = [
        node
        for node in nodes
        if getattr(node, "name", "<lambda>") == code.co_name
        and min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
        == code.co_firstlineno
        and all(
            (node.lineno, node.col_offset) < end <= (node.end_lineno, node.end_col_offset)
            for end in (ends if isinstance(node, ast.Lambda) else ())
        )
    ]
    return found[-1] if found and (ends or not found[1:]) else None


def bound_names(function: FunctionType) -> dict[str, Any]:
    """The values that a function carries: its defaults and the variables of its closure."""
    code = function.__code__
    parameters = reversed(code.co_varnames[: code.co_argcount])
    found = dict(zip(parameters, reversed(function.__defaults__ or ()), strict=False))
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable has no value yet
            found[name] = cell.cell_contents
    return found | (function.__kwdefaults__ or {})


def accesses(
    function: FunctionType, arguments: Sequence[Any], keywords: Mapping[str, Any]
) -> Iterator[tuple[Any, Any, bool]]:
    """Each object that a call uses, with the attribute, key or `ANY_ITEM`, and whether it writes.

    What the function reaches through a name that it assigns itself is not found.
    """
    code = function.__code__
    nodes = list(ast.walk(tree)) if (tree := _definition(code)) else []
    parameters = {node.arg for node in nodes if isinstance(node, ast.arg)}
    scope = {name: value for name, value in function.__globals__.items() if name not in parameters}
    scope |= bound_names(function) | dict(keywords)
    scope |= zip(code.co_varnames[: code.co_argcount], arguments, strict=False)
    for node in nodes:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            scope.pop(node.id, None)
    keyed = {id(node.value) for node in nodes if _has_a_fixed_key(node)}
    for node in nodes:
        if isinstance(node, ast.Name | ast.Attribute | ast.Subscript) and id(node) not in keyed:
            yield _value_of(node, scope), ANY_ITEM, False
        match node:
            case ast.Subscript(value=owner, slice=ast.Constant(value=item), ctx=ast.Load()):
                yield _value_of(owner, scope), item, False
            case ast.Attribute(value=owner, attr=key, ctx=context):
                yield _value_of(owner, scope), key, isinstance(context, ast.Store)
            case ast.Subscript(value=owner, slice=ast.Constant(value=item), ctx=ast.Store()):
                yield _value_of(owner, scope), item, True
            case ast.Subscript(value=owner, ctx=ast.Store()):
                # In a list or an array, the other items may well be settings.
                if isinstance(container := _value_of(owner, scope), Mapping):
                    yield container, ANY_ITEM, True
            case ast.Call(func=ast.Attribute(value=owner, attr=method)) if method in _GROWING:
                yield _value_of(owner, scope), ANY_ITEM, True


def counters(code: CodeType) -> set[Any]:
    """The names, attributes and keys that the code adds to with +=."""
    nodes = ast.walk(tree) if (tree := _definition(code)) else ()
    sums = (node for node in nodes if isinstance(node, ast.AugAssign) and type(node.op) is ast.Add)
    return {re.findall(r"\w+", ast.unparse(node.target))[-1] for node in sums}


def _has_a_fixed_key(node: ast.AST) -> TypeGuard[ast.Attribute | ast.Subscript]:
    constant_item = isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant)
    return constant_item or isinstance(node, ast.Attribute)


def _value_of(node: ast.expr, scope: Mapping[str, Any]) -> Any:
    """The object that an expression such as a.b["c"] stands for. No code of the user's is run."""
    match node:
        case ast.Name(id=name):
            return scope.get(name, _UNKNOWN)
        case ast.Attribute(value=owner, attr=name):
            holder = _value_of(owner, scope)
            found = inspect.getattr_static(holder, name, _UNKNOWN)
            return getattr(holder, name, _UNKNOWN) if inspect.ismemberdescriptor(found) else found
        case ast.Subscript(value=owner, slice=ast.Constant(value=key)):
            holder = _value_of(owner, scope)
            return holder.get(key, _UNKNOWN) if isinstance(holder, dict) else _UNKNOWN
    return _UNKNOWN
