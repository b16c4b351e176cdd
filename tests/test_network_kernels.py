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
    assert_allclose(kernels.predict_networks(features, weights, 2), expected, atol=1e-10)


@pytest.mark.parametrize(("count", "runs", "known"), [(1, 5, 0), (4, 19, 0), (1, 8, 1), (3, 21, 3)])
def test_a_leap_follows_the_gradient_of_the_marginal_likelihood(count, runs, known):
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
    data, zeros, noise = (
        (features, observed[0], 2, slopes, observed[1:], precisions[1:]),
        0 * weights,
        rng.normal(size=len(design)),
    )
    moved, linear, rise, _, residuals = kernels.move_network(
        *data, weights, zeros, zeros + 0.02, zeros + 3, precision, noise, 1
    )
    assert_allclose((weights - moved) / (0.02**2 / 2), gradient + 3 * weights, rtol=2e-3, atol=2e-3)
    assert abs(rise) < 0.05 * (misfit(weights) - misfit(moved))
    mean = design @ inverse @ rest(moved)
    assert_allclose(
        linear, mean + np.linalg.solve(np.linalg.cholesky(precision).T, noise), atol=1e-4
    )
    assert_allclose(residuals.ravel(), rest(moved) - linear @ design, atol=1e-4)


def test_weights_of_another_size_are_refused():
    with pytest.raises(ValueError, match="do not suit"):
        kernels.predict_networks(np.ones((6, 4)), np.ones((1, size(3))), 1)
