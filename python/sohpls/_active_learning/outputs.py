"""Which of a model's outputs a study analyses, and which of their values are no results."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sohpls._base.arrays import Bools, Floats
from sohpls._base.errors import SohplsError, whole_number
from sohpls._base.marks import find_marks, is_among
from sohpls._data.noise import DeclaredNoise
from sohpls._data.roles import without_unconverged
from sohpls._frames.labels import match_names
from sohpls._frames.run_outputs import RunOutputs, output_table
from sohpls._reliability.events import Event, counts_crashes, leaves, named


@dataclass(frozen=True)
class Columns:
    """Which of the model's results a search is told."""

    only: str | int | None = None  # the one that is wanted
    every: bool = False
    names: Sequence[str] = ()  # if they are stated
    event: Event | None = None
    noise: DeclaredNoise = field(default_factory=DeclaredNoise)
    missing: Floats | None = None  # the values that stand for no result, if they are stated

    def chosen(self, runs: Sequence[RunOutputs | None]) -> tuple[Floats, list[str]]:
        values, names = output_table(runs, self.names)
        values = without_unconverged(names, values, drop_failed=True)
        if isinstance(self.only, str):
            (place,) = match_names([self.only], names, "The model's result")
        elif self.every:
            return values, names
        elif self.only is None and len(names) > 1:
            raise SohplsError(
                f"The model has {len(names)} outputs. Choose one with output, or give an event."
            )
        else:
            place = whole_number("output", self.only or 0, 0, len(names) - 1)
        is_named = (
            self.names or self.only == names[place] or any(run and run.layout for run in runs)
        )
        return values[:, [place]], [names[place] if is_named else "y"]

    def check(self, first: RunOutputs) -> None:
        """Refuses names that the first result lacks, unless a longer curve could have them."""
        curves = tuple(f"{name}_" for name, steps in first.layout if steps)
        parts = [] if self.event is None else leaves(self.event)
        asked = [self.only, *self.names, *(part.output for part in parts)]
        if not any(str(name).startswith(curves) for name in asked):
            names = self.chosen([first])[1]
            self.noise.of_outputs(names, names)
            if self.event is not None:
                named(self.event, names)

    def marks(self, values: Floats, names: list[str], event: Event | None) -> tuple[Bools, Bools]:
        """The values such as -9999 that stand for no result, and those that may mean failure.

        The second kind lies beyond a threshold of an event that does not count crashes.
        """
        marked, failing = find_marks(values)[0], np.zeros(values.shape, dtype=bool)
        if self.missing is not None:
            return is_among(values, self.missing), failing
        if event is not None and marked.any() and not counts_crashes(event):
            for leaf in leaves(named(event, names)):
                j = names.index(str(leaf.output))
                failing[:, j] |= marked[:, j] & (leaf.threshold.excess(values[:, j]) > 0)
        return marked & ~failing, failing
