import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import sohpls
from support import (
    hermite_columns,
    ishigami,
    ishigami_variances,
    multi_indices,
    normals,
    plane_runs,
    uniforms,
)


@pytest.mark.parametrize(
    ("make", "runs", "tolerance"),
    [
        (lambda inputs: sohpls.OLS(inputs, 12), 1500, 1e-4),
        (lambda inputs: sohpls.SOHPLS(inputs, 10), 2000, 0.01),
        (sohpls.RelevancePCE, 120, 1e-4),
    ],
)
def test_ishigami_s_indices_match_their_closed_form(make, runs, tolerance):
    inputs = uniforms(3, math.pi)
    X = inputs.sample(runs, seed=0)
    pce = make(inputs).fit(X, ishigami(X))
    one, two, pair = np.array(ishigami_variances()) / sum(ishigami_variances())
    s = pce.sobol(pairs=True)
    assert (pce.mean_, pce.variance_) == pytest.approx(
        (3.5, sum(ishigami_variances())), rel=3 * tolerance
    )
    assert_allclose([s.first, s.total], [[one, two, 0], [one + pair, two, pair]], atol=tolerance)
    assert_allclose(s.second, [[0, 0, pair], [0, 0, 0], [pair, 0, 0]], atol=tolerance)
    assert_allclose(pce.shapley().effects, [one + pair / 2, two, pair / 2], atol=tolerance)


@given(st.integers(0, 10_000))
def test_indices_of_any_polynomial_follow_their_definitions(seed):
    terms = np.vstack([multi_indices(4, i, d) for d in (1, 2, 3) for i in range(1, d + 1)])
    coefficients = np.random.default_rng(seed).normal(size=len(terms))
    z = normals(4).sample(80, seed=seed)
    pce = sohpls.OLS(normals(4)).fit(z, hermite_columns(z, terms) @ coefficients)

    def closed(*inputs):
        inside = np.delete(terms, list(inputs), axis=1).sum(axis=1) == 0
        return np.sum(coefficients[inside] ** 2) / np.sum(coefficients**2)

    orders = list(itertools.permutations(range(4)))
    shapley = [
        np.mean([closed(*o[: o.index(j) + 1]) - closed(*o[: o.index(j)]) for o in orders])
        for j in range(4)
    ]
    grouped = pce.sobol(groups={"a": ["x1", "x4"], "b": "x2"}, pairs=True)
    assert_allclose(pce.shapley().effects, shapley, atol=1e-9)
    assert_allclose(grouped.first, [closed(0, 3), closed(1)], atol=1e-9)
    assert_allclose(grouped.total, [1 - closed(1, 2), 1 - closed(0, 2, 3)], atol=1e-9)
    assert grouped.second[0, 1] == pytest.approx(closed(0, 1, 3) - closed(0, 3) - closed(1))


def test_discrete_and_skewed_inputs_get_their_own_variances():
    laws = [stats.bernoulli(0.3), stats.poisson(2), stats.beta(2, 5), stats.gumbel_r()]
    inputs, weights = sohpls.Inputs(laws), np.array([3, 1, 8, 1])
    X = inputs.sample(64, seed=0)
    parts = weights**2 * [law.var() for law in laws]
    assert_allclose(
        sohpls.fit(X, X @ weights, inputs).sobol().total, parts / parts.sum(), atol=1e-8
    )


def test_without_stated_inputs_the_columns_give_the_laws():
    X = np.random.default_rng(0).exponential(size=(80, 2))
    parts = X.var(axis=0) * [1, 4]
    pce = sohpls.fit({"a": X[:, 0], "b": X[:, 1]}, X @ [1, 2])
    assert_allclose(pce.sobol().first, parts / parts.sum())
    assert pce.sobol().names == ["a", "b"]
    assert pce.predict([[20, 20]]) == pytest.approx(60)


def test_several_outputs_have_their_own_and_aggregated_indices():
    inputs, X, y = plane_runs()
    pce = sohpls.fit(X, {"u": y, "v": 3 * X[:, 0]}, inputs)
    s = pce.sobol(0.9)
    assert_allclose(s.total, [[0.2, 0.8], [1, 0]], atol=1e-9)
    assert pce.sobol(0.9, pairs=True).second_interval.shape == (2, 2, 2, 2)
    assert_allclose(s.aggregated.total, [10 / 14, 4 / 14])
    assert s.total_interval.shape == (2, 2, 2)
    assert s.to_frame().loc[("u", "x2"), "total"] == s.of_output("u").total[1]


def test_indices_export_to_salib_s_keys():
    inputs, X, _ = plane_runs()
    keys = (
        sohpls.fit(X, X[:, 0] + 3**0.5 * X[:, 0] * X[:, 1], inputs)
        .sobol(0.95, pairs=True)
        .to_salib()
    )
    assert_allclose([keys["S1"], keys["ST"]], [[0.5, 0], [1, 0.5]], atol=1e-9)
    assert_allclose(keys["S2"], [[np.nan, 0.5], [np.nan, np.nan]])
    assert_allclose(keys["S2_conf"], [[np.nan, 0], [np.nan, np.nan]], atol=1e-9)
    assert keys["ST_conf"].shape == keys["S1_conf"].shape == (2,)


def test_an_unknown_group_member_is_named():
    inputs, X, y = plane_runs()
    with pytest.raises(ValueError, match="'x9'"):
        sohpls.OLS(inputs).fit(X, y).sobol(groups={"g": ["x1", "x9"]})
