"""Effects, moment-independent indices, and the runs that a fit needs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sohpls
from sohpls import Inputs, SohplsError
from support import POOR_FIT, STANDARD, allow, expect, holds, ishigami, normals, uniforms


def test_ishigami_s_effects_are_their_closed_forms():
    inputs, x = uniforms(3, np.pi), np.linspace(-3, 3, 7)
    X = inputs.sample(150, seed=0)
    surrogate = sohpls.fit(X, ishigami(X), inputs)
    first = 3.5 + np.sin(x) * (1 + 0.1 * np.pi**4 / 5)
    for name, expected in ("x1", first), ("x2", 7 * np.sin(x) ** 2), ("x3", 3.5 + 0 * x):
        found = surrogate.effect(name, x)
        assert_allclose(found.mean, expected, atol=0.01)
        assert found.interval.shape == (7, 2) and holds(
            np.add(found.interval, [-1e-4, 1e-4]), expected
        )
    pair = surrogate.effect(("x1", "x3"), (x, x[:4]))
    assert_allclose(pair.mean, 3.5 + np.outer(np.sin(x), 1 + 0.1 * x[:4] ** 4), atol=0.01)
    assert surrogate.effect(("x3", "x2")).interval.shape == (15, 15, 2)
    assert "mean of y" in repr(pair)


def test_correlated_inputs_follow_and_categories_have_labels():
    soil = sohpls.Categorical(["clay", "sand"])
    inputs = Inputs({"a": STANDARD, "b": STANDARD, "soil": soil}, correlation={("a", "b"): 0.5})
    X = inputs.sample(64, seed=0)
    surrogate = sohpls.fit(X, {"u": X[:, 1] + 3 * X[:, 2], "v": X[:, 0]}, inputs)
    found = surrogate.effect(("soil", "a"), (["sand", "clay"], [2]), output="u")
    assert found.values[0].tolist() == ["sand", "clay"]
    assert_allclose(found.mean, [[4], [1]], atol=0.01)
    with expect("far_prediction"):
        surrogate.effect("a", [40], output="v")
    for arguments, message in (
        ((("a", "a"),), "two different ones"),
        ((("a", "b"), [1]), "two lists"),
        (("c",), "no input 'c'"),
    ):
        with pytest.raises(SohplsError, match=message):
            surrogate.effect(*arguments, output="u")


@pytest.mark.slow
@allow(*POOR_FIT)
def test_the_intervals_of_a_rough_fit_s_effects_hold():
    inputs, x, held = normals(12), np.linspace(-2, 2, 5), []
    weights = 0.7 ** np.arange(12)
    for seed in range(12):
        X = inputs.sample(80, seed=seed)
        y = np.sin(X) @ weights + 0.5 * np.abs(X[:, 0]) * X[:, 1] * X[:, 2]
        surrogate = sohpls.RelevancePCE(inputs).fit(X, y)
        for j in 0, 3, 7:
            lower, upper = surrogate.effect(f"x{j + 1}", x).interval.T
            held += [*((lower <= (truth := weights[j] * np.sin(x))) & (truth <= upper))]
    assert np.mean(held) >= 0.9


def normal_delta(correlation):
    """By quadrature of the two densities."""
    z = np.linspace(-7, 7, 1401)
    given = stats.norm.pdf(z, correlation * z[:, None], (1 - correlation**2) ** 0.5)
    return stats.norm.pdf(z) @ np.abs(given - stats.norm.pdf(z)).sum(axis=1) * 0.01**2 / 2


def test_delta_is_that_of_a_linear_model_on_any_monotone_scale():
    inputs, slopes = normals(5), np.array([5, 2, 1, 0.3, 0])
    X = inputs.sample(200, seed=0)
    outputs = {"y": X @ slopes, "z": np.exp(X @ slopes / 20), "flat": np.ones(200)}
    with expect("constant_output"):
        found = sohpls.fit(X, outputs, inputs).delta()
    expected = [normal_delta(r) for r in slopes / np.linalg.norm(slopes)]
    assert_allclose(found.indices, [expected, expected, np.zeros(5)], atol=0.01)
    alone = sohpls.fit(X, outputs["y"], inputs).delta(0.95)
    assert (
        holds(alone.indices_interval, expected) and np.ptp(alone.indices_interval, 1).max() < 0.02
    )
    assert "95% interval" in repr(alone)


def test_delta_of_a_category_is_the_distance_between_its_densities():
    inputs = Inputs({"k": sohpls.Categorical(["a", "b"]), "z": STANDARD})
    X = inputs.sample(40, seed=0)
    found = sohpls.fit(X, 2 * X[:, 0] + X[:, 1], inputs).delta().indices[0]
    assert found == pytest.approx(stats.norm.cdf(1) - 0.5, abs=0.01)


@allow(*POOR_FIT)
def test_the_runs_needed_give_about_that_error():
    def model(X):
        return np.abs(X[:, 0] + 0.3) + np.sin(2 * X[:, 1]) * X[:, 2] + X[:, 3:].sum(axis=1) / 3

    inputs, ratios = uniforms(6), []
    for seed in range(5):
        X = inputs.sample(60, seed=seed)
        surrogate = sohpls.RelevancePCE(inputs).fit(X, model(X))
        wanted = surrogate.cross_validate().error / 10
        X = inputs.sample(surrogate.runs_needed(error=wanted), seed=seed)
        ratios.append(sohpls.RelevancePCE(inputs).fit(X, model(X)).cross_validate().error / wanted)
        assert surrogate.runs_needed(error=20 * wanted) == 60
    assert 1 / 3 < np.median(ratios) < 3


@allow(*POOR_FIT)
def test_no_number_of_runs_removes_noise():
    X = normals(2).sample(400, seed=0)
    y = X[:, 0] + 0.3 * np.random.default_rng(0).standard_normal(400)
    with pytest.raises(SohplsError, match=r"would not reach 0\.001 within 10,000 runs"):
        sohpls.RelevancePCE(normals(2)).fit(X, y).runs_needed(error=1e-3)
