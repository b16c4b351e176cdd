"""Where a diagnostic stands beside a wrong figure, the interval still holds the truth."""

import numpy as np
import pytest
from scipy import stats

import sohpls
from support import POOR_FIT, STANDARD, UNSURE_TAIL, allow, expect, holds, normals, uniforms


@allow(*UNSURE_TAIL)
@pytest.mark.parametrize("side", ["above", "below"])
def test_runs_without_a_distribution_bound_a_tail_only_by_their_count(side):
    X = np.random.default_rng(0).normal(size=(100, 2))
    with expect("no_distributions"):
        found = sohpls.fit(X, X @ [1, 2]).failure_probability(**{side: 7.0}, seed=0)
    assert holds(found.interval, stats.norm.sf(7 / 5**0.5 * (1 if side == "above" else -1)))


@allow("input_outlier", *POOR_FIT)
@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_runs_in_another_unit_say_nothing_of_the_distribution(factor):
    inputs = sohpls.Inputs([sohpls.Normal(mean=10, std=1), STANDARD])
    X = inputs.sample(60, seed=0)
    with expect("marginal_mismatch"):
        summary = sohpls.fit(X * [factor, 1], X @ [2, 1], inputs).summary()
    assert holds(summary.mean_intervals, 20) and holds(summary.indices.total_interval, [0.8, 0.2])


def test_an_infinite_variance_has_no_upper_end_unless_the_output_levels_off():
    inputs = sohpls.Inputs([stats.t(1.8), STANDARD])
    X = inputs.sample(100, seed=0)
    y = np.column_stack([X[:, 0], np.tanh(X[:, 0])]) + X[:, 1:]
    with expect("infinite_variance"):
        summary = sohpls.fit(X, y, inputs).summary()
    assert np.isinf(summary.variance_intervals[:, 1]).tolist() == [True, False]
    assert holds(summary.indices.total_interval[0], [1, 0])


@allow("missing_cells", "clustered_crashes")
def test_the_moments_of_an_ended_curve_are_those_of_the_runs_that_give_it():
    held, means, truth = [], [], stats.truncnorm(-0.5, np.inf, scale=5**0.5)
    for seed in range(40):
        X = normals(2).sample(100, seed=seed, design="random")
        late = np.where(X @ [1, 2] > -0.5 * 5**0.5, X @ [1, 2], np.nan)
        surrogate = sohpls.fit(
            X,
            {"early": X[:, 0], "late": late},
            normals(2),
            drop_failed=True,
            method="ols",
            degree=1,
        )
        summary = surrogate.summary()
        means.append(summary.means[1])
        assert summary.means.tolist() == surrogate.mean_.tolist() and abs(summary.means[0]) < 1e-9
        held += [holds(summary.mean_intervals[1], truth.mean())]
        held += [holds(summary.variance_intervals[1], truth.var())]
    assert np.mean(held) >= 0.85 and np.mean(means) == pytest.approx(truth.mean(), abs=0.1)


@allow("dropped_runs", "clustered_crashes")
def test_under_another_distribution_only_the_crashes_there_move_the_moments():
    X = normals(2).sample(200, seed=0)
    y = np.where(X[:, 0] > 1, np.nan, X.sum(axis=1))
    surrogate = sohpls.fit(X, y, normals(2), drop_failed=True, degree=1)
    clear = surrogate.under({"x1": -1.0})
    assert [clear.mean_, clear.variance_] == pytest.approx([-1, 1], abs=1e-3)
    near = surrogate.under({"x1": sohpls.Normal(mean=0.5, std=0.5)})
    assert near.mean_ == pytest.approx(stats.truncnorm(-np.inf, 1, 0.5, 0.5).mean(), abs=0.04)


@allow(*POOR_FIT)
def test_heavy_tailed_scatter_has_the_pooled_variance_of_its_replicates():
    ratios = []
    for seed in range(6):
        X = np.repeat(uniforms(10).sample(100, seed=seed), 3, axis=0)
        y = X[:, 0] + np.random.default_rng(seed).standard_t(3, 300) / 2
        surrogate = sohpls.fit(X, y, uniforms(10), stochastic=True, degree=1)
        ratios.append(surrogate.noise_variance_ / y.reshape(-1, 3).var(axis=1, ddof=1).mean())
    assert np.mean(ratios) == pytest.approx(1, abs=0.07) and min(ratios) > 0.8


@allow(*POOR_FIT)
@pytest.mark.parametrize("seed", range(3))
def test_a_stochastic_pass_or_fail_has_a_possible_variance(seed):
    X = normals(2).sample(200, seed=seed)
    y = 1.0 * (X @ [1, 2] + np.random.default_rng(seed).standard_normal(200) > 3)
    assert 0.05 < sohpls.fit(X, y, normals(2), stochastic=True, degree=3).variance_ < 0.25
