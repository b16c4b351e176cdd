import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import sohpls
from sohpls import Gumbel, Inputs, Lognormal, Normal, Uniform
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.families import (
    choose_family,
    compressed_family,
    physical_alternative,
)
from support import STANDARD, expect, normals, uniforms

UNBOUNDED = [
    Normal(mean=3, std=2),
    Lognormal(mean=2e11, std=3e10),
    Gumbel(mean=1500, std=350),
    stats.gamma(2.5, scale=3),
    stats.weibull_min(1.7),
    stats.t(5),
    stats.Normal(mu=1, sigma=2),
]
BOUNDED = [
    Uniform(2, 5),
    stats.beta(2, 5),
    stats.triang(0.3),
    stats.loguniform(1e-3, 1e3),
    stats.truncnorm(-1, 2),
]
DISCRETE = [
    stats.poisson(3),
    stats.binom(4, 0.3),
    stats.randint(1, 7),
    stats.rv_discrete(values=([1, 2, 9], [0.2, 0.3, 0.5])),
]


def test_lognormal_and_gumbel_are_given_by_their_own_moments():
    law = Lognormal(mean=500, std=270)
    assert (law.log_mean, law.log_std) == pytest.approx((6.08667, 0.505848), abs=5e-6)
    z = Inputs({"P": Gumbel(mean=1500, std=350)}).to_standard([[2500]])
    assert stats.norm.sf(z[0, 0]) == pytest.approx(0.014281, abs=1e-6)


@given(
    st.sampled_from([Normal, Lognormal, Gumbel, Uniform]), st.floats(0.1, 1e6), st.floats(0.01, 0.6)
)
def test_samples_have_the_stated_moments(kind, mean, cov):
    x = Inputs([kind(mean=mean, std=cov * mean)]).sample(2**14, seed=0)
    assert (x.mean(), x.std()) == pytest.approx((mean, cov * mean), rel=0.02)


@pytest.mark.parametrize("law", UNBOUNDED)
def test_transforms_round_trip_eight_deviations_out(law):
    inputs, z = Inputs([law]), np.linspace(-8, 8, 33)[:, None]
    assert_allclose(inputs.to_standard(inputs.from_standard(z)), z, atol=1e-7)


@pytest.mark.parametrize("law", BOUNDED + DISCRETE)
def test_bounded_transforms_stay_finite_and_in_order(law):
    inputs = Inputs([law])
    z = inputs.to_standard(inputs.from_standard(np.linspace(-40, 40, 81)[:, None]))
    assert np.isfinite(z).all() and (np.diff(z[:, 0]) >= 0).all()


@pytest.mark.parametrize(
    "law",
    [*UNBOUNDED[3:6], *BOUNDED[1:], *DISCRETE, stats.lognorm(0.4, scale=3), stats.gumbel_r(2, 3)],
)
def test_scipy_laws_keep_their_quantiles(law):
    z = np.array([-2.1, -0.4, 0.3, 1.9])
    assert_allclose(Inputs([law]).from_standard(z), law.ppf(stats.norm.cdf(z)), rtol=1e-9)


def assert_orthonormal(family, x, weights):
    basis = Basis([family], 4, np.array([min(4, len(family.b))], dtype=np.int32), np.zeros(1, int))
    psi = np.vstack([np.ones(len(x)), basis.table(basis.from_physical(x[None, :]))])[
        : basis.caps[0] + 1
    ]
    assert_allclose(psi * weights @ psi.T, np.eye(len(psi)), atol=2e-4)


@pytest.mark.parametrize(
    "law", [stats.uniform(2, 3), *BOUNDED[1:], stats.gumbel_r(), stats.gamma(3)]
)
def test_polynomials_are_orthonormal_under_the_density(law):
    x = law.ppf(stats.norm.cdf(np.linspace(-7.5, 8, 40001)))
    weights = law.pdf(x) * np.gradient(x)
    assert integrate.trapezoid(law.pdf(x), x) == pytest.approx(1, abs=1e-4)
    family = choose_family(Inputs([law])["x1"], 4, "auto")
    assert_orthonormal(family, x, weights)
    assert_orthonormal(compressed_family(family.marginal, 4), x, weights)
    if math.isinf(law.support()[1]):
        assert_orthonormal(physical_alternative(family)[0], x, weights)


@pytest.mark.parametrize("law", DISCRETE)
def test_discrete_polynomials_are_orthonormal_and_capped(law):
    x = np.arange(40.0)[law.pmf(np.arange(40)) > 1e-20]
    family = choose_family(Inputs([law])["x1"], 4, "auto")
    assert len(family.b) == min(4, len(x) - 1)
    assert_orthonormal(family, x, law.pmf(x))


@pytest.mark.parametrize(
    "law",
    [
        Uniform(2, 1),
        Normal(mean=0, std=-1),
        Lognormal(mean=0, std=1),
        Gumbel(mean=math.nan, std=1),
        stats.norm(0, -1),
        stats.beta,
        stats.norm([0, 1]),
        True,
        "normal",
    ],
)
def test_a_bad_distribution_is_refused_by_name(law):
    with pytest.raises(ValueError, match="Input 'depth'"):
        Inputs({"fine": STANDARD, "depth": law})


@pytest.mark.parametrize("design", ["sobol", "lhs", "random"])
def test_designs_repeat_with_a_seed_and_fill_the_strata(design):
    X = uniforms(5).sample(64, seed=3, design=design)
    assert_array_equal(X, uniforms(5).sample(64, seed=3, design=design))
    assert not np.array_equal(X, uniforms(5).sample(64, seed=4, design=design))
    one_in_each = (np.sort(np.floor((X + 1) * 32), axis=0) == np.arange(64)[:, None]).all()
    assert one_in_each == (design != "random")


@pytest.mark.parametrize("design", ["sobol", "lhs", "random"])
@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_a_generator_s_state_decides_the_design(design, kind):
    def draw(rng):
        return uniforms(3).sample(8, seed=rng, design=design)

    rng, restored = np.random.Generator(kind(0).jumped()), np.random.Generator(kind())
    restored.bit_generator.state = rng.bit_generator.state
    first = draw(rng)
    assert_array_equal(draw(restored), first)
    assert_array_equal(draw(np.random.Generator(kind(0).jumped())), first)
    assert not np.array_equal(draw(rng), first)


def test_an_integer_seed_gives_scipy_s_sobol_points():
    points = stats.qmc.Sobol(3, rng=np.random.default_rng(7)).random(8)
    assert_allclose(uniforms(3).sample(8, seed=7), 2 * points - 1, atol=1e-8)


def test_a_larger_sobol_design_starts_with_the_smaller():
    assert_array_equal(normals(7).sample(100, seed=1)[:37], normals(7).sample(37, seed=1))


def test_a_salib_problem_gives_salib_s_laws_and_groups():
    inputs = Inputs(
        {
            "num_vars": 7,
            "names": list("abcdefg"),
            "bounds": [[1, 3], [1, 100], [2, 3], [5, 0.4], [1, 5, 0.25], [0, 9, 1, 2], [2, 3, 1]],
            "dists": ["unif", "logunif", "norm", "lognorm", "triang", "truncnorm", "weibull"],
            "groups": ["G", "G", *5 * ["H"]],
        }
    )
    means = [2, 99 / math.log(100), 2, 160.774, 8 / 3, 2.01800, 1 + 3 * math.gamma(1.5)]
    assert_allclose(inputs.sample(2**14, seed=0).mean(axis=0), means, rtol=1e-3)
    assert inputs.groups == {"G": ["a", "b"], "H": list("cdefg")}


@pytest.mark.parametrize("nothing", [[], (), None, np.array([])])
def test_a_salib_problem_may_list_no_groups(nothing):
    inputs = Inputs({"names": ["[Ca]"], "bounds": [[0, 1]], "groups": nothing, "dists": nothing})
    assert (inputs["[Ca]"], inputs.groups) == (Uniform(0, 1), {})


def test_analytic_modes_match_numerical_ones():
    x = (np.arange(400) + 0.5) * 3 / 400
    with expect("field_truncated", match="6 modes"):
        analytic = sohpls.RandomField.exponential(
            x, length=0.5, modes=6, mean=1, std=2, domain=(0, 3)
        )
        numerical = sohpls.RandomField(
            x, 4 * np.exp(-np.abs(x - x[:, None]) / 0.5), modes=6, mean=1, weights=3 / 400
        )
    assert_allclose(analytic.eigenvalues, numerical.eigenvalues, rtol=1e-3)
    assert_allclose(np.abs(analytic(np.eye(6)) - 1), np.abs(numerical(np.eye(6)) - 1), atol=2e-3)
    assert analytic.variance_kept == pytest.approx(numerical.variance_kept, rel=1e-3)


def test_a_lognormal_field_has_the_stated_mean_and_covariance():
    points = np.array([[0, 0], [1, 0], [0, 2], [1, 1.5]])

    def covariance(a, b):
        return 9 * math.exp(-np.sum((a - b) ** 2) / 2)

    field = sohpls.RandomField(points, covariance, modes=4, mean=10, lognormal=True)
    values = field(field.inputs().sample(2**15, seed=0))
    assert_allclose(values.mean(axis=0), 10, rtol=1e-3)
    assert_allclose(
        np.cov(values.T), [[covariance(a, b) for b in points] for a in points], atol=0.05
    )


def truncated_field(analytic, **options):
    x = np.linspace(0, 1, 200)
    if analytic:
        return sohpls.RandomField.exponential(x, length=0.02, modes=20, mean=1, std=0.8, **options)
    covariance = 0.64 * np.exp(-np.abs(x - x[:, None]) / 0.02)
    return sohpls.RandomField(x, covariance, modes=20, mean=1, **options)


@pytest.mark.parametrize("analytic", [False, True])
@pytest.mark.parametrize("lognormal", [False, True])
def test_a_truncated_field_states_its_real_moments_or_keeps_them(analytic, lognormal):
    with expect("field_truncated") as caught:
        field = truncated_field(analytic, lognormal=lognormal)
    z = field.inputs().sample(2**14, seed=0)
    said = re.search(r"mean of (\S+) and a standard deviation of (\S+),", str(caught[0].message))
    assert_allclose(np.array(said.groups(), float), [field(z).mean(), field(z).std()], rtol=0.01)
    values = truncated_field(analytic, lognormal=lognormal, keep_moments=True)(z)
    assert_allclose(values.mean(axis=0), 1, rtol=0.01)
    assert_allclose(values.std(axis=0), 0.8, rtol=0.05)


def test_modes_that_miss_a_point_cannot_keep_its_variance():
    with pytest.raises(ValueError, match="vanish at point 1"):
        sohpls.RandomField([0, 1], np.diag([2, 1]), modes=1, keep_moments=True)


def test_a_field_s_inputs_are_matched_by_name():
    field = sohpls.RandomField([0, 1], np.diag([4, 1]), modes=2)
    assert_allclose(field({"k2": [3], "k1": [1]}), [[2, 3]])


@pytest.mark.parametrize("matrix", [[[1, 2], [2, 1]], [[1, 0.5], [0, 1]], [[1]]])
def test_a_matrix_that_is_no_covariance_is_refused(matrix):
    with pytest.raises(ValueError, match="covariance must"):
        sohpls.RandomField([0, 1], matrix, modes=1)


def test_an_integer_beyond_any_float_is_refused():
    with pytest.raises(ValueError, match="mean must be a finite number"):
        sohpls.Inputs([sohpls.Normal(mean=10**400, std=1)])
