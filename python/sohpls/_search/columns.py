"""From a model's results to the outputs of a search."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sohpls._arrays import Floats
from sohpls._errors import SohplsError, whole_number
from sohpls._inputs.coercion import default_names
from sohpls._inputs.labels import match_names


@dataclass(frozen=True)
class Columns:
    """Which of the model's results a search is told."""

    only: str | int | None = None  # the one that is wanted
    every: bool = False
    names: Sequence[str] = ()  # if they are stated

    def chosen(self, values: Floats, labels: Sequence[str]) -> tuple[Floats, list[str]]:
        """`labels` are the model's own, if it gives any."""
        width = values.shape[1]
        if isinstance(self.only, str):
            values, names = replace(self, only=None, every=True).chosen(values, labels)
            (place,) = match_names([self.only], names, "The model's result")
            return values[:, [place]], [names[place]]
        if not self.every:
            if self.only is None and width > 1:
                raise SohplsError(
                    f"The model has {width} outputs. Choose one with output, or give an event."
                )
            place = whole_number("output", self.only or 0, 0, width - 1)
            known = labels or (self.names if len(self.names) == width else ())
            return values[:, [place]], [known[place] if known else "y"]
        names = list(self.names or labels or (default_names(width, "y") if width > 1 else ["y"]))
        if len(names) != width:
            raise SohplsError(f"{len(names)} outputs are named, but the model gives {width}.")
        if sorted(labels) == sorted(names):
            values = values[:, [*map(labels.index, names)]]
        return values, names
