"""Another distribution for the same inputs, as a user gives it."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sohpls._base.errors import SohplsError, located
from sohpls._base.text import listing
from sohpls._distributions.categorical import Categorical, unchecked, value_of
from sohpls._distributions.conditional import Conditional, conditional_of
from sohpls._distributions.conversion import as_marginal
from sohpls._distributions.dependence.gaussian import gaussian
from sohpls._distributions.dependence.network import Parts
from sohpls._distributions.derived import copula_parts, decorrelated, with_marginals
from sohpls._distributions.discrete import Discrete, Observed
from sohpls._distributions.inputs import (
    Inputs,
    InputsLike,
    as_inputs,
    inputs_with,
    joint_distribution,
)
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import Marginal, outside
from sohpls._distributions.origin import origin_with
from sohpls._distributions.records import record_marginal
from sohpls._distributions.salib import is_problem
from sohpls._frames.units import check_units


def restated(fitted: Inputs, old: Inputs, given: InputsLike) -> Inputs:
    """A dict changes those of the `old` marginals that it names. Anything else states them all.

    `fitted` are the inputs of the runs, which have every category.
    """
    distribution = joint_distribution(fitted)
    if isinstance(given, Mapping) and not is_problem(given):
        changed = {place_of(distribution, name): value for name, value in given.items()}
        marginals = {j: _marginal(distribution, j, value) for j, value in changed.items()}
        found = with_marginals(
            _released(distribution, joint_distribution(old), marginals), marginals
        )
        origin = origin_with(given, joint_distribution(old).origin)
        return inputs_with(replace(found, origin=origin), old.groups, old.units)
    new = as_inputs(given)
    check_units("The new distribution", new.units, old.units)
    names = (
        distribution.names
        if isinstance(given, list | tuple) and len(new) == len(old)
        else new.names
    )
    if sorted(names) != sorted(distribution.names):
        raise SohplsError(
            f"The inputs must be the surrogate's own, {listing(distribution.names)}, but they are "
            f"{listing(new.names)}. To change only some, pass a dict of those."
        )
    reordered = _reordered(replace(joint_distribution(new), names=list(names)), distribution.names)
    reordered = reordered.with_marginals(
        {j: _plain(distribution, j, m) for j, m in enumerate(reordered.marginals)}
    )
    return inputs_with(reordered, new.groups or old.groups, old.units | new.units)


def _released(
    fitted: JointDistribution, old: JointDistribution, changed: Collection[int]
) -> JointDistribution:
    """The old distribution, with the correlations that the changed inputs lost by being fixed."""
    fixed = np.flatnonzero(~old.uncertain).tolist()
    correlated = copula_parts(fitted).joined().members
    if not (released := [j for j in fixed if j in changed and j in correlated]):
        return old
    held = decorrelated(fitted, {j: old.marginals[j] for j in fixed})
    expected, found = (copula_parts(side).joined() for side in (held, old))
    point = np.cos(np.arange(len(old)) ** 2.0)[:, None]
    if not np.allclose(expected.scores(point), found.scores(point)):
        raise SohplsError(
            f"Input {old.names[released[0]]!r} is fixed, and other correlations have been stated "
            "since the fit, so its own are not known. Pass Inputs with all the correlations."
        )
    return with_marginals(
        fitted,
        {
            j: marginal
            for j, marginal in enumerate(old.marginals)
            if j not in changed and marginal is not fitted.marginals[j]
        },
    )


def place_of(distribution: JointDistribution, name: Any) -> int:
    if not isinstance(name, str) or name not in distribution.names:
        raise SohplsError(
            f"There is no input {name!r}. The inputs are {listing(distribution.names, 30)}."
        )
    return distribution.names.index(name)


def category_value(marginal: Categorical, label: Any) -> float:
    value = value_of(marginal, label)
    if value is None or np.isnan(value) or outside(marginal, np.array([value])).any():
        raise SohplsError(f"{label!r} is not one of its labels, {listing(marginal.labels, 20)}.")
    return value


def _reordered(distribution: JointDistribution, names: list[str]) -> JointDistribution:
    places, blocks = np.array([names.index(name) for name in distribution.names]), []
    parts = Parts.of(distribution.dependence)
    for block in parts.blocks:
        order = np.argsort(members := places[block.members])
        if not np.array_equal(members, block.members):
            block = replace(gaussian(block), members=members).subset(order)
        blocks.append(block)
    marginals = [distribution.marginals[j] for j in np.argsort(places)]
    return replace(
        distribution,
        names=names,
        marginals=marginals,
        dependence=Parts(blocks, [k.renumbered(places) for k in parts.links], parts.kind).joined(),
    )


def _marginal(old: JointDistribution, place: int, given: Any) -> Marginal | Conditional:
    if isinstance(given, Conditional) and place not in old.categories:
        return given
    return _plain(old, place, given)


def _plain(old: JointDistribution, place: int, given: Any) -> Marginal:
    """An unchanged marginal stays the same object, by which a model knows its own closed forms."""
    marginal = old.marginals[place]
    with located(f"Input {old.names[place]!r}"):
        if isinstance(marginal, Categorical):
            new: Marginal = _categories(marginal, given)
        elif isinstance(new := as_marginal(given), Categorical):
            raise SohplsError("it was a number in the runs, so it cannot be a Categorical.")
    alike = repr(conditional_of(new)) == repr(conditional_of(marginal))
    if new is marginal or (alike and record_marginal(new) == record_marginal(marginal)):
        return marginal
    return Discrete(new.values, new.probabilities) if isinstance(new, Observed) else new


def _categories(old: Categorical, given: Any) -> Categorical:
    """The labels keep the numbers that stand for them in the runs."""
    if isinstance(given, str | int | float):
        given = Categorical([given])
    if not isinstance(given, Categorical):
        raise SohplsError(f"it needs a Categorical, or one of its labels, but it is {given!r}.")
    values = np.array([category_value(old, label) for label in given.labels])
    places = [old.values.tolist().index(value) for value in values]
    order = np.argsort(places)
    return unchecked(
        [old.labels[k] for k in sorted(places)], values[order], given.probabilities[order]
    )
