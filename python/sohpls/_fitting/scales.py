"""Whether an output is fitted on its own scale or in its logarithm."""

from dataclasses import replace
from itertools import compress

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._data.runs import Runs
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.grouped import output_groups
from sohpls._surrogates.logarithm import with_logarithms
from sohpls._surrogates.methods import Relevance
from sohpls._validation.fold_models import FoldModels
from sohpls._validation.folds import assign_folds

# Half of the usual folds, as each scale needs its own refits.
_FOLDS = 5


def on_best_scales(method: Relevance, runs: Runs, distribution: JointDistribution) -> Relevance:
    """The method with the positive outputs whose logarithm the polynomials fit better.

    The scales are compared by Box and Cox's likelihood, with held-out residuals.
    """
    logarithms: list[str] = []
    used = runs.subset(method.used(runs, distribution))
    for numbers in () if used.is_noisy else output_groups(used.known):
        group = used.some_outputs(numbers)
        positive = (np.nanmin(runs.values[numbers], axis=1) > 0) & (group.scale > 0)
        if positive.any():
            logged = with_logarithms(group, positive)
            errors = [_held_out_errors(method, each, distribution) for each in (group, logged)]
            jacobians = np.exp(positive * logged.values.mean(axis=1))
            logarithms += compress(group.outputs, positive & (errors[1] * jacobians < errors[0]))
    return replace(method, logarithms=logarithms)


def _held_out_errors(method: Relevance, runs: Runs, distribution: JointDistribution) -> Floats:
    """Leave-one-out residuals would be flattered by the choice of terms, and unequally so."""
    folds = assign_folds(runs, distribution) % _FOLDS
    models = FoldModels(
        runs, folds, lambda kept: method.polynomials(runs.subset(kept), distribution)[0]
    )
    residuals = runs.values.copy()
    for fold, model in enumerate(models.first(len(models))):
        residuals[:, folds == fold] -= model.predict(runs.rows[folds == fold])
    return np.sqrt(np.mean(residuals**2, axis=1))
