"""Moments, indices and probabilities under a joint law, against closed forms and plain sampling."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sohpls
from functions import correlated_truss
from sohpls import Inputs, Lognormal, Normal, SohplsError
from sohpls._sensitivity.sampled import sampler
from sohpls._surrogates.sohpls import block_fit
from support import POOR_FIT, STANDARD, allow, holds, python

PAIR = ("x1", "x2")


def fitted(inputs, model, runs=60, **options):
    X = inputs.sample(runs, seed=0)
    return sohpls.fit(X, model(X), inputs, **options)


def three_normals():
    return Inputs([STANDARD, STANDARD, Normal(mean=0, std=2)], correlation={("x2", "x3"): 0.5})


@pytest.mark.parametrize("method", ["relevance", "sohpls", "ols"])
def test_a_sum_of_three_normals(method):
    pce = fitted(three_normals(), lambda X: X.sum(axis=1), method=method)
    s = pce.sobol()
    assert pce.variance_ == pytest.approx(8) and pce.mean_ == pytest.approx(0, abs=1e-7)
    assert_allclose([s.first, s.total], [[0.125, 0.5, 0.78125], [0.125, 0.09375, 0.375]], atol=1e-7)
    assert_allclose(
        [pce.shapley().effects, s.shapley], [[0.125, 0.296875, 0.578125]] * 2, atol=1e-7
    )


def test_the_portfolio_of_kucherenko_tarantola_and_annoni():
    laws = [Normal(mean=m, std=s) for m, s in [(0, 4), (0, 2), (250, 200), (400, 300)]]
    inputs = Inputs(laws, correlation={PAIR: 0.3, ("x3", "x4"): -0.3})
    s = fitted(inputs, lambda X: X[:, 0] * X[:, 2] + X[:, 1] * X[:, 3]).sobol()
    assert_allclose(
        [s.first, s.total], [[0.507, 0.399, 0, 0], [0.492, 0.3, 0.192, 0.108]], atol=0.003
    )


def shapley_by_enumeration(explained, players):
    effects = np.zeros(len(players))
    for k, player in enumerate(players):
        others = players[:k] + players[k + 1 :]
        for size in range(len(players)):
            for chosen in itertools.combinations(others, size):
                known = [j for group in chosen for j in group]
                gain = explained(known + player) - explained(known)
                effects[k] += gain / math.comb(len(others), size) / len(players)
    return effects


def check_indices(pce, explained, players, tolerance, groups=None):
    """`explained` gives Var E[y | those inputs]."""
    everything = [j for player in players for j in player]
    whole, s = explained(everything), pce.sobol(0.999, groups=groups)
    first = [explained(player) for player in players]
    total = [whole - explained([j for j in everything if j not in own]) for own in players]
    truths = np.array([first, total, shapley_by_enumeration(explained, players)]) / whole
    assert pce.variance_ == pytest.approx(whole, rel=tolerance)
    assert_allclose([s.first, s.total, s.shapley], truths, atol=tolerance)
    bounds = np.array([s.first_interval, s.total_interval, s.shapley_interval])
    assert holds(bounds + np.array([-1e-4, 1e-4]), truths)


def projection(matrix, known):
    """The covariance of E[z | the known z]."""
    return matrix[:, known] @ np.linalg.solve(matrix[np.ix_(known, known)], matrix[known])


@pytest.mark.slow
@settings(max_examples=4)
@given(st.integers(0, 10**6), st.booleans())
def test_a_quadratic_in_blocks_of_normals(seed, grouped):
    rng, blocks = np.random.default_rng(seed), np.array([0, 1, 0, 2, 1, 0])
    matrix = np.corrcoef(rng.normal(size=(6, 6))) * (blocks == blocks[:, None])
    b, A = rng.normal(size=6), rng.normal(size=(6, 6)) / 8
    A += A.T

    def explained(known):
        covariance = projection(matrix, known)
        return b @ covariance @ b + 2 * np.trace(A @ covariance @ A @ covariance)

    inputs = Inputs([STANDARD] * 6, correlation=matrix)
    pce = fitted(inputs, lambda X: X @ b + np.sum(X @ A * X, axis=1), method="ols", degree=2)
    players = [[0, 1], [2, 3, 5], [4]] if grouped else [[j] for j in range(6)]
    groups = {f"g{own}": [f"x{j + 1}" for j in own] for own in players} if grouped else None
    check_indices(pce, explained, players, 0.008, groups)


def test_too_many_inputs_to_enumerate():
    matrix, b = 0.8 ** np.abs(np.subtract.outer(*2 * [np.arange(12)])), np.cos(np.arange(12)) + 0.5
    pce = fitted(Inputs([STANDARD] * 12, correlation=matrix), lambda X: X @ b)
    check_indices(
        pce, lambda known: b @ projection(matrix, known) @ b, [[j] for j in range(12)], 0.002
    )


def test_a_heavy_tail_among_several_inputs():
    matrix, b = 0.5 + 0.5 * np.eye(5), np.array([1, 1, 0, 0, 0]) * math.log(2) ** 0.5
    inputs = Inputs([Lognormal(mean=1, std=1)] * 5, correlation=matrix, correlation_kind="copula")
    pce = fitted(inputs, lambda X: X[:, 0] * X[:, 1], 80)
    assert pce.mean_ == pytest.approx(2**0.5, rel=1e-3)
    check_indices(
        pce,
        lambda known: 2 * math.expm1(b @ projection(matrix, known) @ b),
        [[j] for j in range(5)],
        0.012,
    )


@pytest.mark.slow
@pytest.mark.parametrize("r", [0.7, 0.95, 0.999])
def test_a_discrete_input_tells_only_its_value(r):
    matrix = np.array([[1, r, r - 0.1], [r, 1, r - 0.1], [r - 0.1, r - 0.1, 1]])
    inputs = Inputs(
        [stats.bernoulli(0.3), stats.binom(2, 0.5), STANDARD],
        correlation=matrix,
        correlation_kind="copula",
    )
    X = inputs.sample(2**18, seed=1)
    y, cells = (
        X[:, 0] + X[:, 1] * X[:, 2],
        np.column_stack([X[:, :2], np.round(X[:, 2] * 25) + 200]),
    )

    def explained(known):
        keys = np.unique(cells[:, known] @ np.array([1, 2, 6])[known], return_inverse=True)[1]
        return np.var((np.bincount(keys, y) / np.bincount(keys))[keys])

    pce = fitted(inputs, lambda X: X[:, 0] + X[:, 1] * X[:, 2], 100)
    check_indices(pce, explained, [[0], [1], [2]], 0.005)


def test_independent_inputs_are_exact_unless_they_meet_a_correlated_one():
    # The last term has a mean of x3 / 2, which adds to the main effect of x3.
    inputs = Inputs([STANDARD] * 4, correlation={PAIR: 0.5})
    pce = fitted(inputs, lambda X: X[:, 3] ** 2 + X[:, 2] + X[:, :3].prod(axis=1))
    assert pce.variance_ == pytest.approx(2 + 1 + 1 + 1.5, rel=1e-3)
    assert pce.sobol().first[2] == pytest.approx(2.25 / 5.5, abs=0.002)
    assert pce.shapley().effects[3] * pce.variance_ == pytest.approx(2, rel=1e-9)


def test_an_idle_input_shares_an_effect_and_a_needed_one_is_kept():
    inputs = Inputs([STANDARD] * 4, correlation={PAIR: 0.999})
    pce = fitted(inputs, lambda X: 3 * X[:, 0] + X[:, 2])
    s = pce.sobol()
    assert_allclose(s.total, [0.9 * (1 - 0.999**2), 0, 0.1, 0], atol=1e-9)
    assert_allclose(s.first, [0.9, 0.9 * 0.999**2, 0.1, 0], atol=1e-9)
    assert pce.screen(0.01).kept_ == ["x1", "x3"]
    header, *rows = repr(pce.summary()).split("\n\n")[-1].split("\n")
    assert header.split()[1] == "Shapley" and [row[:2] for row in rows[:3]] == ["x1", "x2", "x3"]
    assert "first-order index above its total" in rows[-1]
    assert list(s.to_frame()) == ["first", "total", "shapley"]
    with pytest.raises(SohplsError, match="no second-order"):
        pce.sobol(pairs=True)
    overlapping = {"a": ["x1", "x2"], "b": ["x2", "x3"]}
    assert_allclose(pce.sobol(groups=overlapping).total, [0.9, 0.1])
    with pytest.raises(SohplsError, match="'x2' is in more than one"):
        pce.shapley(groups=overlapping)


@allow("constant_output")
def test_several_outputs_and_a_constant_one():
    pce = fitted(
        three_normals(), lambda X: {"u": X.sum(axis=1), "v": 1e9 + X[:, 1], "c": 0 * X[:, 0] + 7}
    )
    effects = pce.shapley(0.9)
    assert_allclose(
        effects.effects[:2], [[0.125, 0.296875, 0.578125], [0, 0.875, 0.125]], atol=1e-6
    )
    assert np.isnan(effects.effects[2]).all() and effects.effects_interval.shape == (3, 3, 2)
    assert_allclose(pce.variance_, [8, 1, 0], rtol=1e-6)
    assert_allclose(pce.sobol().aggregated.shapley, [1 / 9, 3.25 / 9, 4.75 / 9], atol=1e-6)


@pytest.mark.parametrize("listed", [True, False])
def test_shapley_effects_of_independent_groups(listed, monkeypatch):
    monkeypatch.setattr(block_fit, "_MOST_TERMS", 10**5 * listed)
    inputs = Inputs([STANDARD] * 14)
    X = inputs.sample(60, seed=0)
    pce = sohpls.SOHPLS(inputs, 2).fit(X, X[:, 0] + X[:, 1] * X[:, 2] + X[:, 0] * X[:, 9])
    groups = {"a": inputs.names[:2], "b": inputs.names[2:]}
    s = pce.sobol(groups=groups)
    assert_allclose(
        pce.shapley(groups=groups).effects, (s.first + s.total) / 2, atol=1e-12 if listed else 0.01
    )


@allow(*POOR_FIT)
def test_blocks_too_wide_to_sample_widen_the_intervals(monkeypatch):
    monkeypatch.setattr(block_fit, "_MOST_TERMS", 0)
    inputs = Inputs([STANDARD] * 14, correlation=0.5 + 0.5 * np.eye(14))
    X = inputs.sample(60, seed=0)
    y = X[:, 0] + X[:, 1] * X[:, 2] / 2
    whole = sohpls.SOHPLS(inputs, 2).fit(X, y)
    before = whole.sobol(0.95)
    monkeypatch.setattr(sampler, "_SLOWEST_SWEEP", 0)
    abridged = sohpls.SOHPLS(inputs, 2).fit(X, y)
    assert abridged.variance_ == pytest.approx(whole.variance_, rel=0.02)
    assert holds(abridged.sobol(0.95).first_interval, before.first)
    assert not np.allclose(abridged.sobol().first, before.first)


def test_probabilities_and_quantiles_follow_the_joint_law():
    inputs, law = three_normals(), stats.norm(0, 5**0.5)
    pce = fitted(inputs, lambda X: X[:, 0] + X[:, 2], 300)  # x2 is idle, but drives x3
    found = pce.failure_probability(above=6, seed=0)
    assert found.probability == pytest.approx(law.sf(6), rel=0.03)
    pce, law = fitted(inputs, lambda X: X.sum(axis=1), 300), stats.norm(0, 8**0.5)
    assert_allclose(pce.quantile([0.01, 0.9], seed=0), law.ppf([0.01, 0.9]), rtol=0.01)
    checked = pce.check_failure(lambda X: X.sum(axis=1) + 0.1, above=7, runs=4000, seed=0)
    assert holds(checked.interval, law.sf(6.9)) and not holds(checked.interval, law.sf(7))


def test_the_correlated_plane_truss():
    truss = correlated_truss()
    pce = fitted(truss.inputs, truss.model, 160)
    assert (pce.mean_, pce.variance_**0.5) == pytest.approx((0.16568, 0.02229), rel=0.005)
    assert pce.failure_probability(above=0.21, seed=0).probability == pytest.approx(
        0.0365, rel=0.03
    )


def test_a_search_finds_a_lognormal_margin():
    laws = {"R": Lognormal(mean=5, std=0.6), "g": 9.81, "S": Lognormal(mean=2.5, std=0.6)}
    inputs = Inputs(laws, correlation={("R", "S"): 0.6}, correlation_kind="copula")
    R, S = laws["R"], laws["S"]
    spread = (R.log_std**2 + S.log_std**2 - 1.2 * R.log_std * S.log_std) ** 0.5
    # The surrogate is exact, so a 95% interval would miss by its sampling error in 1 of 20 seeds.
    found = sohpls.refine_failure(
        lambda X: X[:, 0] - X[:, 2], inputs, below=0, max_runs=50, confidence=0.999, seed=0
    )
    assert holds(found.interval, stats.norm.cdf((S.log_mean - R.log_mean) / spread))
    assert found.converged and (found.X[:, 1] == 9.81).all()


def test_the_main_effect_includes_what_an_input_stands_in_for():
    figure = sohpls.plot.main_effects(fitted(three_normals(), lambda X: X.sum(axis=1)))
    slopes = {a.get_xlabel(): np.polyfit(*a.lines[0].get_data(), 1)[0] for a in figure.axes}
    assert slopes == pytest.approx({"x1": 1, "x2": 2, "x3": 1.25})


def test_results_do_not_depend_on_the_threads():
    script = """if True:
        import numpy as np, sohpls
        inputs = sohpls.Inputs([sohpls.Uniform(0, 1)] * 12, correlation=0.4 + 0.6 * np.eye(12))
        X = inputs.sample(40, seed=0)
        print(sohpls.SOHPLS(inputs, 2).fit(X, np.exp(X[:, 0]) + X[:, 1]).sobol().shapley.tolist())
    """
    one, two = (python("-c", script, env={"OMP_NUM_THREADS": count}) for count in "12")
    assert one.returncode == 0, one.stderr
    assert_array_equal(one.stdout, two.stdout)
