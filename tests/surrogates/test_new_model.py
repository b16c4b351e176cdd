"""A new kind of model gets every analysis, although none of them knows it."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sohpls
from sohpls._active_learning.sequential import SequentialDesign
from sohpls._distributions.inputs import joint_distribution
from sohpls._estimators.base import fit_of
from sohpls._estimators.methods import estimator_for
from sohpls._sensitivity.decomposition import Decomposition
from sohpls._surrogates.method import Fitted, Method
from sohpls._surrogates.model import LinearMap, Model, Stack
from support import POOR_FIT, UNSURE_TAIL, allow, expect, holds, normals, plane


@dataclass(eq=False)
class Line(Model):
    kind = "line"
    weights: np.ndarray  # outputs x (the intercept, and a slope for each input)

    def __len__(self):
        return len(self.weights)

    @property
    def active(self):
        return np.arange(self.weights.shape[1] - 1)

    def predict(self, rows):
        return self.weights[:, :1] + self.weights[:, 1:] @ rows.T

    def record(self):
        return {"weights": self.weights}

    @classmethod
    def restore(cls, record, runs, distribution):
        return cls(record["weights"])


def fit_line(runs, kept=slice(None)):
    """The least-squares line, with the slopes of only some of the inputs."""
    columns = np.column_stack([np.ones(len(runs)), np.zeros_like(runs.rows)])
    columns[:, 1:][:, kept] = runs.rows[:, kept]
    return Line(np.linalg.lstsq(columns, runs.values.T)[0].T)


@dataclass
class Lines:
    """Candidates: a line in each input alone."""

    lines: list
    margins = (np.inf, 10)

    def available(self, wanted):
        return wanted

    def weighted(self, weights):
        return LinearMap(self.lines, np.hstack([np.diag(column) for column in weights.T]))


@dataclass
class LineMethod(Method):
    kind = "line"
    stacked: bool = False

    @property
    def has_candidates(self):
        return self.stacked

    def fit(self, runs, distribution, refit=False):
        if not self.stacked:
            return Fitted(fit_line(runs))
        lines = [fit_line(runs, [j]) for j in range(2)]
        return Fitted(lines[0], candidates=Lines(lines))


class LinearRegression(sohpls.Estimator):
    def __init__(self, inputs, stacked=False):
        self.inputs = inputs
        self.stacked = stacked

    def _method(self):
        return LineMethod(self.stacked)


estimator_for.register(LineMethod, lambda method, inputs: LinearRegression(inputs, method.stacked))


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


@allow(*POOR_FIT)
def test_held_out_runs_weigh_several_of_them(tmp_path):
    X = normals(2).sample(2000, seed=0)
    surrogate = LinearRegression(normals(2), stacked=True).fit(X, {"u": plane(X), "v": X[:, 1]})
    # The weights w and 1 - w of the lines x1 and 2 x2 leave the variance (1 - w)^2 + 4 w^2.
    assert_allclose(surrogate.predict(np.eye(2)), [[0.2, 0], [1.6, 1]], atol=0.05)
    assert_allclose(surrogate.cross_validate().error, [0.8 / 5, 0], atol=0.01)
    surrogate.save(tmp_path / "model")
    assert_array_equal(sohpls.load(tmp_path / "model").predict(X), surrogate.predict(X))


def test_it_is_saved_even_where_its_outputs_lack_different_runs(tmp_path):
    X = normals(2).sample(100, seed=0)
    y = {"u": plane(X), "v": np.where(np.arange(100) == 7, np.nan, X[:, 0]), "w": X[:, 1]}
    with expect("missing_cells"):
        LinearRegression(normals(2)).fit(X, y, drop_failed=True).save(tmp_path / "model")
    loaded = sohpls.load(tmp_path / "model")
    assert isinstance(loaded, LinearRegression)
    assert_allclose(loaded.predict([[1, 2]]), [[5, 1, 2]])
    assert_allclose(loaded.sobol().total, [[0.2, 0.8], [1, 0], [0, 1]], atol=0.01)


def test_a_search_takes_it(monkeypatch):
    monkeypatch.setattr(SequentialDesign, "method", lambda self, outputs: LineMethod())
    found = sohpls.refine_failure(plane, normals(2), above=3 * 5**0.5, seed=0)
    assert isinstance(found.surrogate, LinearRegression) and found.converged
    assert holds(found.interval, stats.norm.sf(3))


def test_what_it_does_not_offer_is_refused_by_name(tmp_path):
    class Subclass(LineMethod):
        pass

    class Unnamed(LinearRegression):
        def _method(self):
            return Subclass()

    X = normals(2).sample(20, seed=0)
    surrogate = Unnamed(normals(2)).fit(X, plane(X))
    with pytest.raises(sohpls.SohplsError, match="Subclass cannot be saved"):
        surrogate.save(tmp_path / "model")
    with pytest.raises(sohpls.SohplsError, match="Line has no expansion"):
        surrogate.coefficients_  # noqa: B018


@given(st.lists(st.integers(0, 4), min_size=1), st.permutations(range(5)), st.integers(0, 99))
def test_any_choice_from_a_stack_predicts_those_outputs(numbers, order, seed):
    weights, X = np.random.default_rng(seed).normal(size=(5, 3)), normals(2).sample(6, seed=seed)
    stack = Stack([Line(weights[:1]), Line(weights[1:4]), Line(weights[4:])], np.array(order))
    chosen, expected = stack.outputs(numbers), Line(weights).predict(X)[order][numbers]
    assert_allclose(chosen.predict(X), expected)
    scored = chosen.on_scores(joint_distribution(normals(2)))
    assert_allclose(scored.predict_scores(np.ascontiguousarray(X.T)), expected)


@pytest.mark.parametrize("directions", [False, True])
def test_a_model_knows_nothing_of_the_distribution_that_it_is_asked_under(directions):
    X = normals(2).sample(100, seed=0)
    y = np.abs(X.sum(axis=1)) if directions else plane(X)
    model = fit_of(sohpls.RelevancePCE(normals(2), directions=directions).fit(X, y)).model
    other = sohpls.Inputs([sohpls.Normal(mean=1, std=0.4), sohpls.Normal(mean=1, std=0.2)])
    moments = Decomposition([model], joint_distribution(other)).moments[0]
    expected = (2, 0.2) if directions else (3, 0.32)
    assert_allclose([moments.means[0], moments.variances[0]], expected, rtol=0.05)
