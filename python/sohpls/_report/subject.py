"""What the sections of a report are about."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Ints
from sohpls._data.runs import Runs
from sohpls._diagnostics.diagnostic import Diagnostic
from sohpls._estimators.base import Estimator, fit_of
from sohpls._estimators.summary import Summary
from sohpls._reliability.results import FailureProbability
from sohpls._report.series import Axis, Series


@dataclass(frozen=True, eq=False)
class Subject:
    surrogate: Estimator
    summary: Summary
    failure: FailureProbability | None
    series: Sequence[Series]
    axis: Axis | None  # as given
    diagnostics: Sequence[Diagnostic]  # beside those of the fit and of the failure probability

    @property
    def runs(self) -> Runs:
        return fit_of(self.surrogate).runs

    @property
    def scalars(self) -> Ints:
        """The outputs that belong to no series."""
        members = [number for own in self.series for number in own.outputs]
        return np.setdiff1d(np.arange(len(self.summary.outputs)), members)
