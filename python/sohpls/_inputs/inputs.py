"""The named inputs of a model."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sohpls._arrays import Data, Floats, Seed
from sohpls._display import Displayed, Paragraph
from sohpls._errors import SohplsError, located, one_of, whole_number
from sohpls._inputs.coercion import as_rows, check_finite, default_names
from sohpls._inputs.dependence.statement import Correlation, stated_copula
from sohpls._inputs.designs import DESIGNS
from sohpls._inputs.discrete import Fixed
from sohpls._inputs.estimation.table import estimate_law
from sohpls._inputs.joint import JointLaw
from sohpls._inputs.marginals import Marginal
from sohpls._inputs.salib import from_problem, is_problem
from sohpls._inputs.scipy_laws import as_marginal
from sohpls._inputs.units import Units, checked_units
from sohpls._inputs.wording import correlation_cells, law_cells
from sohpls._limits import MAX_INPUTS, check_memory
from sohpls._text import counted, listing

Groups: TypeAlias = Mapping[str, Sequence[str] | str]

_SHOWN_INPUTS, _SHOWN_PAIRS = 20, 10


class Inputs(Displayed):
    """Uncertain inputs, from a dict of names and distributions.

    A distribution is a `Normal`, `Lognormal`, `Gumbel`, `Uniform` or `Categorical`, or any of
    SciPy's. A plain number is a fixed input. A list of distributions gets the names x1, x2, ... A
    SALib `problem` dict is accepted too. `groups` ({name: input names}) is kept for
    `sobol(groups=inputs.groups)` and the command line. `units` ({name: text}) label the results.

    `correlation` is a dict such as ``{("E1", "E2"): 0.9}``, or a matrix. It gives the inputs a
    Gaussian copula. `correlation_kind` says what the numbers are: "pearson" correlations of the
    inputs themselves, "spearman" ones of their ranks, or "copula" ones of their normal scores.
    """

    def __init__(
        self,
        distributions: Mapping[str, Any] | Sequence[Any],
        *,
        groups: Groups | None = None,
        correlation: Correlation | None = None,
        correlation_kind: str = "pearson",
        units: Units | None = None,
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
            with located(f"Input {name!r}"):
                converted[id(law)] = converted.get(id(law)) or as_marginal(law)
            self._laws[str(name)] = converted[id(law)]
        if all(isinstance(law, Fixed) for law in self._laws.values()):
            raise SohplsError("At least one input must have a distribution, but all are numbers.")
        copula = stated_copula(self._laws, correlation, correlation_kind)
        self._law = JointLaw(list(self._laws), list(self._laws.values()), copula)
        self.groups = checked_groups(groups, self.names) if groups else {}
        self.units = checked_units({} if units is None else units, self._laws)

    @classmethod
    def from_data(cls, table: Data, *, correlated: bool = True) -> "Inputs":
        """Laws with tails, and their dependence, from measurements, runs or a posterior sample.

        `table` has one column an input. A warning says if a Gaussian copula suits it badly. The
        laws are estimates, and no interval allows for their error.
        """
        return inputs_with(estimate_law(table, correlated))

    @property
    def copula_correlation(self) -> Floats:
        """The correlation matrix of the inputs' normal scores."""
        return self._law.copula.matrix(len(self))

    @property
    def names(self) -> list[str]:
        return list(self._laws)

    def __len__(self) -> int:
        return len(self._laws)

    def __iter__(self) -> Iterator[str]:
        return iter(self._laws)

    def __getitem__(self, name: str) -> Marginal:
        return self._laws[name]

    def _paragraphs(self) -> list[Paragraph]:
        more, weaker = len(self) - _SHOWN_INPUTS, self._law.copula.pair_count - _SHOWN_PAIRS
        laws, pairs = (
            law_cells(self._law, self.units, _SHOWN_INPUTS),
            correlation_cells(self._law, _SHOWN_PAIRS),
        )
        return [
            [laws, f"... and {counted(more, 'more input')}" * (more > 0)],
            [pairs, f"... and {counted(weaker, 'weaker pair')}" * (weaker > 0)],
        ]

    def sample(self, runs: int, *, seed: Seed = None, design: str = "sobol") -> Floats:
        """A design of shape (runs, inputs) in physical units: "sobol", "lhs" or "random".

        With the same seed, a larger Sobol' or random design starts with the smaller one.
        """
        runs = whole_number("runs", runs, 1)
        check_memory(runs * len(self), f"A design of {runs:,} runs", "Draw it in parts.")
        return self._law.sample(runs, seed, one_of("design", design, DESIGNS))

    def with_labels(self, X: Data) -> dict[str, NDArray[Any]]:
        """X as a dict of columns, with labels for the categories, ready for a data frame."""
        return self._law.labelled(self._law.rows(X))

    def to_standard(self, X: Data) -> Floats:
        """Map physical values to independent standard normal ones, in the inputs' order."""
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


def inputs_with(law: JointLaw, groups: Groups | None = None, units: Units | None = None) -> Inputs:
    inputs = Inputs(dict(zip(law.names, law.marginals, strict=True)), groups=groups, units=units)
    inputs._law = law
    return inputs
