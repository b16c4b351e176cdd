"""The distinct values that each input takes in the runs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints

# An input is tied if it has at most this many levels for each run. A sweep of two inputs has half.
_TIED = 0.75
# Values this many times closer to each other than to the next level are one level with noise on it.
_JITTER = 300


@dataclass(frozen=True, eq=False)
class Levels:
    """Values that differ only by round-off, as a grid's centres 0 and 6e-17 do, are one level."""

    rows: Floats

    @cached_property
    def _rises(self) -> Bools:
        ordered = np.sort(self.rows.T, axis=1)
        sizes, spans = np.abs(ordered), ordered[:, -1:] - ordered[:, :1]
        noise = 1e-6 * np.minimum(sizes[:, 1:], spans) + 1e-15 * sizes.max(axis=1, keepdims=True)
        gaps = np.diff(ordered, axis=1)
        return gaps > np.maximum(noise, _jitter(ordered, gaps))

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


def _jitter(ordered: Floats, gaps: Floats) -> Floats:
    """For each input, the widest gap within a level, where gaps are either tiny or wide."""
    widest, count = np.zeros((len(gaps), 1)), gaps.shape[1]
    tiny = np.count_nonzero(30 * gaps < gaps.mean(axis=1, keepdims=True), axis=1) if count else 0
    for j in np.flatnonzero(4 * tiny > count):
        rising = np.sort(gaps[j])[count // 4 :]
        jumps = np.flatnonzero((rising[1:] > _JITTER * rising[:-1]) & (rising[:-1] > 0))
        if not len(jumps):
            continue
        within = rising[jumps[-1]]
        wide, sizes = np.flatnonzero(gaps[j] > within), np.abs(ordered[j])
        # An outlier makes no level of all the others, nor does a distribution that spans decades.
        lone = len(wide) == 1 and not 0.1 * count < wide[0] < 0.9 * count
        decades = ordered[j, 0] * ordered[j, -1] > 0 and sizes.min() < 1e-3 * np.median(sizes)
        widest[j] = 0 if lone or decades else within
    return widest
