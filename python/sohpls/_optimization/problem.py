"""A design problem: the means to choose, their cost, and the limits on failure probabilities."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtr

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError, finite_number, fraction, located, whole_number
from sohpls._distributions.conditional import conditional_of
from sohpls._distributions.dependence.latent import has_steps
from sohpls._distributions.derived import decorrelated, with_marginals
from sohpls._distributions.discrete import Fixed
from sohpls._distributions.families import Uniform
from sohpls._distributions.family import stated_cov
from sohpls._distributions.inputs import Inputs, inputs_with, joint_distribution
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import Marginal, from_standard
from sohpls._distributions.restating import place_of
from sohpls._distributions.tabulated import GRID, Smoothed
from sohpls._distributions.transformed import moments, with_moments
from sohpls._reliability.event_text import event_from
from sohpls._reliability.events import ANY, Event, joined

Cost: TypeAlias = Callable[[dict[str, float]], float]
Limits: TypeAlias = Sequence[tuple[Event | str, float]]

# Each design variable costs one evaluation of every limit for each step of the optimiser.
_MOST_VARIABLES, _MOST_LIMITS = 100, 100
# Subset simulation resolves no smaller probability.
_LEAST_LIMIT = 1e-12
# The designs at which the cost is tried before any run. They find a fault in 1% of the bounds 19
# times in 20.
_COST_TRIALS = 300


class Limit(NamedTuple):
    event: Event
    probability: float


@dataclass(frozen=True, eq=False)
class DesignProblem:
    """A design is a point of the unit cube, which `bounds` scale to the inputs' means."""

    inputs: Inputs
    places: list[int]  # of the design variables among the inputs
    bounds: Floats  # 2 x variables
    cost_function: Cost
    limits: list[Limit]

    @classmethod
    def checked(cls, inputs: Inputs, design: Any, cost: Any, limits: Any) -> "DesignProblem":
        if not isinstance(design, Mapping):
            raise SohplsError(f'design must be a dict such as {{"a": (2, 8)}}, not {design!r}.')
        whole_number("The number of design variables", len(design), 1, _MOST_VARIABLES)
        if not callable(cost):
            raise SohplsError(f"cost must be a function of the design's dict, but it is {cost!r}.")
        places = [place_of(joint_distribution(inputs), name) for name in design]
        bounds = np.array(
            [_bounds(name, inputs[name], bounds) for name, bounds in design.items()]
        ).T
        problem = cls(inputs, places, bounds, cost, _limits(limits))
        for trial in np.random.default_rng(0).random((_COST_TRIALS, len(places))):
            problem.cost(trial)
        return problem

    @property
    def any_failure(self) -> Event:
        return joined([limit.event for limit in self.limits], ANY)

    def values(self, design: Floats) -> dict[str, float]:
        means = np.clip(self.bounds[0] + design * np.ptp(self.bounds, axis=0), *self.bounds)
        return dict(zip((self.inputs.names[j] for j in self.places), means.tolist(), strict=True))

    def cost(self, design: Floats) -> float:
        values = self.values(design)
        try:
            return finite_number(f"The cost of {values}", self.cost_function(dict(values)))
        except KeyError as error:
            raise SohplsError(f"cost asks for {error}, but the design is {values}.") from None
        except SohplsError:
            raise
        except Exception as error:
            raise SohplsError(f"cost raised {error!r} at the design {values}.") from error

    @cached_property
    def _stds(self) -> list[float]:
        return [moments(self.inputs[self.inputs.names[j]])[1] for j in self.places]

    def _marginals(self, design: Floats) -> dict[int, Marginal]:
        means = zip(self.places, self.values(design).items(), self._stds, strict=True)
        return {j: _moved(self.inputs[name], mean, std) for j, (name, mean), std in means}

    def distribution(self, design: Floats, fitted: JointDistribution) -> JointDistribution:
        """The inputs' distribution at a design. The other inputs keep the `fitted` marginals."""
        distribution = replace(fitted, dependence=joint_distribution(self.inputs).dependence)
        return with_marginals(distribution, self._marginals(design))

    @cached_property
    def span(self) -> Inputs:
        """A distribution that covers every design (the augmented space of Kharmanda et al., 2002).

        Its quantiles pass from those of the lowest design to those of the highest.
        """
        distribution = joint_distribution(self.inputs)
        ends = np.outer([0, 1], np.ones(len(self.places)))
        lowest, highest = map(self._marginals, ends)
        spans: dict[int, Marginal] = {}
        for j, bounds in zip(self.places, self.bounds.T.tolist(), strict=True):
            low, high = np.sort(
                [from_standard(marginals[j], GRID) for marginals in (lowest, highest)], axis=0
            )
            wide = Smoothed.of(
                np.maximum.accumulate(low + ndtr(GRID) * (high - low)), "all designs"
            )
            spans[j] = Uniform(*bounds) if isinstance(distribution.marginals[j], Fixed) else wide
        return inputs_with(decorrelated(distribution, spans), self.inputs.groups, self.inputs.units)


def _moved(marginal: Marginal, mean: float, std: float) -> Marginal:
    """It keeps its standard deviation, unless it was stated by its coefficient of variation."""
    cov = stated_cov(marginal)
    return with_moments(marginal, mean, std if cov is None else cov * abs(mean))


def _bounds(name: str, marginal: Marginal, given: Any) -> tuple[float, float]:
    with located(f"Design variable {name!r}"):
        if conditional_of(marginal):
            raise SohplsError("it is conditional. Make a number in its formulas a design variable.")
        if has_steps(marginal) and not isinstance(marginal, Fixed):
            raise SohplsError("it is discrete. Optimise once with each of its values fixed.")
        if isinstance(given, str) or not np.iterable(given) or len(given := list(given)) != 2:
            raise SohplsError(f"it needs its bounds, such as (2, 8), but it has {given!r}.")
        lower, upper = (finite_number("a bound", bound) for bound in given)
        if lower >= upper:
            raise SohplsError(f"its lower bound {lower:g} must be below its upper one, {upper:g}.")
        if stated_cov(marginal) and lower <= 0 <= upper:
            raise SohplsError("it is stated by its 'cov', so its bounds must not enclose 0.")
        _moved(marginal, lower, moments(marginal)[1])
    return lower, upper


def _limits(given: Any) -> list[Limit]:
    pairs = isinstance(given, list | tuple) and all(
        isinstance(bounds, list | tuple) and len(bounds) == 2 for bounds in given
    )
    if not pairs:
        raise SohplsError(
            'limits must be a list of events with their greatest probabilities, such as [("u > '
            f'0.1", 0.001)], but it is {given!r:.200}.'
        )
    whole_number("The number of limits", len(given), 1, _MOST_LIMITS)
    limits = [
        Limit(event_from(None, None, None, event), fraction("A limit's probability", chance))
        for event, chance in given
    ]
    if (least := min(limit.probability for limit in limits)) < _LEAST_LIMIT:
        raise SohplsError(f"A limit must be at least {_LEAST_LIMIT:g}, but one is {least:g}.")
    return limits
