"""Searches on solvers that collapse, crash or are noisy."""

import numpy as np
import pytest
from scipy.stats import norm

import sohpls
from support import UNSURE_TAIL, allow, codes_of, expect, holds, normals

pytestmark = allow(*UNSURE_TAIL)


def margin(z):
    weights = 1 / np.arange(1, z.shape[1] + 1)
    return 3 - z @ weights / np.linalg.norm(weights)


def collapsing(z):
    return np.where(margin(z) > 0.15, 1 / margin(z), np.nan)


def absurd(z):
    return np.where(margin(z) > 0.15, 1 / margin(z), 10 ** (5 + 3 * np.sin(50 * z[:, 0])))


def own_region(z):
    return np.where(z[:, 0] + z[:, 1] > 3.5, np.nan, z[:, 2] + 0.3 * z[:, 3])


@pytest.mark.slow
@allow("suspect_runs")
@pytest.mark.parametrize(("model", "event"), [(collapsing, "y > 4 or crashed"), (absurd, "y > 4")])
def test_a_collapse_does_not_spoil_the_search(model, event):
    found = [
        sohpls.refine_failure(model, normals(12), event=event, max_runs=120, seed=seed)
        for seed in range(3)
    ]
    assert np.median([abs(own.probability / norm.sf(2.75) - 1) for own in found]) < 0.05
    assert all(holds(own.interval, norm.sf(2.75)) for own in found)
    assert all(own.interval[1] < 2 * own.interval[0] for own in found)


@pytest.mark.slow
def test_crashes_in_a_region_of_their_own():
    truth = 1 - norm.cdf(3.5 / 2**0.5) * norm.cdf(3 / 1.09**0.5)
    event = sohpls.above(0, 3) | sohpls.crashed()
    found = [
        sohpls.refine_failure(own_region, normals(10), event=event, max_runs=250, seed=seed)
        for seed in range(3)
    ]
    assert np.median([abs(own.probability / truth - 1) for own in found]) < 0.15
    assert sum(holds(own.interval, truth) for own in found) >= 2


def test_one_lost_run_costs_one_run():
    search = sohpls.FailureSearch(normals(5), above=4, max_runs=80, seed=0)
    with expect("dropped_runs"):
        for batch in range(80):
            if search.done:
                break
            y = (z := search.ask()).sum(axis=1) / 5**0.5
            y[0] = np.nan if batch == 1 else y[0]
            search.tell(z, y)
        found = search.result()
    assert found.converged and found.probability == pytest.approx(norm.sf(4), rel=0.05)


@pytest.mark.slow
def test_collapses_that_the_event_leaves_out_are_named():
    with expect("clustered_crashes", match=r"crashed\(\)", also=["dropped_runs", *UNSURE_TAIL]):
        found = sohpls.refine_failure(collapsing, normals(4), above=4, max_runs=70, seed=0)
    assert not found.converged and "clustered_crashes" in codes_of(found)
    assert holds(found.interval, norm.sf(2.75))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("declared", "variance"), [({"stochastic": True}, 1.25), ({"noise": 0.5}, 1)]
)
def test_a_search_on_a_noisy_model(declared, variance):
    rng = np.random.default_rng(0)

    def model(z):
        return z[:, 0] + 0.5 * rng.standard_normal(len(z))

    found = sohpls.refine_failure(model, normals(3), above=2.5, max_runs=150, seed=0, **declared)
    assert holds(found.interval, norm.sf(2.5 / variance**0.5))
    assert found.interval[1] < 5 * found.interval[0]
