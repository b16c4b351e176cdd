"""What the fit must know of a design that is not in general position."""

from dataclasses import dataclass

from sohpls._inputs.checks.interactions import hidden_pairs
from sohpls._inputs.runs import Runs

# Clustered runs that differ in an idle input are repeats, and pass for proof that nothing is left
# unexplained. The fit then interpolates. With this share of the variance as the least noise, the
# error from Saltelli's rows is about a tenth as large.
_CLUSTER_NOISE = 1e-4


@dataclass(frozen=True)
class Layout:
    aliased: bool  # whether several terms may have one column
    least_noise: float

    @classmethod
    def of(cls, runs: Runs) -> "Layout":
        clustered = runs.clusters.max() < runs.copies.max()
        return cls(
            runs.levels.gridded or len(hidden_pairs(runs.levels)) > 0,
            _CLUSTER_NOISE if clustered else 0.0,
        )
