"""The law of all the inputs together. `Inputs` is its public face."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sohpls._arrays import Bools, Data, Floats, Seed
from sohpls._errors import SohplsError
from sohpls._inputs.coercion import as_rows, check_finite, row_list
from sohpls._inputs.designs import unit_design
from sohpls._inputs.discrete import Discrete, Observed
from sohpls._inputs.marginals import LARGEST_Z, Marginal, to_standard
from sohpls._text import listing


@dataclass(frozen=True, eq=False)
class JointLaw:
    """Physical values and standard normal ones have one row a point."""

    names: list[str]
    marginals: list[Marginal]

    def __len__(self) -> int:
        return len(self.names)

    def sample(self, runs: int, seed: Seed, design: str = "sobol") -> Floats:
        return self.from_standard(ndtri(unit_design(design, runs, len(self), seed)))

    def to_standard(self, rows: Floats) -> Floats:
        columns = zip(self.marginals, rows.T, strict=True)
        return np.stack([to_standard(law, x) for law, x in columns], axis=1)

    def from_standard(self, u: Floats) -> Floats:
        columns = zip(self.marginals, np.clip(u, -LARGEST_Z, LARGEST_Z).T, strict=True)
        return np.stack([law._design_values(z) for law, z in columns], axis=1)

    def rows(self, X: Data) -> Floats:
        """X as a checked array."""
        rows = as_rows("X", X, self.names)
        if len(rows) == 0:
            return rows
        lowest, highest = rows.min(axis=0), rows.max(axis=0)
        if not np.isfinite([lowest, highest]).all():
            check_finite("X", rows)
        self.check_support(rows, lowest, highest)
        return rows

    def outside(self, place: int, column: Floats) -> Bools:
        """The finite values that one input cannot take."""
        return self.marginals[place]._outside(column) & np.isfinite(column)

    def check_support(self, rows: Floats, lowest: Floats, highest: Floats) -> None:
        for place, (name, law) in enumerate(zip(self.names, self.marginals, strict=True)):
            lower, upper = law._support
            gapped = isinstance(law, Discrete) and not isinstance(law, Observed)
            if not gapped and lower <= lowest[place] and highest[place] <= upper:
                continue
            if len(bad := np.flatnonzero(self.outside(place, rows[:, place]))):
                raise SohplsError(
                    f"Input {name!r} lies outside the support of {law!r} in {row_list(bad)}: "
                    f"{listing(rows[bad, place])}."
                )
