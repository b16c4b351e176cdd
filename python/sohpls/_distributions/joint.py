"""The joint distribution of the inputs. `Inputs` is its public face."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from sohpls._base.arrays import Bools, Data, Floats, Seed
from sohpls._base.errors import SohplsError
from sohpls._base.text import listing, row_list
from sohpls._distributions.categorical import Categorical, coded, labels_of, rearranged
from sohpls._distributions.columns import extremes
from sohpls._distributions.dependence.latent import has_steps
from sohpls._distributions.dependence.structure import Dependence
from sohpls._distributions.designs import unit_design
from sohpls._distributions.discrete import Discrete, Fixed, Observed
from sohpls._distributions.marginals import LARGEST_Z, Marginal, log_density, outside, to_standard
from sohpls._distributions.origin import Estimate, Origin
from sohpls._frames.coercion import as_rows, check_finite, labels_in
from sohpls._frames.labels import matched


@dataclass(frozen=True, eq=False)
class JointDistribution:
    """Physical values and standard normal ones have one row a point."""

    names: list[str]
    marginals: list[Marginal]
    dependence: Dependence = field(default_factory=Dependence)
    origin: Origin | None = None
    stated: bool = True  # False where each marginal is only a column of the runs

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def uncertain(self) -> Bools:
        return np.array([not isinstance(marginal, Fixed) for marginal in self.marginals])

    @cached_property
    def categories(self) -> dict[int, Categorical]:
        return {
            j: marginal
            for j, marginal in enumerate(self.marginals)
            if isinstance(marginal, Categorical)
        }

    def estimates(self, rows: int) -> dict[int, Estimate]:
        """By place, those of the estimated inputs. An unstated distribution rests on the `rows`."""
        known = self.origin.estimates if self.origin else {}
        default = None if self.stated else Estimate(rows, rows)
        return {j: e for j, name in enumerate(self.names) if (e := known.get(name, default))}

    def with_marginals(self, changed: Mapping[int, Marginal]) -> "JointDistribution":
        marginals = [changed.get(j, marginal) for j, marginal in enumerate(self.marginals)]
        return replace(self, marginals=marginals) if changed else self

    def sample(self, runs: int, seed: Seed, design: str = "sobol") -> Floats:
        """Fixed inputs take no column of the design, so they do not change the others."""
        u = np.zeros((runs, len(self)))
        u[:, self.uncertain] = ndtri(unit_design(design, runs, int(self.uncertain.sum()), seed))
        return self.from_standard(u)

    def scores(self, rows: Floats) -> Floats:
        """Inputs x points: each value as a standard normal one, still correlated."""
        return np.array(
            [to_standard(marginal, x) for marginal, x in zip(self.marginals, rows.T, strict=True)]
        )

    def to_standard(self, rows: Floats) -> Floats:
        return np.ascontiguousarray(self.dependence.whitened(self.scores(rows)).T)

    def from_standard(self, u: Floats) -> Floats:
        scores = np.clip(self.dependence.design_scores(u.T), -LARGEST_Z, LARGEST_Z)
        columns = zip(self.marginals, scores, strict=True)
        return np.stack([marginal._design_values(z) for marginal, z in columns], axis=1)

    def log_density(self, rows: Floats) -> Floats:
        """The logarithm of the density, which for a discrete input is its value's probability."""
        if stepped := [j for j in self.dependence.members if has_steps(self.marginals[j])]:
            raise SohplsError(
                f"Input {self.names[stepped[0]]!r} is discrete and correlated, so the inputs have "
                "no density in closed form."
            )
        each = map(log_density, self.marginals, rows.T)
        return sum(each, self.dependence.log_density(self.scores(rows)))

    def labelled(self, rows: Floats) -> dict[str, NDArray[Any]]:
        """The columns by name, with labels for the categories."""
        return {
            name: labels_of(self.categories[j], x) if j in self.categories else x.copy()
            for j, (name, x) in enumerate(zip(self.names, rows.T, strict=True))
        }

    def numbers(self, X: Data) -> Floats:
        """X as an array. Labels become values, and labelled columns may lack the fixed inputs."""
        given = np.ones(len(self), dtype=bool)
        if not self.uncertain.all() and (labels := labels_in(X, self.names)):
            given = self.uncertain | matched(self.names, labels)
        places = np.flatnonzero(given).tolist()
        coders = {
            k: partial(coded, self.names[j], self.categories[j])
            for k, j in enumerate(places)
            if j in self.categories
        }
        rows = as_rows("X", X, [self.names[j] for j in places], coders)
        if given.all():
            return rows
        whole = np.empty((len(rows), len(self)))
        whole[:, given] = rows
        whole[:, ~given] = [self.marginals[j]._support[0] for j in np.flatnonzero(~given)]
        return whole

    def rows(self, X: Data, other: "JointDistribution | None" = None) -> Floats:
        """X as a checked array. It may also take the values that the `other` distribution has."""
        rows = (
            self.with_marginals(other.categories) if other and other is not self else self
        ).numbers(X)
        if len(rows) == 0:
            return rows
        lowest, highest = extremes(rows)
        if not np.isfinite([lowest, highest]).all():
            check_finite("X", rows)
        self.check_support(rows, lowest, highest, other)
        return rows

    def check_support(
        self,
        rows: Floats,
        lowest: Floats,
        highest: Floats,
        other: "JointDistribution | None" = None,
    ) -> None:
        for place, (name, marginal) in enumerate(zip(self.names, self.marginals, strict=True)):
            lower, upper = marginal._support
            gapped = isinstance(marginal, Discrete) and not isinstance(marginal, Observed)
            if not gapped and lower <= lowest[place] and highest[place] <= upper:
                continue
            column, wider = rows[:, place], (other or self).marginals[place]
            if len(bad := np.flatnonzero(outside(marginal, column) & outside(wider, column))):
                raise SohplsError(
                    f"Input {name!r} lies outside the support of {described(wider)} in "
                    f"{row_list(bad)}: {listing(rows[bad, place])}."
                )


def described(marginal: Marginal) -> str:
    """The marginal in words, for an error about a number that it cannot take."""
    if isinstance(marginal, Categorical):
        marginal = rearranged(marginal, np.argsort(marginal.values))
        values = listing(np.str_(f"{value:g}") for value in marginal.values)
        return f"{marginal!r}, whose labels stand as {values},"
    return f"a value {marginal!r}" if isinstance(marginal, Fixed) else repr(marginal)


def labelled_rows(distribution: JointDistribution, rows: Floats) -> list[list[Any]]:
    """The rows as lists for a file, with labels for the categories."""
    columns = (column.tolist() for column in distribution.labelled(rows).values())
    return [list(row) for row in zip(*columns, strict=True)]
