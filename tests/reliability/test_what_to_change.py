"""Derivatives of a probability, fragility curves, and draws given an event."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import ndtr

import sohpls
from support import STANDARD, UNSURE_TAIL, allow, codes_of, expect, holds, normals, uniforms

MOMENTS = np.array([300, 45, 120, 36.0])


def fitted(model, inputs, runs=200):
    X = inputs.sample(runs, seed=0)
    return sohpls.fit(X, model(X), inputs)


def lognormals(moments):
    R, S = (sohpls.Lognormal(mean=mean, std=std) for mean, std in np.reshape(moments, (2, 2)))
    return {"R": R, "S": S}


def exact(moments):
    R, S = lognormals(moments).values()
    return ndtr((S.log_mean - R.log_mean) / np.hypot(R.log_std, S.log_std))


@pytest.fixture(scope="module")
def margin():
    return fitted(lambda X: X[:, 0] - X[:, 1], sohpls.Inputs(lognormals(MOMENTS)))


def test_the_probability_under_another_load(margin):
    heavier = [300, 45, 150, 36]
    found = margin.under(lognormals(heavier)).failure_probability(below=0, seed=0)
    assert found.probability == pytest.approx(exact(heavier), rel=0.03)
    assert holds(found.interval, exact(heavier))


@pytest.mark.parametrize(("side", "sign"), [("below", 1), ("above", -1)])
def test_the_four_derivatives_of_a_lognormal_margin(margin, side, sign):
    result = pickle.loads(pickle.dumps(margin.failure_probability(**{side: 0}, seed=0)))
    truth = [(exact(MOMENTS + step) - exact(MOMENTS - step)) / 2e-3 for step in 1e-3 * np.eye(4)]
    found = np.column_stack([result.sensitivities.mean, result.sensitivities.std]).ravel()
    assert_allclose(found, sign * np.array(truth), rtol=0.03)


def test_derivatives_by_bounded_inputs():
    """P(x1 + x2 > t) = (a + b - t)^2 / 8, where a and b are the upper bounds."""
    found = fitted(lambda X: X.sum(axis=1), uniforms(2)).failure_probability(above=1.5, seed=0)
    assert_allclose(found.sensitivities.mean, 0.5 / 4, rtol=0.03)
    assert_allclose(found.sensitivities.std, 3**0.5 * (0.5 / 4 - 0.25 / 8), rtol=0.03)


def test_derivatives_under_dependence_and_of_a_held_or_an_idle_input():
    inputs = sohpls.Inputs([STANDARD] * 4, correlation={("x1", "x2"): 0.5})
    pce = fitted(lambda X: X @ [1, 2, 1, 0], inputs).under({"x3": 1})
    found, std = pce.failure_probability(above=6, seed=0).sensitivities, 7**0.5
    density = stats.norm.pdf(5, scale=std)
    assert_allclose(found.mean, density * np.array([1, 2, 1, 0]), rtol=0.03, atol=1e-9)
    assert_allclose(found.std, density * 5 / 7 * np.array([2, 5, 0, 0]), rtol=0.03, atol=1e-9)


def test_a_system_with_a_category():
    inputs = sohpls.Inputs(
        {"a": STANDARD, "b": stats.logistic(), "k": sohpls.Categorical(["u", "v"])}
    )
    pce = fitted(lambda X: {"p": X[:, 0] + X[:, 2], "q": X[:, 1]}, inputs)
    found = pce.failure_probability(event="p > 2.5 or q > 3", seed=0).sensitivities
    safe = ndtr([2.5, 1.5]), stats.logistic.cdf(3)
    truth = stats.norm.pdf([2.5, 1.5]).mean() * safe[1], stats.logistic.pdf(3) * safe[0].mean()
    assert_allclose(found.mean, [*truth, np.nan], rtol=0.03)
    assert [own.inputs for own in found.diagnostics] == [("k",)]
    curve = pce.fragility("k", event="p > 2.5 or q > 3", seed=0)
    assert curve.values.tolist() == ["u", "v"] and holds(curve.intervals, 1 - safe[0] * safe[1])
    drawn = pce.sample_given("p > 2.5", 4000, seed=0)
    assert drawn[:, 2].mean() == pytest.approx((1 - safe[0][1]) / (2 - safe[0].sum()), abs=0.02)


def test_the_fragility_in_the_load(margin):
    loads, R = np.array([190, 220, 250]), margin.inputs_["R"]
    curve = margin.fragility("S", loads, below=0, seed=0)
    truth = ndtr((np.log(loads) - R.log_mean) / R.log_std)
    assert_allclose(curve.probabilities, truth, rtol=0.03)
    assert holds(curve.intervals, truth) and codes_of(curve) == []
    with expect("doubtful_curve", "beyond_the_runs", match="1 of its 2 points: S = 400"):
        margin.fragility("S", [200, 400], below=0, seed=0)


def test_correlated_inputs_follow_the_one_that_is_held():
    inputs = sohpls.Inputs([STANDARD] * 3, correlation=0.6 + 0.4 * np.eye(3))
    curve = fitted(lambda X: X[:, 1] + X[:, 2], inputs).fragility("x1", [0, 1.5], above=2, seed=0)
    assert holds(curve.intervals, stats.norm.sf(2, [0, 1.8], (3.2 - 1.44) ** 0.5))
    assert np.all(curve.intervals[:, 1] < 1.1 * curve.probabilities)


@allow(*UNSURE_TAIL, "doubtful_curve")
def test_a_fragility_spans_the_runs_and_takes_the_bounds():
    pce = fitted(lambda X: X.sum(axis=1), uniforms(2), 50)
    assert_allclose(
        pce.fragility("x1", [-1, 1], above=0.5, seed=0).probabilities, [0, 0.75], atol=0.01
    )
    assert np.ptp(pce.fragility("x1", above=0.5, seed=0).values) > 1.9


def test_a_fragility_is_refused_with_the_reason():
    laws = {"a": STANDARD, "n": stats.poisson(3), "g": 9.81}
    pce = fitted(lambda X: X[:, 0] + X[:, 1], sohpls.Inputs(laws, correlation={("a", "n"): 0.3}))
    for name, values, cause in (
        ("n", [1], "discrete and correlated"),
        ("g", [1], "never varies"),
        ("z", [1], "no input 'z'"),
        ("a", [np.nan], "finite number"),
        ("a", [], "number of values"),
    ):
        with pytest.raises(sohpls.SohplsError, match=cause):
            pce.fragility(name, values, above=3)


@allow(*UNSURE_TAIL)
@pytest.mark.parametrize("index", [-1, 2, 4])
def test_draws_given_a_half_space(index):
    a = np.array([0.8, 0.4, 0.4, 0.2, 0])
    drawn = fitted(lambda X: X @ a, normals(5)).sample_given(sohpls.above(0, index), 4000, seed=0)
    assert drawn.shape == (4000, 5) and len(np.unique(drawn[:, 0])) > 3900
    assert_allclose(drawn.mean(axis=0), a * stats.norm.pdf(index) / ndtr(-index), atol=0.06)
    assert stats.kstest(drawn @ a, stats.truncnorm(index, np.inf).cdf).statistic < 0.035


@allow(*UNSURE_TAIL)
def test_draws_keep_the_shares_of_separate_regions():
    pce = fitted(lambda X: X, normals(2))
    drawn = pce.sample_given("y1 > 4 or y2 < -4.2", 4000, seed=0)
    assert np.mean(drawn[:, 0] > 4) == pytest.approx(ndtr(-4) / ndtr([-4, -4.2]).sum(), abs=0.03)
    with pytest.raises(sohpls.SohplsError, match="no point where y1 above 50"):
        pce.sample_given("y1 > 50", 10)
