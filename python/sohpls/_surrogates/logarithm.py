"""Outputs that are fitted in their logarithm, and predicted on their own scale.

A product of many factors is a sum in its logarithm, which fewer runs can determine.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sohpls._base.arrays import Bools, Floats
from sohpls._data.runs import Runs
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.candidates import Candidates
from sohpls._surrogates.method import Fitted
from sohpls._surrogates.model import Model, record_models, restore_model
from sohpls._surrogates.records import Record
from sohpls._surrogates.transformed import Transformed


@dataclass(frozen=True, eq=False)
class Exponential(Transformed):
    """Its one member, with the exponential of each output that has a `bound`.

    Beyond the bound it goes on along its tangent. The exponential of a polynomial of a normal
    variable would otherwise have no finite variance.
    """

    kind = "exponential"

    bounds: Floats  # for each output: a logarithm at or above those of the runs, or NaN

    def combined(self, values: Floats) -> Floats:
        inside = np.minimum(values, bounds := self.bounds[:, None])
        return np.where(np.isnan(bounds), values, np.exp(inside) * (1 + values - inside))

    @property
    def description(self) -> str:
        return f"{super().description}, fitted to the logarithm"

    def outputs(self, numbers: list[int]) -> Model:
        member = self.members[0].outputs(numbers)
        return Exponential([member], self.distribution, self.bounds[numbers])

    def record(self) -> Record:
        return {"bounds": self.bounds, **record_models(self.members)}

    @classmethod
    def restore(cls, record: Record, runs: Runs, distribution: JointDistribution) -> Model:
        return cls([restore_model(record, 0, runs, distribution)], distribution, record["bounds"])


def with_logarithms(runs: Runs, chosen: Bools) -> Runs:
    """The runs with the logarithm of each `chosen` output."""
    return runs.alike(values=np.log(runs.values, out=runs.values.copy(), where=chosen[:, None]))


def fit_logarithms(
    fit: Callable[[Runs], Fitted], runs: Runs, distribution: JointDistribution, margins: Floats
) -> Fitted:
    """What `fit` gives for the logarithms of some outputs, on the outputs' own scale.

    Each one's bound lies its margin above the runs. An output whose margin is NaN is left as it is.
    """
    fitted = fit(logarithms := with_logarithms(runs, ~np.isnan(margins)))
    bounds = logarithms.values.max(axis=1) + margins
    model = Exponential([fitted.model], distribution, bounds)
    candidates = fitted.candidates and _Exponentials(fitted.candidates, model)
    return fitted._replace(model=model, candidates=candidates)


@dataclass(frozen=True, eq=False)
class _Exponentials:
    """The `Candidates` on the outputs' own scale. They are weighted on that of the logarithm."""

    candidates: Candidates
    first: Exponential

    @property
    def margins(self) -> Sequence[float]:
        return self.candidates.margins

    def available(self, wanted: Bools) -> Bools:
        return self.candidates.available(wanted)

    def weighted(self, weights: Floats) -> Model:
        return replace(self.first, members=[self.candidates.weighted(weights)])
