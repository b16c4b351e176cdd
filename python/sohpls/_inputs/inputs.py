"""The named, independent inputs of a model."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from sohpls._arrays import Data, Floats, Seed
from sohpls._errors import SohplsError, one_of, whole_number
from sohpls._inputs.coercion import as_rows, check_finite
from sohpls._inputs.designs import DESIGNS
from sohpls._inputs.joint import JointLaw
from sohpls._inputs.marginals import Marginal
from sohpls._inputs.salib import from_problem, is_problem
from sohpls._inputs.scipy_laws import as_marginal
from sohpls._limits import MAX_INPUTS, check_memory
from sohpls._text import counted, listing, table

Groups: TypeAlias = Mapping[str, Sequence[str] | str]


def default_names(count: int, stem: str = "x") -> list[str]:
    return [f"{stem}{number}" for number in range(1, count + 1)]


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
        groups: Groups | None = None,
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
        self._law = JointLaw(list(self._laws), list(self._laws.values()))
        self.groups = checked_groups(groups, self.names) if groups else {}

    @property
    def names(self) -> list[str]:
        return list(self._laws)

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
        return self._law.sample(runs, seed, one_of("design", design, DESIGNS))

    def to_standard(self, X: Data) -> Floats:
        """Map physical values to independent standard normal ones."""
        return _shaped_like(X, self._law.to_standard(self._law.rows(X)))

    def from_standard(self, z: Data) -> Floats:
        """Map independent standard normal values to physical ones."""
        rows = as_rows("z", z, self.names)
        check_finite("z", rows)
        return _shaped_like(z, self._law.from_standard(rows))


# `Inputs`, or what it takes: a dict or a list of distributions, or a SALib problem.
InputsLike: TypeAlias = Inputs | Mapping[str, Any] | Sequence[Any]


def _shaped_like(given: Any, rows: Floats) -> Floats:
    return rows.ravel() if 1 in rows.shape and np.ndim(given) == 1 else rows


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


def as_inputs(inputs: InputsLike) -> Inputs:
    return inputs if isinstance(inputs, Inputs) else Inputs(inputs)


def joint_law(inputs: Inputs) -> JointLaw:
    return inputs._law
