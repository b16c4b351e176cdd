"""The named, independent inputs of a model."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from sohpls._arrays import Floats, Seed
from sohpls._errors import SohplsError, one_of, whole_number
from sohpls._inputs.coercion import as_rows, check_finite, row_list
from sohpls._inputs.designs import DESIGNS, unit_design
from sohpls._inputs.discrete import Discrete, Observed
from sohpls._inputs.marginals import Marginal
from sohpls._inputs.salib import from_problem, is_problem
from sohpls._inputs.scipy_laws import as_marginal
from sohpls._limits import MAX_INPUTS, check_memory
from sohpls._text import counted, listing, table

# Beyond this, a tail probability underflows.
_LARGEST_Z = 37.0
# The z of a value on a bound: just past the last one that rounding can tell from the bound.
_BOUND_Z = 8.3


def default_names(count: int, stem: str = "x") -> list[str]:
    return [f"{stem}{number}" for number in range(1, count + 1)]


def to_standard(marginal: Marginal, x: Floats, bound_z: float = _BOUND_Z) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        z = marginal._to_standard(np.clip(x, *marginal._support))
    if not np.isfinite(z).all():
        z = np.nan_to_num(z, posinf=bound_z, neginf=-bound_z)
    return z


def from_standard(marginal: Marginal, z: Floats) -> Floats:
    return marginal._from_standard(np.clip(z, -_LARGEST_Z, _LARGEST_Z))


class Inputs:
    """Independent uncertain inputs, from a dict of names and distributions.

    A distribution is a `Normal`, `Lognormal`, `Gumbel` or `Uniform`, or any of SciPy's. A list of
    distributions gets the names x1, x2, ... A SALib `problem` dict is accepted too. `groups`
    ({name: input names}) is kept for `sobol(groups=inputs.groups)` and the command line.
    """

    def __init__(
        self,
        distributions: Mapping[str, Any] | Sequence[Any],
        *,
        groups: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        if isinstance(distributions, Mapping) and is_problem(distributions):
            distributions, own_groups = from_problem(distributions)
            groups = groups or own_groups
        if isinstance(distributions, list | tuple):
            names = default_names(len(distributions))
            distributions = dict(zip(names, distributions, strict=True))
        if not isinstance(distributions, Mapping):
            raise SohplsError(
                "inputs must be a dict of names and distributions, but it is of type "
                f"{type(distributions).__name__}."
            )
        whole_number("The number of inputs", len(distributions), 1, MAX_INPUTS)
        self._laws: dict[str, Marginal] = {}
        converted: dict[int, Marginal] = {}
        for name, law in distributions.items():
            if not isinstance(name, str) or not name.strip():
                raise SohplsError(f"An input's name must be text, but one is {name!r}.")
            try:
                converted[id(law)] = converted.get(id(law)) or as_marginal(law)
            except SohplsError as error:
                raise SohplsError(f"Input {name!r}: {error}") from None
            self._laws[str(name)] = converted[id(law)]
        self.groups = checked_groups(groups, self.names) if groups else {}

    @classmethod
    def _observed(cls, rows: Floats, names: Sequence[str]) -> "Inputs":
        return cls({name: Observed.of(column) for name, column in zip(names, rows.T, strict=True)})

    @property
    def names(self) -> list[str]:
        return list(self._laws)

    @property
    def _marginals(self) -> list[Marginal]:
        return list(self._laws.values())

    def __len__(self) -> int:
        return len(self._laws)

    def __iter__(self) -> Iterator[str]:
        return iter(self._laws)

    def __getitem__(self, name: str) -> Marginal:
        return self._laws[name]

    def __repr__(self) -> str:
        rows = [(name, repr(law)) for name, law in list(self._laws.items())[:20]]
        more = f"\n... and {counted(len(self) - 20, 'more input')}" if len(self) > 20 else ""
        return table(("input", "distribution"), rows) + more

    def sample(self, runs: int, *, seed: Seed = None, design: str = "sobol") -> Floats:
        """A design of shape (runs, inputs) in physical units: "sobol", "lhs" or "random".

        With the same seed, a larger Sobol' or random design starts with the smaller one.
        """
        runs = whole_number("runs", runs, 1)
        check_memory(runs * len(self), f"A design of {runs:,} runs", "Draw it in parts.")
        unit = unit_design(one_of("design", design, DESIGNS), runs, len(self), seed)
        return self.from_standard(ndtri(unit))

    def to_standard(self, X: Any) -> Floats:
        """Map physical values to independent standard normal ones."""
        columns = zip(self._marginals, self._rows(X).T, strict=True)
        return self._shaped_like(X, [to_standard(law, x) for law, x in columns])

    def from_standard(self, z: Any) -> Floats:
        """Map independent standard normal values to physical ones."""
        rows = as_rows("z", z, self.names)
        check_finite("z", rows)
        columns = zip(self._marginals, np.clip(rows, -_LARGEST_Z, _LARGEST_Z).T, strict=True)
        return self._shaped_like(z, [law._design_values(column) for law, column in columns])

    def _shaped_like(self, given: Any, columns: list[Floats]) -> Floats:
        rows = np.stack(columns, axis=1)
        return rows.ravel() if 1 in rows.shape and np.ndim(given) == 1 else rows

    def _rows(self, X: Any) -> Floats:
        """X as a checked array."""
        rows = as_rows("X", X, self.names)
        if len(rows) == 0:
            return rows
        lowest, highest = rows.min(axis=0), rows.max(axis=0)
        if not np.isfinite([lowest, highest]).all():
            check_finite("X", rows)
        self._check_support(rows, lowest, highest)
        return rows

    def _check_support(self, rows: Floats, lowest: Floats, highest: Floats) -> None:
        for place, (name, law) in enumerate(self._laws.items()):
            lower, upper = law._support
            gapped = isinstance(law, Discrete) and not isinstance(law, Observed)
            if not gapped and lower <= lowest[place] and highest[place] <= upper:
                continue
            column = rows[:, place]
            if len(bad := np.flatnonzero(law._outside(column) & np.isfinite(column))):
                raise SohplsError(
                    f"Input {name!r} lies outside the support of {law!r} in {row_list(bad)}: "
                    f"{listing(column[bad])}."
                )


def checked_groups(groups: Any, names: Sequence[str]) -> dict[str, list[str]]:
    if not isinstance(groups, Mapping) or not groups:
        raise SohplsError(f"groups must be a dict of names and lists of inputs, not {groups!r}.")
    checked, known = {}, set(names)
    for group, listed in groups.items():
        members = list(listed) if np.iterable(listed) and not isinstance(listed, str) else [listed]
        if not members:
            raise SohplsError(f"Group {group!r} is empty.")
        if unknown := [name for name in members if not isinstance(name, str) or name not in known]:
            raise SohplsError(
                f"Group {group!r} names {listing(unknown)}, but the inputs are {listing(names)}."
            )
        checked[str(group)] = members
    return checked


def as_inputs(inputs: Any) -> Inputs:
    return inputs if isinstance(inputs, Inputs) else Inputs(inputs)
