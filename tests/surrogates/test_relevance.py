import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import sohpls
from sohpls._surrogates.relevance.posterior import linear_model
from support import (
    POOR_FIT,
    allow,
    expect,
    hermite_columns,
    normals,
    plane,
    plane_runs,
    reference,
    shared,
    uniforms,
)


def true_error(pce, inputs, model):
    X = inputs.sample(5000, seed=99, design="random")
    return 1 - pce.score(X, model(X))


@pytest.mark.parametrize("count", [6, 40])
def test_the_posterior_matches_the_textbook_formulas(count):
    rng = np.random.default_rng(count)
    E, y, v = rng.normal(size=(15, count)), rng.normal(size=15), rng.random(count)
    precision = np.linalg.inv(E * v @ E.T + 0.1 * np.eye(15))
    model = linear_model(np.ascontiguousarray(E.T), y)
    posterior = model.posterior(v, 0.1)
    assert_allclose(posterior.coefficients, v * (E.T @ precision @ y))
    assert_allclose(posterior.determined, v * np.diag(E.T @ precision @ E))
    assert_allclose(posterior.left_out(), precision @ y / np.diag(precision))


@settings(max_examples=12)
@given(st.integers(0, 10_000))
def test_sparse_polynomials_are_recovered_exactly(seed):
    rng = np.random.default_rng(seed)
    terms = np.array(
        [np.bincount(rng.integers(0, 12, rng.integers(1, 5)), minlength=12) for _ in range(7)]
    )
    coefficients = rng.choice([-1, 1], 7) * 10 ** rng.uniform(-2, 0, 7)

    def model(z):
        return 3 + hermite_columns(z, terms) @ coefficients

    z = normals(12).sample(200, seed=seed)
    assert true_error(sohpls.RelevancePCE(normals(12)).fit(z, model(z)), normals(12), model) < 1e-14


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "name", "most"),
    [
        # Half of the error of OpenTURNS's LARS.
        (sohpls.RelevancePCE, "beam", 2.45e-4),
        (sohpls.RelevancePCE, "plane_truss", 1.9e-3),
        (sohpls.RelevancePCE, "spatial_truss", 3.45e-2),
        # 1.5 times the paper's method's error in docs/benchmarks.md.
        (sohpls.SOHPLS, "beam", 1.2e-2),
        (sohpls.SOHPLS, "plane_truss", 4.5e-2),
        (sohpls.SOHPLS, "spatial_truss", 0.165),
    ],
)
def test_the_cases_are_fitted_well_and_judged_honestly(kind, name, most):
    case, true, stated = getattr(sohpls.cases, name)(), [], []
    for seed in range(3):
        X = case.inputs.sample(160, seed=seed)
        pce = kind(case.inputs).fit(X, case.model(X))
        true.append(true_error(pce, case.inputs, case.model))
        stated.append(pce.cross_validate().error)
    assert np.median(true) < most
    assert 0.5 < np.median(np.divide(stated, true)) < 3


def test_intervals_and_predictive_deviations_cover_the_truth():
    case = sohpls.cases.spatial_truss()
    X, new_X = case.inputs.sample(160, seed=7), case.inputs.sample(2000, seed=8, design="random")
    pce = sohpls.fit(X, case.model(X), case.inputs)
    predicted, std = pce.predict(new_X, return_std=True)
    scores = np.abs(predicted - case.model(new_X)) / std
    # Refits have fewer runs, so the deviations err on the high side, but not by a factor of 3.
    assert np.mean(scores < 2) > 0.9 and np.mean(scores**2) > 1 / 9
    lower, upper = pce.sobol(0.95).total_interval.T
    total = np.array(reference("spatial_truss")["total"])
    assert np.mean((lower <= total) & (total <= upper)) > 0.9 and (upper - lower).max() < 0.2


def test_real_runs_with_no_stated_distributions():
    X = sohpls.read_table(shared("data/circadapt/parameters.csv")).values
    outputs = sohpls.read_table(shared("data/circadapt/outputs.csv"))
    for name in "EDV,lv", "pMax,lv", "EDV,rv":
        assert sohpls.fit(X[:150], outputs[name][:150]).score(X[150:], outputs[name][150:]) > 0.998


@allow(*POOR_FIT)
@pytest.mark.parametrize("stated", [True, False])
def test_a_held_out_run_cannot_move_its_own_prediction(stated):
    inputs, X, y = plane_runs(40, 3)
    y = np.exp(y)
    before = sohpls.RelevancePCE(inputs if stated else None).fit(X, y).cross_validate(4).predictions
    y[11] += 50
    after = sohpls.RelevancePCE(inputs if stated else None).fit(X, y).cross_validate(4).predictions
    unmoved = np.abs(after - before) < 1e-12
    assert unmoved[11] and unmoved.sum() == 10


@pytest.mark.parametrize(
    ("model", "variance"),
    [
        (lambda z: np.abs(z[:, 0]), 1 - 2 / math.pi),
        (lambda z: np.maximum(z[:, 0], 0), 0.5 - 0.5 / math.pi),
    ],
)
def test_a_kink_in_an_unbounded_input_does_not_blow_up_the_variance(model, variance):
    z = normals(3).sample(300, seed=0)
    pce = sohpls.fit(z, model(z) + z[:, 1] / 2, normals(3))
    assert pce.variance_ == pytest.approx(variance + 0.25, rel=0.03)


def test_variance_that_no_run_can_confirm_is_flagged():
    z = normals(1).sample(300, seed=0)
    with expect("poor_fit", also=[*POOR_FIT]) as caught:
        sohpls.fit(z, np.tanh(3 * z[:, 0]), normals(1), method="ols", degree=9)
    assert any("no run can confirm" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("copies", [1, 4])
def test_noise_is_averaged_out_and_counted_as_error(copies):
    inputs, X, _ = plane_runs(200 // copies, 10)
    X = np.repeat(X, copies, axis=0)
    y = plane(X) + np.random.default_rng(0).normal(0, 0.3, 200)
    with expect("undeclared_noise"):
        pce = sohpls.fit(X, y, inputs)
        assert pce.cross_validate().error == pytest.approx(0.09 / y.var(), rel=0.3)
    assert true_error(pce, inputs, plane) < 0.005


def test_identical_repeats_change_nothing():
    inputs, X, y = plane_runs(40, 3)
    once = sohpls.RelevancePCE(inputs).fit(X, np.exp(y))
    twice = sohpls.RelevancePCE(inputs).fit(np.tile(X, (2, 1)), np.tile(np.exp(y), 2))
    assert_array_equal(once.predict(X / 2), twice.predict(X / 2))


def test_a_time_series_is_fitted_through_a_few_components():
    t, inputs = np.linspace(0, 3, 300), uniforms(5)

    def model(X):
        return (
            np.outer(X[:, 0], np.sin(t))
            + np.outer(X[:, 1] * X[:, 2], t)
            + np.exp(np.outer(X[:, 3], t) / 3)
        )

    X = inputs.sample(100, seed=0)
    with expect("constant_output", match="'y1' never varies"):
        pce = sohpls.fit(X, model(X), inputs)
    s, a = pce.sobol(), t[1:] / 3
    parts = np.array(
        [np.sin(t[1:]) ** 2 / 3, t[1:] ** 2 / 9, np.sinh(2 * a) / (2 * a) - (np.sinh(a) / a) ** 2]
    )
    assert len(pce._fitted.model.coefficients) < 12
    assert_allclose(s.total[1:, [0, 1, 3]], (parts / parts.sum(axis=0)).T, atol=1e-4)
    assert_allclose(s.aggregated.total[[0, 1, 3]], parts.sum(axis=1) / parts.sum(), atol=1e-4)
    assert_allclose(pce.predict(X / 2), model(X / 2), atol=1e-3)


def test_thousands_of_runs():
    inputs, X, y = plane_runs(2500, 4)
    pce = sohpls.RelevancePCE(inputs, 5).fit(X, y + np.random.default_rng(0).normal(0, 0.1, 2500))
    assert true_error(pce, inputs, plane) < 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_inputs_that_act_only_in_pairs_are_found_among_many(seed):
    rng = np.random.default_rng(seed)
    soil = sohpls.Categorical(["clay", "sand", "silt"], probabilities=[0.5, 0.3, 0.2])
    inputs = sohpls.Inputs([*700 * [sohpls.Normal(mean=0, std=1)], soil, 2.0])
    a, b, c, d, e = chosen = rng.permutation(700)[:5]
    X = inputs.sample(200, seed=seed)
    pce = sohpls.RelevancePCE(inputs, 3).fit(X, X[:, a] + X[:, b] * X[:, c] + X[:, d] * X[:, e])
    assert_allclose(pce.sobol().total[chosen], 1 / 3, atol=1e-6)
