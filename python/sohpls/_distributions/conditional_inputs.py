"""Conditional inputs within a joint distribution: their marginals, and links to their parents."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._base.errors import SohplsError, located
from sohpls._base.text import listing
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.conditional import (
    Conditional,
    Distributions,
    conditional_of,
    distributions_given,
    parents_of,
)
from sohpls._distributions.conversion import as_marginal
from sohpls._distributions.dependence.latent import has_steps
from sohpls._distributions.dependence.links import Link, parents_first
from sohpls._distributions.dependence.network import Network, Parts
from sohpls._distributions.designs import normal_batches
from sohpls._distributions.discrete import Observed, is_constant
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import (
    Marginal,
    from_standard,
    log_density,
    sampled_values,
    scores_between,
    to_standard,
)
from sohpls._distributions.tabulated import GRID, Tabulated

# The points of the parents over which a marginal is averaged, and the values at which it is.
_POINTS, _KNOTS = 4096, 200
# Points that are stretched so much in one variable reach to a probability of 1e-18.
_STRETCH = 2.5
# Parameters may be invalid with a probability that no safety case would notice.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class FormulaLink(Link):
    """Where the parameters are not valid, the child follows its marginal."""

    name = "conditional distributions"
    conditional: Conditional
    marginal: Marginal
    parent_marginals: Mapping[str, Marginal]  # in the order of `parents`, and then the fixed ones

    @property
    def identity(self) -> Hashable:
        return self.child, id(self.marginal), *map(id, self.parent_marginals.values())

    def _distributions(self, given: Floats) -> Distributions:
        scores = [*given, *np.zeros((len(self.parent_marginals) - len(given), 1))]
        pairs = zip(self.parent_marginals.items(), scores, strict=True)
        values = {name: sampled_values(marginal, z) for (name, marginal), z in pairs}
        return distributions_given(self.conditional, values)

    def scores(self, u: Floats, given: Floats) -> Floats:
        x = self._distributions(given).values(u.clip(GRID[0], GRID[-1]))
        return np.where(np.isnan(x), u, to_standard(self.marginal, np.nan_to_num(x)))

    def innovations(self, z: Floats, given: Floats) -> Floats:
        u = self._distributions(given).innovations(from_standard(self.marginal, z))
        return np.where(np.isnan(u), z, u.clip(GRID[0], GRID[-1]))

    def log_density(self, z: Floats, given: Floats) -> Floats:
        x = from_standard(self.marginal, z)
        with np.errstate(invalid="ignore"):
            logs = self._distributions(given).log_density(x) - log_density(self.marginal, x)
        return np.nan_to_num(logs, nan=0.0, neginf=-np.inf, posinf=0.0)


def conditionals_in(distribution: JointDistribution) -> dict[int, Conditional]:
    found = enumerate(map(conditional_of, distribution.marginals))
    return {j: conditional for j, conditional in found if conditional}


def _parent_places(names: list[str], conditionals: Mapping[int, Conditional]) -> dict[int, Ints]:
    """For each conditional input, after those that it depends on."""
    places, found = {name: j for j, name in enumerate(names)}, {}
    for j, conditional in conditionals.items():
        if unknown := [name for name in parents_of(conditional) if name not in places]:
            raise SohplsError(
                f"Input {names[j]!r}: its formulas name {listing(unknown)}, but the inputs are "
                f"{listing(names)}."
            )
        found[j] = [places[name] for name in parents_of(conditional)]
    return {j: np.array(found[j], dtype=np.intp) for j in parents_first({**found}, names)}


def with_conditionals(
    distribution: JointDistribution,
    conditionals: Mapping[int, Conditional],
    changed: Collection[int],
) -> JointDistribution:
    """The distribution in which those, and no others, follow formulas.

    The marginals are worked out again for the `changed` inputs and all that follow them.
    """
    parts, names = Parts.of(distribution.dependence), distribution.names
    if not (conditionals or parts.links):
        return distribution
    links = [link for link in parts.links if not isinstance(link, FormulaLink)]
    base = replace(distribution, dependence=parts._replace(links=links).joined())
    stale = set(base.dependence.drivers(np.array(list(changed), dtype=np.intp)).tolist())
    marginals, parents = list(distribution.marginals), _parent_places(names, conditionals)
    for j, places in parents.items():
        with located(f"Input {names[j]!r}"):
            _check_parents(j, places, base)
            if not stale.isdisjoint([j, *places]):
                marginals[j] = _marginal(base, conditionals, parents, j)
                vars(marginals[j])["_conditional"] = conditionals[j]
                stale.add(j)
        fixed = np.array([is_constant(marginals[k]) for k in places], dtype=bool)
        if not fixed.all():
            given = {names[k]: marginals[k] for k in (*places[~fixed], *places[fixed])}
            links = [*links, FormulaLink(j, places[~fixed], conditionals[j], marginals[j], given)]
    dependence = parts._replace(links=links).joined()
    return checked(replace(distribution, marginals=marginals, dependence=dependence))


def _check_parents(child: int, parents: Ints, base: JointDistribution) -> None:
    if child in base.dependence.members:
        raise SohplsError("its formulas state its dependence, so it takes no other.")
    for j in parents:
        if isinstance(base.marginals[j], Categorical | Observed):
            raise SohplsError(
                f"its formulas name {base.names[j]!r}, which needs a distribution on numbers."
            )


def checked(distribution: JointDistribution) -> JointDistribution:
    """In a network, only formulas may rest on an input that has steps."""
    for block in (block for block in distribution.dependence.blocks if isinstance(block, Network)):
        copulas = [link.members for link in block.links if not isinstance(link, FormulaLink)]
        for j in block.members[np.concatenate([block.roots.members, *copulas])]:
            if has_steps(distribution.marginals[j]):
                raise SohplsError(
                    f"Input {distribution.names[j]!r} is fixed or discrete, so it can have no "
                    "copula, nor a correlation with inputs that have copulas or are in formulas."
                )
    return distribution


def _marginal(
    base: JointDistribution,
    conditionals: Mapping[int, Conditional],
    parents: Mapping[int, Ints],
    child: int,
) -> Marginal:
    values, weights = _ancestors(base, conditionals, parents, child)
    each = distributions_given(conditionals[child], values)
    # The least and the greatest that each point's distribution reaches, and some between.
    reached = each.values(np.linspace(GRID[0], GRID[-1], 9)[:, None] + np.zeros(len(weights)))
    valid = np.isfinite(reached).all(axis=0)
    if weights[~valid].sum() > _NEGLIGIBLE:
        k, named = np.argmax(weights * ~valid), parents_of(conditionals[child])
        at = ", ".join(f"{name} = {values[name][k]:.4g}" for name in named)
        raise SohplsError(
            f"the parameters of {conditionals[child]!r} are not valid"
            + f" at {at}. Bound those inputs, or use min or max in the formulas" * bool(valid.any())
            + "."
        )
    if len(weights) == 1 and np.isinf([each.lower, each.upper]).all():
        return as_marginal(each.family(*np.hstack(each.arguments).tolist()))
    each = distributions_given(conditionals[child], {name: x[valid] for name, x in values.items()})
    lower, upper = each.support()
    quantiles = _averaged_quantiles(each, weights[valid] / weights[valid].sum(), reached[:, valid])
    bounds = float(lower.min()), float(upper.max())
    return Tabulated(quantiles.clip(*bounds), bounds)


def _ancestors(
    base: JointDistribution,
    conditionals: Mapping[int, Conditional],
    parents: Mapping[int, Ints],
    child: int,
) -> tuple[dict[str, Floats], Floats]:
    """The values of the child's ancestors by name, at weighted points that reach far out."""
    wanted = set(parents[child].tolist())
    for j in reversed(list(parents)):
        wanted |= set(parents[j].tolist() if j in wanted else ())
    roots = base.dependence.drivers(np.array(sorted(wanted - parents.keys()), dtype=np.intp))
    random = [j for j in sorted({*wanted, *roots}) if j in parents or base.uncertain[j]]
    u, weights = np.zeros((len(base), 1)), np.ones(1)
    if random:
        stretch = 1 + (_STRETCH - 1) / len(random) ** 0.5
        u = np.zeros((len(base), _POINTS))
        u[random] = stretch * next(normal_batches(len(random), _POINTS, stream=8))
        weights = np.exp((stretch**-2 - 1) / 2 * np.sum(u[random] ** 2, axis=0))
    scores = base.dependence.among(roots).design_scores(u[roots])
    pairs = zip(roots, scores, strict=True)
    values = {base.names[j]: from_standard(base.marginals[j], z) for j, z in pairs}
    for j in (j for j in parents if j in wanted):
        values[base.names[j]] = distributions_given(conditionals[j], values).values(u[j])
    return values, weights / weights.sum()


def _averaged_quantiles(each: Distributions, weights: Floats, reached: Floats) -> Floats:
    """The quantiles on `GRID` of a mixture of the distributions, which reach those values."""
    from scipy.interpolate import PchipInterpolator

    x = np.quantile(reached, np.linspace(0, 1, _KNOTS // 4))
    # Later knots are spaced evenly in a sum of the score and the value, and so follow any gap.
    for count in (_KNOTS // 2, _KNOTS, 0):
        z = scores_between(*(np.sum(tail * weights, axis=1) for tail in each.tails(x[:, None])))
        z = z.clip(GRID[0] - 1, GRID[-1] + 1)
        rising = z > np.maximum.accumulate(np.append(-np.inf, z[:-1])) + 1e-9
        curve = PchipInterpolator(z[rising], x[rising])
        lower, median, upper = np.interp([-1, 0, 1], z[rising], x[rising])
        lengths = z[rising] / 3 + np.arcsinh(2 * (x[rising] - median) / (upper - lower))
        x = PchipInterpolator(lengths, x[rising])(np.linspace(lengths[0], lengths[-1], count))
    inside = GRID.clip(*curve.x[[0, -1]])
    return curve(inside) + (GRID - inside) * curve(inside, 1)


def followed(distribution: JointDistribution, rows: Floats, moved: Floats) -> Floats:
    """The `moved` rows, in which each conditional input keeps its quantile given its parents."""
    conditionals, moved = conditionals_in(distribution), moved.copy()
    before, after = (dict(zip(distribution.names, x.T, strict=True)) for x in (rows, moved))
    for j in _parent_places(distribution.names, conditionals):
        u = (
            distributions_given(conditionals[j], before)
            .innovations(rows[:, j])
            .clip(GRID[0], GRID[-1])
        )
        old, new = (
            distributions_given(conditionals[j], values).values(u) for values in (before, after)
        )
        moved[:, j] += np.nan_to_num(new - old)
    return moved


def parent_inputs(distribution: JointDistribution) -> list[int]:
    """The inputs that any formula names."""
    parents = _parent_places(distribution.names, conditionals_in(distribution))
    return sorted({int(j) for places in parents.values() for j in places})
