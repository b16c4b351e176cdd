"""The runs as the relevance-weighted fit takes them."""

from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Floats, ratio
from sohpls._core import multiply
from sohpls._data.aliasing import hidden_pairs
from sohpls._data.runs import Runs
from sohpls._surrogates.polynomial.basis import Basis

# Clustered runs that differ in an idle input are repeats, and pass for proof that nothing is left
# unexplained. The fit then interpolates. With this share of the variance as the least noise, the
# error from Saltelli's rows is about a tenth as large.
_CLUSTER_NOISE = 1e-4


@dataclass(frozen=True)
class NoiseAndAliasing:
    """What the fit must know of a design that is not in general position."""

    aliased: bool  # whether several terms may have one column
    least_noise: float
    extra_noise: Floats | None = None  # for each run, the known variance beyond `least_noise`

    @classmethod
    def of(cls, runs: Runs) -> "NoiseAndAliasing":
        clustered = runs.clusters.max() < runs.copies.max()
        return cls(
            runs.levels.gridded or len(hidden_pairs(runs.levels)) > 0,
            _CLUSTER_NOISE if clustered else 0.0,
        )


@dataclass(frozen=True, eq=False)
class Targets:
    """What is to be fitted. Each response has variance 1, or is all 0."""

    columns: Floats  # the physical inputs
    responses: Floats
    layout: NoiseAndAliasing
    gradients: Floats | None = None  # responses x inputs x runs, by the inputs' standard deviations
    noise: Floats | None = None  # responses x runs: the known variances of the errors

    @classmethod
    def of(cls, runs: Runs) -> "Targets":
        gradients = None
        if runs.gradients is not None:
            scales = np.where(runs.scale > 0, runs.scale, np.nan)[:, None, None]
            with np.errstate(over="ignore"):
                gradients = runs.gradients * (runs.rows.std(axis=0)[:, None] / scales)
            # Larger ones are wrong in any units, and could not be squared.
            gradients = np.clip(gradients, -1e60, 1e60)
        noise = None
        if runs.noise is not None:
            noise = np.nan_to_num(ratio(runs.noise, runs.scale[:, None] ** 2))
        return cls(runs.rows.T, runs.standardised()[1], NoiseAndAliasing.of(runs), gradients, noise)

    def layout_of(self, number: int) -> NoiseAndAliasing:
        """The layout, with that response's noise. A fit with gradients weighs all runs alike."""
        if self.noise is None:
            return self.layout
        variances = self.noise[number]
        even = self.gradients is not None or np.ptp(variances) == 0
        least = float(variances.mean() if even else variances.min())
        return NoiseAndAliasing(
            self.layout.aliased,
            max(self.layout.least_noise, least),
            None if even else variances - least,
        )

    def mixed(self, responses: Floats, mixing: Floats) -> "Targets":
        """The targets for components, where the old responses = mixing @ responses."""
        unmixing, gradients = mixing.T / np.sum(mixing**2, axis=0)[:, None], self.gradients
        if gradients is not None:
            gradients = multiply(unmixing, gradients.reshape(len(mixing), -1))
            gradients = gradients.reshape(-1, *self.columns.shape)
        noise = None if self.noise is None else multiply(unmixing**2, self.noise)
        return Targets(self.columns, responses, self.layout, gradients, noise)

    def observed(self, number: int, basis: Basis) -> Floats | None:
        """Variables x runs, if that response has any gradients."""
        if self.gradients is None:
            return None
        gradients = np.where(basis.caps[:, None] > 0, self.gradients[number, basis.owners], np.nan)
        return gradients if np.nan_to_num(gradients).any() else None
