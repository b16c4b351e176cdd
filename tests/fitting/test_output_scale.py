"""Outputs that span decades, and inputs with a far value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sohpls
from support import POOR_FIT, allow, holds, normals


@allow(*POOR_FIT)
def test_an_output_that_spans_decades_is_fitted_in_its_logarithm(tmp_path):
    inputs = normals(3)
    for seed in range(3):
        X = inputs.sample(100, seed=seed)
        outputs = {"rate": np.exp(X @ [1.2, 0.9, 0]), "plain": 10 + X[:, 2]}
        summary = (surrogate := sohpls.fit(X, outputs, inputs)).summary()
        mean = stats.lognorm(1.5).mean()
        assert summary.means == pytest.approx([mean, 10], rel=0.01)
        assert holds(summary.mean_intervals[0], mean) and "logarithm" in summary.method
        first = np.expm1([1.44, 0.81, 0]) / np.expm1(2.25)
        assert_allclose(summary.indices.first, [first, [0, 0, 1]], atol=0.03)
    surrogate.save(tmp_path / "model")
    assert_allclose(sohpls.load(tmp_path / "model").predict([[3, 3, 0]]), [[np.exp(6.3), 10]], 1e-6)


def test_a_polynomial_that_spans_decades_stays_one():
    X = normals(2).sample(100, seed=0)
    surrogate = sohpls.fit(X, 0.001 + X[:, 0] ** 2 + X[:, 1] ** 4, normals(2))
    assert "logarithm" not in surrogate.summary().method
    assert surrogate.mean_ == pytest.approx(4.001)


@allow(*POOR_FIT)
def test_a_far_value_in_an_idle_column_does_not_spoil_the_validation_error():
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = np.column_stack([rng.uniform(0, 6, (100, 3)), np.append(130, rng.normal(100, 1, 99))])
        y = np.cos(X[:, :3]).sum(axis=1) + 0.05 * rng.standard_normal(100)
        assert sohpls.fit(X, y).cross_validate().error < 0.05
