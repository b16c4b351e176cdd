"""Answers that the runs themselves contradict, and outliers."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sohpls
import sweep
from sohpls._distributions.dependence.detection import find_dependence
from support import (
    POOR_FIT,
    UNSURE_TAIL,
    allow,
    expect,
    holds,
    normals,
    plane,
    plane_runs,
    said,
    uniforms,
)
from trials import DESIGNS

SQUARE = sohpls.Inputs(2 * [sohpls.Uniform(0, 1)])


def equicorrelated(runs, count, correlation, seed=0):
    z = np.random.default_rng(seed).standard_normal((runs, count + 1))
    return (1 - correlation) ** 0.5 * z[:, 1:] + correlation**0.5 * z[:, :1]


def test_a_variance_and_a_probability_that_the_runs_refute():
    X = equicorrelated(200, 10, 0.2)
    with expect("dependent_inputs", "moments_contradicted") as caught:
        pce = sohpls.fit(X, X.sum(axis=1), normals(10))
        assert holds(pce.summary().variance_intervals[0], 28)
    assert "correlated in the runs" in said(caught) and "variance: it is 10," in said(caught)
    with expect("moments_contradicted"):
        assert pce.variance_ == pytest.approx(10)
    for threshold in 9, 20:
        with expect("moments_contradicted", also=["count_contradicts", *UNSURE_TAIL]):
            interval = pce.failure_probability(above=threshold, seed=0).interval
        assert holds(interval, stats.norm.sf(threshold / 28**0.5))
        assert holds(interval, stats.norm.sf(threshold / 10**0.5))
    with expect("quantile_contradicted", match="its quantile at 0.95"):
        pce.quantile(0.95, seed=0)


def test_a_mean_that_the_runs_refute_though_no_single_input_is_astray():
    X = normals(30).sample(200, seed=0, design="random") + 0.12
    pce = sohpls.OLS(normals(30), 1).fit(X, {"sum": X.sum(axis=1), "first": X[:, 0]})
    with expect("moments_contradicted", match="Output 'sum': .*mean: it is"):
        assert_allclose(pce.mean_, 0, atol=1e-9)
    with expect("moments_contradicted", match="mean: it is"):
        assert holds(pce.summary().mean_intervals[0], 3.6)


def test_a_count_refutes_a_probability_although_the_moments_agree():
    # The inputs are uncorrelated, but large together.
    rng = np.random.default_rng(0)
    X = rng.standard_normal((400, 2))
    X[:, 1] = np.abs(X[:, 0]) * np.sign(X[:, 1])
    with expect("dependent_inputs"):
        pce = sohpls.fit(X, X.sum(axis=1), normals(2))
    with expect("count_contradicts", match=r"contradict this estimate: \d+ of 400"):
        assert holds(pce.failure_probability(above=0.2, seed=0).interval, stats.norm.sf(0.1) / 2)


def _in_a_ball(rng):
    X = rng.uniform(-1, 1, (3000, 4))
    return X[(X**2).sum(axis=1) < 1][:300]


def _chain(rng):
    z = rng.standard_normal((200, 41))
    return z[:, 1:] + 0.22 * z[:, :-1]


def _centred(rng):
    X = rng.standard_normal((100, 30))
    return X - 0.9 * X.mean(axis=1, keepdims=True)


def _parabola(rng):
    X = rng.uniform(-1, 1, (100, 5))
    return np.column_stack([X, X[:, 1] ** 2])


@pytest.mark.parametrize(
    "draw", [lambda rng: equicorrelated(150, 100, 0.04), _in_a_ball, _chain, _centred, _parabola]
)
def test_dependence_that_no_pair_shows(draw):
    X = draw(np.random.default_rng(0))
    with expect("dependent_inputs"):
        sohpls.SOHPLS(degree=1).fit(X, plane(X))


@pytest.mark.parametrize("design", ["sobol", "lhs", "random"])
@pytest.mark.parametrize(("runs", "count"), [(8, 2), (20, 5), (60, 12), (100, 80), (300, 40)])
def test_ordinary_designs_raise_no_alarm(design, runs, count):
    laws = [stats.norm(), stats.poisson(3), stats.lognorm(0.8), stats.bernoulli(0.1), stats.expon()]
    inputs = sohpls.Inputs([laws[j % 5] if j < 10 else laws[0] for j in range(count)])
    for seed in range(8):
        X = inputs.sample(runs, seed=seed, design=design)
        if np.ptp(X, axis=0).all():
            pce = sohpls.OLS(inputs, 1).fit(X, X[:, 0] + X[:, 1])
            assert (pce.mean_, pce.variance_) == pytest.approx((3, 4))
            assert pce.predict(inputs.sample(2000, seed=seed, design="random")).shape == (2000,)


def _margin(X):
    return X[:, 0] + X[:, 1] - 1.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "event", "truth"),
    [
        (lambda g: np.maximum(g, 0), {"above": 0}, 0.125),
        (lambda g: np.maximum(g, 0), {"above": 1e-3}, 0.499**2 / 2),
        (lambda g: np.maximum(g, 0), {"below": 0}, 0),
        (lambda g: np.maximum(g, 0), {"below": 1e-9}, 0.875),
        (lambda g: np.minimum(g, 0) + 7, {"below": 7}, 0.875),
        (lambda g: np.minimum(g, 0) + 7, {"above": 7}, 0),
        (lambda g: 1.0 * (g > 0), {"above": 0}, 0.125),
        (lambda g: g - np.clip(g, -0.7, 0), {"above": 0}, 0.125),
    ],
)
@allow(*UNSURE_TAIL, *POOR_FIT, "flat_near_threshold")
def test_a_floor_or_a_cap_gets_a_true_interval(shape, event, truth):
    X = SQUARE.sample(128, seed=0)
    found = sohpls.fit(X, shape(_margin(X)), SQUARE).failure_probability(**event, seed=0)
    assert holds(found.interval, truth) and np.ptp(found.interval) < 0.14
    assert found.probability == pytest.approx(truth, abs=0.03)
    assert "comes from counting" in " ".join(map(str, found.diagnostics))


@allow(*UNSURE_TAIL, "flat_near_threshold")
def test_the_search_and_the_quantiles_know_of_a_floor():
    found = sohpls.refine_failure(
        lambda X: np.maximum(_margin(X), 0), SQUARE, above=0, max_runs=100, batch_size=30, seed=0
    )
    assert holds(found.interval, 0.125) and found.probability == pytest.approx(0.125, abs=0.02)
    assert_allclose(found.surrogate.quantile([0.01, 0.5, 0.98], seed=0), [0, 0, 0.3], atol=0.03)


def test_round_off_does_not_carry_a_count_across_its_threshold():
    inputs = sohpls.Inputs(2 * [stats.binom(6, 0.5)])
    X = inputs.sample(64, seed=0)
    pce = sohpls.fit(X, 0.1 * X.sum(axis=1), inputs)
    for count in 5, 6, 7:
        for side, truth in (
            ("above", stats.binom.sf(count, 12, 0.5)),
            (
                "below",
                stats.binom.cdf(count - 1, 12, 0.5),
            ),
        ):
            found = pce.failure_probability(**{side: 0.1 * count}, seed=0)
            assert found.probability == pytest.approx(truth, rel=0.04)


@pytest.mark.parametrize(
    ("rows", "value", "text"),
    [
        ([17], 1e10, r"1e\+10 in row 17 "),
        ([17], -1e100, r"-1e\+100 in row 17 "),
        (list(range(10, 70)), -9999, "-9999.* in rows 10, 11"),
        ([17], 25, "25 in row 17 "),
    ],
)
def test_a_wild_output_is_named_with_its_row(rows, value, text):
    inputs, X, y = plane_runs(200)
    y[rows], y[3] = value, np.nan
    with expect("missing_cells", "poor_fit", also=[*POOR_FIT, "output_outlier"]) as caught:
        sohpls.fit(X, {"fine": X[:, 0], "u": y}, inputs, drop_failed=True, method="ols", missing=[])
    assert re.search(f"Output 'u' is {text}", said(caught))


def test_a_value_too_large_to_square_is_named():
    inputs, X, y = plane_runs()
    y[9] = 1.7e308
    with pytest.raises(ValueError, match=r"1.7e\+308 in row 9"):
        sohpls.fit(X, y, inputs)


BAR = sohpls.Inputs(
    {"L": sohpls.Normal(mean=2, std=0.1), "E": sohpls.Lognormal(mean=2e11, std=3e10)}
)


@pytest.mark.parametrize("stated", [True, False])
def test_a_run_in_other_units_is_named(stated):
    X = BAR.sample(40, seed=0)
    y = X[:, 0] / X[:, 1]
    X[6, 0] *= 1000
    with expect("input_outlier") as caught:
        sohpls.OLS(BAR if stated else None).fit({"L": X[:, 0], "E": X[:, 1]}, y)
    assert re.search(r"Input 'L' is [\d.]+ in row 6 ", said(caught))


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(("point", "name"), [([2000, 2e11], "L"), ([2, 2e5], "E")])
def test_a_prediction_in_other_units_is_named(stated, point, name):
    X = BAR.sample(100, seed=0)
    pce = sohpls.fit({"L": X[:, 0], "E": X[:, 1]}, X[:, 0] / X[:, 1], BAR if stated else None)
    assert len(pce.predict(BAR.sample(20_000, seed=1, design="random"))) == 20_000
    with expect("far_prediction", match=f"Input '{name}' is .* in row 2 "):
        pce.predict([*X[:2], point])


def test_moment_intervals_hold_on_a_rough_fit():
    inputs, held = uniforms(4), []
    for seed in range(10):
        X = inputs.sample(60, seed=seed, design="random")
        summary = sohpls.SOHPLS(inputs, 2).fit(X, np.abs(X[:, 0]) + X[:, 1]).summary()
        held.append(
            holds(summary.mean_intervals[0], 0.5) and holds(summary.variance_intervals[0], 5 / 12)
        )
        assert np.ptp(summary.mean_intervals) < 0.3 and np.ptp(summary.variance_intervals) < 5 / 12
    assert sum(held) >= 9


@pytest.mark.slow
def test_a_slice_of_the_sweep_for_confident_wrong_answers():
    outcomes = [sweep.judge(seed) for seed in range(0, len(DESIGNS), 3)]
    assert [outcome for outcome in outcomes if outcome.grave] == []
    assert sum(bool(outcome.missed) for outcome in outcomes) <= 1


@pytest.mark.parametrize("change", [lambda z: 0.5 * z, lambda z: 1.6 * z, lambda z: z + 0.6])
def test_a_few_runs_with_another_spread_or_centre_are_named(change):
    X = normals(3).sample(60, seed=0, design="lhs")
    X[:, 1] = change(X[:, 1])
    with expect("marginal_mismatch", match="stated distribution of 'x2'"):
        sohpls.OLS(normals(3), 1).fit(X, X[:, 0])


@allow("flat_near_threshold")
def test_a_cap_that_only_two_runs_reach():
    X = SQUARE.sample(128, seed=0)
    cap = np.sort(_margin(X))[-3:-1].mean()
    pce = sohpls.fit(X, np.minimum(_margin(X), cap), SQUARE)
    assert pce.failure_probability(above=cap + 0.005, seed=0).interval[0] == 0


def test_runs_that_leave_a_noisy_floor_are_not_wild():
    X = SQUARE.sample(128, seed=0)
    y = np.maximum(_margin(X), 0) + 1e-12 * np.random.default_rng(0).normal(size=128)
    assert sohpls.OLS(SQUARE).fit(X, y).mean_ == pytest.approx(1 / 48, rel=0.1)


def test_a_prediction_in_a_larger_unit_is_named_though_a_normal_law_allows_it():
    inputs = sohpls.Inputs({"P": sohpls.Normal(mean=1e4, std=2e3)})
    X = inputs.sample(60, seed=0)
    with expect("far_prediction", match="Input 'P' is 10 in row 0"):
        sohpls.fit(X, X[:, 0], inputs).predict([10])


@pytest.mark.parametrize(("inputs", "runs"), [(11, 32), (40, 64), (100, 201)])
def test_a_sorted_sobol_design_is_not_taken_for_correlated_inputs(inputs, runs):
    X = normals(inputs).sample(runs, seed=0)
    names = normals(inputs).names
    assert find_dependence(names, X[np.argsort(X[:, 0] + X[:, 1])]) is None
    half = np.random.default_rng(0).normal(size=(runs, inputs))
    half[:, 1] += 3 * half[:, 0]
    assert find_dependence(names, np.vstack([half, -half])).names[:2] == ["x1", "x2"]
