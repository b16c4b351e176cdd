"""Stating a Gaussian copula, and the designs that follow it."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sohpls
from sohpls import Categorical, Gumbel, Inputs, Lognormal, SohplsError, Uniform
from support import STANDARD, expect, normals, said

WIDE = Lognormal(mean=1, std=1)
LAWS = [WIDE, Gumbel(mean=3, std=1), Uniform(0, 2), stats.beta(2, 5), stats.poisson(1.5)]
PAIR = ("x1", "x2")


def copula_of(laws, value, kind):
    return Inputs(laws, correlation={PAIR: value}, correlation_kind=kind).copula_correlation[0, 1]


@pytest.mark.parametrize(
    ("laws", "kind", "stated", "copula"),
    [
        ([WIDE, WIDE], "pearson", 0.5, np.log(1.5) / np.log(2)),
        ([WIDE, STANDARD], "pearson", -0.4, -0.4 / np.log(2) ** 0.5),
        ([Uniform(0, 1)] * 2, "pearson", 0.7, 2 * np.sin(0.7 * np.pi / 6)),
        (LAWS[:2], "spearman", -0.7, 2 * np.sin(-0.7 * np.pi / 6)),
        ([stats.bernoulli(0.5), STANDARD], "pearson", 0.6, 0.6 * (np.pi / 2) ** 0.5),
        ([stats.bernoulli(0.5)] * 2, "pearson", 0.8, np.sin(0.8 * np.pi / 2)),
        (LAWS[:2], "copula", 0.3, 0.3),
    ],
)
def test_closed_forms_of_the_copula_correlation(laws, kind, stated, copula):
    assert copula_of(laws, stated, kind) == pytest.approx(copula, abs=1e-7)


@given(st.sampled_from(list(itertools.product(LAWS, LAWS))), st.floats(-0.45, 0.75), st.booleans())
def test_a_design_has_the_stated_correlation(laws, value, ranked):
    inputs = Inputs(
        laws, correlation={PAIR: value}, correlation_kind=("pearson", "spearman")[ranked]
    )
    X = inputs.sample(2**14, seed=0)
    found = (stats.spearmanr if ranked else stats.pearsonr)(*X.T).statistic
    assert found == pytest.approx(value, abs=0.003 if ranked else 0.02)


def test_openturns_agrees_on_the_transform_and_its_samples():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        ot = pytest.importorskip("openturns")
    spearman = [[1, 0.6, -0.3, 0], [0.6, 1, 0.1, 0], [-0.3, 0.1, 1, 0.5], [0, 0, 0.5, 1]]
    inputs = Inputs(LAWS[:4], correlation=spearman, correlation_kind="spearman")
    matrix = ot.NormalCopula.GetCorrelationFromSpearmanCorrelation(ot.CorrelationMatrix(spearman))
    marginals = [
        ot.LogNormalMuSigma(1, 1).getDistribution(),
        ot.GumbelMuSigma(3, 1).getDistribution(),
    ]
    law = ot.JointDistribution(
        [*marginals, ot.Uniform(0, 2), ot.Beta(2, 5, 0, 1)], ot.NormalCopula(matrix)
    )
    assert_allclose(inputs.copula_correlation, matrix, atol=1e-9)
    u = normals(4).sample(200, seed=0)
    X = np.array(law.getInverseIsoProbabilisticTransformation()(u))
    assert_allclose(inputs.from_standard(u), X, rtol=1e-7)
    assert_allclose(inputs.to_standard(X), law.getIsoProbabilisticTransformation()(X), atol=1e-7)
    ot.RandomGenerator.SetSeed(0)
    theirs, ours = np.array(law.getSample(20_000)), inputs.sample(20_000, seed=0)
    assert_allclose(stats.spearmanr(ours).statistic, stats.spearmanr(theirs).statistic, atol=0.025)
    assert stats.ks_2samp(ours.prod(axis=1), theirs.prod(axis=1)).pvalue > 0.01


def test_every_way_to_state_it_gives_one_law():
    laws = {"a": WIDE, "g": 9.81, "b": STANDARD, "c": Uniform(0, 1)}
    matrix = np.array([[1, 0, 0.4], [0, 1, -0.2], [0.4, -0.2, 1]])
    whole = np.insert(np.insert(matrix, 1, 0, axis=0), 1, [0, 1, 0, 0], axis=1)
    frame = pd.DataFrame(matrix, index=[*"abc"], columns=[*"abc"]).loc[[*"cab"], [*"bca"]]
    pairs = {("c", "a"): 0.4, ("b", "c"): -0.2, ("c", "b"): -0.2, ("a", "a"): 1, ("a", "b"): 0}
    first, *others = (Inputs(laws, correlation=given) for given in (pairs, matrix, whole, frame))
    for other in others:
        assert_array_equal(other.sample(9, seed=0), first.sample(33, seed=0)[:9])
    assert "a with c" in repr(first) and "Pearson" in repr(first)


def test_no_correlation_changes_nothing():
    plain, stated = Inputs(LAWS), Inputs(LAWS, correlation=np.eye(5))
    assert_array_equal(stated.sample(20, seed=0), plain.sample(20, seed=0))


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ({("a", "b"): -0.6}, r"'a' and 'b' a Pearson correlation of -0.6.*between -0.5 and 1"),
        ({("a", "c"): 1.2}, "'a' and 'c' must lie between"),
        ({("c", "d"): 1}, "one input"),
        (
            {("c", "d"): 0.9, ("d", "e"): 0.9, ("a", "e"): 0.1},
            "'c', 'd', 'e' cannot all.*counts as 0",
        ),
        ({("a", "c"): 0.62, ("a", "d"): 0.62}, "No Gaussian copula gives 'a', 'c', 'd'"),
        ({("c", "d"): 0.5, ("d", "c"): 0.4}, "both 0.5 and 0.4"),
        ({("c", "c"): 0.5}, "both 1 and 0.5"),
        ({("c", "z"): 0.5}, "names 'z'"),
        ({"cd": 0.5}, "the key 'cd'"),
        ({("c", "d"): np.nan}, "finite number"),
        ({("c", "g"): 0.5}, "'g' is fixed"),
        ({("c", "soil"): 0.5}, "'soil' have no order"),
        ({("c", "wild"): 0.5}, "'wild' has no variance"),
        (np.eye(3), r"shape \(3, 3\)"),
        (0.5, "must be a dict of pairs, or a matrix"),
        (4 * np.eye(8), "unlike a covariance.*'a' with 'a'"),
        (np.eye(8) + np.eye(8, k=1) / 2, "symmetric.*'a' with 'b'"),
    ],
)
def test_an_impossible_correlation_is_refused_by_name(correlation, message):
    laws = {"a": WIDE, "b": WIDE, **dict.fromkeys("cde", STANDARD), "wild": stats.cauchy()}
    with pytest.raises(SohplsError, match=message):
        Inputs(laws | {"g": 9.81, "soil": Categorical(["clay", "sand"])}, correlation=correlation)


def test_the_kind_and_the_size_are_checked():
    with pytest.raises(SohplsError, match="correlation_kind must be one of"):
        Inputs(LAWS, correlation={PAIR: 0.1}, correlation_kind="kendall")
    chain = {(f"x{j}", f"x{j + 1}"): 0.1 for j in range(1, 2001)}
    with pytest.raises(SohplsError, match="At most 2,000"):
        Inputs([STANDARD] * 2001, correlation=chain)


@pytest.mark.parametrize("design", ["sobol", "lhs", "random"])
@pytest.mark.parametrize(("copies", "runs"), [(1, 300), (8, 60), (40, 100)])
def test_its_own_designs_raise_no_doubt(design, copies, runs):
    matrix = np.kron(np.eye(copies), 0.8 + 0.2 * np.eye(5))
    inputs = Inputs(LAWS * copies, correlation=matrix, correlation_kind="copula")
    for seed in range(3):
        X = inputs.sample(runs, seed=seed, design=design)
        assert sohpls.SOHPLS(inputs, 1).fit(X, X[:, 2]).n_features_in_ == 5 * copies


def test_runs_with_another_correlation_are_named():
    inputs = Inputs([STANDARD] * 4, correlation={PAIR: 0.8})
    X = normals(4).sample(100, seed=0)
    with expect("correlation_mismatch", match="not follow the stated correlations.*'x1', 'x2'"):
        sohpls.OLS(inputs, 1).fit(X, X[:, 0])
    X = inputs.sample(100, seed=0)
    with expect("dependent_inputs") as caught:
        sohpls.OLS(normals(4), 1).fit(X, X[:, 0])
    assert "correlation=" in said(caught) and "Inputs.from_data" in said(caught)


def test_a_prediction_across_the_correlation_gets_a_warning():
    inputs = Inputs([STANDARD] * 2, correlation={PAIR: 0.99})
    X = inputs.sample(40, seed=0)
    pce = sohpls.fit(X, X.sum(axis=1), inputs)
    assert pce.predict([[3, 3.2]]) == pytest.approx(6.2)
    with expect("unlikely_combination"):
        pce.predict([[1, -1]])
