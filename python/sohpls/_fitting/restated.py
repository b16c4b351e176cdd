"""A fit that is asked under another distribution than that of its runs. Nothing is refitted."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from sohpls._checks.design import check_tails
from sohpls._checks.shift import DistributionShift
from sohpls._diagnostics.diagnostic import Diagnostic, distinct
from sohpls._distributions.discrete import Observed
from sohpls._distributions.inputs import Inputs, joint_distribution
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.origin import Origin
from sohpls._distributions.restating import restated
from sohpls._fitting.fit import Fit
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._sensitivity.losses import Losses
from sohpls._surrogates.glm.censored import fit_probit
from sohpls._surrogates.method import Fitted
from sohpls._validation.cross_validation import CrossValidation
from sohpls._validation.reweighted import Reweighted

# They fix a moment's move to about 2% of a standard deviation.
_DRAWS = 2048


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

    def losses(self) -> Losses | None:
        """The chances come from a probit regression for each pattern of missing results."""
        if (losses := self.original.losses()) is None or not self._shift.differs:
            return losses
        rows, design = self.distribution.sample(_DRAWS, 0), self.original.attempts_distribution
        patterns, places = np.unique(self.attempts.known, axis=0, return_inverse=True)
        chances = np.ones((len(patterns), len(rows)))
        for chance, known in zip(chances, patterns, strict=True):
            if not known.all():
                found = fit_probit(
                    self.attempts, design, 2.0 * known - 1, np.zeros((0, len(known)))
                )
                chance[:] = ndtr(found.latent.predict(rows)[0])
        return Losses(rows, chances[places.ravel()], predicted=True)

    def diagnose(self, validation: CrossValidation) -> list[Diagnostic]:
        """The runs can contradict a model only under their own distribution."""
        assert isinstance(validation, Reweighted)
        earlier = [
            one for one in self.original.diagnose(validation.original) if one.code != "poor_fit"
        ]
        return distinct([*super().diagnose(validation), *earlier])


def shift_to(fit: Fit, distribution: JointDistribution) -> DistributionShift:
    return DistributionShift(fit.original.distribution, distribution, fit.attempts.rows)


def _in_terms_of(original: Fit, inputs: Inputs) -> JointDistribution:
    """The distribution, with the fit's own objects for the marginals that have not changed."""
    distribution = joint_distribution(inputs)
    same = {j for j, name in enumerate(inputs) if inputs[name] is original.inputs[name]}
    distribution = distribution.with_marginals(
        {j: original.distribution.marginals[j] for j in same}
    )
    # A category's shares were counted in the runs too, if no distribution was stated for them.
    counted = not original.distribution.stated and not same.isdisjoint(distribution.categories)
    if not (counted or any(isinstance(marginal, Observed) for marginal in distribution.marginals)):
        return distribution
    rows = int(original.runs.space_filling.sum())
    origin = replace(distribution.origin or Origin(rows, ()), rows=rows)
    return replace(distribution, stated=False, origin=origin)
