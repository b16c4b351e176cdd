"""The shortcuts of the relevance-weighted fit, against direct formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sohpls
from sohpls._core import kernels
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.relevance.posterior import linear_model
from sohpls._surrogates.relevance.prior import Prior


@given(st.integers(0, 1000))
def test_effects_are_the_ridge_solution(seed):
    rng = np.random.default_rng(seed)
    numbers, places = (rng.integers(-1, n, s, np.int32) for n, s in ((5, (7, 2)), (7, (12, 3))))
    numbers[0, 0] = 4
    sizes, values = rng.normal(size=(7, 2)), rng.normal(size=5)
    gaps, weights = rng.normal(size=12), rng.random(12)
    parts = np.einsum("ps,pse->pe", sizes, numbers[..., None] == np.arange(5))
    design = (places[..., None] == np.arange(7)).sum(axis=1) @ parts
    normal = design.T * weights @ design + np.eye(5)
    expected = np.linalg.solve(normal, design.T * weights @ (gaps + design @ values))
    prior = kernels.Prior(numbers, sizes, np.zeros(7), 1, 1)
    prior.resume(values)
    prior.fit(places, gaps, weights)
    assert_allclose(prior.effects, expected, atol=0.05)
    assert_allclose(prior.log_variances(places), design @ prior.effects, atol=1e-12)


def test_a_survey_s_round_has_the_posterior_of_every_listed_term():
    rng, laws = np.random.default_rng(0), 5 * [sohpls.Uniform(0, 1)]
    basis = Basis.for_runs(laws, np.full(5, 3), 3, "auto")
    table, y = basis.table(basis.from_physical(rng.random((5, 30)))), rng.normal(size=30) / 2
    prior = Prior(basis)
    terms = prior.leading_terms(1000, 3)
    columns = np.vstack([kernels.evaluate_terms(table, terms, 1), np.ones(30)])
    variances = np.append(np.exp(prior.log_variances(prior.places(terms))), 1)
    exact, alone = linear_model(columns, y).posterior(variances, 0.1), terms[:, 1] < 0
    effects, noise, error = kernels.survey_round(prior, table, y, np.zeros(0), 0.1, 1)
    assert_allclose(effects[terms[alone, 0]], exact.coefficients[:-1][alone])
    assert_allclose([noise, error], [exact.noise, exact.error])


def drawn_problem(runs, noise):
    """Coefficients from their own prior, whose variances fall like a power of the rank."""
    rng, laws = np.random.default_rng(runs), 20 * [sohpls.Uniform(0, 1)]
    basis = Basis.for_runs(laws, np.full(20, 3), 3, "auto")
    table = basis.table(basis.from_physical(rng.random((20, runs))))
    terms = Prior(basis).leading_terms(1200, 3)
    columns = np.vstack([kernels.evaluate_terms(table, terms, 1), np.ones(runs)])
    variances = np.append(0.5 / np.arange(1, 1201) ** 2, 1)
    y = rng.normal(scale=variances**0.5) @ columns + rng.normal(scale=noise**0.5, size=runs)
    lumped = kernels.lumped_posterior(table, terms, columns[-1:], y, variances, noise)
    return lumped, linear_model(columns, y).posterior(variances, noise)


@pytest.mark.parametrize(("runs", "noise"), [(400, 1e-3), (700, 1e-2)])
def test_lumping_the_weak_terms_leaves_the_posterior_nearly_exact(runs, noise):
    found, exact = drawn_problem(runs, noise)
    assert np.sum((found.coefficients - exact.coefficients) ** 2) < 0.005 * exact.error
    assert_allclose([found.error, found.noise], [exact.error, exact.noise], rtol=0.05)
    assert np.median(np.abs(np.log(found.determined / exact.determined))) < 0.1
    assert np.mean((found.left_out() - exact.left_out()) ** 2) < 0.02 * exact.error


def test_lumping_declines_where_most_of_the_runs_go_to_strong_terms():
    assert drawn_problem(1100, 1e-7)[0] is None


def test_the_shortcuts_do_not_depend_on_the_order_of_the_runs():
    """Another order changes only round-off, so it may do no more than changing y's last bits."""
    case, rng = sohpls.cases.spatial_truss(), np.random.default_rng(0)
    X = case.inputs.sample(450, seed=0, design="lhs")
    y = case.model(X)

    def predictions(rows, values):
        return sohpls.RelevancePCE(case.inputs).fit(rows, values).predict(X)

    fitted = predictions(X, y)
    orders = [rng.permutation(450) for _ in range(5)]
    nudged = [np.nextafter(y, rng.choice([-np.inf, np.inf], 450)) for _ in range(5)]
    by_order = [np.abs(predictions(X[order], y[order]) - fitted).max() for order in orders]
    by_round_off = [np.abs(predictions(X, values) - fitted).max() for values in nudged]
    assert np.median(by_order) <= 10 * max(by_round_off)
    assert max(by_order) < 0.1 * np.abs(y - fitted).max()


def test_a_sparse_polynomial_is_recovered_exactly_from_many_runs():
    inputs = sohpls.Inputs(30 * [sohpls.Normal(mean=0, std=1)])
    X, new = inputs.sample(900, seed=0), inputs.sample(50, seed=1)

    def model(X):
        return (
            X[:, 0] ** 4 + X[:, 1] * X[:, 2] * X[:, 3] + 1e-3 * X[:, 4] * X[:, 5] + X[:, 6:].sum(1)
        )

    assert_allclose(
        sohpls.RelevancePCE(inputs).fit(X, model(X)).predict(new), model(new), atol=1e-9
    )
