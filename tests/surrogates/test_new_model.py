"""A new kind of model gets every analysis, although none of them knows it."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sohpls
from sohpls._distributions.inputs import joint_distribution
from sohpls._estimators.base import fit_of
from sohpls._sensitivity.decomposition import Decomposition
from sohpls._surrogates.method import Fitted, Method
from sohpls._surrogates.model import Model
from support import UNSURE_TAIL, allow, holds, normals, plane


@dataclass(eq=False)
class Line(Model):
    weights: np.ndarray  # outputs x (the intercept, and a slope for each input)

    def __len__(self):
        return len(self.weights)

    @property
    def active(self):
        return np.arange(self.weights.shape[1] - 1)

    def predict(self, rows):
        return self.weights[:, :1] + self.weights[:, 1:] @ rows.T


class LineMethod(Method):
    def fit(self, runs, distribution, refit=False):
        columns = np.column_stack([np.ones(len(runs)), runs.rows])
        return Fitted(Line(np.linalg.lstsq(columns, runs.values.T)[0].T))


class LinearRegression(sohpls.Estimator):
    def __init__(self, inputs):
        self.inputs = inputs

    def _method(self):
        return LineMethod()


def fitted(inputs, model):
    X = inputs.sample(200, seed=0)
    noise = 0.02 * np.random.default_rng(0).standard_normal(200)
    return LinearRegression(inputs).fit(X, {"u": model(X) + noise, "v": X[:, 0] + noise})


def test_it_gets_moments_and_indices_with_intervals():
    inputs = sohpls.Inputs([sohpls.Gumbel(mean=1, std=1), sohpls.Uniform(mean=2, std=1)])
    summary = fitted(inputs, plane).summary()
    assert holds(summary.mean_intervals, [5, 1]) and holds(summary.variance_intervals, [5, 1])
    assert holds(summary.indices.total_interval, [[0.2, 0.8], [1, 0]])
    assert np.ptp(summary.indices.total_interval, axis=-1).max() < 0.02


def test_it_gets_shapley_effects_under_correlation():
    inputs = sohpls.Inputs(2 * [sohpls.Normal(mean=0, std=1)], correlation={("x1", "x2"): 0.5})
    # The variance is 7. The first input explains 4 of it alone, and adds 0.75 to the second.
    assert_allclose(fitted(inputs, plane).shapley().effects[0, 0], (4 + 0.75) / 14, atol=0.005)


@allow(*UNSURE_TAIL)
def test_it_gets_a_failure_probability_and_a_design_point():
    surrogate = fitted(normals(2), plane)
    found = surrogate.failure_probability(above=3 * 5**0.5, output="u", seed=0)
    assert holds(found.interval, stats.norm.sf(3)) and found.interval[1] < 1.5 * found.interval[0]
    assert_allclose(found.importance, [0.2, 0.8], atol=0.01)
    system = surrogate.failure_probability(event="u > 4 or v < -2.5", seed=0)
    assert holds(system.interval, stats.norm.sf(4 / 5**0.5) + stats.norm.sf(2.5))


def test_what_it_does_not_offer_is_refused_by_name(tmp_path):
    surrogate = fitted(normals(2), plane)
    with pytest.raises(sohpls.SohplsError, match="LineMethod cannot be saved"):
        surrogate.save(tmp_path / "model")
    with pytest.raises(sohpls.SohplsError, match="Line has no expansion"):
        surrogate.coefficients_  # noqa: B018


@pytest.mark.parametrize("directions", [False, True])
def test_a_model_knows_nothing_of_the_distribution_that_it_is_asked_under(directions):
    X = normals(2).sample(100, seed=0)
    y = np.abs(X.sum(axis=1)) if directions else plane(X)
    model = fit_of(sohpls.RelevancePCE(normals(2), directions=directions).fit(X, y)).model
    other = sohpls.Inputs([sohpls.Normal(mean=1, std=0.4), sohpls.Normal(mean=1, std=0.2)])
    moments = Decomposition([model], joint_distribution(other)).moments[0]
    expected = (2, 0.2) if directions else (3, 0.32)
    assert_allclose([moments.means[0], moments.variances[0]], expected, rtol=0.05)
