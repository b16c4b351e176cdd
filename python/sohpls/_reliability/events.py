"""What counts as failure: an output past a threshold, and any or all of several such events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NoReturn

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError, finite_number, whole_number
from sohpls._base.text import listing
from sohpls._frames.labels import match_names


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

    Join them with ``|`` for "any of" and with ``&`` for "all of".

    Examples
    --------
    >>> sohpls.above("u", 0.1) | (sohpls.below("v", 3) & sohpls.below("w", 1))
    u above 0.1 or (v below 3 and w below 1)
    """

    def __or__(self, other: "Event") -> "Event":
        return joined([self, other], False) if isinstance(other, Event) else NotImplemented

    def __and__(self, other: "Event") -> "Event":
        return joined([self, other], True) if isinstance(other, Event) else NotImplemented

    def __bool__(self) -> NoReturn:
        # Python's own `or` would drop one of the two in silence.
        raise SohplsError("Join events with | and &, and not with `or` and `and`.")


@dataclass(frozen=True, repr=False)
class Exceedance(Event):
    output: str | int | None  # a name, a place, or the only one
    threshold: Threshold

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
class Junction(Event):
    parts: tuple[Event, ...]
    needs_all: bool

    def __repr__(self) -> str:
        texts = (f"({part})" if isinstance(part, Junction) else str(part) for part in self.parts)
        return (" and " if self.needs_all else " or ").join(texts)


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


def _checked(output: Any) -> str | int:
    return output if isinstance(output, str) else whole_number("An output's place", output, 0)


def joined(events: Sequence[Event], needs_all: bool) -> Event:
    parts: list[Event] = []
    for event in events:
        alike = isinstance(event, Junction) and event.needs_all == needs_all
        parts += event.parts if isinstance(event, Junction) and alike else [event]
    distinct = tuple(dict.fromkeys(parts))
    return Junction(distinct, needs_all) if distinct[1:] else distinct[0]


def leaves(event: Event) -> list[Exceedance]:
    if isinstance(event, Junction):
        return list(dict.fromkeys(leaf for part in event.parts for leaf in leaves(part)))
    assert isinstance(event, Exceedance)
    return [event]


def alternatives(event: Event) -> list[Exceedance]:
    """The leaves that are each enough for the event."""
    parts = event.parts if isinstance(event, Junction) and not event.needs_all else [event]
    return [part for part in parts if isinstance(part, Exceedance)]


def counts_crashes(event: Event) -> bool:
    return any(isinstance(leaf, Crash) for leaf in leaves(event))


def named(event: Event, outputs: Sequence[str]) -> Event:
    """The event with each output spelled as in `outputs`."""
    if isinstance(event, Junction):
        return joined([named(part, outputs) for part in event.parts], event.needs_all)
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


def combined(event: Event, excesses: Mapping[Exceedance, Floats]) -> Floats:
    """The excess of the whole: the least of all the parts', or the greatest of any."""
    if not isinstance(event, Junction):
        return excesses[leaves(event)[0]]
    parts = [combined(part, excesses) for part in event.parts]
    return reduce(np.minimum if event.needs_all else np.maximum, parts)


def deciding(event: Event, excesses: Mapping[Exceedance, Floats], sign: int) -> list[Exceedance]:
    """At one point, leaves that are enough to keep the event (+1) or its complement (-1)."""
    if not isinstance(event, Junction):
        return leaves(event)
    parts = event.parts
    if event.needs_all != (sign > 0):
        parts = (max(parts, key=lambda part: sign * combined(part, excesses).item()),)
    return [leaf for part in parts for leaf in deciding(part, excesses, sign)]
