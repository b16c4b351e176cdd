"""A surrogate under another distribution than that of its runs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import sohpls
from sohpls._checks.shift import DistributionShift
from sohpls._distributions.inputs import joint_distribution
from sohpls._fitting.fit import Fit
from support import POOR_FIT, UNSURE_TAIL, allow, codes_of, expect, holds, normals, uniforms


def normal(mean, std=1):
    return sohpls.Normal(mean=mean, std=std)


def fitted(model, inputs, runs=200, **settings):
    X = inputs.sample(runs, seed=0)
    return sohpls.fit(X, model(X), inputs, **settings)


@pytest.fixture(scope="module")
def product():
    return fitted(lambda X: X[:, 0] + X[:, 1] * X[:, 2], normals(3))


def test_moments_and_indices_are_those_of_the_new_distribution(product, monkeypatch):
    product.cross_validate()
    monkeypatch.setattr(Fit, "_fitted_to", lambda *_, **__: pytest.fail("it was refitted"))
    other = product.under({"x2": normal(0.8, 0.5), "x1": sohpls.Uniform(0, 1.5)})
    parts = np.array([1.5**2 / 12, 0, 0.64])
    variance, found = parts.sum() + 0.25, other.sobol(0.95, pairs=True)
    assert (other.mean_, other.variance_) == pytest.approx((0.75, variance), rel=3e-3)
    assert_allclose(found.first, parts / variance, atol=3e-3)
    assert holds(found.total_interval, (parts + np.array([0, 0.25, 0.25])) / variance)
    assert found.second[1, 2] == pytest.approx(0.25 / variance, abs=5e-3)
    assert other.shapley().effects[1] == pytest.approx(0.125 / variance, abs=5e-3)
    assert product.variance_ == pytest.approx(2)


def test_inputs_are_matched_by_name_with_their_correlation():
    pce = fitted(lambda X: X @ [1, 2, 3], normals(3))
    laws = {"x3": normal(0, 0.5), "x1": normal(0), "x2": normal(0)}
    other = pce.under(sohpls.Inputs(laws, correlation={("x3", "x1"): 0.4}))
    assert other.inputs_.names == ["x1", "x2", "x3"]
    assert other.variance_ == pytest.approx(1 + 4 + 2.25 + 2 * 0.4 * 1.5, rel=2e-3)
    # A dict keeps that correlation, unless it fixes one of the two.
    assert other.under({"x2": 0}).variance_ == pytest.approx(3.25 + 1.2, rel=2e-3)
    assert other.under({"x1": 0}).variance_ == pytest.approx(6.25, rel=2e-3)
    assert other.screen(0.01).variance_ == pytest.approx(other.variance_, rel=1e-3)
    assert other.quantile(0.9, seed=0) == pytest.approx(stats.norm.ppf(0.9) * 8.45**0.5, rel=0.01)


def test_the_same_distribution_gives_the_same_results(product):
    same = product.under(normals(3))
    assert same.variance_ == product.variance_
    found = [pce.failure_probability(above=3, seed=0).interval for pce in (product, same)]
    assert_allclose(*found)


@allow(*POOR_FIT, *UNSURE_TAIL)
@pytest.mark.parametrize("mean", [-1, 1])
def test_the_error_is_weighed_under_the_new_distribution(mean):
    def model(X):
        return X[:, 0] + X[:, 1] + 0.5 * (X[:, 0] > 1) * np.sin(40 * X[:, 1])

    pce = fitted(model, normals(2), 400, degree=1, method="ols")
    other = pce.under({"x1": normal(mean, 0.7)})
    X = other.inputs_.sample(20_000, seed=1)
    truth = np.mean((pce.predict(X) - model(X)) ** 2) / model(X).var()
    assert other.cross_validate().error == pytest.approx(truth, rel=0.4, abs=5e-4)
    assert np.log(other.cross_validate().error / pce.cross_validate().error) * mean > 1


@given(st.floats(-0.8, 0.8), st.floats(0.6, 1.1))
def test_the_weights_follow_the_ratio_of_the_densities(mean, std):
    drawn, asked = (
        joint_distribution(sohpls.Inputs([law])) for law in (normal(0), normal(mean, std))
    )
    rows = drawn.sample(512, 0)
    weights = DistributionShift(drawn, asked, rows).weights(rows)
    for edge in (-1, 0, 1):
        share = np.average(rows[:, 0] < edge, weights=weights)
        assert share == pytest.approx(stats.norm.cdf(edge, mean, std), abs=0.025)


@pytest.mark.parametrize(
    ("laws", "names"),
    [
        ({"x2": normal(3)}, ("x2",)),
        ({"x1": normal(0.2), "x3": normal(0, 3)}, ("x3",)),
        ({"x3": 5}, ("x3",)),
        ({"x1": normal(1.1), "x2": normal(1.1), "x3": normal(1.1)}, ("x1", "x2", "x3")),
    ],
)
def test_a_distribution_that_leaves_the_runs_behind_is_named(product, laws, names):
    with expect("beyond_the_runs", also=UNSURE_TAIL):
        other = product.under(laws)
        results = other.summary(), other.failure_probability(above=3, seed=0)
    for result in results:
        assert [own.inputs for own in result.diagnostics if own.code == "beyond_the_runs"] == [
            names
        ]
    assert "does not vouch" in results[0].verdict


def test_a_correlation_that_is_dropped_leaves_the_runs_behind():
    pce = fitted(
        lambda X: X @ [1, 2], sohpls.Inputs([normal(0)] * 2, correlation={("x1", "x2"): 0.95})
    )
    with expect("beyond_the_runs", match="combination"):
        pce.under(normals(2))


def test_a_wider_support_is_an_extrapolation():
    pce = fitted(lambda X: X @ [1, 2], uniforms(2), 60)
    with expect("beyond_the_runs", match="'x1'"):
        other = pce.under({"x1": sohpls.Uniform(-1, 1.5)})
    assert (other.predict([[1.4, 0]]), other.mean_) == pytest.approx((1.4, 0.25), rel=1e-3)


@pytest.mark.parametrize(
    ("law", "value"),
    [(stats.bernoulli(0.5), 0.5), (sohpls.Lognormal(mean=1, std=0.3), -1)],
)
def test_a_value_that_the_runs_could_not_have_bounds_nothing(law, value):
    pce = fitted(lambda X: X[:, 0] + X[:, 1] / 10, sohpls.Inputs([normal(0), law]))
    with expect("beyond_the_runs", "doubtful_curve"):
        curve = pce.fragility("x2", [value], above=3, seed=0)
    assert curve.intervals.tolist() == [[0, 1]]


@allow(*UNSURE_TAIL)
def test_the_intervals_allow_for_a_bump_between_levels():
    def model(X):
        return X[:, 0] + X[:, 1] + 0.5 * np.sin(np.pi * X[:, 1]) ** 2

    pce = fitted(model, sohpls.Inputs([normal(0), stats.randint(0, 4)]))
    assert codes_of(pce.fragility("x2", [1, 2], above=3, seed=0)) == []
    with expect("beyond_the_runs", also=UNSURE_TAIL):
        other = pce.under({"x2": sohpls.Uniform(0, 3)})
        found = other.failure_probability(above=4, seed=0)
    assert holds(found.interval, np.mean(model(other.inputs_.sample(10**5, seed=1)) > 4))


@allow("beyond_the_runs", "constant_output", *POOR_FIT)
def test_outputs_that_no_longer_vary_can_be_reported(tmp_path):
    pce = fitted(lambda X: X[:, :1] * [1, 2], normals(2))
    sohpls.write_report(pce.under({"x1": 0.5}), tmp_path / "page.html")
    assert "matters most" not in (tmp_path / "page.html").read_text()


def test_an_input_that_was_fixed_bounds_nothing():
    pce = fitted(lambda X: X @ [1, 2], sohpls.Inputs([normal(0), 1]))
    with expect("beyond_the_runs", "untried_input"):
        other = pce.under({"x2": normal(1, 0.1)})
        assert other.failure_probability(above=4, seed=0).interval[1] == 1
    assert other.sobol(0.95).total_interval[1, 1] == 1


def test_categories_keep_their_numbers_and_a_saved_model_its_distribution(tmp_path):
    inputs = sohpls.Inputs({"a": normal(0), "soil": sohpls.Categorical(["clay", "sand", "rock"])})
    pce = fitted(lambda X: X[:, 0] + np.array([0, 1, 5])[X[:, 1].astype(int)], inputs)
    pce.under({"soil": sohpls.Categorical({"rock": 0.2, "sand": 0.8})}).save(tmp_path / "model")
    other = sohpls.load(tmp_path / "model")
    assert other.mean_ == pytest.approx(1.8, abs=0.01)
    assert other.predict({"a": [0], "soil": ["rock"]}) == pytest.approx(5)
    assert other.under({"soil": "clay"}).mean_ == pytest.approx(0, abs=0.01)


def test_a_fit_without_distributions_takes_stated_ones():
    X = normals(2).sample(200, seed=0)
    pce = sohpls.fit(X, X @ [1, 2])
    found = pce.under(normals(2)).failure_probability(above=5.5, seed=0)
    assert codes_of(found) == [] and holds(found.interval, stats.norm.sf(5.5 / 5**0.5))
    with expect("no_distributions"):
        pce.under({"x1": normal(0)}).failure_probability(above=1, seed=0)


@allow("dropped_runs", "clustered_crashes", *UNSURE_TAIL)
def test_crashes_and_systems_follow_the_new_distribution():
    def model(X):
        return np.where(X[:, :1] > 1.3, np.nan, X[:, 1:])

    other = fitted(model, normals(3), 300, drop_failed=True).under(
        [normal(0.5), normal(0.7), normal(0)]
    )
    found = other.failure_probability(event="y1 > 2 and y2 > 0 or crashed", seed=0)
    truth = 1 - stats.norm.cdf(0.8) * (1 - stats.norm.sf(1.3) / 2)
    assert found.probability == pytest.approx(truth, rel=0.05) and holds(found.interval, truth)
    assert other.failure_probability(event="y1 > 2", seed=0).interval[1] == 1
    assert other.predict_crash([[3, 0, 0]]) > 0.9


@allow(*UNSURE_TAIL)
def test_a_simulator_s_randomness_stays():
    e = np.random.default_rng(0).normal(size=400)
    other = fitted(lambda X: X[:, 0] + e, normals(2), 400, stochastic=True).under(
        {"x1": normal(1, 0.5)}
    )
    found = other.failure_probability(above=3, seed=0)
    assert holds(found.interval, stats.norm.sf(2 / 1.25**0.5)) and found.interval[0] > 0.01
    assert other.variance_ == pytest.approx(1.25, rel=0.1)


@pytest.mark.parametrize(
    ("laws", "cause"),
    [
        ({"x9": normal(0)}, "no input 'x9'"),
        (normals(2), "must be the surrogate's own"),
        ({"x1": normal(0, -1)}, "'x1'.*std must be above 0"),
        ({"x1": sohpls.Categorical(["a", "b"])}, "cannot be a Categorical"),
    ],
)
def test_other_inputs_are_refused(product, laws, cause):
    with pytest.raises(sohpls.SohplsError, match=cause):
        product.under(laws)


def test_holding_every_input_is_refused():
    inputs = sohpls.Inputs({"a": sohpls.Uniform(0, 1), "c": sohpls.Categorical(["p", "q"])})
    X = inputs.sample(30, seed=0)
    with pytest.raises(sohpls.SohplsError, match="nothing varies"):
        sohpls.fit(X, X.sum(axis=1), inputs).under({"a": 0.5, "c": "q"})
