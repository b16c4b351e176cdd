"""Intervals include the error of a distribution that was estimated, or that was not stated."""

import numpy as np
import pytest
from scipy import signal, stats

import sohpls
from copulas import trial
from decisions import estimated_trial
from dependent_problems import STEEP_SEA
from support import allow, holds, normals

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


@pytest.mark.slow
@allow(*ON_THE_LAWS, "marginal_misfit", "near_misses")
def test_sea_states_are_learned_from_data():
    ratios, _, held, _ = np.transpose([trial("sea", 2000, STEEP_SEA, k) for k in range(-120, -100)])
    assert np.median(np.abs(ratios - 1)) < 0.12 and held.sum() >= 17


@pytest.mark.slow
@allow(*ON_THE_LAWS, "marginal_misfit", "near_misses")
def test_a_few_sea_states_are_doubted_or_held():
    assert np.mean([any(trial("sea", 300, STEEP_SEA, k)[2:]) for k in range(-120, -100)]) >= 0.85


def logarithmic_half_width(found):
    return np.log(found.interval[1] / found.interval[0]) / 2


@allow(*ON_THE_LAWS)
def test_only_an_estimated_marginal_brings_its_error_wherever_it_is_used(tmp_path):
    load = sohpls.Inputs.from_data({"s": normals(1).sample(400, seed=0)[:, 0]})["s"]
    mixed = sohpls.Inputs({"r": sohpls.Normal(mean=0, std=3), "s": load})
    X = mixed.sample(40, seed=0)
    names = {"r": X[:, 0], "s": X[:, 1]}
    fitted = sohpls.OLS(mixed, 1).fit(X, X.sum(axis=1))
    stated = sohpls.OLS({"r": mixed["r"], "s": sohpls.Normal(mean=0, std=1)}, 1)
    fitted.save(tmp_path / "model")
    loaded = sohpls.load(tmp_path / "model")
    again = sohpls.Inputs({name: loaded.inputs_[name] for name in names})
    for surrogate in (
        fitted,
        loaded,
        stated.fit(X, X.sum(axis=1)).under({"s": load}),
        sohpls.OLS(again, 1).fit(X, X.sum(axis=1)),
    ):
        # The mean of s is known to 1 / 20, and moves the probability by the density times that.
        found = surrogate.failure_probability(above=0, seed=0, cov=0.002)
        assert np.ptp(found.interval) / 2 == pytest.approx(
            1.96 / 20 / (20 * np.pi) ** 0.5, rel=0.15
        )
        assert np.ptp(surrogate.summary().mean_intervals) / 2 == pytest.approx(1.96 / 20, rel=0.4)
    assert np.ptp(fitted.under({"s": 0.5}).summary().mean_intervals) < 1e-6


@allow(*ON_THE_LAWS)
def test_a_maximum_of_estimated_values_has_their_error():
    truth, widths, held = 1 - stats.gumbel_r.cdf(6) ** 50, [], 0
    for seed in range(20):
        yearly = sohpls.Inputs.from_data(stats.gumbel_r.rvs(size=200, random_state=seed))["x1"]
        inputs = sohpls.Inputs([yearly.maximum_of(50)])
        X = inputs.sample(20, seed=0)
        found = sohpls.OLS(inputs, 3).fit(X, X[:, 0]).failure_probability(above=6, seed=0)
        held += holds(found.interval, truth)
        widths.append(logarithmic_half_width(found))
    # The error of 200 values of the maximum itself would be 0.4.
    assert held >= 17 and np.median(widths) > 1


@allow(*ON_THE_LAWS)
def test_rows_that_are_correlated_in_time_count_as_fewer():
    held, worths = 0, []
    for seed in range(12):
        noise = np.random.default_rng(seed).standard_normal(9000)
        inputs = sohpls.Inputs.from_data(signal.lfilter([0.19**0.5], [1, -0.9], noise)[100:])
        X = inputs.sample(20, seed=0)
        found = sohpls.OLS(inputs, 3).fit(X, X[:, 0]).failure_probability(above=1, seed=0)
        held += holds(found.interval, stats.norm.sf(1))
        worths.append(inputs._distribution.origin.effective_rows)
    assert held >= 10 and np.median(worths) == pytest.approx(8900 * 0.1 / 1.9, rel=0.15)


def test_a_sorted_table_is_no_record_in_time():
    X = sohpls.Inputs([sohpls.Gumbel(mean=5, std=1)] * 2, correlation={("x1", "x2"): 0.8})
    X = X.sample(1000, seed=0, design="random")
    assert sohpls.Inputs.from_data(X[X[:, 0].argsort()])._distribution.origin.effective_rows == 1000


@allow(*ON_THE_LAWS, "near_misses")
@pytest.mark.parametrize("sign", [1, -1])
def test_values_at_a_gauge_s_limit_lie_beyond_it(sign):
    held = 0
    for seed in range(5):
        load = sign * np.minimum(stats.gumbel_r.rvs(10, 2, size=3000, random_state=seed), 16)
        inputs = sohpls.Inputs.from_data({"load": load}, censored=["load"])
        X = inputs.sample(30, seed=0)
        found = sohpls.fit(X, sign * X[:, 0], inputs).failure_probability(above=18, seed=0)
        held += holds(found.interval, stats.gumbel_r.sf(4))
        assert found.probability == pytest.approx(stats.gumbel_r.sf(4), rel=0.3)
        assert 1500 < inputs._distribution.origin.effective_rows < 0.95 * 3000
    assert held >= 4
    with pytest.raises(
        sohpls.SohplsError, match=rf"column 'load' are {16 * sign}, .*censored=\[\]"
    ):
        sohpls.Inputs.from_data({"load": load})
    with pytest.raises(sohpls.SohplsError, match="censored must list some of 'load'"):
        sohpls.Inputs.from_data({"load": load}, censored=["lead"])
    capped = sohpls.Inputs.from_data({"load": load}, censored=[]).sample(1000, seed=0)
    assert np.abs(capped).max() == 16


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


@allow(*ON_THE_LAWS, "near_misses", "extrapolated_probability")
@pytest.mark.parametrize(("limit", "step"), [(16, 1), (16, 0.5), (11, 1)])
def test_a_rounded_record_is_censored_too(limit, step):
    held = 0
    for seed in range(4):
        wind = 10 * np.random.default_rng(seed).weibull(2, 5000)
        record = {"v": (np.minimum(wind, limit) / step).round() * step}
        inputs = sohpls.Inputs.from_data(record, censored=["v"])
        X = inputs.sample(40, seed=0)
        found = sohpls.fit(X, X[:, 0], inputs).failure_probability(above=21.46, seed=0)
        held += holds(found.interval, 0.01)
    assert held >= 3
    if limit == 16:
        with pytest.raises(sohpls.SohplsError, match="gauge's limit"):
            sohpls.Inputs.from_data(record)


def test_a_few_values_at_a_limit_leave_the_tail_as_it_is():
    load = stats.gumbel_r.rvs(size=20_000, random_state=0)
    found = sohpls.Inputs.from_data(np.minimum(load, np.sort(load)[-12]))["x1"]
    assert found.quantile(1 - 1e-5) == pytest.approx(stats.gumbel_r.isf(1e-5), rel=0.03)
