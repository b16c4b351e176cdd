"""What a user declares of the noise in the runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sohpls._base.arrays import Data, Floats
from sohpls._base.errors import SohplsError, finite_number
from sohpls._base.text import listing, row_list
from sohpls._data.runs import Runs, output_number
from sohpls._frames.coercion import column_labels
from sohpls._frames.floats import as_floats
from sohpls._frames.pairing import in_order_of


@dataclass(frozen=True)
class DeclaredNoise:
    stds: Data | None = None  # of errors that are to be filtered out
    stochastic: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.stochastic, bool | np.bool_):
            raise SohplsError(f"stochastic must be True or False, but it is {self.stochastic!r}.")

    @property
    def is_declared(self) -> bool:
        """Whether two runs at one point may give different results."""
        return bool(self.stochastic) or self.stds is not None

    def for_all_runs(self) -> "DeclaredNoise":
        """Itself, once checked to hold for runs that have yet to be made."""
        for std in self.stds.values() if isinstance(self.stds, Mapping) else [self.stds]:
            if std is not None and finite_number("noise", std) < 0:
                raise SohplsError(f"noise must be a standard deviation, but it is {std!r}.")
        return self

    def of_outputs(self, chosen: Sequence[str], outputs: list[str]) -> "DeclaredNoise":
        """The noise of some of the outputs."""
        if not isinstance(self.stds, Mapping):
            return self
        named = {outputs[_number(outputs, label)]: std for label, std in self.stds.items()}
        return replace(self, stds={name: named[name] for name in chosen if name in named})

    def applied(self, runs: Runs, leader: Any = None) -> Runs:
        """The runs with this noise. The row labels of `leader` give their order."""
        runs = replace(runs, stochastic=bool(self.stochastic))
        if self.stds is None:
            return runs
        stds = _by_output(in_order_of(leader, self.stds, "X and noise", runs.outputs), runs)
        stds = np.where(runs.known, stds, 0.0)
        if (wrong := ~((stds >= 0) & (stds < 1e150))).any():
            raise SohplsError(
                "noise must hold standard deviations, which are finite and not negative, but it "
                f"has {listing(np.unique(stds[wrong]), 3)} in "
                f"{row_list(np.flatnonzero(wrong.any(axis=0)))}."
            )
        return replace(runs, noise=stds**2 if stds.any() else None)


def _by_output(data: Any, runs: Runs) -> Floats:
    """Outputs x runs. An output that a dict or a frame does not name has no noise."""
    stds, labels = np.zeros(runs.values.shape), column_labels(data) or ()
    if isinstance(data, Mapping) or (len(runs.outputs) > 1 and np.ndim(data) == 2 and labels):
        for label in data if isinstance(data, Mapping) else labels:
            stds[_number(runs.outputs, label)] = _broadcast(data[label], (len(runs), 1))[:, 0]
        return stds
    return _broadcast(data, stds.T.shape).T


def _number(outputs: list[str], label: Any) -> int:
    try:
        return output_number(outputs, label)
    except SohplsError as error:
        raise SohplsError(f"In noise, each {error}") from None


def _broadcast(data: Any, shape: tuple[int, ...]) -> Floats:
    values = as_floats("noise", data)
    if values.shape not in ((), shape[:1], (shape[0], 1), shape):
        raise SohplsError(
            f"noise must be one standard deviation, one for each of {shape[0]:,} runs, or a dict "
            f"of those by output, but it has shape {values.shape}."
        )
    return np.broadcast_to(values[:, None] if values.ndim == 1 else values, shape)
