"""What the sections of a report are about."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Ints
from sohpls._data.runs import Runs
from sohpls._diagnostics.delivery import collecting
from sohpls._estimators.base import Estimator, fit_of
from sohpls._estimators.summary import Summary
from sohpls._optimization.results import OptimalDesign
from sohpls._reliability.fragility import Fragility
from sohpls._reliability.results import FailureProbability
from sohpls._report.series import Axis, Series
from sohpls._report.series_plots import series_of


@dataclass(frozen=True, eq=False)
class Subject:
    surrogate: Estimator
    summary: Summary
    failure: FailureProbability | None
    fragilities: Sequence[Fragility]
    optimum: OptimalDesign | None
    series: Sequence[Series]
    axis: Axis | None  # as given

    @property
    def runs(self) -> Runs:
        return fit_of(self.surrogate).runs

    @property
    def scalars(self) -> Ints:
        """The outputs that belong to no series."""
        members = [number for history in self.series for number in history.outputs]
        return np.setdiff1d(np.arange(len(self.summary.outputs)), members)


def subject_of(
    surrogate: Estimator,
    axis: Axis | None,
    failure: FailureProbability | None,
    fragilities: Sequence[Fragility],
    optimum: OptimalDesign | None,
) -> Subject:
    series = series_of(surrogate, axis)
    with collecting():  # the page states the diagnostics, so they are not issued again
        summary = surrogate.summary()
    return Subject(surrogate, summary, failure, fragilities, optimum, series, axis)
