"""The data from which distributions were estimated, as far as results and reports need them."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any, TypeVar

from sohpls._diagnostics.diagnostic import Diagnostic, distinct

Carrier = TypeVar("Carrier")


@dataclass(frozen=True)
class Estimate:
    """The column from which one marginal was estimated. The field names are a format."""

    rows: int
    effective_rows: float  # the independent and uncensored rows that would tell as much
    order_statistics: Sequence[tuple[int, float]] = ()  # some ranks from 0, with their values
    diagnostics: Sequence[Diagnostic] = ()
    maximum_of: float = 1.0  # the input is the greatest of so many values like the column's


@dataclass(frozen=True)
class Origin:
    """The field names are a format."""

    rows: int
    diagnostics: Sequence[Diagnostic]
    estimates: Mapping[str, Estimate] = field(default_factory=dict)  # by the input's name
    sample: Mapping[str, Sequence[float]] = field(default_factory=dict)  # of the linked columns

    @property
    def effective_rows(self) -> float:
        """How many independent values of its own kind the worst known input rests on."""
        each = (e.effective_rows / max(e.maximum_of, 1) for e in self.estimates.values())
        return min(each, default=self.rows)


def estimate_of(marginal: Any) -> Estimate | None:
    return getattr(marginal, "_estimate", None)


def with_estimate(marginal: Carrier, estimate: Estimate) -> Carrier:
    """A copy that keeps the estimate's error wherever it is used."""
    vars(marginal := copy(marginal))["_estimate"] = estimate
    return marginal


def origin_with(given: Mapping[str, Any], earlier: Origin | None = None) -> Origin | None:
    """The origin once those inputs have those marginals."""
    earlier = earlier or Origin(0, ())
    each = {**earlier.estimates, **{name: estimate_of(value) for name, value in given.items()}}
    if not (estimates := {name: estimate for name, estimate in each.items() if estimate}):
        return None
    found = [diagnostic for estimate in estimates.values() for diagnostic in estimate.diagnostics]
    return Origin(
        min(estimate.rows for estimate in estimates.values()),
        distinct([*earlier.diagnostics, *found]),
        estimates,
        {name: values for name, values in earlier.sample.items() if name not in given},
    )
