"""A probability's interval, as a budget of named errors that each widen it in turn."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import takewhile

from sohpls._diagnostics.diagnostic import Diagnostic

Interval = tuple[float, float]


@dataclass(frozen=True)
class ErrorBudget:
    probability: float
    # By each error's name, the interval that allows for it and for those before it.
    intervals: Mapping[str, Interval] = field(default_factory=dict)
    diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def interval(self) -> Interval:
        """That of all the errors. It always holds the estimate."""
        *_, (lower, upper) = (self.probability, self.probability), *self.intervals.values()
        return min(lower, self.probability), max(upper, self.probability)

    def with_error(self, name: str, lower: float, upper: float) -> "ErrorBudget":
        """The budget whose interval, once that error is allowed for too, has those ends."""
        return replace(self, intervals={**self.intervals, name: (float(lower), float(upper))})

    def with_diagnostics(self, diagnostics: Iterable[Diagnostic]) -> "ErrorBudget":
        return replace(self, diagnostics=(*self.diagnostics, *diagnostics))

    def before(self, name: str) -> Interval:
        """The interval without that error and the later ones."""
        earlier = takewhile(lambda item: item[0] != name, self.intervals.items())
        return replace(self, intervals=dict(earlier)).interval

    def complement(self) -> "ErrorBudget":
        """The budget of the opposite event."""
        intervals = {
            name: (1 - upper, 1 - lower) for name, (lower, upper) in self.intervals.items()
        }
        return ErrorBudget(1 - self.probability, intervals, self.diagnostics)
