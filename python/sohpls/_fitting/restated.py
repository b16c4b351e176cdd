"""A fit that is asked under another distribution than that of its runs. Nothing is refitted."""

from dataclasses import replace
from functools import cached_property

from sohpls._base.arrays import Floats
from sohpls._checks.design import check_tails
from sohpls._checks.shift import DistributionShift
from sohpls._data.runs import Runs
from sohpls._diagnostics.diagnostic import Diagnostic, distinct
from sohpls._distributions.discrete import Observed
from sohpls._distributions.inputs import Inputs, joint_distribution
from sohpls._distributions.joint import JointDistribution, Origin
from sohpls._distributions.restating import restated
from sohpls._fitting.fit import Fit
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._surrogates.method import Fitted
from sohpls._validation.cross_validation import CrossValidation
from sohpls._validation.reweighted import Reweighted


class RestatedFit(Fit):
    def __init__(self, original: Fit, inputs: Inputs) -> None:
        self._original, stated = original, restated(original.inputs, original.inputs, inputs)
        self._shift = shift_to(original, _in_terms_of(original, stated))
        found = [*original.diagnostics, *check_tails(self._shift.asked), *self._shift.diagnostics]
        super().__init__(original.method, original.attempts, stated, distinct(found))
        self.runs, self.folds = original.runs, original.folds
        self.training_range = original.training_range

    @property
    def original(self) -> Fit:
        return self._original

    def restated(self, event: FittedEvent) -> FittedEvent:
        return event.under(self._shift)

    @cached_property
    def distribution(self) -> JointDistribution:
        return self._shift.asked

    @property
    def result(self) -> Fitted:
        return self.original.result

    @cached_property
    def validation(self) -> CrossValidation:
        return Reweighted(self.original.validation, self._shift)

    def _weights(self, runs: Runs) -> Floats:
        return self._shift.weights(runs.rows) * runs.space_filling

    def diagnose(self, validation: CrossValidation) -> list[Diagnostic]:
        """The runs can contradict a model only under their own distribution."""
        assert isinstance(validation, Reweighted)
        own = [one for one in self.original.diagnose(validation.original) if one.code != "poor_fit"]
        return distinct([*super().diagnose(validation), *own])


def shift_to(fit: Fit, distribution: JointDistribution) -> DistributionShift:
    return DistributionShift(fit.original.distribution, distribution, fit.attempts.rows)


def _in_terms_of(original: Fit, inputs: Inputs) -> JointDistribution:
    """The distribution, with the fit's own objects for the marginals that have not changed."""
    law = joint_distribution(inputs)
    same = {j for j, name in enumerate(inputs) if inputs[name] is original.inputs[name]}
    law = law.with_marginals({j: original.distribution.marginals[j] for j in same})
    if not any(isinstance(own, Observed) for own in law.marginals):
        return law
    return replace(law, stated=False, origin=Origin(int(original.runs.space_filling.sum()), ()))
