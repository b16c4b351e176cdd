"""Intervals include the error of a distribution that was estimated, or that was not stated."""

import numpy as np
import pytest
from scipy import stats

import sohpls
from decisions import estimated_trial, sea_state_trial
from support import allow, normals

ON_THE_LAWS = "no_distributions", "estimated_tails", "wide_interval", "copula_misfit"


@pytest.mark.slow
@allow(*ON_THE_LAWS)
@pytest.mark.parametrize("law", ["normal", "lognormal"])
def test_intervals_hold_with_no_distributions_stated(law):
    held = np.mean([estimated_trial(law, False, seed) for seed in range(60)], axis=0)
    assert held[:4].mean() >= 0.9 and held[4:].mean() >= 0.9


@allow(*ON_THE_LAWS)
def test_an_estimated_distribution_has_the_errors_of_its_sample():
    X = normals(1).sample(400, seed=0)
    pce = sohpls.OLS(sohpls.Inputs.from_data(X), 1).fit(X, X[:, 0])
    summary, found = pce.summary(), pce.failure_probability(above=0, seed=0, cov=0.002)
    # The standard errors of a normal sample's mean, variance and share above the mean.
    bounds = summary.mean_intervals, summary.variance_intervals, found.interval
    for own, error in zip(bounds, np.sqrt(np.array([1, 2, 0.25]) / 400), strict=True):
        assert np.ptp(own) / 2 == pytest.approx(1.96 * error, rel=0.35)
    stated = sohpls.OLS(normals(1), 1).fit(X, X[:, 0]).summary()
    assert np.ptp(stated.variance_intervals) < 1e-9


@allow(*ON_THE_LAWS, "marginal_misfit", "near_misses")
def test_sea_states_are_doubted_or_held():
    assert np.mean([any(sea_state_trial(seed)[1:]) for seed in range(60)]) >= 0.85


@allow("copula_misfit")
def test_a_gaussian_copula_is_seldom_rejected():
    laws = {"a": sohpls.Gumbel(mean=1, std=1), "b": stats.gamma(3)}
    inputs = sohpls.Inputs(laws, correlation={("a", "b"): 0.6})
    tables = (inputs.sample(300, seed=seed, design="random") for seed in range(40))
    assert (
        sum(bool(sohpls.Inputs.from_data(X)._distribution.origin.diagnostics) for X in tables) <= 3
    )


@allow("estimated_tails")
def test_a_search_converges_although_its_distribution_is_uncertain():
    inputs = sohpls.Inputs.from_data(normals(2).sample(100, seed=0))
    found = sohpls.refine_failure(lambda X: X @ [1, 2], inputs, above=5, seed=0)
    assert found.converged and found.runs < 200 and found.interval[1] > 2 * found.probability
