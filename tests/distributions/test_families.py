"""Distributions as design codes state them, against SciPy and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

import sohpls
from sohpls import GEV, Beta, Gamma, Gumbel, Lognormal, Normal, Uniform, Weibull

LEVELS = stats.norm.cdf(np.linspace(-4.75, 4.75, 39))


def moments_of(law):
    return {"mean": law.mean(), "std": law.std()}


def pair(family, law, **others):
    return family(**moments_of(law), **others), law


WHOLE = {
    "normal": pair(Normal, stats.norm(33, 0.8)),
    "lognormal": pair(Lognormal, stats.lognorm(0.4, 0, 12)),
    "shifted lognormal": pair(Lognormal, stats.lognorm(0.2, 265, 125), shift=265),
    "gumbel": pair(Gumbel, stats.gumbel_r(280, 45)),
    "uniform": pair(Uniform, stats.uniform(2, 3)),
    "weibull": pair(Weibull, stats.weibull_min(5.8, 0, 10.8)),
    "shifted weibull": pair(Weibull, stats.weibull_min(1.471, 0.8888, 2.776), shift=0.8888),
    "gamma": pair(Gamma, stats.gamma(0.7, 0, 3)),
    "beta": pair(Beta, stats.beta(3.8, 7.7, 5, 15), lower=5, upper=20),
    "unit beta": pair(Beta, stats.beta(2, 5)),
    "bounded gev": (GEV(location=480, scale=55, shape=-0.05), stats.genextreme(0.05, 480, 55)),
    "heavy gev": (GEV(location=480, scale=55, shape=0.2), stats.genextreme(-0.2, 480, 55)),
    "truncated normal": (
        Normal(mean=33, std=0.8, lower=31.8),
        stats.truncnorm(-1.5, np.inf, 33, 0.8),
    ),
    "far tail": (Normal(mean=0, std=1, lower=6, upper=7), stats.truncnorm(6, 7)),
    "maximum": (Normal(mean=0, std=1).maximum_of(1), stats.norm()),
    "50 years": (Gumbel(**moments_of(stats.gumbel_r)).maximum_of(50), stats.gumbel_r(np.log(50))),
}


@pytest.mark.parametrize("name", WHOLE)
def test_a_family_agrees_with_scipy(name):
    ours, law = WHOLE[name]
    x = law.ppf(LEVELS)
    assert_allclose(ours.quantile(LEVELS), x, rtol=1e-6, atol=1e-12)
    assert_allclose(ours.cdf(x), LEVELS, rtol=1e-6)
    assert_allclose(ours.pdf(x), law.pdf(x), rtol=1e-6)
    assert_allclose(ours.quantile([0, 1]), law.support())
    assert ours.cdf([-np.inf, np.inf]).tolist() == [0, 1] and ours.pdf(np.inf) == 0


@pytest.mark.parametrize(
    ("family", "law"),
    [
        (Lognormal, stats.lognorm(0.4, 0, 12)),
        (Gumbel, stats.gumbel_r(10, 3)),
        (Weibull, stats.weibull_min(2, 0, 14)),
        (Gamma, stats.gamma(4, 0, 3)),
    ],
)
def test_bounds_truncate_the_parent_and_a_maximum_raises_its_cdf_to_a_power(family, law):
    ours, kept = family(**moments_of(law), lower=9, upper=20), law.cdf(20) - law.cdf(9)
    x = law.ppf(law.cdf(9) + kept * LEVELS)
    assert_allclose(ours.quantile(LEVELS), x, rtol=1e-6)
    assert_allclose(ours.cdf(x), LEVELS, rtol=1e-6)
    assert_allclose(ours.pdf([8, *x, 21]), [0, *law.pdf(x) / kept, 0], rtol=1e-6)
    greatest = ours.maximum_of(7)
    assert_allclose(greatest.cdf(x), LEVELS**7, rtol=1e-5)
    assert_allclose(greatest.quantile(LEVELS), ours.quantile(LEVELS ** (1 / 7)), rtol=1e-6)
    assert quad(greatest.pdf, 9, 15)[0] == pytest.approx(greatest.cdf(15))


@given(
    st.sampled_from([Normal, Lognormal, Gumbel]),
    st.floats(1e-3, 1e9),
    st.floats(0.01, 0.99),
    st.floats(0.01, 0.3),
)
def test_a_characteristic_value_is_that_fractile(family, value, fractile, cov):
    ours = family(characteristic=value, fractile=fractile, cov=cov)
    assert ours.quantile(fractile) == pytest.approx(value, rel=1e-8)
    assert ours.std == pytest.approx(cov * ours.mean)


def test_a_characteristic_value_allows_for_a_shift_and_for_bounds():
    for ours in (
        Weibull(characteristic=355, fractile=0.05, std=25, shift=265),
        Normal(characteristic=355, fractile=0.05, std=25, lower=340),
        Beta(characteristic=355, fractile=0.05, cov=0.05, lower=300, upper=500),
    ):
        assert ours.quantile(0.05) == pytest.approx(355, rel=1e-8)


def test_a_discrete_input_has_steps_and_a_category_has_no_order():
    die = sohpls.Inputs([stats.randint(1, 7)])["x1"]
    assert_allclose(die.cdf([0.5, 1, 2.5, 6]), [0, 1 / 6, 1 / 3, 1])
    assert_allclose(die.pdf([2, 2.5]), [1 / 6, 0])
    assert die.quantile([0, 0.4, 1]).tolist() == [1, 3, 6]
    assert_allclose(die.maximum_of(2).pdf(np.arange(1, 7)), np.arange(1, 12, 2) / 36)
    with pytest.raises(sohpls.SohplsError, match="no order"):
        sohpls.Categorical(["clay", "sand"]).quantile(0.5)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Normal(mean=30, std=1, lower=33, upper=28), "leave nothing"),
        (lambda: Normal(mean=30, std=1, lower=300), "leave nothing"),
        (lambda: Normal(mean=30, std=1, lower="28"), "lower must be a finite number"),
        (lambda: Lognormal(mean=200, cov=0.1, shift=265), "above its shift"),
        (lambda: Beta(mean=10, std=9, lower=5, upper=20), "std must be below 7.07"),
        (lambda: Beta(mean=10, std=2), "mean must lie between"),
        (lambda: Gamma(mean=-1, std=1), "gamma's mean"),
        (lambda: GEV(location=0, scale=0, shape=0), "scale"),
        (lambda: Normal(characteristic=10, cov=0.1), "with its fractile"),
        (lambda: Normal(characteristic=10, fractile=5, cov=0.1), "fractile"),
        (lambda: Normal(characteristic=10, fractile=0.05, cov=0.7), "No Normal was found"),
        (lambda: Normal(mean=0, std=1).quantile(95), "from 0 to 1"),
        (lambda: Normal(mean=0, std=1).maximum_of(0), "count"),
        (lambda: stats.truncnorm(28, 33, loc=30), "between 58 and 63.*lower=28, upper=33"),
    ],
)
def test_bad_parameters_are_refused_with_the_cause(make, cause):
    with pytest.raises(sohpls.SohplsError, match=cause):
        sohpls.Inputs({"R": make()})


FILE = """
[inputs]
t = { distribution = "normal", mean = 33, std = 0.8, lower = 31.8 }
fy = { distribution = "lognormal", characteristic = 355, fractile = 0.05, cov = 0.07, shift = 265 }
q = { distribution = "gamma", mean = 10, cov = 0.2, maximum_of = 5 }
axle = { distribution = "gev", location = 480, scale = 55, shape = -0.05 }
n = { distribution = "beta", mean = 10, std = 2, lower = 5, upper = 20 }
wear = { distribution = "beta", a = 2, b = 5 }
"""


def test_a_file_takes_the_same_words_and_a_fit_saves_them(tmp_path):
    (tmp_path / "inputs.toml").write_text(FILE)
    inputs = sohpls.read_inputs(tmp_path / "inputs.toml")
    assert inputs["t"] == Normal(mean=33, std=0.8, lower=31.8) != Normal(mean=33, std=0.8)
    assert inputs["q"] == Gamma(mean=10, std=2).maximum_of(5)
    X = inputs.sample(80, seed=0)
    surrogate = sohpls.fit(X, X[:, 0] + 0.01 * X[:, 1], inputs)
    truncated = WHOLE["truncated normal"][1]
    assert surrogate.mean_ == pytest.approx(truncated.mean() + 0.01 * inputs["fy"].mean, rel=1e-4)
    assert surrogate.variance_ == pytest.approx(
        truncated.var() + (0.01 * inputs["fy"].std) ** 2, rel=0.01
    )
    surrogate.save(tmp_path / "model.sohpls")
    loaded = sohpls.load(tmp_path / "model.sohpls").inputs_
    assert [loaded[name] for name in inputs.names[:5]] == [
        inputs[name] for name in inputs.names[:5]
    ]


def test_a_correlation_with_a_truncated_normal_is_that_of_its_values():
    laws = {"a": Normal(mean=0, std=1, lower=0.5), "b": Normal(mean=0, std=1)}
    X = sohpls.Inputs(laws, correlation={("a", "b"): 0.7}).sample(8192, seed=0)
    assert np.corrcoef(X.T)[0, 1] == pytest.approx(0.7, abs=0.005)


def test_a_wrong_word_is_refused_with_the_right_ones():
    with pytest.raises(sohpls.SohplsError, match=r"Weibull takes 'mean', .* and not 'shape'"):
        sohpls.Weibull(shape=1.5, mean=2)
    with pytest.raises(sohpls.SohplsError, match=r"Normal takes .* not values with no name"):
        sohpls.Normal(10, 1)
