"""Runs without a result: missing cells, where they crash, and events that count them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

import sohpls
from support import POOR_FIT, UNSURE_TAIL, allow, codes_of, expect, holds, normals, uniforms

LOST = ("dropped_runs", "clustered_crashes")


def crashing_runs(seed, runs=300, edge=1.8):
    z = normals(10).sample(runs, seed=seed)
    return z, np.where(z[:, 0] + z[:, 1] > edge, np.nan, z[:, 2] + 0.3 * z[:, 3])


@pytest.fixture(scope="module")
def crashing():
    with expect(*LOST, match="crashed"):
        return sohpls.fit(*crashing_runs(0), normals(10), drop_failed=True)


@allow(*POOR_FIT)
@pytest.mark.parametrize("seed", range(3))
def test_a_missing_cell_leaves_the_run_to_the_other_outputs(seed):
    x1, x2, x3 = (X := uniforms(3).sample(128, seed=seed)).T
    y = {"u": x2 + 3 * np.maximum(x1 - 0.4, 0), "v": np.where(x1 > 0.4, np.nan, x3)}
    with expect("missing_cells", "clustered_crashes", match="depends on 'x1'"):
        pce = sohpls.fit(X, y, uniforms(3), drop_failed=True)
        total = pce.sobol().total
    assert_allclose(total, [[0.430, 0.570, 0], [0, 0, 1]], atol=0.02)
    assert pce.dropped_ == 0 and not pce.predict_crash(X).any()
    assert np.mean((pce.predict_crash(X, output="v") > 0.5) == (x1 > 0.4)) > 0.97


@allow("missing_cells", *LOST)
@given(st.integers(0, 10**6), st.sampled_from([sohpls.OLS, sohpls.RelevancePCE]))
def test_each_output_is_fitted_as_if_its_own_runs_were_all(seed, estimator):
    rng, inputs = np.random.default_rng(seed), uniforms(3)
    y = np.exp((X := inputs.sample(40, seed=seed)) @ rng.standard_normal((3, 2)) / 4)
    y[rng.random(y.shape) < 0.15] = np.nan
    together = estimator(inputs, degree=2).fit(X, y, drop_failed=True).predict(X)
    for number, known in enumerate(np.isfinite(y).T):
        alone = estimator(inputs, degree=2).fit(X[known], y[known, number]).predict(X)
        assert_allclose(together[:, number], alone, rtol=1e-6)


@allow(*LOST)
def test_the_causes_of_crashes_are_found(crashing):
    indices = crashing.sobol(0.95, event=sohpls.crashed())
    # Both points of a pair that shares z2 crash with a bivariate normal's probability.
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    p, both = norm.sf(1.8 / 2**0.5), np.average(norm.sf(1.8 - z) ** 2, weights=weights)
    assert holds(indices.total_interval[:2], (p - both) / (p * (1 - p)))
    assert indices.total[:2].min() > 0.5 and indices.total[2:].max() < 0.1


@allow(*LOST)
def test_the_probability_of_a_crash_alone(crashing):
    found = crashing.failure_probability(event="crashed", seed=0)
    assert found.probability == pytest.approx(norm.sf(1.8 / 2**0.5), rel=0.15)
    assert holds(found.interval, norm.sf(1.8 / 2**0.5))


@allow(*LOST, *UNSURE_TAIL)
def test_crashes_that_cluster_and_are_not_counted_raise_the_upper_end(crashing):
    found = crashing.failure_probability(above=2, seed=0)
    assert found.probability == pytest.approx(norm.sf(2 / 1.09**0.5), rel=0.05)
    assert "clustered_crashes" in codes_of(found) and found.interval[1] > norm.sf(1.8 / 2**0.5)


def test_runs_that_were_lost_by_chance_cost_only_themselves():
    z = normals(4).sample(60, seed=0)
    y = np.where(np.arange(60) % 20 == 7, np.nan, z.sum(axis=1) / 2)
    with expect("dropped_runs"):
        found = sohpls.fit(z, y, normals(4), drop_failed=True).failure_probability(above=3, seed=0)
    assert_allclose(found.interval, norm.sf(3), rtol=0.1)


@allow(*LOST)
def test_random_crashes_are_ranked_as_well_as_by_a_logistic_regression():
    areas, rates = [], []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        z = rng.standard_normal((4300, 15))
        lost = z[:, 0] - 0.7 * z[:, 1] + rng.logistic(size=len(z)) > 2.5
        y = np.where(lost, np.nan, z[:, 2])[:300]
        ours = sohpls.OLS(normals(15), 1).fit(z[:300], y, drop_failed=True).predict_crash(z[300:])
        peer = LogisticRegression().fit(z[:300], lost[:300]).decision_function(z[300:])
        areas.append([roc_auc_score(lost[300:], own) for own in (ours, peer)])
        rates.append(ours.mean() / lost[:300].mean())
    assert np.mean(areas, axis=0).argmax() == 0 and 0.8 < np.mean(rates) < 1.2


def test_with_no_crash_only_the_count_bounds_one():
    z = normals(2).sample(50, seed=0)
    with expect("no_crashes", also=UNSURE_TAIL):
        found = sohpls.fit(z, z[:, 0], normals(2)).failure_probability(event=sohpls.crashed())
    assert found.probability == 0 and 2 / 50 < found.interval[1] < 5 / 50


@allow(*LOST)
def test_a_saved_model_remembers_where_runs_crashed(crashing, tmp_path):
    crashing.save(tmp_path / "model")
    z = normals(10).sample(20, seed=1)
    assert_array_equal(sohpls.load(tmp_path / "model").predict_crash(z), crashing.predict_crash(z))


@allow(*LOST)
def test_the_report_shows_where_it_crashes(crashing, tmp_path):
    sohpls.write_report(crashing, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"Of 300 runs, {crashing.dropped_} gave no result" in page
    axes = sohpls.plot.crashes(crashing).axes[0]
    assert {axes.get_xlabel(), axes.get_ylabel()} == {"x1", "x2"}


def test_a_crash_of_an_unknown_output_is_refused(crashing):
    with pytest.raises(sohpls.SohplsError, match="drift"):
        crashing.failure_probability(event="crashed(drift)")
