"""Outputs that pass a threshold by a jump."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import sohpls
from real_jobs import JOBS
from sohpls._estimators.base import fit_of
from sohpls._estimators.methods import estimator_of
from sohpls._fitting.cliffs import _fallen, with_cliffs, with_falls
from sohpls._fitting.selection import ModelSelection
from sohpls._reliability.event_text import event_from
from sohpls._reliability.failure import Sampling, failure_probability
from sohpls._surrogates.glm.half_space import fit_half_space
from support import POOR_FIT, UNSURE_TAIL, allow, expect, holds, normals

pytestmark = allow(*UNSURE_TAIL)
DIRECTION, INDEX = np.array([0.8, 0.48, 0.36]), 2.5


def has_fallen(z):
    return z[:, 2:5] @ DIRECTION > INDEX


def cliff(z):
    return 10 + 0.3 * z[:, 0] + 0.4 * z[:, 1] - 8 * has_fallen(z)


def search(model, seed, **threshold):
    return sohpls.refine_failure(model, normals(12), max_runs=130, seed=seed, **threshold)


@pytest.fixture(scope="module")
def found():
    with expect(also=[*UNSURE_TAIL, "not_converged", "unconfirmed_design_point"]):
        return search(cliff, 0, below=6)


def test_a_half_space_is_learned_from_sides_alone():
    inputs, rng = normals(12), np.random.default_rng(0)
    z = rng.standard_normal((200, 12))
    z[100:, 2:5] += INDEX * DIRECTION
    fit = fit_of(sohpls.OLS(inputs, 1).fit(z, z[:, 0], targeted=np.arange(200) >= 100))
    half_space = fit_half_space(fit.runs, fit.distribution, has_fallen(z))
    assert_allclose(half_space.direction, np.pad(DIRECTION, (2, 7)), atol=0.06)
    assert holds(np.quantile(half_space.distances, [0.025, 0.975]), INDEX)
    blurred = z[:, 2:5] @ DIRECTION + rng.standard_normal(200) > INDEX
    assert fit_half_space(fit.runs, fit.distribution, blurred).blur > 0.5 > 5 * half_space.blur


@pytest.mark.slow
@allow("unconfirmed_design_point")
def test_a_cliff_is_found_and_its_interval_holds_over_seeds():
    results, truth = [search(cliff, seed, below=6) for seed in range(1, 7)], norm.sf(INDEX)
    assert sum(holds(own.interval, truth) for own in results) >= 5
    assert np.median([abs(own.probability / truth - 1) for own in results]) < 0.12
    assert np.median([own.interval[1] / own.interval[0] for own in results]) < 2
    assert sum(has_fallen(own.design_point[None, :]).item() for own in results) >= 5


@pytest.mark.slow
@allow(*POOR_FIT, "flat_near_threshold", "constant_output")
def test_an_output_of_0_and_1_is_a_cliff():
    results = [search(lambda z: 1.0 * has_fallen(z), seed, above=0.5) for seed in range(3)]
    assert all(holds(own.interval, norm.sf(INDEX)) for own in results)
    assert np.median([own.interval[1] / own.interval[0] for own in results]) < 2.5


def test_the_design_point_falls_and_only_the_cliff_s_inputs_are_named(found):
    assert has_fallen(found.design_point[None, :]).all()
    assert_allclose(found.importance, np.pad(DIRECTION**2, (2, 7)), atol=0.1)
    assert not np.delete(found.importance_interval[:, 0], [2, 3, 4]).any()


def test_the_falls_do_not_spoil_the_fit_elsewhere_nor_the_indices(found):
    z = normals(12).sample(500, seed=9)
    z = z[z[:, 2:5] @ DIRECTION < INDEX - 0.5]
    assert_allclose(found.surrogate.predict(z), cliff(z), atol=1e-3)
    variance = 0.25 + 64 * norm.sf(INDEX) * norm.cdf(INDEX)
    total = found.surrogate.sobol().total
    assert_allclose(total[:2], np.array([0.09, 0.16]) / variance, atol=0.06)
    assert total[5:].max() < 0.1
    lowest = found.surrogate.sobol(confidence=0.95).total_interval[5:, 0]
    assert np.count_nonzero(lowest) <= 1 and lowest.max() < 0.02


def test_a_saved_cliff_gives_the_same_answers_and_its_report_names_it(found, tmp_path):
    found.surrogate.save(tmp_path / "cliff.sohpls")
    loaded = sohpls.load(tmp_path / "cliff.sohpls")
    assert_allclose(loaded.predict(found.X), found.surrogate.predict(found.X))
    again = loaded.failure_probability(below=6, seed=0)
    assert again.probability == pytest.approx(found.probability, rel=0.05)
    assert_allclose(again.interval, found.interval, rtol=0.15)
    sohpls.write_report(found.surrogate, tmp_path / "cliff.html", failure=found)
    assert "a cliff" in (tmp_path / "cliff.html").read_text("utf-8")


def test_a_steep_but_smooth_output_has_no_cliff():
    smooth = search(lambda z: np.exp(z[:, 2:5] @ DIRECTION), 0, above=np.exp(INDEX))
    assert not fit_of(smooth.surrogate).falls
    assert smooth.probability == pytest.approx(norm.sf(INDEX), rel=0.05)


@pytest.mark.parametrize("aligned", [True, False])
def test_a_fall_is_no_cliff_where_the_output_showed_it_coming(aligned):
    inputs = normals(12)
    z = np.vstack([inputs.sample(80, seed=0), 2 * inputs.sample(60, seed=1)])
    y = np.where(z[:, 0] > 3, 1000, z[:, 0 if aligned else 1] + 0.01 * np.sin(9 * z[:, 2]))
    fit = fit_of(sohpls.RelevancePCE(inputs).fit(z, y, targeted=np.arange(140) >= 80))
    found = with_cliffs(fit, event_from(20, None), ModelSelection(0.95).select)
    assert bool(found.falls) != aligned


def test_one_fall_keeps_the_interval_open_beside_a_smooth_way_to_fail():
    inputs = normals(12)
    z = np.vstack([inputs.sample(60, seed=0), 1.8 * inputs.sample(60, seed=1)])
    z = np.vstack([z[~has_fallen(z)], 2 * np.eye(12)[5] + np.pad(4 * DIRECTION, (2, 7))])
    targeted = np.arange(len(z)) >= 58
    fit = fit_of(sohpls.RelevancePCE(inputs).fit(z, cliff(z), targeted=targeted))
    surrogate = estimator_of(with_falls(fit, {"y": has_fallen(z)}))
    found = surrogate.failure_probability(below=8.2, seed=0)
    alone = failure_probability(found._event.members[1], np.random.default_rng(0), Sampling())
    assert found.interval[1] > max(2 * norm.sf(3.6), 0.8 * alone.interval[1])
    assert "cliff" in found._budget.intervals


@pytest.mark.slow
@allow("unconfirmed_design_point")
def test_a_target_does_not_stop_a_search_before_the_cliff_s_drivers_are_known():
    results = [search(cliff, seed, below=6, target_index=3.8) for seed in range(4)]
    assert [own.meets_target for own in results] == 4 * [False]
    errors = [np.abs(own.importance - np.pad(DIRECTION**2, (2, 7))).max() for own in results]
    assert max(errors) < 0.2


def test_a_probability_is_refused_as_a_target_index():
    with pytest.raises(sohpls.SohplsError, match="is a reliability index"):
        search(cliff, 0, below=6, target_index=1e-3)


def test_the_far_end_of_a_heavy_tail_is_no_cliff():
    inputs = normals(12)
    z = np.vstack([inputs.sample(100, seed=0), 2 * inputs.sample(40, seed=1)])
    z[-4:, 0] = 0
    for greatest, is_cliff in ((12, False), (40, True)):
        y = z[:, 0] + 0.01 * np.sin(9 * z[:, 1]) + np.pad([0.5, 1, 2, greatest], (136, 0))
        fit = fit_of(sohpls.RelevancePCE(inputs).fit(z, y, targeted=np.arange(140) >= 100))
        assert _fallen(fit, fit.runs, event_from(10, None).threshold).any() == is_cliff


@pytest.mark.slow
@allow(*UNSURE_TAIL, "not_converged", "unconfirmed_design_point")
def test_a_cliff_in_many_inputs_is_learned_from_steps_about_its_falls():
    job = JOBS["runaway"]
    found = [
        sohpls.refine_failure(job.model, job.inputs, event=job.event, max_runs=200, seed=seed)
        for seed in range(3)
    ]
    assert sum(holds(each.interval, job.probability) for each in found) >= 2
    assert np.median([each.interval[1] / each.interval[0] for each in found]) < 5
