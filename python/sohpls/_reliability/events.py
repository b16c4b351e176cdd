"""What counts as failure: an output past a threshold, and any, all or some of several events."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError, finite_number, whole_number
from sohpls._base.text import listing
from sohpls._frames.labels import is_pattern, match_names, match_pattern

# How many of its parts an event may need, besides any other number.
ANY, ALL = 1, None
# Deeper brackets would exhaust Python's stack.
DEEPEST = 50


@dataclass(frozen=True)
class Threshold:
    value: float
    sign: int  # +1 for failure above the threshold, -1 for failure below it
    closed: bool = False  # whether the threshold itself is in the event

    def __str__(self) -> str:
        side = "above" if self.sign > 0 else "below"
        return f"{'at or ' * self.closed}{side} {self.value:g}"

    def complement(self) -> "Threshold":
        return replace(self, sign=-self.sign, closed=not self.closed)

    def excess(self, values: Floats) -> Floats:
        """How far past the threshold the values lie. The event is excess > 0."""
        return self.sign * (values - self.value) + (1e-300 if self.closed else 0.0)


class Event:
    """What counts as failure. `above`, `below` and `crashed` make events.

    Join them with ``|`` for "any of" and with ``&`` for "all of", or with `any_of`, `all_of` and
    `at_least`.

    Examples
    --------
    >>> sohpls.above("u", 0.1) | (sohpls.below("v", 3) & sohpls.below("w", 1))
    u above 0.1 or (v below 3 and w below 1)
    """

    def __or__(self, other: "Event") -> "Event":
        return joined([self, other], ANY) if isinstance(other, Event) else NotImplemented

    def __and__(self, other: "Event") -> "Event":
        return both([self, other]) if isinstance(other, Event) else NotImplemented

    def __bool__(self) -> NoReturn:
        # Python's own `or` would drop one of the two in silence.
        raise SohplsError("Join events with | and &, and not with `or` and `and`.")


@dataclass(frozen=True, repr=False)
class Exceedance(Event):
    output: str | int | None  # a name, a place, or the only one
    threshold: Threshold
    # Whether it was joined by `and`, which does not say how a pattern's outputs are joined.
    beside_and: bool = field(default=False, compare=False, kw_only=True)

    def __repr__(self) -> str:
        name = self.output if isinstance(self.output, str) else f"output {self.output or 0}"
        return f"{name} {self.threshold}"


@dataclass(frozen=True, repr=False)
class Crash(Exceedance):
    """No result for an output, or for any if that is None. It is a latent value above 0."""

    threshold: Threshold = field(default_factory=lambda: Threshold(0.0, 1))

    def __repr__(self) -> str:
        return "crashed" if self.output is None else f"crashed({self.output})"


@dataclass(frozen=True, repr=False)
class Fall(Exceedance):
    """An output passes a threshold by a jump. It is a latent value above 0."""

    threshold: Threshold = field(default_factory=lambda: Threshold(0.0, 1))
    passed: Threshold = field(kw_only=True)

    def __repr__(self) -> str:
        return f"{self.output} jumps {self.passed}"


@dataclass(frozen=True, repr=False)
class Junction(Event):
    parts: tuple[Event, ...]
    needed: int | None

    @cached_property
    def depth(self) -> int:
        return 1 + max(part.depth if isinstance(part, Junction) else 0 for part in self.parts)

    @property
    def count(self) -> int:
        """How many parts must occur."""
        return self.needed or len(self.parts)

    def __repr__(self) -> str:
        texts = [f"({part})" if isinstance(part, Junction) else str(part) for part in self.parts]
        if self.needed in (ANY, ALL) and texts[1:]:
            return (" or " if self.needed else " and ").join(texts)
        amount = {ANY: "any", ALL: "all"}.get(self.needed, f"at least {self.needed}")
        return f"{amount} of ({' or '.join(texts)})"


def above(output: str | int, threshold: float) -> Event:
    """Make the event that an output is above a threshold.

    Parameters
    ----------
    output : str or int
        The output's name, or its place from 0.
    threshold : float
        The value, in the output's units.

    Returns
    -------
    Event
        The event.

    Examples
    --------
    >>> sohpls.above("drift", 0.025)
    drift above 0.025
    """
    return Exceedance(_checked(output), Threshold(finite_number("threshold", threshold), 1))


def below(output: str | int, threshold: float) -> Event:
    """Make the event that an output is below a threshold.

    Parameters
    ----------
    output : str or int
        The output's name, or its place from 0.
    threshold : float
        The value, in the output's units.

    Returns
    -------
    Event
        The event.

    Examples
    --------
    >>> sohpls.below("margin", 0)
    margin below 0
    """
    return Exceedance(_checked(output), Threshold(finite_number("threshold", threshold), -1))


def crashed(output: str | int | None = None) -> Event:
    """Make the event that a run gives no result.

    Join it to a threshold where a solver that gives up means that the structure has collapsed.

    Parameters
    ----------
    output : str or int, optional
        An output's name or place. The event is then that this output is missing. By default it is
        that every output is.

    Returns
    -------
    Event
        The event.

    Examples
    --------
    >>> sohpls.above("drift", 0.025) | sohpls.crashed()
    drift above 0.025 or crashed
    """
    return Crash(None if output is None else _checked(output))


def any_of(events: Iterable[Event]) -> Event:
    """Make the event that any of several occurs, as in a series system.

    Parameters
    ----------
    events : iterable of Event
        The parts. An output's name with ``*`` or ``?`` stands for every output that it matches.

    Returns
    -------
    Event
        The event.

    Examples
    --------
    >>> sohpls.any_of(sohpls.above(name, 2) for name in "uvw")
    u above 2 or v above 2 or w above 2
    """
    return joined(_listed(events), ANY)


def all_of(events: Iterable[Event]) -> Event:
    """Make the event that all of several occur, as in a parallel system.

    Parameters
    ----------
    events : iterable of Event
        The parts. An output's name with ``*`` or ``?`` stands for every output that it matches.

    Returns
    -------
    Event
        The event.

    Examples
    --------
    >>> sohpls.all_of([sohpls.above("u", 2), sohpls.crashed("v")])
    u above 2 and crashed(v)
    """
    return joined(_listed(events), ALL)


def at_least(k: int, events: Iterable[Event]) -> Event:
    """Make the event that k or more of several occur, as in a k-out-of-n system.

    Parameters
    ----------
    k : int
        How many must occur.
    events : iterable of Event
        The parts. An output's name with ``*`` or ``?`` stands for every output that it matches.

    Returns
    -------
    Event
        The event.

    Examples
    --------
    >>> sohpls.at_least(4, [sohpls.above("cable*", 2)])
    at least 4 of (cable* above 2)
    """
    return joined(_listed(events), whole_number("k", k, 1))


def _listed(events: Any) -> list[Event]:
    parts = list(events) if isinstance(events, Iterable) else []
    if not (parts and all(isinstance(part, Event) for part in parts)):
        raise SohplsError(
            f'events must be a list of events like sohpls.above("u", 0.1), not {events!r:.200}.'
        )
    return parts


def _checked(output: Any) -> str | int:
    return output if isinstance(output, str) else whole_number("An output's place", output, 0)


def both(events: Sequence[Event]) -> Event:
    """The events joined by `and`."""
    marked = (
        replace(event, beside_and=True) if isinstance(event, Exceedance) else event
        for event in events
    )
    return joined(list(marked), ALL)


def joined(events: Sequence[Event], needed: int | None) -> Event:
    """The event that so many of the events occur. In a count, one that is repeated counts twice."""
    parts = list(events)
    if needed in (ANY, ALL):
        nested = (
            event.parts if isinstance(event, Junction) and event.needed == needed else [event]
            for event in events
        )
        parts = list(dict.fromkeys(part for parts in nested for part in parts))
    if any(isinstance(part, Junction) and part.depth > 2 * DEEPEST + 2 for part in parts):
        raise SohplsError(f"An event may have at most {DEEPEST} brackets inside each other.")
    if any(isinstance(part, Exceedance) and is_pattern(str(part.output)) for part in parts):
        return Junction(tuple(parts), needed)
    if (needed or 0) > len(parts):
        raise SohplsError(f"An event needs at least {needed} of its parts, but has {len(parts)}.")
    return Junction(tuple(parts), needed) if parts[1:] else parts[0]


def leaves(event: Event) -> list[Exceedance]:
    if isinstance(event, Junction):
        return list(dict.fromkeys(leaf for part in event.parts for leaf in leaves(part)))
    assert isinstance(event, Exceedance)
    return [event]


def alternatives(event: Event) -> list[Exceedance]:
    """The leaves that are each enough for the event."""
    parts = event.parts if isinstance(event, Junction) and event.needed == ANY else [event]
    return [part for part in parts if isinstance(part, Exceedance)]


def implication(event: Event) -> int:
    """+1 if each leaf implies the event, -1 if the event implies each leaf, and else 0."""
    if not isinstance(event, Junction) or len(leaves(event)) != sum(
        isinstance(part, Exceedance) for part in event.parts
    ):
        return 0
    return {ANY: 1, ALL: -1}.get(event.needed, 0)


def substituted(event: Event, others: Mapping[Exceedance, Event]) -> Event:
    """The event with some of its leaves replaced."""
    if isinstance(event, Junction):
        return joined([substituted(part, others) for part in event.parts], event.needed)
    return others.get(leaves(event)[0], event)


def counts_crashes(event: Event) -> bool:
    return any(isinstance(leaf, Crash) for leaf in leaves(event))


def named(event: Event, outputs: Sequence[str]) -> Event:
    """The event with each output spelled as in `outputs`."""
    if isinstance(event, Junction):
        parts = [named(match, outputs) for part in event.parts for match in _matches(part, outputs)]
        return joined(parts, event.needed)
    (leaf,) = leaves(event)
    if leaf == Crash(None):
        return leaf
    if leaf.output == "y" and len(outputs) == 1:  # a sole output is y, whatever its name
        return replace(leaf, output=outputs[0])
    if isinstance(leaf.output, str):
        try:
            return replace(leaf, output=outputs[match_names([leaf.output], outputs, "y")[0]])
        except SohplsError:
            pass
    elif (leaf.output is None and len(outputs) == 1) or leaf.output in range(len(outputs)):
        return replace(leaf, output=outputs[leaf.output or 0])
    raise SohplsError(
        f"output must be one of {listing(outputs, 30)}, or its place from 0 to "
        f"{len(outputs) - 1}, but it is {leaf.output!r}."
    )


def _matches(event: Event, outputs: Sequence[str]) -> list[Event]:
    """The event for each output that its pattern matches. An exact name wins over a pattern."""
    if not isinstance(event, Exceedance) or event.output in outputs:
        return [event]
    names = match_pattern(text, outputs) if is_pattern(text := str(event.output)) else []
    if event.beside_and and names[1:]:
        raise SohplsError(
            f"The pattern {text!r} stands beside 'and', where it may mean any or all of its "
            f"outputs. Write 'any of ({event})' or 'all of ({event})'."
        )
    return [replace(event, output=name) for name in names] or [event]


def combined(event: Event, excesses: Mapping[Exceedance, Floats]) -> Floats:
    """The excess of the whole. If it needs k parts, that is the kth greatest of theirs."""
    if not isinstance(event, Junction):
        return excesses[leaves(event)[0]]
    parts = np.array([combined(part, excesses) for part in event.parts])
    if event.needed in (ANY, ALL):
        return np.asarray(parts.max(axis=0) if event.needed else parts.min(axis=0))
    return np.asarray(np.partition(parts, -event.count, axis=0)[-event.count])


def deciding(event: Event, excesses: Mapping[Exceedance, Floats], sign: int) -> list[Exceedance]:
    """At one point, leaves that are enough to keep the event (+1) or its complement (-1)."""
    if not isinstance(event, Junction):
        return leaves(event)
    count = event.count if sign > 0 else len(event.parts) - event.count + 1
    parts = sorted(event.parts, key=lambda part: -sign * combined(part, excesses).item())
    return [leaf for part in parts[:count] for leaf in deciding(part, excesses, sign)]
