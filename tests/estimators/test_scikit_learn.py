import numpy as np
import pytest
import sklearn
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.metrics import r2_score
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import sohpls
from support import allow, expect, plane_runs

_, X, Y = plane_runs()
BENT = Y + np.sin(5 * X[:, 0])
WEIGHTS = np.random.default_rng(0).random(len(Y))

WORDING = "Refused with a ValueError, but not in the words that the check looks for."
EXPECTED_FAILURES = {
    "check_complex_data": WORDING,
    "check_estimators_empty_data_messages": WORDING,
    "check_fit2d_1sample": WORDING,
    "check_n_features_in_after_fitting": WORDING,
    "check_requires_y_none": WORDING,
    "check_dtype_object": "Bad input raises a ValueError here, and the check wants a TypeError.",
    "check_estimators_unfitted": "The error cannot derive from an optional package's class.",
    "check_fit1d": "A 1-D X holds the runs of a single input.",
    "check_fit2d_predict1d": "A 1-D X is one run of several inputs.",
}


@allow("dependent_inputs", "few_levels", "one_at_a_time")
@pytest.mark.filterwarnings("ignore:Estimator .* does not inherit")
@pytest.mark.parametrize("kind", [sohpls.RelevancePCE, sohpls.SOHPLS, sohpls.OLS])
def test_each_check_passes_or_has_its_reason(kind):
    results = check_estimator(kind(degree=2), on_fail=None, on_skip=None)
    failed = {result["check_name"] for result in results if result["status"] == "failed"}
    assert len(results) > 40 and failed <= set(EXPECTED_FAILURES)


@pytest.mark.parametrize("y", [BENT, np.column_stack([BENT, 5 * Y**2])])
def test_a_weighted_score_is_scikit_learn_s(y):
    pce = sohpls.OLS(degree=1).fit(X, y)
    expected = r2_score(y, pce.predict(X), sample_weight=WEIGHTS)
    assert pce.score(X, y, sample_weight=WEIGHTS) == pytest.approx(expected)


@pytest.mark.parametrize("weights", [WEIGHTS[1:], WEIGHTS - 0.5, 0 * WEIGHTS, np.nan * WEIGHTS])
def test_bad_weights_are_refused(weights):
    with pytest.raises(sohpls.SohplsError, match="sample_weight must"):
        sohpls.OLS().fit(X, Y).score(X, Y, weights)


def test_a_pipeline_routes_what_was_requested():
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), sohpls.OLS(degree=1)).fit(X, BENT)
        predicted = pipeline.predict(X)
        assert pipeline.score(X, BENT) == pytest.approx(r2_score(BENT, predicted))
        with pytest.raises(UnsetMetadataPassedError):
            pipeline.score(X, BENT, sample_weight=WEIGHTS)
        pipeline[-1].set_score_request(sample_weight=True).set_predict_request(return_std=True)
        expected = r2_score(BENT, predicted, sample_weight=WEIGHTS)
        assert pipeline.score(X, BENT, sample_weight=WEIGHTS) == pytest.approx(expected)
        assert len(pipeline.predict(X, return_std=True)) == 2
        pipeline[-1].set_fit_request(drop_failed=True)
        with expect("dropped_runs", match="1 failed run"):
            pipeline.fit(X, np.r_[np.nan, Y[1:]], drop_failed=True)


def test_requests_survive_cloning():
    with sklearn.config_context(enable_metadata_routing=True):
        pce = sohpls.OLS(degree=1).set_score_request(sample_weight="w")
        found = cross_validate(pce, X, BENT, cv=2, params={"w": WEIGHTS}, error_score="raise")
    predicted = pce.fit(X[25:], BENT[25:]).predict(X[:25])
    expected = r2_score(BENT[:25], predicted, sample_weight=WEIGHTS[:25])
    assert found["test_score"][0] == pytest.approx(expected)


def test_gradients_and_units_are_routed_to_the_fit():
    slopes = np.tile([1.0, 2.0], (len(X), 1))
    with sklearn.config_context(enable_metadata_routing=True):
        pce = sohpls.RelevancePCE().set_fit_request(gradients=True, units=True)
        make_pipeline(pce).fit(X, X @ slopes[0], gradients=slopes, units={"y": "m"})
    assert pce.units_ == {"y": "m"} and (slopes == pce._fitted.runs.gradients[0].T).all()
