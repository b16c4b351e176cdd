"""Laws and their dependence, estimated from a table."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import sohpls
from sohpls import Categorical, Gumbel, Inputs, Lognormal, SohplsError
from support import STANDARD, allow, expect, holds, normals, said


def draws(inputs, rows, seed=0):
    return inputs.sample(rows, seed=seed, design="random")


def quantiles(inputs, levels):
    return inputs.from_standard(stats.norm.ppf(levels)[:, None])[:, 0]


TWO_HUMPS = stats.Mixture(
    [stats.Normal(mu=-2, sigma=0.5), stats.Normal(mu=2, sigma=1)], weights=[0.3, 0.7]
)


@pytest.mark.parametrize(
    "law",
    [
        *(stats.norm(2e11, 1e9), stats.lognorm(0.6, scale=1e-9), stats.gumbel_r(-5, 2), stats.t(4)),
        *(stats.weibull_min(1.3), stats.gamma(3), stats.uniform(0, 2), stats.uniform(-1, 2)),
        *(stats.loguniform(1e-3, 10), stats.triang(0.2), TWO_HUMPS),
    ],
)
def test_a_law_is_recovered_with_its_tails(law):
    true = Inputs([law])
    x = draws(true, 3000)
    found, levels = Inputs.from_data(x), np.array([0.001, 0.01, 0.2, 0.5, 0.9, 0.99, 0.999])
    reached = law.cdf(quantiles(found, levels))
    assert_allclose(
        stats.norm.ppf(np.clip(reached, 2e-4, 1 - 2e-4)), stats.norm.ppf(levels), atol=0.46
    )
    lowest, highest = quantiles(found, np.array([1e-9, 1 - 1e-9]))
    assert lowest < x.min() and highest > x.max()
    assert np.isfinite(found.to_standard(draws(true, 20_000, seed=1))).all()


def test_a_small_sample_keeps_its_tails():
    for seed in range(30):
        x = draws(normals(1), 20, seed)
        assert quantiles(Inputs.from_data(x), np.array([1 - 1e-6])) > x.max() + 0.3


def test_the_dependence_is_recovered_and_chance_is_not():
    laws = {"E": Lognormal(mean=2, std=0.6), "P": Gumbel(mean=5, std=1), "n": stats.binom(3, 0.4)}
    laws |= {
        "soil": Categorical({"clay": 0.7, "sand": 0.3}),
        "wet": Categorical([False, True]),
        "g": 9.81,
    }
    laws |= {f"idle {j}": STANDARD for j in range(10)}
    true = Inputs(laws, correlation={("E", "P"): 0.7, ("P", "n"): -0.5}, correlation_kind="copula")
    found = Inputs.from_data(pd.DataFrame(true.with_labels(draws(true, 2000))))
    assert found.names == true.names and repr(found["g"]) == "fixed at 9.81"
    assert found["soil"].labels == ["clay", "sand"] and found["wet"].labels == [False, True]
    assert_allclose(found["soil"].probabilities, [0.7, 0.3], atol=0.03)
    assert_allclose(found.copula_correlation, true.copula_correlation, atol=0.08)
    assert_array_equal(found.copula_correlation[3:, 3:], np.eye(13))


def test_a_very_close_correlation_keeps_its_width():
    for seed in range(5):
        X = draws(Inputs([STANDARD] * 2, correlation={("x1", "x2"): 0.999}), 100, seed)
        again = Inputs.from_data(X).sample(4096, seed=0)
        assert np.diff(again).var() == pytest.approx(np.diff(X).var(), rel=0.05)


def test_piles_and_bounds_are_kept():
    z = draws(Inputs([STANDARD] * 2, correlation={("x1", "x2"): 0.7}), 2000)
    X = np.column_stack(
        [np.maximum(z[:, 0] - 0.3, 0), z[:, 1], np.random.default_rng(0).beta(0.5, 0.5, 2000)]
    )
    inputs = Inputs.from_data(X)
    again = inputs.sample(4096, seed=0)
    assert again[:, 0].min() == 0 <= again[:, 2].min() < again[:, 2].max() <= 1
    assert np.mean(again[:, 0] == 0) == pytest.approx(np.mean(X[:, 0] == 0), abs=0.003)
    assert inputs.copula_correlation[0, 1] == pytest.approx(0.7, abs=0.06)
    first = sohpls.fit(X[:100], X[:100, 1], inputs).sobol().first[0]
    means = np.where(X[:, 0] == 0, z[X[:, 0] == 0, 1].mean(), 0.7 * z[:, 0])
    assert first == pytest.approx(means.var(), abs=0.05)


def test_a_design_or_a_chain_is_no_dependence():
    chain = signal.lfilter([1], [1, -0.95], draws(normals(4), 2000), axis=0)
    for X in Inputs([sohpls.Uniform(0, 1)] * 30).sample(128, seed=0), chain:
        assert_array_equal(Inputs.from_data(X).copula_correlation, np.eye(X.shape[1]))


def test_many_weak_correlations_are_kept():
    X = draws(Inputs([STANDARD] * 30, correlation=0.1 + 0.9 * np.eye(30)), 200)
    assert Inputs.from_data(X).copula_correlation.sum() == pytest.approx(117, rel=0.2)


def misfits(rng, rows=3000):
    a, b, c = rng.standard_normal((3, rows))
    frailty = rng.gamma(0.5, size=rows)
    return {
        "banana": (a, a**2 + b / 2),
        "ring": (np.cos(9 * a) + c / 9, np.sin(9 * a) + b / 9),
        "clusters": np.array([a, b]) + 6 * (c > 0),
        "student": np.array([a, 0.6 * a + 0.8 * b]) / np.sqrt(rng.chisquare(3, rows)),
        "clayton": (1 + rng.exponential(size=(2, rows)) / frailty) ** -0.5,
    }


@pytest.mark.parametrize("name", ["banana", "ring", "clusters", "student", "clayton"])
@allow("copula_misfit")
def test_the_dependence_takes_the_shape_of_the_data(name, tmp_path):
    rng = np.random.default_rng(0)
    a, b = misfits(rng)[name]
    inputs = Inputs.from_data({"g": np.ones(len(a)), "a": a, "c": rng.random(len(a)), "b": b})
    drawn, fresh = inputs.sample(2**14, seed=0)[:, [1, 3]].T, misfits(rng, 200_000)[name]

    def cells(pair):
        ranks = stats.rankdata(pair, axis=1) / len(pair[0])
        return np.histogram2d(*ranks, bins=[0, 0.05, 0.25, 0.5, 0.75, 0.95, 1])[0] / len(pair[0])

    assert_allclose(cells(drawn), cells(fresh), atol=0.016)
    assert_allclose(cells(drawn)[::5, ::5], cells(fresh)[::5, ::5], atol=0.005)
    X = inputs.sample(30, seed=0)
    sohpls.OLS(inputs, 1).fit(X, X[:, 2]).save(tmp_path / "model")
    assert_allclose(sohpls.load(tmp_path / "model").inputs_.sample(30, seed=0), X, rtol=1e-6)


def test_a_third_column_follows_both_of_the_others():
    a, b = stats.norm.ppf(misfits(rng := np.random.default_rng(0))["clayton"])
    c = a - 0.5 * b + 0.5 * rng.standard_normal(len(a))
    inputs = Inputs.from_data({"a": a, "b": b, "c": c})
    a, b, c = inputs.sample(4096, seed=0).T
    assert "Clayton" in repr(inputs) and np.std(c - a + 0.5 * b) == pytest.approx(0.5, rel=0.05)


def test_a_gaussian_copula_is_kept_where_the_data_have_one():
    for size, rows, value in (2, 100, 0.5), (4, 500, 0.6), (2, 100, 0.999):
        true = Inputs(
            [Gumbel(mean=5, std=1)] * size, correlation=value + (1 - value) * np.eye(size)
        )
        found = [Inputs.from_data(draws(true, rows, seed)) for seed in range(8)]
        assert sum("copula correlation" in repr(inputs) for inputs in found) >= 7


def test_a_copula_that_fits_badly_says_so():
    rng = np.random.default_rng(0)
    a, b = misfits(rng)["banana"]
    with expect("copula_misfit", match="copula fits the data badly for 'a' and 'b':"):
        inputs = Inputs.from_data({"a": a, "b": b.round().clip(0, 5), "c": rng.random(len(a))})
    X = inputs.sample(30, seed=0)
    assert "fits the data badly" in repr(sohpls.fit(X, X[:, 2], inputs).summary())


def test_what_else_is_doubtful():
    rng = np.random.default_rng(0)
    a, b = rng.standard_normal((2, 300))
    table = {"a": a, "b": np.append(np.nan, a[1:] + b[1:]), "soil": np.where(b > 0, "clay", "sand")}
    table |= {"run": [f"r{k}" for k in range(300)], "w": np.append(rng.random(299), -7777.5)}
    with expect(
        "data_outlier", "dependent_category", "incomplete_rows", "marginal_misfit", "table_note"
    ) as caught:
        assert Inputs.from_data(table).names == ["a", "b", "soil", "w"]
    for part in (
        "column 'run'",
        "1 row with missing",
        "category of 'soil'",
        "-7777.5 in row 299",
    ):
        assert part in said(caught)
    with expect("dependence_ignored"):
        assert (
            Inputs.from_data(
                [[x, x + y] for x, y in zip(a, b, strict=True)], correlated=False
            ).copula_correlation[0, 1]
            == 0
        )
    with expect("correlation_dropped"):
        Inputs.from_data(draws(normals(12), 12))
    with expect("correlations_shrunk", match=r"20 rows cannot fix.*shrunk"):
        Inputs.from_data(draws(Inputs([STANDARD] * 30, correlation=0.8 + 0.2 * np.eye(30)), 20))
    for bad, message in (
        ({"a": a, "b": b, "c": np.exp(a)}, "'a', 'c' is a function"),
        (a[:5], "at least 10 rows"),
        ("runs.csv", "read_table"),
    ):
        with pytest.raises(SohplsError, match=message):
            Inputs.from_data(bad)


def test_a_probability_beyond_the_data_is_marked(tmp_path):
    X = draws(Inputs([sohpls.Uniform(0, 1), STANDARD], correlation={("x1", "x2"): 0.6}), 200)
    pce = sohpls.fit(X, X.sum(axis=1), Inputs.from_data(X))
    pce.save(tmp_path / "model")
    with expect("estimated_tails", match="estimated from 200 rows"):
        found = [
            own.failure_probability(above=3.5, seed=0)
            for own in (pce, sohpls.load(tmp_path / "model"))
        ]
    assert found[0].probability == found[1].probability
    assert holds(pce.summary().variance_intervals[0] * [0.95, 1.05], X.sum(axis=1).var())


@pytest.mark.parametrize("weighted", [False, True])
def test_a_kernel_density_is_a_law(weighted, tmp_path):
    rng = np.random.default_rng(0)
    data = np.append(rng.normal(-3, 0.5, 200), rng.gamma(2, size=400))
    kde = stats.gaussian_kde(data, weights=rng.random(600) if weighted else None)
    inputs, levels = Inputs([kde]), np.array([1e-7, 0.01, 0.3, 0.34, 0.8, 1 - 1e-4])
    reached = [kde.integrate_box_1d(-np.inf, x) for x in quantiles(inputs, levels)]
    assert_allclose(stats.norm.ppf(reached), stats.norm.ppf(levels), atol=5e-4)
    X = inputs.sample(30, seed=0)
    sohpls.OLS(inputs, 2).fit(X, X[:, 0]).save(tmp_path / "model")
    pce, mean = sohpls.load(tmp_path / "model"), kde.weights @ data
    variance = kde.weights @ (data - mean) ** 2 + kde.covariance[0, 0]
    assert (pce.mean_, pce.variance_) == pytest.approx((mean, variance), rel=1e-3)
    with pytest.raises(SohplsError, match=r"2 variables.*from_data"):
        Inputs([stats.gaussian_kde(rng.random((2, 50)))])
