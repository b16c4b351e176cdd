"""The named inputs of a model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sohpls._base.arrays import Data, Floats, Seed
from sohpls._base.display import Displayed, Paragraph
from sohpls._base.errors import SohplsError, located, one_of, whole_number
from sohpls._base.limits import MAX_INPUTS, check_memory
from sohpls._base.text import counted, listing
from sohpls._distributions.conditional import Conditional, conditional_of
from sohpls._distributions.conditional_inputs import with_conditionals
from sohpls._distributions.conversion import as_marginal, refuse_mistaken_bounds
from sohpls._distributions.dependence.network import Parts
from sohpls._distributions.dependence.statement import Correlation, stated_copula
from sohpls._distributions.dependence.tree import Copulas, stated_links
from sohpls._distributions.designs import DESIGNS
from sohpls._distributions.estimation.table import estimate_law
from sohpls._distributions.families import Normal
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import Marginal
from sohpls._distributions.origin import origin_with
from sohpls._distributions.salib import from_problem, is_problem
from sohpls._distributions.wording import copula_cells, correlation_cells, marginal_cells
from sohpls._frames.coercion import as_rows, check_finite, default_names
from sohpls._frames.units import Units, checked_units

Groups: TypeAlias = Mapping[str, Sequence[str] | str]

# The rows that are printed, which fill about one screen.
_SHOWN_INPUTS, _SHOWN_PAIRS = 20, 10


class Inputs(Displayed):
    """The uncertain inputs of a simulator, with their joint distribution.

    Parameters
    ----------
    distributions : dict or list
        Each input's name and distribution: a `Marginal` such as `Normal` or `Categorical`, any
        of SciPy's, a `Conditional`, or a number for a fixed input. A list gets the names
        x1, x2, ... A SALib `problem` dict is accepted too.
    groups : dict of str to list of str, optional
        Groups of inputs, for which reports and commands also give indices.
    correlation : dict or array_like, optional
        Pairs such as ``{("E1", "E2"): 0.9}``, or a matrix. The inputs get a Gaussian copula.
    correlation_kind : {"pearson", "spearman", "copula"}, default "pearson"
        Whether those correlate the inputs themselves, their ranks or their normal scores.
    copulas : dict, optional
        Pairs that form a tree, each with its copula: ``("gumbel", theta)``, ``("clayton", theta)``,
        ``("frank", theta)``, ``("student", correlation, freedom)`` or
        ``("gaussian", correlation)``. The word "survival" before a family exchanges its tails.
    units : dict of str to str, optional
        Units by name. They only label the results.

    Raises
    ------
    SohplsError
        If a distribution is invalid, or the dependence that is stated cannot hold.

    Examples
    --------
    >>> inputs = sohpls.Inputs(
    ...     {"E": sohpls.Lognormal(mean=2e11, std=3e10), "P": sohpls.Gumbel(mean=1e4, std=2e3)},
    ...     correlation={("E", "P"): 0.3},
    ... )
    >>> inputs.names
    ['E', 'P']
    """

    def __init__(
        self,
        distributions: Mapping[str, Any] | Sequence[Any],
        *,
        groups: Groups | None = None,
        correlation: Correlation | None = None,
        correlation_kind: str = "pearson",
        copulas: Copulas | None = None,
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
        self._adopt(_stated(distributions, correlation, correlation_kind, copulas), groups, units)

    def _adopt(
        self, distribution: JointDistribution, groups: Groups | None, units: Units | None
    ) -> None:
        if not distribution.uncertain.any():
            raise SohplsError("At least one input must have a distribution, but all are numbers.")
        self._distribution = distribution
        self._marginals = dict(zip(distribution.names, distribution.marginals, strict=True))
        self.groups = checked_groups(groups, self.names) if groups else {}
        self.units = checked_units({} if units is None else units, self._marginals)

    @classmethod
    def from_data(
        cls, table: Data, *, correlated: bool = True, censored: Sequence[str] | None = None
    ) -> Inputs:
        """Estimate marginals with tails, and their dependence, from a table.

        The intervals of every result include the error of this estimate, also where one of its
        marginals is used in other inputs. Rows that are correlated in time count as fewer.

        Parameters
        ----------
        table : array_like or data frame
            Measurements, runs or a posterior sample, with one column an input.
        correlated : bool, default True
            Whether to estimate the dependence too.
        censored : list of str, optional
            The columns whose values pile up at a gauge's limit, and so may lie beyond it. A pile
            in any other column is taken as real.

        Returns
        -------
        Inputs
            The estimated distribution.

        Raises
        ------
        SohplsError
            With under 10 complete rows, if a column is a function of the others, or if values pile
            up at an end other than 0 and `censored` is not given.

        Warns
        -----
        DataWarning
            If no marginal or no copula suits the data.

        Examples
        --------
        >>> table = np.random.default_rng(0).normal(size=(100, 2))
        >>> sohpls.Inputs.from_data(table).names
        ['x1', 'x2']
        """
        return inputs_with(estimate_law(table, correlated, censored))

    @property
    def copula_correlation(self) -> Floats:
        """The correlation matrix of the inputs' normal scores."""
        matrix = np.eye(len(self))
        for block in self._distribution.dependence.blocks:
            matrix[np.ix_(block.members, block.members)] = block.correlation
        return matrix

    @property
    def names(self) -> list[str]:
        """The inputs' names, in the order of the columns of X."""
        return list(self._marginals)

    def __len__(self) -> int:
        return len(self._marginals)

    def __iter__(self) -> Iterator[str]:
        return iter(self._marginals)

    def __getitem__(self, name: str) -> Marginal:
        return self._marginals[name]

    def _paragraphs(self) -> list[Paragraph]:
        cells = marginal_cells(self._distribution, self.units, _SHOWN_INPUTS)
        pairs, count = correlation_cells(self._distribution, _SHOWN_PAIRS)
        linked = copula_cells(self._distribution)
        more, weaker = len(self) - _SHOWN_INPUTS, count - _SHOWN_PAIRS
        return [
            [cells, f"... and {counted(more, 'more input')}" * (more > 0)],
            [pairs, f"... and {counted(weaker, 'weaker pair')}" * (weaker > 0)],
            [linked],
        ]

    def sample(self, runs: int, *, seed: Seed = None, design: str = "sobol") -> Floats:
        """Draw a design.

        With the same seed, a larger Sobol' or random design starts with the smaller one.

        Parameters
        ----------
        runs : int
            The number of rows.
        seed : int or numpy.random.Generator, optional
            Makes the result repeatable.
        design : {"sobol", "lhs", "random"}, default "sobol"
            A scrambled Sobol' sequence, a Latin hypercube, or independent draws.

        Returns
        -------
        numpy.ndarray of shape (runs, inputs)
            Values in physical units.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> inputs.sample(50, seed=0).shape
        (50, 2)
        """
        runs = whole_number("runs", runs, 1)
        check_memory(runs * len(self), f"A design of {runs:,} runs", "Draw it in parts.")
        return self._distribution.sample(runs, seed, one_of("design", design, DESIGNS))

    def with_labels(self, X: Data) -> dict[str, NDArray[Any]]:
        """Give each column its name, and each category its label.

        Parameters
        ----------
        X : array_like or data frame of shape (runs, inputs)
            Values in physical units. Labelled columns are matched by name.

        Returns
        -------
        dict of str to numpy.ndarray
            The columns, ready for a data frame.

        Examples
        --------
        >>> inputs = sohpls.Inputs({"soil": sohpls.Categorical(["clay", "sand"])})
        >>> inputs.with_labels([[1], [0]])["soil"].tolist()
        ['sand', 'clay']
        """
        return self._distribution.labelled(self._distribution.rows(X))

    def to_standard(self, X: Data) -> Floats:
        """Map physical values to independent standard normal ones (Rosenblatt's transform).

        Parameters
        ----------
        X : array_like or data frame of shape (runs, inputs)
            Values in physical units. Labelled columns are matched by name.

        Returns
        -------
        numpy.ndarray
            The standard values, in the shape of `X`.

        Raises
        ------
        SohplsError
            If a value lies outside its distribution's support.

        Examples
        --------
        >>> sohpls.Inputs([sohpls.Normal(mean=10, std=2)]).to_standard([[14]])
        array([[2.]])
        """
        return _shaped_like(X, self._distribution.to_standard(self._distribution.rows(X)))

    def from_standard(self, z: Data) -> Floats:
        """Map independent standard normal values to physical ones.

        Parameters
        ----------
        z : array_like of shape (runs, inputs)
            The standard values.

        Returns
        -------
        numpy.ndarray
            The physical values, in the shape of `z`.

        Examples
        --------
        >>> sohpls.Inputs([sohpls.Normal(mean=10, std=2)]).from_standard([[2]])
        array([[14.]])
        """
        rows = as_rows("z", z, self.names)
        check_finite("z", rows)
        return _shaped_like(z, self._distribution.from_standard(rows))


# `Inputs`, or what it takes: a dict or a list of distributions, or a SALib problem.
InputsLike: TypeAlias = Inputs | Mapping[str, Any] | Sequence[Any]


def _stated(
    given: Mapping[str, Any], correlation: Any, kind: str, copulas: Copulas | None
) -> JointDistribution:
    marginals, conditionals = dict[str, Marginal](), dict[int, Conditional]()
    converted: dict[int, Marginal] = {}
    for j, (name, value) in enumerate(given.items()):
        if not isinstance(name, str) or not name.strip():
            raise SohplsError(f"An input's name must be text, but one is {name!r}.")
        if conditional := conditional_of(value):
            # A normal marginal stands in until the dependence of the others is known.
            conditionals[j], converted[id(value)] = conditional, Normal(mean=0, std=1)
        with located(f"Input {name!r}"):
            converted[id(value)] = converted.get(id(value)) or as_marginal(value)
            refuse_mistaken_bounds(value)
        marginals[str(name)] = converted[id(value)]
    names, dependence = list(marginals), stated_copula(marginals, correlation, kind)
    if copulas is not None:
        links = stated_links(copulas, names, dependence.members.tolist())
        dependence = Parts(list(dependence.blocks), list(links), dependence.kind).joined()
    joint = JointDistribution(names, list(marginals.values()), dependence, origin_with(marginals))
    return with_conditionals(joint, conditionals, conditionals)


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


def joint_distribution(inputs: Inputs) -> JointDistribution:
    return inputs._distribution


def inputs_with(
    distribution: JointDistribution, groups: Groups | None = None, units: Units | None = None
) -> Inputs:
    inputs = Inputs.__new__(Inputs)
    inputs._adopt(distribution, groups, units)
    return inputs
