"""Ridge functions along dense directions, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import chebyshev, hermite_e
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import factorial
from scipy.stats import norm

import sohpls
from sohpls._core import kernels
from sohpls._surrogates.ridge.ridge import Link
from support import UNSURE_TAIL, allow, holds, normals, uniforms


def direction(count, seed=0):
    weights = np.random.default_rng(seed).normal(size=count)
    return weights / np.linalg.norm(weights)


def error(pce, model, inputs):
    new = inputs.sample(2000, seed=99, design="random")
    return 1 - pce.score(new, model(new))


W = direction(120)


def exponential(X):
    return np.exp(0.5 * X @ W)


@pytest.fixture(scope="module")
def dense():
    X = normals(120).sample(260, seed=0, design="random")
    return sohpls.fit(X, exponential(X), normals(120))


def test_a_dense_ridge_takes_about_two_runs_an_input(dense):
    assert error(dense, exponential, normals(120)) < 1e-3
    assert dense.cross_validate().error < 1e-3 and "learned directions" in dense.summary().heading


def test_its_moments_indices_and_slopes_match_the_closed_forms(dense):
    found, whole = dense.sobol(0.95), np.expm1(0.25)
    first, total = np.expm1(0.25 * W**2) / whole, 1 - np.expm1(0.25 * (1 - W**2)) / whole
    assert dense.mean_ == pytest.approx(np.exp(0.125), rel=0.002)
    assert dense.variance_ == pytest.approx(np.exp(0.25) * whole, rel=0.02)
    assert_allclose(found.first, first, atol=0.002)
    assert_allclose(found.total, total, atol=0.003)
    assert (
        np.mean((found.total_interval[:, 0] <= total) & (total <= found.total_interval[:, 1])) > 0.9
    )
    linear = dense.multi_indices_.sum(axis=1) == 1
    slopes = dense.coefficients_[linear] @ dense.multi_indices_[linear]
    assert_allclose(slopes, 0.5 * np.exp(0.125) * W, atol=0.003)
    half = dense.sobol(groups={"half": dense.inputs_.names[:60]}).first[0]
    assert half == pytest.approx(np.expm1(0.25 * np.sum(W[:60] ** 2)) / whole, abs=0.01)


def test_a_saved_ridge_gives_identical_results(dense, tmp_path):
    dense.save(tmp_path / "model")
    X, loaded = normals(120).sample(9, seed=3), sohpls.load(tmp_path / "model")
    assert_array_equal(loaded.predict(X, return_std=True), dense.predict(X, return_std=True))


@pytest.mark.parametrize("inputs", [normals(50), uniforms(50, 3**0.5)])
@pytest.mark.parametrize(
    "link",
    [
        lambda s, t, x: np.tanh(1.5 * s),
        lambda s, t, x: s**2,
        lambda s, t, x: s + 0.4 * s * t + 0.3 * t**2,
        lambda s, t, x: np.exp(s / 2) + 0.5 * x[3] * x[7] + x[0],
        lambda s, t, x: np.tanh(s) + 0.5 * np.sin(x[3]) * x[7],
    ],
    ids=["saturating", "even", "two directions", "beside sparse terms", "beside a series of terms"],
)
@pytest.mark.slow
def test_other_ridges(inputs, link):
    def model(X):
        return link(X @ direction(50), X @ direction(50, 1), X.T)

    X = inputs.sample(280, seed=0, design="random")
    assert error(sohpls.fit(X, model(X), inputs), model, inputs) < 1e-3


def test_gradients_give_the_direction_from_fewer_runs_than_inputs():
    X = normals(120).sample(50, seed=1, design="random")
    gradients = 0.5 * exponential(X)[:, None] * W
    pce = sohpls.fit(X, exponential(X), normals(120), gradients=gradients)
    assert error(pce, exponential, normals(120)) < 0.01


def test_the_precise_runs_decide_a_noisy_ridge():
    def model(X):
        return np.tanh(X @ direction(30))

    X, noise = normals(30).sample(240, seed=0, design="random"), np.resize([0.003, 0.5], 240)
    y = model(X) + noise * np.random.default_rng(0).normal(size=240)
    assert error(sohpls.fit(X, y, normals(30), noise=noise), model, normals(30)) < 0.002


@pytest.mark.slow
@allow(*UNSURE_TAIL)
def test_the_search_follows_a_dense_ridge():
    found = sohpls.refine_failure(
        exponential, normals(120), above=np.exp(0.5 * 3.5), max_runs=280, seed=0
    )
    assert found.probability == pytest.approx(norm.sf(3.5), rel=0.1)
    assert holds(found.interval, norm.sf(3.5))
    assert error(found.surrogate, exponential, normals(120)) < 0.01


@given(st.integers(1, 3), st.integers(1, 6), st.integers(0, 100))
def test_a_link_s_terms_are_numpy_s_polynomials(count, degree, seed):
    rng = np.random.default_rng(seed)
    s, exponents = rng.normal(size=(count, 21)), rng.integers(0, degree + 1, (9, count), np.int32)
    hermite = hermite_e.hermevander(s, degree) / np.sqrt(factorial(np.arange(degree + 1)))
    expected = [
        table[np.arange(count), :, exponents].prod(axis=1)
        for table in (hermite, chebyshev.chebvander(np.tanh(s / 2), degree))
    ]
    found = [kernels.link_values(s, exponents, unit) for unit in np.eye(17)]
    assert_allclose(found, np.vstack([expected[0], expected[1][1:]]), atol=1e-12)


def test_beyond_its_bounds_a_link_keeps_only_a_bend_that_steepens_it():
    square, exponents = np.array([1, 0, 2**0.5, 0, 0]), np.arange(3)[:, None]
    rising = Link.around(np.array([[-1.0, 2.0]]), exponents, square, 1)
    assert_allclose(rising(np.array([[0.5, 2, 12, -3]])), [0.25, 4, 144, 9])
    # 6 s - s^2 would turn round at 3. Its chord from 1.5 to 2 has the slope 2.5.
    turning = Link.around(np.array([[-1.0, 2.0]]), exponents, 6 * np.eye(5)[1] - square, 1)
    assert_allclose(turning(np.array([[12.0]])), 8 + 2.5 * 10)
