"""Events as users give them: as arguments, or as text, which is parsed and never evaluated.

event = all-of {("or" | "|") all-of}
all-of = item {("and" | "&") item}
item = [amount "of"] "(" event ")" | name sign number | number sign name
    | "crashed" ["(" [name] ")"]
amount = "any" | "all" | "at least" number, which counts the alternatives in the brackets
"""

import re

from sohpls._base.errors import SohplsError, finite_number
from sohpls._base.numbers import finite_or_none
from sohpls._reliability.events import (
    ALL,
    ANY,
    DEEPEST,
    Crash,
    Event,
    Exceedance,
    Threshold,
    both,
    joined,
)

_SIGNS = {
    **dict.fromkeys((">", "above"), (1, False)),
    **dict.fromkeys(("<", "below"), (-1, False)),
    **dict.fromkeys((">=", "\u2265"), (1, True)),
    **dict.fromkeys(("<=", "\u2264"), (-1, True)),
}
_JOINS = {ANY: ("or", "|", "||"), ALL: ("and", "&", "&&")}
_MARKS = {"(", ")", *_SIGNS, *_JOINS[ANY], *_JOINS[ALL]}
# A name may end in a unit, or in components in brackets: "p (kPa)", "u(2)".
_TOKEN = re.compile(
    r"""\s*("[^"]*"|'[^']*'|[<>]=?|\|\|?|&&?|[()\u2264\u2265]"""
    r"""|[^\s"'<>|&()\u2264\u2265]+(?:\s*\((?![^()]*\b(?i:above|below)\b)[^()<>\u2264\u2265]*\))?)"""
)
_AMOUNT = re.compile(r"(any|all|at +least +([0-9]{1,9})) +of", re.IGNORECASE)
_CRASHED = re.compile(r"(?i:crashed)\s*(?:\((.*)\))?")


def event_from(
    above: float | None,
    below: float | None,
    output: str | int | None = None,
    event: Event | str | None = None,
) -> Event:
    """The event that the arguments of a call on failure describe."""
    if sum(given is not None for given in (above, below, event)) != 1:
        raise SohplsError(
            "Give the failure threshold as exactly one of above and below, or an event."
        )
    if event is None:
        name, value, sign = ("above", above, 1) if below is None else ("below", below, -1)
        return Exceedance(output, Threshold(finite_number(name, value), sign))
    if output is not None:
        raise SohplsError("An event names its own outputs, so leave output out.")
    if isinstance(event, str):
        return _Parser(event).whole()
    if not isinstance(event, Event):
        raise SohplsError(
            f'event must be like sohpls.above("u", 0.1), or text such as "u > 0.1", not {event!r}.'
        )
    return event


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._tokens, self._place = text, list(_TOKEN.finditer(text)), 0
        if "".join(token[0] for token in self._tokens) != text.rstrip():
            raise SohplsError(f"The event {text!r} has a quote that is not closed.")

    def whole(self) -> Event:
        event = joined(self._alternatives(0), ANY)
        if self._place < len(self._tokens):
            raise self._error("'and' or 'or'")
        return event

    @property
    def _next(self) -> str:
        return self._tokens[self._place][1].lower() if self._place < len(self._tokens) else ""

    def _taken(self, *choices: str) -> bool:
        found = self._next in choices
        self._place += found
        return found

    def _alternatives(self, depth: int) -> list[Event]:
        groups = [[self._item(depth)]]
        while (mark := self._next) and self._taken(*_JOINS[ANY], *_JOINS[ALL]):
            groups += [[]] * (mark in _JOINS[ANY])
            groups[-1].append(self._item(depth))
        return [both(group) if group[1:] else group[0] for group in groups]

    def _bracketed(self, depth: int) -> list[Event]:
        """The alternatives that follow an opening bracket."""
        if depth > DEEPEST:
            raise SohplsError(f"An event may have at most {DEEPEST} brackets inside each other.")
        parts = self._alternatives(depth + 1)
        if not self._taken(")"):
            raise self._error("')'")
        return parts

    def _item(self, depth: int) -> Event:
        if self._taken("("):
            return joined(self._bracketed(depth), ANY)
        left, mark = self._operand(), self._next
        if (amount := _AMOUNT.fullmatch(left)) and self._taken("("):
            needed = ALL if amount[1].lower() == "all" else int(amount[2] or ANY)
            if needed == 0:
                raise SohplsError(f"The event {self._text[:200]!r} must need at least 1 part.")
            return joined(self._bracketed(depth), needed)
        if mark not in _SIGNS and (found := _CRASHED.fullmatch(left)):
            name = (found[1] or "").strip()
            if found[1] is None and self._taken("("):
                name = self._operand()
                if not self._taken(")"):
                    raise self._error("')'")
            return Crash(_unquoted(name) or None)
        if not self._taken(*_SIGNS):
            raise self._error("> or <")
        (sign, closed), start, right = _SIGNS[mark], self._place, self._operand()
        if finite_or_none(right) is None:
            left, right, sign = right, left, -sign
        if (value := finite_or_none(right)) is None:
            self._place = start
            raise self._error("a number")
        return Exceedance(_unquoted(left), Threshold(value, sign, closed))

    def _operand(self) -> str:
        """The text up to the next mark."""
        first = self._place
        while self._next and self._next not in _MARKS:
            self._place += 1
        if self._place == first:
            raise self._error("a name or a number")
        return self._text[self._tokens[first].start(1) : self._tokens[self._place - 1].end()]

    def _error(self, expected: str) -> SohplsError:
        rest = self._text[self._tokens[self._place].start(1) :] if self._next else ""
        where = f"before {rest[:30]!r}" if rest else "at its end"
        return SohplsError(
            f"The event {self._text[:200]!r} needs {expected} {where}. Write it like "
            "u > 0.1 or (v < 3 and w < 0.5) or crashed, with quotes around an unusual name."
        )


def _unquoted(name: str) -> str:
    return name[1:-1] if name.startswith(('"', "'")) else name
