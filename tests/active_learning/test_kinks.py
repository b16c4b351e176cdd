"""The search on limit states that no polynomial follows, and the kriging behind it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal, norm

import limit_states
import sohpls
from sohpls._surrogates.kriging.likelihood import _START, _Likelihood
from support import STANDARD, UNSURE_TAIL, allow, expect, holds, normals, plane, said


def search(name, padded, runs, seed=0):
    count, g = limit_states.limit_state(name, padded)
    found = sohpls.refine_failure(g, normals(count), below=0, max_runs=runs, seed=seed)
    return found, limit_states.probability(name, padded, 20)


@pytest.mark.slow
@allow(*UNSURE_TAIL)
@pytest.mark.parametrize(
    ("name", "padded", "runs", "regions"),
    [("rp57", False, 120, 2), ("oblique_pair", False, 120, 2), ("rp111", True, 200, 4)],
)
def test_kinks_and_separate_regions(name, padded, runs, regions):
    """A search amplifies round-off into other runs, so each processor draws other trials."""
    results, (truth, *_) = zip(*(search(name, padded, runs, s) for s in range(5)), strict=True)
    assert np.median([abs(found.probability / truth - 1) for found in results]) < 0.06
    assert sum(holds(found.interval, truth) for found in results) >= 4
    assert regions <= np.median([len(found.regions) for found in results]) <= regions + 1


@pytest.mark.slow
@allow(*UNSURE_TAIL)
@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_region_is_not_left_to_polynomials_that_look_adequate(seed):
    """Their error there is under 2% of the spread, and still triples or halves the probability."""
    plan = {"max_runs": 150, "batch_size": 18, "tolerance": 0.01, "seed": seed}
    found = sohpls.refine_failure(limit_states.rp25, normals(2), below=0, **plan)
    again = found.surrogate.failure_probability(below=0, seed=0)
    truth = limit_states.probability("rp25", False, 20)
    assert_allclose([found.probability, again.probability], truth, rtol=0.08)


@allow(*UNSURE_TAIL)
def test_a_saved_search_keeps_its_answer(tmp_path):
    found, truth = search("four_branches", False, 80)
    assert_allclose(
        [region.first_order_index for region in found.regions], [3, 3, 3.5, 3.5], atol=0.1
    )
    found.surrogate.save(tmp_path / "model")
    again = sohpls.load(tmp_path / "model").failure_probability(below=0, seed=1)
    assert_allclose([found.probability, again.probability], truth, rtol=0.05)


@pytest.mark.slow
@allow(*UNSURE_TAIL)
def test_a_jump_that_only_a_probe_shows_is_followed_up():
    def model(X):
        return X[:, 0] + np.where(X[:, 1] > 2.9, 2.5, 0)

    truth = norm.sf(3.7) * norm.cdf(2.9) + norm.sf(1.2) * norm.sf(2.9)
    each = [
        sohpls.refine_failure(model, normals(2), above=3.7, max_runs=100, seed=seed)
        for seed in range(1, 6)
    ]
    found = each[0]
    assert found.X[~found.targeted, 1].max() < 2.9
    # An estimate that missed the jump would be 67% too low.
    assert np.median([abs(result.probability / truth - 1) for result in each]) < 0.3
    assert sum(holds(result.interval, truth) for result in each) >= 4
    with expect("extrapolated_probability", "near_misses") as caught:
        X = np.vstack([found.X[~found.targeted], [-1, 4.5]])
        sohpls.fit(X, model(X), normals(2)).failure_probability(above=3.7)
    assert "far nearer to the threshold" in said(caught)


@pytest.mark.slow
@allow(*UNSURE_TAIL)
def test_a_kinked_part_of_a_system_with_correlated_inputs():
    inputs = sohpls.Inputs([STANDARD] * 3, correlation={("x1", "x2"): 0.6})
    event = sohpls.above(0, 3) | sohpls.above(1, 3.2)
    found = sohpls.refine_failure(
        lambda X: np.column_stack([X[:, :2].max(axis=1), X[:, 2]]),
        inputs,
        event=event,
        max_runs=100,
        seed=0,
    )
    truth = 1 - multivariate_normal.cdf([3, 3], cov=[[1, 0.6], [0.6, 1]], abseps=1e-8) * norm.cdf(
        3.2
    )
    assert found.probability == pytest.approx(truth, rel=0.04) and len(found.regions) == 3


@allow(*UNSURE_TAIL)
def test_a_rebuilt_search_asks_for_the_same_batch():
    first, second = (sohpls.FailureSearch(normals(2), below=0, max_runs=80, seed=0) for _ in "ab")
    batches = []
    for _ in range(3):
        batches.append(first.ask())
        first.tell(batches[-1], limit_states.four_branches(batches[-1]))
    X = np.vstack(batches)
    second.tell(X, limit_states.four_branches(X), targeted=np.arange(len(X)) >= 32)
    assert_array_equal(first.ask(), second.ask())


@allow(*UNSURE_TAIL)
def test_a_tight_interval_does_not_end_the_search_before_the_corners_are_tried():
    def model(X):
        return X[:, 0] + 5 * ((X[:, 1] > 1.5) & (X[:, 2] < -1.5))

    own = sohpls.FailureSearch(normals(4), above=3.2, max_runs=200, seed=5)
    for _ in range(3):
        assert not own.done
        own.tell(X := own.ask(), model(X))
    assert not own.done and own.result().diagnostics and (model(X) > X[:, 0]).any()


@pytest.mark.parametrize(("count", "seed"), [(4, 0), (6, 1), (8, 2)])
def test_a_search_that_ends_has_tried_a_corner_of_every_pair(count, seed):
    found = sohpls.refine_failure(lambda X: X[:, 0], normals(count), above=3.2, seed=seed)
    # Two inputs are both beyond this as often as the first is above the threshold.
    depth = 0.98 * norm.isf(norm.sf(3.2) ** 0.5)
    sides = np.hstack([depth < found.X, -depth > found.X]).astype(int)
    opposite = np.roll(np.eye(2 * count, dtype=bool), count, axis=1)
    assert found.converged and (sides.T @ sides)[~opposite].all()


@allow(*UNSURE_TAIL)
@pytest.mark.parametrize("size", [1, 4, 5])
def test_no_run_is_asked_for_twice(size):
    own = sohpls.FailureSearch(normals(6), above=7, initial_runs=20, batch_size=size, seed=0)
    for _ in range(1 + 16 // size):
        own.tell(X := own.ask(), plane(X))
    X = own.result().X
    assert len(np.unique(X, axis=0)) == len(X)
    assert np.count_nonzero(np.abs(X[20:, 2:]) > 4) >= 3


@allow(*UNSURE_TAIL)
@pytest.mark.parametrize("written", [lambda X: X, lambda X: X.round(7), np.float32])
def test_targeted_runs_are_recognised_when_the_spread_is_tiny(written):
    inputs = sohpls.Inputs([sohpls.Normal(mean=1000, std=0.01)] * 2)
    own = sohpls.FailureSearch(inputs, above=0.07, max_runs=40, seed=0)
    own.tell(X := own.ask(), plane(X - 1000))
    X = np.vstack([aimed := own.ask(), inputs.sample(10, seed=5)])
    own.tell(written(X), plane(X - 1000))
    assert_array_equal(own.result().targeted[16:], np.arange(len(X)) < len(aimed))


@given(st.integers(0, 1000))
def test_the_likelihood_and_its_gradient(seed):
    rng = np.random.default_rng(seed)
    table, y, projection = rng.normal(size=(8, 12)), rng.normal(size=12), rng.normal(size=(2, 3))
    likelihood, logs = (
        _Likelihood(table, y, np.array([0, 1, 3])),
        _START + rng.normal(size=len(_START)),
    )
    found, by_projection, by_logs = likelihood._at(projection, logs)
    matrix = found.covariance.between(table, table) + np.diag(found.covariance.noises(y))
    assert -found.loss - 6 * np.log(2 * np.pi) == pytest.approx(
        multivariate_normal.logpdf(y, cov=matrix)
    )

    def loss(values):
        return likelihood._at(values[:6].reshape(2, 3), values[6:])[0].loss

    numerical = approx_fprime(np.append(projection, logs), loss, 1e-6)
    assert_allclose(
        np.append(by_projection, by_logs), numerical, rtol=0.01, atol=1e-3 * np.abs(numerical).max()
    )
