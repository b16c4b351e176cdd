"""The networks' kernels against plain NumPy, and differences of it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sohpls._core import kernels

H, G = kernels.FIRST_UNITS, kernels.SECOND_UNITS


def size(count):
    return 2 * count + (count + 1) * H + (H + 1) * G + H + G


def network(features, weights):
    count = len(features) // 3
    a, b, W, c, V, e, v, w = np.split(weights, np.cumsum([count, count, count * H, H, H * G, G, H]))

    def hinge(s):
        return s + np.sqrt(1 + s**2) - np.float32(1.3)

    h = hinge(
        (features[::3].T + a * features[1::3].T + b * features[2::3].T) @ W.reshape(-1, H) + c
    )
    return h @ v + hinge(h @ V.reshape(H, G) + e) @ w


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 9), st.integers(1, 300), st.integers(1, 3))
def test_predictions_are_the_mean_of_the_draws(count, points, draws):
    rng = np.random.default_rng(points)
    features, weights = rng.normal(size=(3 * count, points)), rng.normal(size=(draws, size(count)))
    expected = np.mean([network(features, own) for own in weights], axis=0)
    beta, places = rng.normal(size=3 * count + 1), rng.permutation(count + 2)[:count]
    table = np.zeros((count + 2, 3, points))
    table[places] = features.reshape(count, 3, points)
    given = table.reshape(-1, points), places.astype(np.int32), weights, beta
    expected += beta[:-1] @ features + beta[-1]
    assert_allclose(kernels.predict_networks(*given, False, 2), expected, atol=1e-10)
    assert_allclose(kernels.predict_networks(*given, True, 2), expected, atol=2e-3)


@pytest.mark.parametrize(
    ("count", "runs", "known"), [(1, 5, 0), (4, 19, 0), (1, 8, 1), (3, 21, 3), (13, 30, 0)]
)
def test_the_misfit_is_the_marginal_likelihood(count, runs, known):
    rng = np.random.default_rng(runs)
    features, slopes = rng.normal(size=(2, 3 * count, runs))
    slopes, weights = slopes[: 3 * known], rng.normal(size=size(count)) / 4
    observed, precisions = rng.normal(size=(1 + known, runs)), rng.random((1 + known, runs))
    precisions[0] = 2
    moves = [slopes * (np.arange(3 * count) // 3 == j)[:, None] for j in range(known)]
    design = np.hstack(
        [np.vstack([features, np.ones(runs)]), *(np.vstack([m, np.zeros(runs)]) for m in moves)]
    )
    precision = design * precisions.ravel() @ design.T + np.eye(len(design))
    inverse = np.linalg.inv(design.T @ design + np.diag(1 / precisions.ravel()))

    def rest(own):
        rates = [network(features + 1e-20j * move, own).imag * 1e20 for move in moves]
        return (observed - [network(features, own), *rates]).ravel()

    def misfit(own):
        return rest(own) @ inverse @ rest(own) / 2

    steps = 1e-5 * np.eye(len(weights))
    gradient = np.array([misfit(weights + h) - misfit(weights - h) for h in steps]) / 2e-5
    noise, data = rng.normal(size=len(design)), (features, observed[0], slopes, observed[1:])
    value, found, linear, residuals = kernels.appraise_network(
        *data, precisions, np.ones(len(design)), weights, noise
    )
    assert_allclose(value, misfit(weights), rtol=1e-4)
    assert_allclose(found, gradient, rtol=2e-3, atol=2e-3)
    mean = design @ inverse @ rest(weights)
    assert_allclose(
        linear, mean + np.linalg.solve(np.linalg.cholesky(precision).T, noise), atol=1e-4
    )
    assert_allclose(residuals.ravel(), rest(weights) - linear @ design, atol=1e-4)


def test_a_chain_finds_the_noise_and_gives_up_when_told_to():
    rng, none = np.random.default_rng(0), np.zeros((0, 600))
    features = rng.normal(size=(9, 600))
    truth, errors = np.hypot(1, features[0] - features[3]), 0.1 * rng.normal(size=600)
    given = features, truth + errors, none, none, np.ones(3), 0
    weights, linear, noises = kernels.sample_network(*given, 1, 10, 100, 40, 5, 0)
    assert noises.mean() == pytest.approx(errors.var(), rel=0.1)
    # The posterior of a variance from n runs has a relative spread of sqrt(2 / n).
    assert noises.std() / noises.mean() == pytest.approx((2 / 600) ** 0.5, rel=0.4)
    found = kernels.predict_networks(
        features, np.int32([0, 1, 2]), weights, linear.mean(0), False, 1
    )
    assert np.mean((found - truth) ** 2) < 0.15 * errors.var()
    assert len(kernels.sample_network(*given, 1e-3, 10, 20, 40, 5, 0)[0]) == 0


def test_weights_of_another_size_are_refused():
    with pytest.raises(ValueError, match="do not suit"):
        kernels.predict_networks(
            np.ones((6, 4)), np.int32([0, 1]), np.ones((1, size(3))), np.ones(7), False, 1
        )
