"""The numeric columns of a table, with what their order says of how they were drawn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from sohpls._arrays import Bools, Floats
from sohpls._core import multiply
from sohpls._inputs.checks.dependence import centred_ranks
from sohpls._inputs.checks.sobol_pattern import alternates
from sohpls._inputs.marginals import Marginal, to_standard


@dataclass(frozen=True, eq=False)
class Sample:
    names: list[str]
    laws: list[Marginal]
    columns: Floats  # inputs x rows

    @cached_property
    def ranks(self) -> Floats:
        return centred_ranks(self.columns)[0]

    @cached_property
    def scores(self) -> Floats:
        """Under the fitted laws, since the noise of ranks would hide how close to 1 a correlation
        is. A law that fits badly may not put a value much further out than its rank does."""
        fitted = [to_standard(law, x) for law, x in zip(self.laws, self.columns, strict=True)]
        limit = 1.5 - ndtri(1 / (self.columns.shape[1] + 1))
        return np.clip(np.reshape(fitted, self.columns.shape), -limit, limit)

    @cached_property
    def designed(self) -> Bools:
        """The pairs that are columns of one Sobol' sequence, and so related only by its making."""
        from_sobol = alternates(self.ranks)
        return from_sobol & from_sobol[:, None] & ~np.eye(len(from_sobol), dtype=bool)

    @cached_property
    def worth(self) -> float:
        """In independent rows, for a correlation. Those of a Markov chain follow each other."""
        count = self.columns.shape[1]
        lags = np.sum(units(self.ranks[:, 1:]) * units(self.ranks[:, :-1]), axis=1)
        # A table that is sorted by one column is no chain.
        lag = float(np.sort(lags)[(len(lags) - 1) // 2].clip(0, 1))
        return max(min(count, 10.0), count * (1 - lag) / (1 + lag) if lag > 0.3 else count)


def units(columns: Floats) -> Floats:
    """Centred, and of length 1."""
    centred = columns - columns.mean(axis=-1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), 1e-9)


def correlations(left: Floats, right: Floats) -> Floats:
    return multiply(units(left), units(right).T)
