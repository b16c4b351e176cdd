"""Inputs whose parameters are formulas in other inputs."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sohpls
from dependent_problems import STEEP, STEEP_SEA, sea_states, steepness
from sohpls import Conditional, Inputs, Normal, SohplsError, Uniform
from sohpls._cli.main import main
from sohpls._distributions.formula import Formula
from support import STANDARD, UNSURE_TAIL, allow, holds


def test_a_formula_is_arithmetic():
    a, b = np.random.default_rng(0).random((2, 5))
    text = " -a^2 + max(a, 'b (m^2)', 0.5) / sqrt(\u00b5) - 2 * log10(abs(-a)) * 1e-1"
    found = Formula(text)({"a": a, "b (m^2)": b, "\u00b5": a + b})
    expected = -(a**2) + np.maximum(a, b).clip(0.5) / (a + b) ** 0.5 - 0.2 * np.log10(a)
    assert_allclose(found, expected)
    assert Formula("9**9**9**9")({}) == np.inf == Formula("9" * 900)({})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((text, "not a formula") for text in ("a.real", "a[0]", "a if a else 1", "a < 1", "")),
        *((text, "not a formula") for text in ("open('f')", "exp(a, a)", "exp(x=a)", "True")),
        *((text, "not a formula") for text in ("lambda: 1", "a; a", "a\0", "1j", "min(*a, a)")),
        ("(" * 60 + "a" + ")" * 60, "nested 50 deep"),
        ("-" * 900 + "a", "nested 50 deep"),
        ("a" + "+a" * 5000, "may have 1,000 characters"),
        ("min(a, 2,5)", "'2,5' may have a decimal comma"),
        ("pi * a", "name 'pi', but the inputs are"),
        ("b", "in a circle"),
        ("log(a)", r"not valid at a = -.*Bound those inputs"),
    ],
)
def test_anything_else_is_refused(text, message):
    with pytest.raises(SohplsError, match=message):
        Inputs({"a": STANDARD, "b": Conditional("normal", mean=text, std=1)})


def test_bad_statements_are_refused():
    follower = Conditional("normal", mean="a", std=1)
    for build, message in (
        (
            lambda: Conditional("normal", mean="a"),
            "takes 'mean', 'std', but it has 'mean'. cov may",
        ),
        (lambda: Conditional("poisson", mu="a"), "continuous"),
        (lambda: Conditional("normal", mean="a", std=None), "std: .*finite number"),
        (lambda: Inputs({"a": sohpls.Categorical(["u", "v"]), "b": follower}), "on numbers"),
        (lambda: Inputs({"a": STANDARD, "b": follower}, correlation={("a", "b"): 0.5}), "no other"),
        (lambda: Inputs({"a": STANDARD, "b": follower})["b"].maximum_of(2), "drop the formulas"),
    ):
        with pytest.raises(SohplsError, match=message):
            build()


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        ("Normal", {"cov": 0.2, "lower": 9}),
        ("Lognormal", {"std": 2, "shift": 3}),
        ("Gumbel", {"std": 2, "upper": 14}),
        ("Weibull", {"cov": 0.3}),
        ("Gamma", {"std": 2, "shift": 1}),
        ("Beta", {"std": 2, "lower": 5, "upper": 20}),
        ("Uniform", {"std": 2}),
    ],
)
def test_each_family_is_the_plain_one_given_its_parents(kind, parameters):
    inputs = Inputs({"b": Conditional(kind, mean="9 + a", **parameters), "a": Uniform(0, 2)})
    u = np.column_stack([z := np.linspace(-4, 4, 9), np.zeros(9)])
    expected = getattr(sohpls, kind)(mean=10, **parameters).quantile(stats.norm.cdf(z))
    assert_allclose((X := inputs.from_standard(u))[:, 0], expected, rtol=1e-6)
    assert_allclose(inputs.to_standard(X), u, atol=1e-3)


def test_a_marginal_is_the_average_over_its_parents():
    laws = {"a": STANDARD, "k": 2, "b": Conditional("norm", loc="k * a", scale=1)}
    laws |= {"c": Conditional("normal", mean="b - a", std=2), "n": stats.bernoulli(0.3)}
    inputs = Inputs(laws | {"d": Conditional("normal", mean="5 * n", std=1)})
    levels = np.array([1e-7, 0.01, 0.5, 1 - 1e-5])
    assert_allclose(inputs["b"].quantile(levels), stats.norm.ppf(levels, 0, 5**0.5), atol=2e-3)
    assert_allclose(inputs["c"].quantile(levels), stats.norm.ppf(levels, 0, 6**0.5), atol=0.02)
    assert inputs["d"].cdf(2.5) == pytest.approx(0.7 - 0.4 * stats.norm.sf(2.5), abs=1e-3)
    again = pickle.loads(pickle.dumps(Inputs({name: inputs[name] for name in inputs})))
    assert_allclose(again.sample(9, seed=0), inputs.sample(9, seed=0))


def test_a_bound_that_is_another_input_holds():
    inputs = Inputs({"low": Uniform(0, 1), "x": Conditional("uniform", lower="low", upper=1.5)})
    X = inputs.sample(4096, seed=0)
    assert (X[:, 0] < X[:, 1]).all() and X[:, 1].mean() == pytest.approx(1, abs=1e-3)
    found = sohpls.OLS(inputs, 1).fit(X[:40], X[:40, 1]).sobol(0.95)
    assert holds(found.first_interval[0], (1 / 48) / (1 / 48 + 13 / 144))


def test_linear_formulas_give_the_indices_of_a_gaussian_copula():
    laws = {"a": STANDARD, "b": STANDARD, "c": Conditional("normal", mean="a - b", std=0.5)}
    inputs = Inputs(laws, correlation={("a", "b"): 0.5})
    r = 0.5 / 1.25**0.5
    same = Inputs(
        laws | {"c": Normal(mean=0, std=1.25**0.5)},
        correlation={("a", "b"): 0.5, ("a", "c"): r, ("b", "c"): -r},
    )
    X = inputs.sample(30, seed=0)
    found, exact = (sohpls.OLS(each, 1).fit(X, X @ [1, 2, 1]).sobol() for each in (inputs, same))
    assert_allclose([found.first, found.total], [exact.first, exact.total], atol=0.015)


def test_a_discrete_parent_has_its_indices():
    inputs = Inputs({"n": stats.bernoulli(0.5), "x": Conditional("normal", mean="2 * n", std=1)})
    X = inputs.sample(64, seed=0)
    assert_allclose(sohpls.fit(X, X[:, 1], inputs).sobol().first, [0.5, 1], atol=0.015)


@pytest.fixture(scope="module")
def follower():
    """The output is b, which is normal about 2 a."""
    inputs = Inputs({"a": STANDARD, "b": Conditional("normal", mean="2 * a", std=1)})
    X = inputs.sample(200, seed=0)
    return sohpls.OLS(inputs, 1).fit(X, X[:, 1])


@allow(*UNSURE_TAIL, "doubtful_curve", "beyond_the_runs")
def test_what_to_change_follows_the_formulas(follower, tmp_path):
    follower.under({"a": Normal(mean=0.5, std=0.5)}).save(tmp_path / "model")
    for surrogate, mean, variance in (
        (sohpls.load(tmp_path / "model"), 1, 2),
        (follower.under({"a": 0.5}), 1, 1),
        (follower.under({"a": 0.5}).under({"a": STANDARD}), 0, 5),
        (follower.under({"b": Conditional("normal", mean="a + 1", std=1)}), 1, 2),
    ):
        assert (surrogate.mean_, surrogate.variance_) == pytest.approx((mean, variance), abs=0.01)
    curve = follower.fragility("a", [0, 1], above=1, seed=0)
    assert_allclose(curve.probabilities, stats.norm.sf([1, -1]), rtol=0.04)
    found, density = follower.failure_probability(above=3, seed=0), stats.norm.pdf(3, 0, 5**0.5)
    assert_allclose(found.sensitivities.mean, [2 * density, density], rtol=0.05)
    assert found.sensitivities.std[0] == pytest.approx(density * 3 * 4 / 5, rel=0.05)


@allow(*UNSURE_TAIL, "doubtful_curve", "beyond_the_runs")
def test_a_parent_follows_its_child_s_value(follower):
    X = follower.inputs_.sample(200, seed=0)
    curve = sohpls.OLS(follower.inputs_, 1).fit(X, X[:, 0]).fragility("b", [2], above=1, seed=0)
    assert curve.probabilities[0] == pytest.approx(stats.norm.sf(1, 0.8, 0.2**0.5), rel=0.04)


@allow(*UNSURE_TAIL)
def test_a_design_variable_may_stand_in_a_formula():
    inputs = Inputs({"d": 5, "R": Conditional("normal", mean="d", cov=0.1), "S": STANDARD})
    arguments = {"cost": lambda design: design["d"], "limits": [("y < 0", 0.01)], "seed": 0}
    best = sohpls.optimize_design(
        lambda X: X[:, 1] - X[:, 2], inputs, design={"d": (1, 6)}, max_runs=60, **arguments
    )
    index = stats.norm.isf(0.01)
    assert best.design["d"] == pytest.approx(index / (1 - 0.01 * index**2) ** 0.5, rel=0.01)
    with pytest.raises(SohplsError, match="'R': it is conditional"):
        sohpls.optimize_design(np.sum, inputs, design={"R": (1, 6)}, **arguments)


@allow(*UNSURE_TAIL)
def test_a_search_finds_steep_seas():
    found = sohpls.refine_failure(steepness, sea_states(), above=STEEP, max_runs=100, seed=0)
    assert found.probability == pytest.approx(STEEP_SEA, rel=0.03)


STUDY = """
[inputs]
hs = { distribution = "weibull_min", c = 1.471, loc = 0.8888, scale = 2.776 }
wind = { distribution = "lognormal", log_mean = 2, log_std = 0.3 }
[inputs.tz]
distribution = "lognormal"
log_mean = "0.1 + 1.489 * hs**0.1901"
log_std = "0.04 + 0.1748 * exp(-0.2243 * hs)"
[correlation]
copulas = [["hs", "wind", "gumbel", 2]]
[model]
function = "sea.py:steepness"
[design]
runs = 60
[failure]
above = 0.095
"""


@pytest.mark.slow
@allow(*UNSURE_TAIL)
def test_a_study_takes_formulas_and_copulas_and_its_store_knows_them(tmp_path, capsys):
    (tmp_path / "sea.py").write_text("def steepness(X):\n    return X[:, 0] / X[:, 2] ** 2\n")
    (study := tmp_path / "study.toml").write_text(STUDY)
    assert main(["run", str(study), "--json", "--report", str(tmp_path / "page.html")]) == 0
    found = json.loads(capsys.readouterr().out)["failure"]
    assert found["probability"] == pytest.approx(STEEP_SEA, rel=0.04)
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "Gumbel (2)" in page and "log_mean = 0.1 + 1.489" in page and "Draws of dep" in page
    for old, new in ("1.489", "1.5"), ('"gumbel", 2', '"gumbel", 3'):
        study.write_text(STUDY.replace(old, new))
        assert main(["run", str(study)]) != 0
        assert "Use a new store" in capsys.readouterr().err
