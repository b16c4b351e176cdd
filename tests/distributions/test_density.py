"""The inputs' density, against SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sohpls
from sohpls._distributions.inputs import joint_distribution

LOGNORMAL, SCALE = sohpls.Lognormal(mean=3, std=1), 2 * 6**0.5 / np.pi


@pytest.mark.parametrize(
    ("marginal", "reference"),
    [
        (sohpls.Normal(mean=5, std=2), stats.norm(5, 2)),
        (LOGNORMAL, stats.lognorm(LOGNORMAL.log_std, scale=np.exp(LOGNORMAL.log_mean))),
        (sohpls.Gumbel(mean=9, std=2), stats.gumbel_r(9 - np.euler_gamma * SCALE, SCALE)),
        (sohpls.Uniform(1, 4), stats.uniform(1, 3)),
        (stats.beta(2, 5), stats.beta(2, 5)),
    ],
)
def test_a_marginal_s_density_holds_into_the_tails_and_is_0_beyond_its_bounds(marginal, reference):
    x = np.append(reference.ppf([1e-9, 1e-3, 0.3, 0.9, 1 - 1e-9]), -1)
    found = joint_distribution(sohpls.Inputs([marginal])).log_density(x[:, None])
    assert_allclose(found, reference.logpdf(x), rtol=1e-6, atol=1e-6)


def test_correlated_normals_and_a_discrete_input():
    marginals = [sohpls.Normal(mean=1, std=2), sohpls.Normal(mean=0, std=3), stats.poisson(3)]
    inputs = sohpls.Inputs(marginals, correlation={("x1", "x2"): -0.6})
    X = inputs.sample(50, seed=0)
    expected = stats.multivariate_normal([1, 0], [[4, -3.6], [-3.6, 9]]).logpdf(X[:, :2])
    expected += stats.poisson(3).logpmf(X[:, 2])
    assert_allclose(joint_distribution(inputs).log_density(X), expected, atol=1e-6)


def test_a_correlated_discrete_input_is_refused_by_name():
    inputs = sohpls.Inputs([stats.norm(), stats.poisson(3)], correlation={("x1", "x2"): 0.5})
    with pytest.raises(sohpls.SohplsError, match="'x2' is discrete and correlated"):
        joint_distribution(inputs).log_density(inputs.sample(5, seed=0))
