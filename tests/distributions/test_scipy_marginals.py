"""SciPy's laws against SciPy's formulas for their moments, and against their densities."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import sohpls
from sohpls import Inputs
from sohpls._checks.design import check_tails
from sohpls._distributions.inputs import joint_distribution
from sohpls._distributions.marginals import sampled_values
from support import STANDARD, expect

WRONG_FAR_OUT = [
    stats.invgauss(0.4),
    stats.exponnorm(1.5),
    stats.wald(),
    stats.rice(0.8),
    stats.f(29, 18),
    stats.foldnorm(2),
    stats.mielke(10.4, 4.6),
]
NO_POLYNOMIAL_IN_Z = [
    stats.t(2.74),
    stats.pareto(3.5),
    stats.lognorm(2),
    stats.laplace(1e3, 1e-3),
    stats.dgamma(0.4),
    stats.beta(0.1, 5),
    stats.pearson3(-2),
    stats.rv_histogram(([1, 0, 3, 2], np.arange(5.0)), density=False)(),
]
DISCRETE = [
    stats.poisson(3, loc=0.1),
    stats.poisson(3, 0.7),
    stats.binom(10**7, 0.3, loc=0.3),
    stats.geom(5e-5),
    stats.randint(0, 10**6, loc=0.1),
    stats.rv_discrete(values=([0.1, 0.7, 2.2], [0.2, 0.3, 0.5]))(loc=0.1),
]


def named(law):
    return f"{law.dist.name}{law.args}"


def assert_a_sum_has_its_moments(law, mean, variance):
    inputs = Inputs([law, sohpls.Normal(mean=0, std=variance**0.5)])
    X = inputs.sample(64, seed=0)
    pce = sohpls.fit(X, X.sum(axis=1), inputs)
    assert pce.mean_ == pytest.approx(mean, abs=1e-5 * variance**0.5)
    assert pce.variance_ == pytest.approx(2 * variance, rel=1e-4)


@pytest.mark.parametrize("law", WRONG_FAR_OUT + NO_POLYNOMIAL_IN_Z + DISCRETE, ids=named)
def test_a_sum_has_the_moments_of_its_laws(law):
    assert_a_sum_has_its_moments(law, law.mean(), law.var())


def test_the_newer_random_variables_have_their_moments():
    modes = [stats.Normal(mu=-5), stats.Normal(mu=5)]
    assert_a_sum_has_its_moments(stats.Mixture(modes, weights=[0.3, 0.7]), 2, 22)
    assert_a_sum_has_its_moments(stats.make_distribution(stats.invgauss)(mu=0.4), 0.4, 0.064)


def test_a_circular_law_covers_one_turn_about_its_centre():
    inputs = Inputs([stats.vonmises(0.5, loc=2)])
    X = inputs.sample(16, seed=0)
    pce = sohpls.fit(X, X[:, 0], inputs)
    moment = integrate.quad(lambda t: t**2 * np.exp(0.5 * np.cos(t)), -np.pi, np.pi)[0]
    assert (pce.mean_, pce.variance_) == pytest.approx((2, moment / 2 / np.pi / special.i0(0.5)))
    with pytest.raises(ValueError, match="outside the support"):
        pce.predict([-2])


@pytest.mark.parametrize("seed", [0, 1])
def test_a_value_that_few_runs_have_keeps_its_share(seed):
    law = stats.zipf(6.6)
    inputs = Inputs([law, sohpls.Normal(mean=0, std=law.std())])
    X = inputs.sample(60, seed=seed)
    pce = sohpls.RelevancePCE(inputs).fit(X, X.sum(axis=1))
    assert pce.variance_ == pytest.approx(2 * law.var())


def test_a_product_with_a_heavy_tail_has_its_variance():
    inputs = Inputs([stats.t(3), STANDARD, stats.lognorm(0.8)])
    X = inputs.sample(100, seed=0)
    pce = sohpls.fit(X, X[:, 0] * X[:, 1] + np.log(X[:, 2]), inputs)
    assert pce.variance_ == pytest.approx(3 + 0.64, rel=1e-4)


def test_noise_does_not_hide_a_heavy_tail():
    inputs = Inputs([stats.t(2.74), STANDARD])
    X = inputs.sample(200, seed=0)
    y = X.sum(axis=1) + np.random.default_rng(0).normal(0, 0.05, 200)
    assert sohpls.fit(X, y, inputs).variance_ == pytest.approx(2.74 / 0.74 + 1, rel=0.02)


@pytest.mark.parametrize("law", WRONG_FAR_OUT, ids=named)
def test_far_quantiles_leave_the_right_probability_beyond_them(law):
    inputs, z = Inputs([law]), np.array([5.0, 7, 8.3, 9.5])
    x = inputs.from_standard(z)
    beyond = [
        integrate.quad(lambda t, x=x: x / t**2 * law.pdf(x / t), 0, 1, epsabs=0)[0] for x in x
    ]
    assert_allclose(beyond, special.ndtr(-z), rtol=1e-4)
    assert_allclose(inputs.to_standard(x), z, atol=1e-6)


@pytest.mark.parametrize("law", WRONG_FAR_OUT[:5] + NO_POLYNOMIAL_IN_Z, ids=named)
def test_transforms_are_finite_and_in_order_however_far_out(law):
    inputs = Inputs([law])
    x = inputs.from_standard(np.r_[-40, np.arange(-11, 11, 0.13), 40])
    assert np.isfinite(x).all() and (np.diff(x) >= 0).all()
    if np.isinf(law.support()[1]) and law.dist.name != "pearson3":
        z = inputs.to_standard(np.r_[x[x > law.median()], x[-1] * np.array([2, 1e3, 1e9])])
        assert np.isfinite(z).all() and (np.diff(z) >= -1e-9).all()


@given(st.floats(0.02, 5), st.floats(-9, 9))
def test_an_inverse_gaussian_s_quantiles_meet_its_formula(mu, z):
    x = Inputs([stats.invgauss(mu)]).from_standard([z])[0]
    first = special.ndtr(np.copysign(1, -z) * (x / mu - 1) / x**0.5)
    second = np.exp(2 / mu + special.log_ndtr(-(x / mu + 1) / x**0.5))
    assert first + np.copysign(second, -z) == pytest.approx(special.ndtr(-abs(z)), rel=1e-4)


@pytest.mark.parametrize("law", [*WRONG_FAR_OUT, stats.gamma(2), stats.poisson(3, 0.5)], ids=named)
def test_designs_keep_scipy_s_own_digits(law):
    z = np.array([-4.5, -1.3, -0.01, 0.6, 2.9, 5])
    own = np.where(z > 0, law.isf(special.ndtr(-z)), law.ppf(special.ndtr(z)))
    assert_array_equal(Inputs([law]).from_standard(z), own)


def test_a_rare_failure_in_a_mended_tail():
    law = stats.exponnorm(1.5)
    X = Inputs([law]).sample(40, seed=0)
    with expect("extrapolated_probability"):
        found = sohpls.fit(X, X[:, 0], [law]).failure_probability(above=45, seed=0, cov=0.03)
    assert found.probability == pytest.approx(law.sf(45), rel=0.1)


@pytest.mark.parametrize(
    "law", [stats.cauchy(), stats.t(2.1), stats.lomax(1.9), stats.zipf(2.9)], ids=named
)
def test_a_law_without_a_variance_is_doubted(law):
    (doubt,) = check_tails(joint_distribution(Inputs({"fine": stats.t(3), "wild": law})))
    assert (doubt.code, doubt.inputs) == ("infinite_variance", ("wild",))


def test_a_tail_that_cannot_be_mended_is_cut_off_and_doubted():
    methods = {
        "_cdf": lambda _, x: special.ndtr(x),
        "_pdf": lambda _, x: 0 * x,
        "_ppf": lambda _, q: np.where(q > 1 - 1e-6, 1e30, special.ndtri(q)),
    }
    inputs = Inputs({"odd": type("Broken", (stats.rv_continuous,), methods)()})
    assert 4 < inputs.from_standard([8])[0] < 5
    (doubt,) = check_tails(joint_distribution(inputs))
    assert (doubt.code, doubt.inputs) == ("tail_cut_off", ("odd",))


def test_a_long_discrete_tail_keeps_its_variance_and_its_values(tmp_path):
    law = stats.zipf(3.5)
    inputs = Inputs([law, STANDARD])
    x, weights = inputs["x1"]._quadrature()
    assert weights @ (x - law.mean()) ** 2 == pytest.approx(law.var(), rel=1e-4)
    X = inputs.sample(32, seed=0)
    sohpls.OLS(inputs, 1).fit(X, X.sum(axis=1)).save(tmp_path / "model")
    pce = sohpls.load(tmp_path / "model")
    assert pce.predict([300_077, 0]) == pytest.approx(300_077)
    with pytest.raises(ValueError, match="outside the support"):
        pce.predict([2.5, 0])


def test_a_mended_law_can_be_pickled_and_saved(tmp_path):
    inputs = Inputs([stats.invgauss(0.4), stats.pearson3(1.2)])
    X = inputs.sample(32, seed=0)
    pce = sohpls.SOHPLS(inputs).fit(X, X.prod(axis=1))
    pce.save(tmp_path / "model")
    for copy in sohpls.load(tmp_path / "model"), pickle.loads(pickle.dumps(pce)):
        assert_array_equal(copy.predict(X), pce.predict(X))


@pytest.mark.parametrize(
    "law",
    [
        stats.beta(2, 5),
        stats.triang(0.3),
        stats.gamma(3, 1e9),
        stats.gumbel_r(3, 2),
        *NO_POLYNOMIAL_IN_Z,
    ],
    ids=named,
)
def test_a_surrogate_s_quick_quantiles_lie_between_scipy_s_close_ones(law):
    z = np.random.default_rng(0).uniform(-5, 5, (2, 5000))
    (marginal,) = joint_distribution(Inputs([law])).marginals
    x = sampled_values(marginal, z)
    lower, upper = (law.ppf(special.ndtr(z + step)) for step in (-1e-7, 1e-7))
    slack = 8 * np.spacing(np.abs(x))
    assert np.all(lower - slack <= x) and np.all(x <= upper + slack)
    far = np.array([[-np.inf], [-8.5], [8], [np.inf]])
    assert_array_equal(
        sampled_values(marginal, far), Inputs([law]).from_standard(far.clip(-40, 40))
    )


def test_a_made_distribution_whose_inverse_scipy_cannot_call_is_still_right():
    made = sohpls.Inputs([stats.make_distribution(stats.triang)(c=0.3)])
    frozen = sohpls.Inputs([stats.triang(0.3)])
    np.testing.assert_allclose(made.sample(64, seed=0), frozen.sample(64, seed=0), atol=1e-6)


def test_a_class_is_no_distribution():
    with pytest.raises(sohpls.SohplsError, match="Normal is a class"):
        sohpls.Inputs({"a": stats.Normal})
