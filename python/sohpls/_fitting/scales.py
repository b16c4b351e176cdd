"""Whether an output is fitted on its own scale or in its logarithm."""

from dataclasses import replace

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._data.runs import Runs
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.grouped import output_groups
from sohpls._surrogates.logarithm import with_logarithms
from sohpls._surrogates.method import Method
from sohpls._surrogates.methods import Relevance
from sohpls._surrogates.relevance.fit import FEW_OUTPUTS
from sohpls._validation.fold_models import FoldModels
from sohpls._validation.folds import assign_folds
from sohpls._validation.result import POOR

# Half of the usual folds, as each scale needs its own refits.
_FOLDS = 5
# An output spans decades if its runs cover two or more.
_LEAST_SPAN = 100


def on_best_scales(method: Relevance, runs: Runs, distribution: JointDistribution) -> Relevance:
    """The method for a search, which places its own runs in the tail."""
    return replace(method, logarithms=list(_logarithms(method, runs, distribution, 1)))


def with_spanning_logarithms(method: Method, runs: Runs, distribution: JointDistribution) -> Method:
    """The default method for a plain design, whose moments lie partly beyond its runs.

    Only outputs that span decades are tried, since a logarithm has no indices in closed form. A
    poor fit to it shows nothing of which scale the other candidates need. One with a relative error
    e is trusted up to 1 / e times the greatest run.
    """
    is_default = isinstance(method, Relevance) and method.follows_kinks and method.is_adaptive
    if not is_default or runs.gradients is not None or len(runs.outputs) > FEW_OUTPUTS:
        return method
    assert isinstance(method, Relevance)
    errors = {
        name: error
        for name, error in _logarithms(method, runs, distribution, _LEAST_SPAN).items()
        if error**2 < POOR * np.nanvar(np.log(runs.values[runs.outputs.index(name)]))
    }
    margins = -np.log(np.clip(list(errors.values()), np.finfo(float).eps, 1))
    return replace(method, logarithms=list(errors), margins=margins.tolist()) if errors else method


def _logarithms(
    method: Relevance, runs: Runs, distribution: JointDistribution, span: float
) -> dict[str, float]:
    """The outputs whose logarithm the polynomials fit better, each with its error there.

    The scales are compared by Box and Cox's likelihood, with held-out residuals. Only positive
    outputs are tried, whose greatest value is over `span` times their least.
    """
    found: dict[str, float] = {}
    used = runs.subset(method.used(runs, distribution))
    for numbers in () if used.is_noisy else output_groups(used.known):
        group, values = used.some_outputs(numbers), runs.values[numbers]
        lowest, highest = np.nanmin(values, axis=1), np.nanmax(values, axis=1)
        positive = (lowest > 0) & (highest / span > lowest) & (group.scale > 0)
        if positive.any():
            logged = with_logarithms(group, positive)
            errors = [_held_out_errors(method, each, distribution) for each in (group, logged)]
            jacobians = np.exp(positive * logged.values.mean(axis=1))
            for k in np.flatnonzero(positive & (errors[1] * jacobians < errors[0])):
                found[group.outputs[k]] = float(errors[1][k])
    return found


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
