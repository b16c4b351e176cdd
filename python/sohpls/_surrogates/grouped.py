"""Outputs that lack different runs. Those that have the same runs are fitted together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Bools, Floats
from sohpls._base.limits import MANY_RUNS
from sohpls._base.progress import stage
from sohpls._core import map_threads
from sohpls._data.runs import Runs
from sohpls._surrogates.candidates import Candidates
from sohpls._surrogates.method import Fitted
from sohpls._surrogates.model import Model, Stack


def output_groups(known: Bools) -> list[list[int]]:
    """The numbers of the outputs that have results in the same runs, from outputs x runs marks."""
    groups: dict[bytes, list[int]] = {}
    for number, marks in enumerate(known):
        groups.setdefault(marks.tobytes(), []).append(number)
    return list(groups.values())


def fit_groups(runs: Runs, fit: Callable[[Runs, list[int]], Fitted]) -> Fitted:
    """`fit` takes one group's runs, in which no result is missing, and its outputs' numbers."""
    groups = output_groups(runs.known)
    if len(groups) == 1:
        return fit(runs, groups[0])

    def one(numbers: list[int]) -> Fitted:
        with stage(len(numbers) / len(runs.outputs)):
            return fit(runs.some_outputs(numbers), numbers)

    found = map_threads(one, groups, 1 if len(runs) > MANY_RUNS else None)
    hierarchies = [hierarchy for fitted in found for hierarchy in fitted.hierarchies]
    candidates = [fitted.candidates for fitted in found if fitted.candidates]
    return Fitted(
        Stack.of_groups([fitted.model for fitted in found], groups),
        [diagnostic for fitted in found for diagnostic in fitted.diagnostics],
        [hierarchies[k] for k in np.argsort(np.concatenate(groups))] if hierarchies else (),
        [name for name in runs.names if any(name in fitted.kept for fitted in found)],
        _GroupedCandidates(candidates, groups) if candidates else None,
    )


@dataclass(frozen=True, eq=False)
class _GroupedCandidates:
    members: Sequence[Candidates]
    groups: Sequence[list[int]]

    @property
    def margins(self) -> Sequence[float]:
        return self.members[0].margins

    def available(self, wanted: Bools) -> Bools:
        found = np.zeros_like(wanted)
        for member, numbers in zip(self.members, self.groups, strict=True):
            found[numbers] = member.available(wanted[numbers])
        return found

    def weighted(self, weights: Floats) -> Model:
        pairs = zip(self.members, self.groups, strict=True)
        models = [member.weighted(weights[numbers]) for member, numbers in pairs]
        return Stack.of_groups(models, self.groups)
