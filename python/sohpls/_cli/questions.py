"""The flags that ask more of a fitted surrogate: other distributions, and fragility curves."""

from argparse import Namespace
from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError, located
from sohpls._base.numbers import finite_or_none
from sohpls._distributions.inputs import Inputs, InputsLike, joint_distribution
from sohpls._distributions.restating import place_of, restated
from sohpls._estimators.base import Estimator
from sohpls._reliability.events import Event
from sohpls._reliability.fragility import USUAL_VALUES, Fragility
from sohpls._study.inputs_file import read_changed_inputs


@dataclass(frozen=True)
class Questions:
    inputs: Inputs | dict[str, float] | None
    curves: list[str]

    @classmethod
    def read(cls, options: Namespace, has_event: bool) -> "Questions":
        """Checks what can be checked before any run or fit."""
        for flag in ("event_indices", "fragility"):
            if getattr(options, flag) and not has_event:
                raise SohplsError(
                    f"--{flag.replace('_', '-')} needs an event: --above, --below, --event, or a "
                    "study's [failure]."
                )
        inputs = None if options.under is None else read_changed_inputs(options.under)
        return cls(inputs, options.fragility)

    def check(self, inputs: Inputs) -> None:
        """Refuses questions that cannot be asked of these inputs."""
        if self.inputs is not None:
            with located("--under"):
                restated(inputs, inputs, self._changes(len(inputs)))
        with located("--fragility"):
            for text in self.curves:
                place_of(joint_distribution(inputs), _name_and_values(text, inputs)[0])

    def _changes(self, count: int) -> InputsLike:
        """A file with only some of the `count` inputs leaves the others as they are."""
        inputs = self.inputs or {}
        partial = isinstance(inputs, dict) or (
            len(inputs) < count and not joint_distribution(inputs).dependence
        )
        return {name: inputs[name] for name in inputs} if partial else inputs

    def restated(self, surrogate: Estimator) -> Estimator:
        if self.inputs is None:
            return surrogate
        with located("--under"):
            return surrogate.under(self._changes(surrogate.n_features_in_))

    def fragilities(self, surrogate: Estimator, event: Event | None, seed: int) -> list[Fragility]:
        with located("--fragility"):
            asked = [_name_and_values(text, surrogate.inputs_) for text in self.curves]
            return [surrogate.fragility(*question, event=event, seed=seed) for question in asked]


def _name_and_values(text: str, inputs: Inputs) -> tuple[str, list[str] | Floats | None]:
    """An input's name may itself hold an equals sign."""
    name, equals, values = text.rpartition("=")
    if text in inputs.names or not equals:
        return text, None
    distribution, name = joint_distribution(inputs), name.strip()
    if name in (distribution.names[j] for j in distribution.categories):
        return name, values.split(",")
    numbers = [finite_or_none(word.strip()) for word in values.split(":" if ":" in values else ",")]
    if None in numbers or (":" in values and not len(numbers) == len(set(numbers)) == 2):
        raise SohplsError(f"the values must read like 1,2,5 or 1:5, but they are {values!r}.")
    given = np.array(numbers, dtype=float)
    return name, np.linspace(given[0], given[1], USUAL_VALUES) if ":" in values else given
