"""Arithmetic on named inputs, given as text. The text is parsed, and never run as code."""

import ast
import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._base.text import listing

_Term = Callable[[Mapping[str, Floats]], Any]

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_OF_ONE = ("abs", "exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh")
_OF_SEVERAL = {"min": np.minimum, "max": np.maximum}
# Limits on the characters, and on the operations or brackets that lie inside each other.
_LONGEST, _DEEPEST = 1000, 50
_QUOTED = r"""("[^"]*"|'[^']*')"""


class Formula:
    """Calling it with the inputs' values by name gives NaN where it is not defined."""

    def __init__(self, text: str) -> None:
        self.names: list[str] = []
        if len(text) > _LONGEST:
            raise SohplsError(f"a formula may have {_LONGEST:,} characters, not {len(text):,}.")
        brackets = [(mark == "(") - (mark == ")") for mark in re.sub(_QUOTED, "", text)]
        self._check_depth(int(np.cumsum(brackets).max(initial=0)))
        if comma := re.search(r"(?<![\w.])\d+,\d+", re.sub(_QUOTED, "", text)):
            raise SohplsError(
                f"{comma[0]!r} may have a decimal comma. Write a point, or else a space after it."
            )
        self._text = re.sub(rf"{_QUOTED}|\^", lambda found: found[1] or "**", text.strip())
        try:
            tree = ast.parse(self._text, mode="eval")
        except (SyntaxError, ValueError):
            raise self._refusal(text) from None
        self._term = self._compiled(tree.body, 0)

    def __call__(self, values: Mapping[str, Floats]) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self._term(values), dtype=float)

    @staticmethod
    def _check_depth(depth: int) -> None:
        if depth > _DEEPEST:
            raise SohplsError(f"a formula may be nested {_DEEPEST} deep, but this one is deeper.")

    @staticmethod
    def _refusal(part: str | None) -> SohplsError:
        return SohplsError(
            f"{part!r:.80} is no number, and not a formula. One may have numbers, inputs, "
            f"+ - * / **, brackets and the functions {listing([*_OF_ONE, *_OF_SEVERAL], 20)}. "
            "Quote an unusual name."
        )

    def _compiled(self, node: ast.expr, depth: int) -> _Term:
        self._check_depth(depth)
        # Python normalises the letters of a name, so it is taken from the text.
        source = ast.get_source_segment(self._text, node)
        match node:
            case ast.Constant(value=str(name)):
                return self._input(name)
            case ast.Name():
                return self._input(str(source))
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return lambda _: float(str(value))  # a huge integer becomes infinite
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                function, arguments = _OPERATORS[type(operator)], [left, right]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                function, arguments = _OPERATORS[type(sign)], [operand]
            case ast.Call(ast.Name(name), [_] as arguments, []) if name in _OF_ONE:
                function = getattr(np, name)
            case ast.Call(ast.Name(name), [_, _, *_] as arguments, []) if name in _OF_SEVERAL:
                function = _OF_SEVERAL[name]
            case _:
                raise self._refusal(source)
        terms = [self._compiled(argument, depth + 1) for argument in arguments]
        if len(terms) == 1:
            return lambda values: function(terms[0](values))
        return lambda values: reduce(function, [term(values) for term in terms])

    def _input(self, name: str) -> _Term:
        self.names.append(name)
        return lambda values: values[name]
