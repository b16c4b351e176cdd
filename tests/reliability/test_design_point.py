"""The design point, the importances and the regions of failure."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import ndtri

import sohpls
from sohpls import Categorical, Inputs, Lognormal, Normal
from support import STANDARD, UNSURE_TAIL, allow, expect, holds, normals, said

pytestmark = allow(*UNSURE_TAIL, "quantile_extrapolated")


def failure(inputs, model, runs=60, degree=None, **event):
    X = inputs.sample(runs, seed=0)
    method = "ols" if degree else "relevance"
    return sohpls.fit(X, model(X), inputs, method=method, degree=degree).failure_probability(
        seed=0, **event
    )


@settings(max_examples=10)
@given(
    st.sampled_from([1, 3, 30]),
    st.floats(-4, 6).filter(lambda index: abs(index) > 0.2),
    st.booleans(),
)
def test_a_plane_in_normal_inputs(count, index, correlated):
    rng = np.random.default_rng(count)
    means, stds, slopes = (
        rng.normal(size=count),
        rng.uniform(0.1, 10, count),
        rng.normal(size=count),
    )
    matrix = 0.6 * correlated + (1 - 0.6 * correlated) * np.eye(count)
    inputs = Inputs(
        [Normal(mean=m, std=s) for m, s in zip(means, stds, strict=True)], correlation=matrix
    )
    covariance = matrix * np.outer(stds, stds)
    spread = np.sqrt(slopes @ covariance @ slopes)
    found = failure(inputs, lambda X: X @ slopes, degree=1, above=slopes @ means + index * spread)
    assert found.first_order_index == pytest.approx(index, abs=1e-4) and len(found.regions) == 1
    assert_allclose(found.design_point, means + index * covariance @ slopes / spread, atol=0.01)
    assert_allclose(
        found.importance, (slopes * stds) ** 2 / np.sum((slopes * stds) ** 2), atol=1e-3
    )


def test_a_lognormal_resistance_against_a_lognormal_load():
    R, S = Lognormal(mean=5, std=0.5), Lognormal(mean=2, std=0.6)
    variance = R.log_std**2 + S.log_std**2
    point = np.exp((R.log_mean * S.log_std**2 + S.log_mean * R.log_std**2) / variance)
    found = failure(
        Inputs({"R": R, "g": 9.81, "S": S, "idle": R}), lambda X: X[:, 0] - X[:, 2], below=0
    )
    assert_allclose(found.design_point, [point, 9.81, point, np.exp(R.log_mean)], rtol=1e-4)
    assert_allclose(
        found.importance, np.array([R.log_std**2, 0, S.log_std**2, 0]) / variance, atol=1e-4
    )
    assert found.first_order_index == pytest.approx(
        (R.log_mean - S.log_mean) / variance**0.5, rel=1e-5
    )
    assert found.names == ["R", "g", "S", "idle"] and "\nS  " in repr(found)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["beam", "plane_truss"])
def test_openturns_s_form_on_the_true_model(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        ot = pytest.importorskip("openturns")
    case = getattr(sohpls.cases, name)()
    model = ot.PythonFunction(
        40,
        1,
        func_sample=lambda u: (
            case.model(case.inputs.from_standard(np.array(u)))[:, None] / case.threshold
        ),
    )
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(40))), ot.Greater(), 1
    )
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(np.zeros(40))
    form = ot.FORM(solver, event)
    form.run()
    u = np.array(form.getResult().getStandardSpaceDesignPoint())
    found = failure(case.inputs, case.model, 200, above=case.threshold)
    assert found.first_order_index == pytest.approx(np.linalg.norm(u), rel=0.01)
    assert np.linalg.norm(case.inputs.to_standard(found.design_point) - u) < 0.05 * np.linalg.norm(
        u
    )
    assert_allclose(found.importance, u**2 / (u @ u), atol=0.015)


def test_separate_regions_and_a_ring():
    found = failure(normals(3), lambda X: (X[:, 0] - 0.2) ** 2, above=9)
    assert_allclose([region.design_point[0] for region in found.regions], [-2.8, 3.2], atol=1e-4)
    tails = stats.norm.sf([2.8, 3.2])
    assert_allclose([region.share for region in found.regions], tails / tails.sum(), atol=0.015)
    ring = failure(normals(2), lambda X: np.sum(X**2, axis=1), above=12)
    assert len(ring.regions) == 1 and ring.first_order_index == pytest.approx(12**0.5)


def test_the_likeliest_category_to_fail_in():
    soil = Categorical({"sand": 0.7, "peat": 0.05, "clay": 0.25})
    inputs = Inputs({"x": STANDARD, "soil": soil, "idle": Categorical({"a": 0.3, "b": 0.7})})
    found = failure(
        inputs, lambda X: X[:, 0] + np.array([0, 2, 0.5])[X[:, 1].astype(int)], 100, above=4
    )
    cost = ndtri(0.05 / 2) ** 2
    assert_allclose(found.design_point, [2, 1, 1], atol=1e-4)
    assert_allclose(found.importance, np.array([4, cost, 0]) / (4 + cost), atol=1e-4)
    assert "peat" in repr(found)


def test_with_no_failure_there_is_no_design_point():
    found = failure(Inputs([sohpls.Uniform(0, 1)] * 2), lambda X: X.sum(axis=1), above=3)
    assert found.regions == [] and np.isnan([*found.design_point, *found.importance]).all()


def test_the_interval_of_an_exact_surrogate_s_quantile_allows_for_the_sampling():
    X = normals(1).sample(12, seed=0)
    pce = sohpls.OLS(normals(1), degree=1).fit(X, X[:, 0])
    found = [pce.quantile([0.5], confidence=0.5, seed=seed) for seed in range(10)]
    # The median of 400,000 normal draws has a standard error of 0.002.
    reach = [np.abs(own.intervals[0] - own.values[0]) for own in found]
    assert np.min(reach) > 0.4 * 0.002 and np.max(reach) < 0.05


@pytest.mark.slow
def test_quantile_intervals_hold_and_leave_the_values_alone():
    held, levels = [], np.array([0.05, 0.5, 0.999])
    for seed in range(4):
        X = normals(2).sample(40, seed=seed)
        pce = sohpls.fit(X, np.exp(X.sum(axis=1) / 2), normals(2))
        found = pce.quantile(levels, confidence=0.95, seed=0)
        assert_allclose(found.values, pce.quantile(levels, seed=0), rtol=0)
        assert holds(found.intervals, found.values) and np.ptp(found.intervals[1]) < 0.3
        held += [
            holds(*pair)
            for pair in zip(found.intervals, np.exp(stats.norm.ppf(levels) / 2**0.5), strict=True)
        ]
    assert sum(held) >= 11
    one = pce.quantile(0.5, confidence=0.5, seed=0)
    assert (
        isinstance(one.values, float)
        and one.intervals.shape == (2,)
        and "50% interval" in repr(one)
    )


def test_a_quantile_s_interval_warns_of_a_poor_fit_as_a_probability_does():
    X = normals(3).sample(40, seed=0)
    pce = sohpls.OLS(normals(3), 1).fit(X, X[:, 0] + 1.5 * np.sin(40 * X[:, 1]))
    with expect("poor_fit", also=[*UNSURE_TAIL, "undeclared_noise"]) as of_quantile:
        value = pce.quantile(0.9, confidence=0.95, seed=0).values
    with expect("poor_fit", also=[*UNSURE_TAIL, "undeclared_noise"]) as of_probability:
        pce.failure_probability(above=value, seed=0)
    assert "too poor to trust" in said(of_quantile)
    assert {str(own.message) for own in of_quantile} == {str(own.message) for own in of_probability}
