"""Copulas of pairs that form a tree."""

import numpy as np
import openturns as ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import ndtr

import sohpls
from dependent_problems import DEFLECTIONS, PEAKING_LOADS, peaking_loads
from sohpls import Inputs, SohplsError, Uniform
from sohpls._distributions.inputs import joint_distribution
from support import STANDARD, UNSURE_TAIL, allow, holds


def pair(*copula, marginal=STANDARD):
    return Inputs({"a": marginal, "b": marginal}, copulas={("a", "b"): copula})


@pytest.mark.parametrize(
    ("copula", "reference"),
    [
        (("gumbel", 1.1), lambda: ot.GumbelCopula(1.1)),
        (("gumbel", 6), lambda: ot.GumbelCopula(6)),
        (("Clayton", 2), lambda: ot.ClaytonCopula(2)),
        (("frank", 5), lambda: ot.FrankCopula(5)),
        (("frank", -3), lambda: ot.FrankCopula(-3)),
        (
            ("student", 0.6, 4),
            lambda: ot.StudentCopula(4, ot.CorrelationMatrix(2, [1, 0.6, 0.6, 1])),
        ),
        (("gaussian", -0.4), lambda: ot.NormalCopula(ot.CorrelationMatrix(2, [1, -0.4, -0.4, 1]))),
    ],
)
def test_a_copula_is_that_of_openturns(copula, reference):
    inputs, reference = pair(*copula, marginal=Uniform(0, 1)), reference()
    X = inputs.sample(50, seed=0)
    expected = [reference.computeConditionalCDF(b, [a]) for a, b in X]
    assert_allclose(ndtr(inputs.to_standard(X)[:, 1]), expected, atol=1e-7)
    densities = np.exp(joint_distribution(inputs).log_density(X))
    assert_allclose(densities, np.ravel(reference.computePDF(X)), rtol=1e-6)
    # The other families are their own survival copulas.
    word = "survival " * (copula[0] in ("gumbel", "Clayton")) + copula[0]
    survival = pair(word, *copula[1:], marginal=Uniform(0, 1))
    assert_allclose(survival.to_standard(1 - X), -inputs.to_standard(X), atol=1e-6)


@given(
    st.one_of(
        st.tuples(st.just("gumbel"), st.floats(1.001, 30)),
        st.tuples(st.just("clayton"), st.floats(0.001, 30)),
        st.tuples(st.just("frank"), st.floats(-60, 60)),
        st.tuples(st.just("student"), st.floats(-0.99, 0.99), st.sampled_from([2, 5, 30])),
    ),
    st.lists(st.floats(-7, 7), min_size=2, max_size=2),
)
def test_the_transform_is_undone_far_into_the_tails(copula, u):
    inputs = pair(*copula)
    assert_allclose(inputs.to_standard(inputs.from_standard([u])), [u], atol=1e-5)


def test_a_larger_design_starts_with_the_smaller_one():
    inputs = peaking_loads()
    assert_array_equal(inputs.sample(100, seed=0)[:7], inputs.sample(7, seed=0))


@allow(*UNSURE_TAIL)
def test_loads_that_peak_together(tmp_path):
    inputs = peaking_loads()
    X = inputs.sample(40, seed=0)
    sohpls.fit(X, X @ DEFLECTIONS, inputs).save(tmp_path / "model")
    loaded = sohpls.load(tmp_path / "model")
    assert_array_equal(loaded.inputs_.sample(40, seed=0), X)
    for seed in range(3):
        found = loaded.failure_probability(above=0.11, seed=seed)
        assert found.probability == pytest.approx(PEAKING_LOADS, rel=0.04)
    with pytest.raises(SohplsError, match="'P1' links several others"):
        loaded.under({"P1": 5e4})
    assert "P1 with P2" not in repr(loaded.under({"P2": 5e4}).inputs_)
    turned = Inputs(
        {name: inputs[name] for name in inputs.names[::-1]},
        copulas={(f"P{k}", "P1"): ("gumbel", 1.1) for k in range(2, 7)},
    )
    found = loaded.under(turned).failure_probability(above=0.11, seed=0)
    assert found.probability == pytest.approx(PEAKING_LOADS, rel=0.04)


def chain():
    """x1 and x2 are correlated, and x3 and x4 follow by copulas."""
    copulas = {("x4", "x3"): ("student", -0.5, 3), ("x2", "x3"): ("clayton", 3)}
    return Inputs([STANDARD] * 4, correlation={("x1", "x2"): 0.8}, copulas=copulas)


@pytest.mark.parametrize("known", [[0], [2], [3], [0, 3], [0, 2, 3]])
def test_draws_given_some_inputs_are_those_of_importance_sampling(known):
    distribution, rng = joint_distribution(chain()), np.random.default_rng(0)
    point, mask = np.array([-1.0, 0, -1.5, 1]), np.isin(range(4), known)
    held, other = np.tile(point[:, None], 20_000), rng.standard_normal((4, 20_000))
    drawn = distribution.dependence.given(mask, held, distribution.dependence.scores(other))
    wide = np.where(mask, point, 1.5 * Inputs([STANDARD] * 4).sample(2**17, seed=0))
    logs = distribution.log_density(wide) - stats.norm.logpdf(wide[:, ~mask], 0, 1.5).sum(axis=1)
    assert_allclose(drawn.mean(axis=1), np.average(wide, 0, np.exp(logs)), atol=0.03)
    assert_allclose(np.cov(drawn), np.cov(wide.T, aweights=np.exp(logs)), atol=0.04)


@pytest.mark.parametrize("chained", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_indices_hold_where_the_tails_are_dependent(chained):
    load, student = sohpls.Gumbel(mean=10, std=2), ("student", 0.5, 4)
    # A third input that is all but independent makes the first follow two known ones.
    copulas = {("x1", "x2"): student} | {("x1", "x3"): ("frank", 0.01)} if chained else {}
    inputs = Inputs([load] * 3, copulas=copulas or {("x1", "x2"): student})
    X = inputs.sample(40, seed=0)
    found = sohpls.OLS(inputs, 4).fit(X, X[:, 0] + 2 * X[:, 1]).sobol(0.95)
    # The copula is symmetric, so the first total is a quarter of the second. It is by quadrature.
    assert holds(found.total_interval[:2], [0.10859, 0.43436])


def test_gaussian_pairs_give_the_indices_of_their_correlation_matrix():
    copulas = {("x1", "x2"): ("gaussian", 0.7), ("x2", "x3"): ("gaussian", -0.5)}
    tree = Inputs([STANDARD] * 3, copulas=copulas)
    matrix = [[1, 0.7, -0.35], [0.7, 1, -0.5], [-0.35, -0.5, 1]]
    assert_allclose(tree.copula_correlation, matrix, atol=2e-3)
    X = tree.sample(30, seed=0)
    found, exact = (
        sohpls.OLS(inputs, 1).fit(X, X @ [1, 2, 3]).sobol()
        for inputs in (tree, Inputs([STANDARD] * 3, correlation=matrix))
    )
    assert_allclose([found.first, found.total], [exact.first, exact.total], atol=0.01)


@allow(*UNSURE_TAIL, "doubtful_curve")
@pytest.mark.parametrize(("name", "other"), [("a", 1), ("b", 0)])
def test_a_fragility_curve_moves_the_other_input(name, other):
    inputs = pair("clayton", 2)
    X = inputs.sample(60, seed=0)
    curve = sohpls.OLS(inputs, 1).fit(X, X[:, other]).fragility(name, [-1], below=-1.5, seed=0)
    expected = ot.ClaytonCopula(2).computeConditionalCDF(ndtr(-1.5), [ndtr(-1)])
    assert holds(curve.intervals[0] * [0.99, 1.01], expected)


def test_a_fragility_curve_through_a_chain_is_refused():
    X = chain().sample(60, seed=0)
    with pytest.raises(SohplsError, match="'x4' is linked to inputs that are linked to others"):
        sohpls.OLS(chain(), 1).fit(X, X[:, 0]).fragility("x4", [0], above=1)


TRIANGLE = dict.fromkeys([("x1", "x2"), ("x2", "x3"), ("x3", "x1")], ("frank", 2))


@pytest.mark.parametrize(
    ("copulas", "message"),
    [
        ([1], "must be a dict"),
        ({("x1", "y"): ("frank", 2)}, "no pair of"),
        ({("x1", "x2"): "gumbel"}, "needs a form such as"),
        ({("x1", "x2"): ("joe", 2)}, "its family must be"),
        ({("x1", "x2"): ("gumbel", 0.5)}, "'x1' and 'x2': theta must lie between 1 and"),
        ({("x1", "x2"): ("student", 0.5)}, "takes 'correlation', 'freedom'"),
        ({("x1", "x1"): ("frank", 2)}, "must form a tree"),
        (TRIANGLE, "must form a tree"),
        ({("x1", "x4"): ("frank", 2)}, "'x4' is fixed or discrete"),
    ],
)
def test_bad_copulas_are_refused(copulas, message):
    with pytest.raises(SohplsError, match=message):
        Inputs([STANDARD, STANDARD, STANDARD, stats.poisson(2)], copulas=copulas)
