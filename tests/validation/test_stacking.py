"""The weights of the candidates, and folds that respect a design's groups."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import sohpls
from sohpls._data.intake import as_runs
from sohpls._data.runs import distribution_of
from sohpls._surrogates.model import Model
from sohpls._validation.folds import assign_folds, crossed_folds, training_runs
from sohpls._validation.stacking import Stacking
from sohpls._validation.weights import least_squares_weights, stacking_weights
from support import POOR_FIT, allow, normals, uniforms


def weights_of(residuals, noise=0.0):
    residuals = np.array(residuals)
    return stacking_weights(residuals, noise=noise)


@given(st.integers(0, 1000), st.integers(2, 5))
def test_least_squares_on_the_simplex_matches_a_general_optimiser(seed, count):
    rng = np.random.default_rng(seed)
    residuals, risks = (
        rng.normal(size=(count, count)) @ rng.normal(size=(count, 30)),
        rng.random(count),
    )

    def loss(weights):
        return np.mean((weights @ residuals) ** 2) + risks @ weights**2

    whole = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    best = minimize(
        loss, np.full(count, 1 / count), bounds=[(0, 1)] * count, constraints=whole, tol=1e-12
    )
    assert_allclose(least_squares_weights(residuals, np.ones(30), risks), best.x, atol=1e-4)


def test_independent_errors_get_the_inverse_variances():
    a, b, c = np.random.default_rng(0).normal(size=(3, 20_000))
    assert_allclose(weights_of([a, 2 * b, 10 * c]), [0.8, 0.2, 0], atol=0.02)


def test_a_candidate_with_a_few_wild_errors_is_not_trusted():
    a, b = np.random.default_rng(0).normal(size=(2, 200))
    assert weights_of([a, np.where(np.arange(200) < 2, 300, b / 10)])[1] == 0


def test_noisy_runs_do_not_hide_what_the_precise_ones_show():
    a, b, e = np.random.default_rng(0).normal(size=(3, 400))
    noise = np.resize([1e-6, 1, 1, 1], 400)
    assert weights_of(np.array([a / 10, b / 500]) + noise**0.5 * e, noise)[1] == 1


def test_the_runs_weights_decide_where_a_candidate_must_be_good():
    a, b = np.random.default_rng(0).normal(size=(2, 400))
    left = np.arange(400) < 200
    residuals = np.array([np.where(left, a / 10, a), np.where(left, b, b / 10)])
    assert_array_equal(stacking_weights(residuals, 1.0 * left), [1, 0])
    assert_array_equal(stacking_weights(residuals, np.where(left, 1e-6, 1)), [0, 1])


@given(st.integers(0, 1000), st.integers(2, 4), st.floats(1e-3, 1e3))
def test_no_unit_matters_and_a_run_without_weight_is_absent(seed, count, unit):
    rng = np.random.default_rng(seed)
    residuals, weights = rng.normal(size=(count, 40)), rng.random(40) * (np.arange(40) >= 5)
    found = stacking_weights(residuals, weights)
    assert found.min() >= 0 and found.sum() == pytest.approx(1)
    assert_allclose(stacking_weights(unit * residuals[:, 5:], weights[5:] / unit), found, atol=1e-6)


@dataclass(eq=False)
class Line(Model):
    slope: float
    active = np.zeros(1, dtype=np.intp)

    def predict(self, rows):
        return self.slope * rows.T[:1]


@dataclass
class Lines:
    slopes: list
    margins = (np.inf, 10)

    def available(self, wanted):
        return wanted

    def weighted(self, weights):
        return Line(weights[0] @ self.slopes)


def stacked(refitted, whole, y=None):
    """The weights and the refits, for two lines where the truth has the slope 1."""
    X = normals(1).sample(100, seed=0)
    runs = as_runs(normals(1), X, X[:, 0] if y is None else y(X[:, 0]), False, None)
    distribution = distribution_of(runs, normals(1))

    def candidates(kept):
        return Lines(whole if kept is None else refitted)

    folds = assign_folds(runs, distribution)
    stacking = Stacking(
        runs, folds, lambda _: Line(refitted[0]), distribution, candidates, folds >= 0
    )
    return stacking.weights()[0], stacking.made, folds


def test_errors_that_cancel_are_combined():
    weights, refits, _ = stacked([0.9, 1.2], [0.9, 1.2])
    assert_allclose(weights, [2 / 3, 1 / 3])
    assert_allclose([own.slope for own in refits], 1)


def test_a_plain_loser_costs_only_the_first_folds():
    weights, refits, _ = stacked([0.9, 3], [0.9, 3])
    assert_array_equal(weights, [1, 0])
    assert len(refits) == 2


def test_a_candidate_that_differs_from_its_refits_loses_its_weight_in_them_too():
    weights, refits, _ = stacked([0.9, 1], [0.9, 3])
    assert_array_equal(weights, [1, 0])
    assert_allclose([own.slope for own in refits], 0.9)


def test_a_refit_s_weights_do_not_depend_on_its_own_fold():
    def scattered(x):
        return x + np.sin(1e3 * x) / 5

    _, refits, folds = stacked([0.8, 1.2], [0.8, 1.2], scattered)
    others = stacked([0.8, 1.2], [0.8, 1.2], lambda x: scattered(x) + (folds == 9) * x / 3)[1]
    assert others[9].slope == pytest.approx(refits[9].slope, abs=1e-9)
    assert abs(others[0].slope - refits[0].slope) > 1e-3


def crossed(scenarios, policies, shared, seed=0):
    """Rows of ten inputs, of which the first `shared` are the scenario."""
    first = uniforms(10).sample(scenarios, seed=seed, design="lhs")[:, :shared]
    second = uniforms(10).sample(policies, seed=seed + 1, design="lhs")[:, shared:]
    return np.hstack([np.repeat(first, policies, axis=0), np.tile(second, (scenarios, 1))])


@given(st.integers(8, 25), st.integers(12, 25), st.integers(2, 8), st.integers(0, 100))
def test_a_judged_run_shares_no_value_with_its_refit_s_runs(scenarios, policies, shared, seed):
    X = crossed(scenarios, policies, shared, seed)
    runs = as_runs(uniforms(10), X, X[:, 0], False, None)
    folds = assign_folds(runs, distribution_of(runs, uniforms(10)))
    judged = crossed_folds(runs, folds) == folds
    assert judged.sum() >= folds.max()
    for number, kept in enumerate(training_runs(runs, folds)):
        assert not np.isin(X[judged & (folds == number)], X[kept]).any()


def test_repeated_scenarios_share_a_fold_where_the_other_inputs_vary_freely():
    X = uniforms(10).sample(120, seed=0)
    X[:, :3] = np.repeat(X[:12, :3], 10, axis=0)
    runs = as_runs(uniforms(10), X, X[:, 0], False, None)
    folds = assign_folds(runs, distribution_of(runs, uniforms(10)))
    assert not np.ptp(folds.reshape(12, 10), axis=1).any() and folds.max() == 9


@pytest.mark.filterwarnings("ignore::sohpls.DataWarning")
@allow(*POOR_FIT)
@pytest.mark.parametrize("seed", range(3))
def test_a_crossed_design_beats_the_mean_and_says_how_poor_it_is(seed, tmp_path):
    def model(X):
        x = X.T
        return x[0] + 0.5 * x[1] + np.sin(2 * x[2] + x[3]) * x[4] + np.exp(x[5] * x[9])

    X, new = crossed(25, 20, 2, seed), uniforms(10).sample(4096, seed=9)
    pce = sohpls.fit(X, model(X), uniforms(10))
    error, stated = 1 - pce.score(new, model(new)), pce.cross_validate().error
    assert error < 0.9 and 0.5 < pce.variance_ / model(new).var() < 2 and stated > error / 3
    pce.save(tmp_path / "model")
    assert sohpls.load(tmp_path / "model").cross_validate().error == stated


@allow(*POOR_FIT)
@pytest.mark.parametrize("seed", range(4))
def test_pure_noise_is_fitted_about_as_well_as_by_its_mean(seed):
    X, y = normals(20).sample(50, seed=seed), np.random.default_rng(seed).normal(size=50)
    assert sohpls.fit(X, y, normals(20)).variance_ < 0.4
