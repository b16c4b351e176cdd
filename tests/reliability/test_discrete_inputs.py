"""Rare values are sampled, estimated shares have an error, and a deciding value has importance."""

import numpy as np
import pytest
from scipy import stats

import sohpls
from support import STANDARD, UNSURE_TAIL, allow, codes_of, expect, holds

pytestmark = allow(*UNSURE_TAIL, "no_derivative", "quantile_extrapolated")


def switched(marginal, count=1, jump=10):
    """An exact fit of b plus a jump for each of some switches, asked under that marginal."""
    coin = (
        sohpls.Categorical([0, 1])
        if isinstance(marginal, sohpls.Categorical)
        else stats.bernoulli(0.5)
    )
    names = [f"s{k}" for k in range(count)]
    inputs = sohpls.Inputs({"b": STANDARD} | dict.fromkeys(names, coin))
    X = inputs.sample(60 + 4 * count, seed=0, design="random")
    surrogate = sohpls.fit(X, X[:, 0] + jump * X[:, 1:].sum(axis=1), inputs, degree=1)
    return surrogate.under(dict.fromkeys(names, marginal))


@pytest.mark.parametrize("method", ["auto", "importance", "subset"])
@pytest.mark.parametrize(
    "marginal", [sohpls.Categorical([0, 1], [1 - 1e-6, 1e-6]), stats.bernoulli(1e-6)]
)
@pytest.mark.parametrize("threshold", [5.5, 13])
def test_a_rare_value_that_decides_failure_is_found(marginal, method, threshold):
    truth = stats.norm.sf(threshold) + 1e-6 * stats.norm.sf(threshold - 10)
    found = switched(marginal).failure_probability(above=threshold, method=method, seed=0)
    assert found.probability == pytest.approx(truth, rel=0.05)
    assert found.design_point[1] == 1 and found.importance[1] > 0.6


@allow("beyond_the_runs")
def test_two_rare_values_among_many_are_found():
    found = switched(stats.bernoulli(1e-5), 12).failure_probability(above=17, seed=0)
    truth = stats.binom(12, 1e-5).pmf(range(4)) @ stats.norm.sf(17 - 10 * np.arange(4))
    assert found.probability == pytest.approx(truth, rel=0.06)


def test_a_quantile_beyond_a_rare_value_is_found():
    found = switched(stats.bernoulli(1e-5)).quantile(1 - 5e-6, seed=0)
    assert found == pytest.approx(10, abs=0.05)


@pytest.mark.parametrize(
    "marginal", [sohpls.Categorical([0, 1], [1 - 1e-6, 1e-6]), stats.bernoulli(1e-6)]
)
def test_a_rare_value_has_its_share_of_the_variance(marginal):
    surrogate = switched(marginal, jump=3000)
    assert surrogate.variance_ == pytest.approx(10, rel=1e-3)
    indices = surrogate.sobol(0.95, pairs=True)
    for found in (indices.first, indices.total, surrogate.shapley().effects):
        assert found == pytest.approx([0.1, 0.9], abs=1e-3)


def test_a_rare_number_that_no_run_has_counts_in_the_upper_end():
    load = stats.rv_discrete(values=([0, 1, 50], [0.5, 0.5 - 1e-4, 1e-4]))
    inputs = sohpls.Inputs({"b": STANDARD, "load": load})
    X = inputs.sample(40, seed=0)
    with expect("rare_category", match="'load' at 50"):
        found = sohpls.fit(X, X[:, 0] - X[:, 1], inputs).failure_probability(above=5, seed=0)
    assert found.interval[1] > 1e-4


@pytest.mark.parametrize("marginal", [stats.randint(0, 40), sohpls.Categorical(range(8))])
def test_the_worst_of_equally_likely_values_has_the_importance(marginal):
    inputs = sohpls.Inputs({"notch": marginal, "flow": STANDARD})
    X = inputs.sample(80, seed=0)
    found = sohpls.fit(X, X @ [1, 0.1], inputs).failure_probability(below=0.05, seed=0)
    assert found.importance[0] > 0.9
    assert found.first_order_index == pytest.approx(found.reliability_index, abs=0.25)


def test_a_value_that_hardly_matters_has_no_importance():
    inputs = sohpls.Inputs({"notch": stats.randint(0, 40), "flow": STANDARD})
    X = inputs.sample(80, seed=0)
    found = sohpls.fit(X, X @ [0.001, 1], inputs).failure_probability(above=3, seed=0)
    assert found.importance[0] < 0.01


def test_a_count_at_its_threshold_leaves_the_other_derivatives_right():
    inputs = sohpls.Inputs({"a": STANDARD, "k": stats.binom(6, 0.5)})
    X = inputs.sample(100, seed=0)
    surrogate = sohpls.fit(X, {"u": X[:, 0], "n": X[:, 1]}, inputs)
    found = surrogate.failure_probability(event="u > 1 and n <= 1", seed=0)
    assert found.interval == pytest.approx([stats.norm.sf(1) * 7 / 64] * 2, rel=0.1)
    assert found.sensitivities.mean[0] == pytest.approx(stats.norm.pdf(1) * 7 / 64, rel=0.1)


@pytest.mark.slow
@allow("no_distributions", "estimated_tails")
@pytest.mark.parametrize("estimated", [False, True])
def test_shares_from_data_have_an_error(estimated):
    held = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        kind, wall = rng.choice(3, 120, p=[0.6, 0.3, 0.1]), rng.random(120)
        X = {"wall": wall, "metal": np.array(["alloy", "steel", "zinc"])[kind]}
        inputs = sohpls.Inputs.from_data(X, correlated=False) if estimated else None
        surrogate = sohpls.fit(X, wall + 3 * (kind == 2), inputs, degree=1)
        summary, failure = surrogate.summary(), surrogate.failure_probability(above=2, seed=0)
        intervals = summary.mean_intervals, summary.variance_intervals, failure.interval
        held.append(list(map(holds, intervals, [0.8, 1 / 12 + 0.81, 0.1])))
    assert (np.sum(held, axis=0) >= 17).all()


@allow("no_distributions", "estimated_tails")
def test_the_error_of_shares_reaches_restated_fits_quantiles_and_event_indices():
    wall, steel = np.random.default_rng(0).random(100), np.arange(100) < 7
    surrogate = sohpls.fit({"wall": wall, "steel": steel}, wall + 3 * steel, degree=1)
    restated = surrogate.under({"wall": sohpls.Uniform(0.2, 0.8)})
    # Seven rows in a hundred are well within what a share of 0.1 gives.
    assert holds(restated.failure_probability(above=2, seed=0).interval, 0.1)
    assert holds(restated.summary().mean_intervals, 0.8)
    assert holds(surrogate.quantile(0.92, confidence=0.95, seed=0).intervals, 3.2)
    assert holds(surrogate.sobol(0.95, event="y > 0.8").first_interval[1], 2 / 7)


@allow("dropped_runs", "clustered_crashes", "rare_category")
def test_a_category_that_always_crashes_has_its_share_of_crashes():
    inputs = sohpls.Inputs({"a": STANDARD, "c": sohpls.Categorical(["p", "q"], [0.8, 0.2])})
    X = inputs.sample(200, seed=0)
    surrogate = sohpls.fit(X, np.where(X[:, 1] == 1, np.nan, X[:, 0]), inputs, drop_failed=True)
    found = surrogate.failure_probability(event="crashed", seed=0)
    assert 0.1 < found.interval[0] < 0.2 < found.interval[1] < 0.3
    assert "rare_category" not in codes_of(found)
