"""A new kind of dependence gets every analysis, although none of them knows it.

The references come from Marshall and Olkin's gamma frailty, which shares no formula with the block.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

import sohpls
from sohpls._distributions.dependence.block import Block
from sohpls._distributions.dependence.structure import Dependence
from sohpls._distributions.inputs import inputs_with, joint_distribution
from support import UNSURE_TAIL, allow, holds, normals

THETA, DRAWS = 2.0, 400_000


def follower(z, u):
    """The score of one input given the other's score z, from a standard normal u."""
    growth = np.expm1(-THETA / (1 + THETA) * log_ndtr(u))
    return ndtri_exp(-np.log1p(growth * np.exp(-THETA * log_ndtr(z))) / THETA)


def innovation(z, other):
    growth = np.expm1(-THETA * log_ndtr(other)) * np.exp(THETA * log_ndtr(z))
    return ndtri_exp(-(1 + THETA) / THETA * np.log1p(growth))


class Clayton(Block):
    name = "Clayton's copula"

    def scores(self, u):
        return np.array([u[0], follower(u[0], u[1])])

    def whitened(self, scores):
        return np.array([scores[0], innovation(*scores)])

    def log_density(self, scores):
        logs = log_ndtr(scores)
        total = np.log(np.exp(-THETA * logs).sum(axis=0) - 1)
        return np.log1p(THETA) - (1 + THETA) * logs.sum(axis=0) - (2 + 1 / THETA) * total

    def given(self, known, scores, other):
        order = slice(None, None, 1 if known[0] else -1)
        z = scores[order][0]
        return np.array([z, follower(z, innovation(*other[order]))])[order]


INPUTS = inputs_with(
    replace(joint_distribution(normals(3)), dependence=Dependence([Clayton(np.arange(2))]))
)


def model(X):
    return X[:, 0] + 2 * X[:, 1] + 1.5 * X[:, 2]


def draws(seed, known=(), x=None):
    """Points from the distribution, which share the `known` inputs with the points x."""
    rng, pair = np.random.default_rng(seed), [j for j in known if j < 2]
    rate = 1 + sum(ndtr(x[:, j]) ** -THETA - 1 for j in pair)
    frailty = rng.gamma(1 / THETA + len(pair), size=DRAWS) / rate
    uniforms = (1 + rng.exponential(size=(2, DRAWS)) / frailty) ** (-1 / THETA)
    points = np.column_stack([*ndtri(uniforms), rng.standard_normal(DRAWS)])
    for j in known:
        points[:, j] = x[:, j]
    return points


@cache
def true_draws():
    """Not a global, since every worker of the other tests would be sent those ten megabytes."""
    return draws(0)


def closed_share(function, known):
    return np.corrcoef(function(true_draws()), function(draws(1, known, true_draws())))[0, 1]


def first_and_total(function):
    first = [closed_share(function, [j]) for j in range(3)]
    return first, [1 - closed_share(function, {0, 1, 2} - {j}) for j in range(3)]


def probability_below(limit, mean=0):
    return ndtr((limit - true_draws()[:, 0] - 2 * true_draws()[:, 1]) / 1.5 - mean).mean()


@pytest.fixture(scope="module")
def surrogate():
    X = INPUTS.sample(200, seed=0)
    return sohpls.fit(X, model(X), INPUTS)


def test_its_density_is_that_of_its_draws():
    distribution, u = joint_distribution(INPUTS), 1.5 * normals(3).sample(2**15, seed=0)
    ratios = np.exp(distribution.log_density(u) - stats.norm(0, 1.5).logpdf(u).sum(axis=1))
    assert np.mean(ratios) == pytest.approx(1, abs=0.01)
    assert np.mean(ratios * (model(u) < -3)) == pytest.approx(probability_below(-3), rel=0.03)


def test_it_gets_moments_indices_and_shapley_effects(surrogate):
    found, (first, total) = surrogate.sobol(0.95), first_and_total(model)
    assert surrogate.variance_ == pytest.approx(model(true_draws()).var(), rel=0.01)
    assert_allclose([found.first, found.total], [first, total], atol=0.006)
    effects = (np.array(first) + total) / 2  # there are two players, and one that adds to them
    assert_allclose(found.shapley, effects, atol=0.006)


def test_it_gets_main_effects(surrogate):
    effect = surrogate._fitted.variance.decomposition.main_effect(1, np.array([-2.0, 1.5]))[0]
    expected = [model(draws(2, [1], np.full((DRAWS, 3), value))).mean() for value in (-2, 1.5)]
    assert_allclose(effect, expected, atol=0.02)


@allow(*UNSURE_TAIL)
def test_it_gets_probabilities_in_both_tails_and_a_design_point(surrogate):
    lower, upper = (
        surrogate.failure_probability(**{side: limit}, seed=0)
        for side, limit in (("below", -9), ("above", 8))
    )
    assert lower.probability == pytest.approx(probability_below(-9), rel=0.05)
    assert upper.probability == pytest.approx(1 - probability_below(8), rel=0.05)
    condition = {"type": "eq", "fun": lambda u: model(INPUTS.from_standard([u]))[0] - 8}
    nearest = optimize.minimize(lambda u: u @ u, np.ones(3), constraints=condition).x
    assert_allclose(upper.design_point, INPUTS.from_standard([nearest])[0], atol=0.01)
    assert_allclose(upper.importance, np.array([1, 4, 2.25]) / 7.25, atol=0.01)


def test_it_gets_an_event_s_indices_and_draws_and_quantiles(surrogate):
    found = surrogate.sobol(event="y < -4")
    assert_allclose([found.first, found.total], first_and_total(lambda X: model(X) < -4), atol=0.02)
    given = surrogate.sample_given("y < -4", 4000, seed=0)
    assert_allclose(
        given.mean(axis=0), true_draws()[model(true_draws()) < -4].mean(axis=0), atol=0.06
    )
    assert surrogate.quantile(0.05, seed=0) == pytest.approx(
        np.quantile(model(true_draws()), 0.05), abs=0.05
    )


@allow(*UNSURE_TAIL, "doubtful_curve")
def test_it_gets_what_to_change(surrogate):
    moved = surrogate.under({"x3": sohpls.Normal(mean=0.3, std=1)})
    assert holds(moved.failure_probability(below=-5, seed=0).interval, probability_below(-5, 0.3))
    slope = (probability_below(-5, 0.01) - probability_below(-5, -0.01)) / 0.02
    found = surrogate.failure_probability(below=-5, seed=0).sensitivities
    assert found.mean[2] == pytest.approx(slope, rel=0.05)
    curve = surrogate.fragility("x3", [-1], below=-5, seed=0)
    assert holds(curve.intervals[0], np.mean(true_draws()[:, 0] + 2 * true_draws()[:, 1] < -3.5))


@allow(*UNSURE_TAIL)
def test_it_gets_a_search_a_check_and_a_report(surrogate, tmp_path):
    found = sohpls.refine_failure(model, INPUTS, below=-9, max_runs=60, seed=0)
    checked = surrogate.check_failure(model, below=-9, runs=200, seed=0)
    assert_allclose([found.probability, checked.probability], probability_below(-9), rtol=0.05)
    sohpls.write_report(surrogate, tmp_path / "page.html")
    assert "correlated through Clayton" in (tmp_path / "page.html").read_text("utf-8")


def test_what_needs_a_correlation_matrix_is_refused_by_name(surrogate, tmp_path):
    with pytest.raises(sohpls.SohplsError, match="Clayton's copula"):
        surrogate.save(tmp_path / "model")
