"""Which model decides an event, once runs have been placed near its threshold."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import sohpls
from sohpls._estimators.base import fit_of
from sohpls._fitting.selection import ModelSelection, weights_near_threshold
from support import POOR_FIT, allow, expect, normals, plane


def fit_near(model, threshold, seed, count=2):
    """A fit to 60 plain runs, and to 60 more whose outputs are near the threshold."""
    wide = 1.5 * normals(count).sample(2000, seed=seed, design="random")
    near = wide[np.argsort(np.abs(model(wide) - threshold))[:60]]
    X = np.vstack([normals(count).sample(60, seed=seed), near])
    return fit_of(
        sohpls.RelevancePCE(normals(count)).fit(X, model(X), targeted=np.arange(120) >= 60)
    )


def selected(fit, threshold):
    return (selection := ModelSelection(0.95)), selection.select(fit, sohpls.above(0, threshold))


def test_an_adequate_model_has_no_rival_fitted():
    fit = fit_near(plane, 5, 0)
    selection, event = selected(fit, 5)
    assert not (fit.local_models or selection.censored or event.surrogate.posterior)


@allow(*POOR_FIT)
@pytest.mark.parametrize("seed", range(3))
def test_kriging_takes_over_at_a_kink(seed):
    def model(X):
        return np.maximum(X[:, 0] + X[:, 1], np.abs(X[:, 0] - 2 * X[:, 1]) - 1)

    assert selected(fit_near(model, 3, seed), 3)[1].surrogate.posterior


@allow(*POOR_FIT, "output_outlier")
@pytest.mark.parametrize("seed", range(3))
def test_a_censored_regression_takes_over_where_the_output_explodes(seed):
    def model(X):
        return 1 / np.maximum(2.6 - X.sum(axis=1) / 20**0.5, 1e-3)

    assert selected(fit_near(model, 5, seed, count=20), 5)[0].censored


def test_kriging_that_has_won_competes_even_with_an_adequate_model():
    selection, fit = ModelSelection(0.95), fit_near(plane, 5, 0)
    with expect(also=POOR_FIT):
        kinked = fit_near(lambda X: np.abs(plane(X)), 5, 0)
    assert selection.select(kinked, sohpls.above(0, 5)).surrogate.posterior
    assert not selection.select(fit, sohpls.above(0, 5)).surrogate.posterior and fit.local_models


def test_a_run_is_near_the_threshold_by_its_value_or_by_any_prediction():
    event = selected(fit_near(plane, 5, 0), 5)[1]
    excess = event.runs.values[0] - 5
    residuals, lowest = np.zeros((2, 120)), np.argmin(excess)
    exact = weights_near_threshold(event, residuals)
    assert_array_equal(np.flatnonzero(exact), np.sort(np.argsort(np.abs(excess))[:42]))
    residuals[1, lowest] = excess[lowest]
    assert weights_near_threshold(event, residuals)[lowest] == 1
