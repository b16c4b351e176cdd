"""Each C++ kernel against a slow direct formula, in every build and on one and two threads."""

import importlib
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import PPoly
from sklearn.cross_decomposition import PLSRegression
from sklearn.gaussian_process.kernels import Matern

from sohpls._core import usable_variants
from sohpls._surrogates.polynomial.terms import all_blocks
from support import hermite_columns, multi_indices, python


@pytest.fixture(scope="module", params=usable_variants())
def core(request):
    return importlib.import_module(f"sohpls._core._{request.param}")


def hermite(count, degree):
    n = np.tile(np.arange(1.0, degree + 1), (count, 1))
    return 1 / np.sqrt(n), 0 * n, np.sqrt((n - 1) / n)


def as_degrees(terms, count, degree):
    degrees = np.zeros((len(terms), count), dtype=int)
    for row, term in zip(degrees, terms, strict=True):
        row[term[term >= 0] // degree] = term[term >= 0] % degree + 1
    return degrees


@st.composite
def problems(draw):
    """Points, a degree and an order, with sizes that do not fill the vector registers."""
    degree = draw(st.integers(1, 6))
    order = draw(st.sampled_from([degree, draw(st.integers(1, degree))]))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    return rng.normal(size=(draw(st.integers(1, 70)), draw(st.integers(1, 5)))), degree, order, rng


def table_and_blocks(core, z, degree, order):
    table = core.tabulate(z.T, *hermite(z.shape[1], degree), 1)
    return table, [multi_indices(z.shape[1], *block) for block in all_blocks(degree, order)]


def assert_close(actual, expected):
    assert_allclose(actual, expected, rtol=0, atol=1e-9 * (1 + np.abs(expected).max(initial=0)))


@given(st.lists(st.integers(0, 4), min_size=1, max_size=6), st.integers(1, 4), st.integers(0, 3))
def test_enumeration_lists_each_term_once(core, caps, i, extra):
    terms = core.enumerate_block(np.array(caps, dtype=np.int32), 8, i, i + extra)
    expected = [tuple(row) for row in multi_indices(len(caps), i, i + extra) if (row <= caps).all()]
    assert sorted(map(tuple, as_degrees(terms, len(caps), 8))) == sorted(expected)


@given(problems())
def test_terms_match_numpy_polynomials(core, problem):
    z, degree, order, rng = problem
    count = z.shape[1]
    terms = core.leading_terms(
        rng.normal(size=count * degree), np.zeros(len(all_blocks(degree, order))), degree, order, 50
    )
    columns = hermite_columns(z, as_degrees(terms, count, degree))
    table = core.tabulate(z.T, *hermite(count, degree), 1)
    weights, coefficients = rng.normal(size=(2, len(z))), rng.normal(size=(2, len(terms)))
    assert_close(core.evaluate_terms(table, terms, 1), columns.T)
    some = np.linspace(-1, 1, len(terms))
    assert_close(core.sum_terms(table, terms, some, 2), columns @ some)
    assert_close(core.project_terms(table, terms, weights, 1), columns.T @ weights.T)
    assert_close(
        core.predict_terms(z.T, *hermite(count, degree), terms, coefficients, 1),
        coefficients @ columns.T,
    )


@given(problems(), st.integers(1, 60))
def test_leading_terms_are_the_best_of_all(core, problem, wanted):
    z, degree, order, rng = problem
    count, blocks = z.shape[1], all_blocks(degree, order)
    factors, levels = rng.normal(size=(count, degree)), rng.normal(size=len(blocks))

    def score(row):
        return (
            levels[blocks.index((np.count_nonzero(row), row.sum()))]
            + factors[row > 0, row[row > 0] - 1].sum()
        )

    everything = sorted(
        (score(row) for block in blocks for row in multi_indices(count, *block)), reverse=True
    )
    found = as_degrees(
        core.leading_terms(factors.ravel(), levels, degree, order, wanted), count, degree
    )
    assert_close([score(row) for row in found], everything[:wanted])


def test_leading_terms_where_one_input_towers_over_many_alike(core):
    """A bound that lets that input appear twice would rule out hardly any of the others."""
    degree, order = 13, 6
    factors = np.tile(-2.5 * np.arange(degree), (1000, 1))
    factors[7] += 9
    levels = np.array([3.0 * d - 3.5 * i for i, d in all_blocks(degree, order)])
    found = as_degrees(
        core.leading_terms(factors.ravel(), levels, degree, order, 500), 1000, degree
    )
    # Each degree adds 0.5 and each further input costs 1, so ties start at the third best.
    assert list(found[:2, 7]) == [13, 12] and len(np.unique(found, axis=0)) == 500
    scores = found.sum(axis=1) / 2 - np.count_nonzero(found, axis=1)
    assert found[:, 7].all() and np.all(scores[2:] == 4.5)


@given(problems())
def test_gram_recurrence_and_dual_prediction_match_explicit_columns(core, problem):
    z, degree, order, rng = problem
    table, blocks = table_and_blocks(core, z, degree, order)
    grams = core.combine_grams(table, degree, order, np.eye(len(blocks)), 1)
    new_z, duals = rng.normal(size=(9, z.shape[1])), rng.normal(size=(len(blocks), len(z)))
    expected = np.zeros(9)
    for gram, terms, dual in zip(grams, blocks, duals, strict=True):
        columns = hermite_columns(z, terms)
        assert_close(gram, (columns @ columns.T).ravel())
        expected += hermite_columns(new_z, terms) @ (columns.T @ dual)
    new_table, _ = table_and_blocks(core, new_z, degree, order)
    assert_close(core.predict_dual(new_table, table, degree, order, duals, 1)[0], expected)


@given(problems())
def test_reverse_pass_matches_sums_over_terms(core, problem):
    z, degree, order, rng = problem
    table, blocks = table_and_blocks(core, z, degree, order)
    duals, levels = rng.normal(size=(len(blocks), len(z))), rng.random(len(blocks))
    precision = np.cov(rng.normal(size=(len(z), 3))).reshape(len(z), len(z))
    by_block, by_factor = np.zeros((3, len(blocks))), np.zeros((3, len(table)))
    for number, terms in enumerate(blocks):
        E = hermite_columns(z, terms)
        sums = np.array(
            [(duals[number] @ E) ** 2, (duals[0] @ E) ** 2, (E * (precision @ E)).sum(axis=0)]
        )
        sums[1:] *= levels[number]
        by_block[:, number] = sums.sum(axis=1)
        by_factor += sums @ (terms[:, :, None] == np.arange(1, degree + 1)).reshape(
            len(terms), len(table)
        )
    variance = core.variance_shares(table, degree, order, duals, 1)
    kernel = core.kernel_shares(table, degree, order, levels, duals[0], precision, 1)
    assert_close(np.vstack([variance[0], kernel[0]]), by_block)
    assert_close(np.vstack([variance[1], kernel[1]]), by_factor)


@pytest.mark.parametrize("width", [12, 150])
def test_nipals_matches_scikit_learn_from_columns_and_from_the_gram_matrix(core, width):
    rng = np.random.default_rng(width)
    E, y = 1 + rng.normal(size=(60, width)) * rng.uniform(0.5, 3, width), rng.normal(size=60)
    y -= y.mean()
    expected = PLSRegression(8, scale=False).fit(E, y)
    scores, rotations, loadings, residual, error = core.pls_columns(E.T, y, 8)
    assert_close(np.abs(scores.T), np.abs(expected.x_scores_))
    assert_close(loadings @ rotations, expected.coef_[0])
    assert_close(y - residual, expected.predict(E))
    inverse = np.linalg.inv(scores @ scores.T)
    hat = np.diag(scores.T @ inverse @ scores)
    assert error == pytest.approx(
        np.mean((residual / (1 - hat)) ** 2) * (1 + np.trace(inverse)) / (1 - 8 / 60)
    )
    gram_scores, duals, gram_loadings, _, gram_error = core.pls_gram(E @ E.T, y, 8)
    assert_close(gram_scores, scores)
    assert_close(gram_loadings @ duals @ E, expected.coef_[0])
    assert gram_error == pytest.approx(error)


@pytest.mark.parametrize("size", [1, 7, 130, 301, 1100])
def test_dense_algebra_matches_numpy(core, size):
    rows = np.random.default_rng(size).normal(size=(size + 5, size))
    matrix = core.cross_product(rows, False, 2)
    factor = core.inverse_factor(matrix, 2)
    assert_close(matrix, rows.T @ rows)
    assert_close(factor, np.linalg.inv(np.linalg.cholesky(matrix)))
    assert_close(core.cross_product(factor, True, 2), np.linalg.inv(matrix))
    assert_close(core.whitened_norms(factor, rows, 2), ((rows @ factor.T) ** 2).sum(axis=1))
    assert_close(core.multiply(rows, matrix, False, 2), rows @ matrix)
    assert_close(core.multiply(rows, factor, True, 2), rows @ factor.T)
    assert_close(core.row_products(rows, 2), rows @ rows.T)
    with pytest.raises(ValueError, match="positive definite"):
        core.inverse_factor(-matrix, 1)


def test_dense_algebra_gives_the_same_bits_on_any_threads(core):
    rows = np.random.default_rng(0).normal(size=(611, 397))

    def results(threads):
        factor = core.inverse_factor(core.cross_product(rows, False, threads), threads)
        product = core.multiply(rows, factor, True, threads)
        return np.concatenate([product.ravel(), core.whitened_norms(factor, rows, threads)])

    for threads in (2, 3, 7):
        assert_array_equal(results(threads), results(1))


def test_a_nearly_singular_matrix_is_factored_as_well_as_by_lapack(core):
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(200, 200)))[0]
    matrix = core.row_products(axes * np.logspace(0, -6.5, 200), 1)
    ours, theirs = (
        np.abs(factor @ matrix @ factor.T - np.eye(200)).max()
        for factor in (core.inverse_factor(matrix, 1), np.linalg.inv(np.linalg.cholesky(matrix)))
    )
    assert ours < 3 * theirs


@given(st.integers(1, 9000), st.integers(1, 7))
def test_column_kernels_match_numpy(core, count, width):
    rng = np.random.default_rng(count)
    rows, places = rng.lognormal(size=(count, width)), rng.integers(0, width, 5, np.int32)
    logs, centres, scales = rng.integers(2, size=5), *rng.random((2, 5))
    expected = (np.where(logs, np.log(rows[:, places]), rows[:, places]) - centres) / scales
    assert_close(core.scaled_columns(rows, places, logs, centres, scales, 2), expected.T)
    rows[rng.integers(count, size=3), rng.integers(width, size=3)] = np.nan, np.inf, -np.inf
    assert_array_equal(core.column_extremes(rows, 2), [rows.min(axis=0), rows.max(axis=0)])


@given(st.integers(1, 40), st.integers(0, 6))
def test_piecewise_polynomials_match_scipy(core, cells, degree):
    rng = np.random.default_rng([cells, degree])
    coefficients, start, width = rng.normal(size=(cells, degree + 1)), rng.normal(), rng.random()
    points = np.append(start + width * rng.uniform(-1, cells + 1, 100), [np.nan, np.inf, -np.inf])
    powers = (coefficients / width ** np.arange(degree + 1)).T[::-1]
    expected = PPoly(powers, start + width * np.arange(cells + 1), extrapolate=False)(points)
    found = core.piecewise_polynomial(points, coefficients, start, width)
    assert_allclose(found, expected, atol=1e-9)


def test_mismatched_arrays_are_refused_and_never_read(core):
    table, terms = np.ones((6, 4)), np.array([[6]], dtype=np.int32)
    with pytest.raises(ValueError, match="outside the table"):
        core.evaluate_terms(table, terms, 1)
    with pytest.raises(ValueError, match="one column for each block"):
        core.combine_grams(table, 3, 3, np.ones((1, 5)), 1)


@pytest.mark.slow
@pytest.mark.parametrize("variant", usable_variants())
def test_whole_analyses_give_the_same_bits_on_one_and_two_threads(variant):
    wider = usable_variants()[usable_variants().index(variant) + 1 :]
    script = f"""if True:
        import sys
        sys.modules.update(dict.fromkeys("sohpls._core._" + name for name in {wider}))
        import hashlib, numpy as np, sohpls
        inputs = sohpls.Inputs(120 * [sohpls.Gumbel(mean=1, std=0.2)])
        X = inputs.sample(260, seed=0)
        y = X[:, 0] / X[:, 1] + X[:, 2:].prod(axis=1) ** 0.05 + X[:, 3] * X[:, 4] * X[:, 5]
        for pce in sohpls.SOHPLS(inputs), sohpls.RelevancePCE(inputs, 3):
            pce.fit(X, y)
            results = [pce.sobol().total, pce.predict(X), pce.cross_validate(2).predictions]
            results.append([pce.quantile(0.9999, seed=0)])
            print(hashlib.sha256(np.concatenate(results)).hexdigest())
        print(sohpls._core.VARIANT)
    """
    one, two = (python("-c", script, env={"OMP_NUM_THREADS": n}) for n in "12")
    assert one.stdout.split()[2] == variant, one.stderr
    assert_array_equal(one.stdout, two.stdout)


@given(st.integers(1, 4), st.integers(1, 150), st.integers(1, 9))
def test_matern_matches_scikit_learn(core, count, points, anchors):
    a, b = (np.random.default_rng(n).normal(size=(count, n)) for n in (points, anchors))
    for smooth, nu in (False, 1.5), (True, 2.5):
        found = core.matern(a, b, smooth, 1)
        assert_allclose(found, Matern((2 * nu) ** 0.5, nu=nu)(a.T, b.T), atol=1e-12)
        assert_array_equal(found, core.matern(a, b, smooth, 2))


@given(st.integers(1, 4), st.integers(1, 9), st.integers(1, 600))
def test_an_autoregression_matches_its_formula(core, lags, steps, points):
    rng = np.random.default_rng(points)
    pairs = itertools.combinations_with_replacement(range(lags), 2)
    powers = [[a, b, *more] for a, b in pairs for more in [[], *([c] for c in range(b, lags))]]
    forcing = rng.normal(size=(steps, points))
    sizes = lags**2, lags, lags, len(powers)
    whitening, bounds, linear, curved = (rng.uniform(0.1, 0.5, (steps, n)) for n in sizes)
    y = np.zeros((lags + steps, points))
    for k in range(steps):
        s = whitening[k].reshape(lags, lags) @ y[k : k + lags]
        held = np.clip(s.T, -bounds[k], bounds[k]).T
        y[k + lags] = forcing[k] + linear[k] @ s + curved[k] @ [held[own].prod(0) for own in powers]
    found = core.autoregress(forcing, whitening, bounds, linear, curved, 1)
    assert_allclose(found, y[lags:], atol=1e-12)
    assert_array_equal(found, core.autoregress(forcing, whitening, bounds, linear, curved, 2))


@given(st.integers(1, 70), st.integers(1, 70))
def test_a_posterior_matches_its_formula_among_the_terms_and_among_the_runs(core, terms, runs):
    rng = np.random.default_rng(terms)
    columns, y, v = (
        rng.normal(size=(terms, runs)),
        rng.normal(size=runs),
        rng.uniform(0.1, 2, terms),
    )
    covariance = np.linalg.inv(columns @ columns.T / 0.3 + np.diag(1 / v))
    mean = covariance @ columns @ y / 0.3
    residual, leverages = y - mean @ columns, np.diag(columns.T @ covariance @ columns) / 0.3
    expected = mean, 1 - np.diag(covariance) / v, residual, residual / (1 - leverages)
    found, threaded = (
        np.concatenate([own.coefficients, own.determined, own.residual, own.left_out()])
        for own in (core.LinearModel(columns, y, None, n).posterior(v, 0.3) for n in (1, 2))
    )
    assert_allclose(found, np.concatenate(expected), atol=1e-9)
    assert_array_equal(found, threaded)
    extra = rng.random(runs)
    weighted = columns / (0.3 + extra)
    mean = np.linalg.solve(weighted @ columns.T + np.diag(1 / v), weighted @ y)
    found = core.LinearModel(columns, y, extra, 1).posterior(v, 0.3)
    assert_allclose(found.coefficients, mean, atol=1e-9)


def test_a_noise_is_raised_until_the_matrix_has_a_factor(core):
    matrix = np.array([[1, 1 + 1e-9], [1 + 1e-9, 1]])
    factor, noise = core.noisy_factor(matrix, 0, 1)
    assert 1e-9 < noise < 1e-7
    assert_allclose(core.solve_factored(factor, np.ones(2)), [0.5, 0.5], rtol=1e-6)
    with pytest.raises(ValueError, match="not positive definite"):
        core.noisy_factor(np.array([[1.0, 2], [2, 1]]), 0, 1)


@given(st.lists(st.lists(st.integers(0, 3), min_size=1, max_size=3), max_size=40))
def test_terms_are_sorted_and_counted_as_python_does_it(core, lists):
    terms = np.array([(own + [-1] * 3)[:3] for own in lists], np.int32).reshape(-1, 3)
    distinct, places = core.distinct_terms(terms)
    expected = sorted(set(map(tuple, lists)), key=lambda own: (len(own), own))
    assert [tuple(own[own >= 0]) for own in distinct] == expected
    assert_array_equal(distinct[places], terms)
    assert_array_equal(core.term_orders(terms), list(map(len, lists)))
    assert_array_equal(core.term_degrees(terms, 2), [sum(f % 2 + 1 for f in own) for own in lists])
    values = terms.sum(axis=1) - 2.0
    leading = np.argsort(-np.abs(values), kind="stable")[:5]
    assert_array_equal(core.largest_terms(terms, values, 5), terms[leading])
