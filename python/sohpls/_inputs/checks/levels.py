"""The distinct values that each input takes in the runs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sohpls._arrays import Bools, Floats, Ints

# An input is tied if it has at most this many levels for each run. A sweep of two inputs has half.
_TIED = 0.75


@dataclass(frozen=True, eq=False)
class Levels:
    """Values that differ only by round-off, as a grid's centres 0 and 6e-17 do, are one level."""

    rows: Floats

    @cached_property
    def _rises(self) -> Bools:
        ordered = np.sort(self.rows.T, axis=1)
        sizes, spans = np.abs(ordered), ordered[:, -1:] - ordered[:, :1]
        noise = 1e-6 * np.minimum(sizes[:, 1:], spans) + 1e-15 * sizes.max(axis=1, keepdims=True)
        return np.diff(ordered, axis=1) > noise

    @cached_property
    def counts(self) -> Ints:
        return self._rises.sum(axis=1) + 1

    @cached_property
    def tied(self) -> Ints:
        """The inputs that vary, but come back to the same values."""
        return np.flatnonzero((self.counts > 1) & (self.counts <= _TIED * len(self.rows)))

    @property
    def gridded(self) -> bool:
        """Whether most inputs are tied, as in a sweep or a factorial and never in a random draw."""
        return 2 * len(self.tied) > int(np.sum(self.counts > 1))

    def codes(self, inputs: Ints) -> Ints:
        """Inputs x runs: the number of each run's level, from the lowest."""
        codes = np.zeros((len(inputs), len(self.rows)), dtype=np.intp)
        order = np.argsort(self.rows.T[inputs], axis=1)
        np.put_along_axis(codes, order[:, 1:], np.cumsum(self._rises[inputs], axis=1), axis=1)
        return codes
