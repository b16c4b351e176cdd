"""The scatter that a fit smooths away, and what a result says of its own limits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import sohpls
from support import POOR_FIT, UNSURE_TAIL, allow, holds, normals

pytestmark = allow(*UNSURE_TAIL, *POOR_FIT)


def rough(z):
    """Normal with a variance of 1.16, of which no fit can learn 0.16."""
    return z[:, 0] + 0.4 * norm.ppf(np.clip(1e4 * z[:, 1:].sum(axis=1) % 1, 1e-12, 1 - 1e-12))


@pytest.mark.slow
@allow("unconfirmed_design_point")
def test_scatter_that_no_fit_resolves_does_not_bias_the_probability_low():
    truth = norm.sf(3.3 / 1.16**0.5)
    found = [
        sohpls.refine_failure(rough, normals(10), above=3.3, max_runs=200, seed=seed)
        for seed in range(8)
    ]
    # The smooth part alone has 0.44 times the probability.
    assert 0.75 < np.median([own.probability / truth for own in found]) < 1.33
    assert sum(holds(own.interval, truth) for own in found) >= 7
    slope = norm.pdf(3.3, scale=1.16**0.5)
    assert 0.7 < np.median([own.sensitivities.mean[0] / slope for own in found]) < 1.6


def test_importances_have_intervals_that_hold_and_idle_inputs_are_not_named():
    slopes, held, named = np.pad([0.8, 0.6], (0, 8)), [], []
    for seed in range(30):
        z = normals(10).sample(60, seed=seed)
        y = z @ slopes + 0.3 * np.random.default_rng([1, seed]).standard_normal(60)
        found = sohpls.OLS(normals(10), 1).fit(z, y).failure_probability(above=2, seed=0)
        held += [holds(found.importance_interval[j], slopes[j] ** 2) for j in (0, 1)]
        named += list(is_named := found.importance_interval[:, 0] > 0)[2:]
        assert [
            f"\n{name} " in str(found).split("design point")[1] for name in found.names[:2]
        ] == [True, True]
        assert found.importance_interval[:2, 1].max() < 0.9 and is_named[:2].all()
    assert np.mean(held) >= 0.85 and np.mean(named) <= 0.1


def test_a_part_is_never_likelier_than_its_union_nor_rarer_than_an_intersection():
    z = normals(6).sample(60, seed=0)
    y = {"exact": z[:, 0], "poor": rough(z[:, ::-1]) + np.abs(z[:, 1] * z[:, 2])}
    surrogate = sohpls.RelevancePCE(normals(6)).fit(z, y)
    for word, sign in (("or", 1), ("and", -1)):
        whole = surrogate.failure_probability(event=f"exact > 1 {word} poor > 3", seed=0)
        figures = np.array([[own.probability, *own.interval] for own in (whole, *whole.parts)])
        assert (sign * (figures[0] - figures[1:]) >= 0).all()


def test_a_plain_design_says_how_large_a_mode_it_cannot_exclude():
    z = normals(3).sample(100, seed=0)
    surrogate = sohpls.OLS(normals(3), 1).fit(z, z[:, 0])
    rare, common = (surrogate.failure_probability(above=level, seed=0) for level in (3, 0))
    assert (1 - rare.unseen_mode) ** 100 == pytest.approx(0.05)
    assert "probability of up to 0.03" in str(rare) and "cannot exclude" not in str(common)
    assert_allclose(norm.sf(rare.reliability_index_interval), rare.interval[::-1])
