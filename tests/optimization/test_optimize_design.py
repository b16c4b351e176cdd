"""The cheapest design that meets some limits on failure probabilities."""

import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import sohpls
from design_problems import column, plane_truss, three_limits, wavy
from support import POOR_FIT, ROOT, UNSURE_TAIL, allow, codes_of, expect, holds, python

LOAD = sohpls.Normal(mean=10, std=1)


def margin(X):
    return X[:, 0] - X[:, 1]


def optimize(model=margin, inputs=None, **changes):
    stated = {"design": {"r": (5, 20)}, "cost": lambda d: d["r"], "limits": [("y < 0", 0.01)]}
    settings = stated | {"max_runs": 50, "seed": 0} | changes
    return sohpls.optimize_design(model, inputs or {"r": 1, "s": LOAD}, **settings)


def test_the_column_has_its_least_section():
    best = column().optimize(seed=0)
    assert best.design["a"] == pytest.approx(238.45, rel=0.002) and best.cost == best.design["a"]
    assert best.feasible and best.converged and best.runs == len(best.X) <= 80
    (truth,) = column().probabilities(best.design)
    assert 0.95 * 0.05 < truth < 1.01 * 0.05 and best.failures[0].probability <= 0.05
    again = best.surrogate.failure_probability(below=0, seed=0)
    assert again.probability == pytest.approx(truth, rel=0.03)
    assert best.failures[0].sensitivities.mean[3] < 0


@pytest.mark.slow
@allow("unexpected_failures")
@pytest.mark.parametrize("problem", [three_limits(), wavy()], ids=["three limits", "wavy"])
def test_published_optima(problem):
    best = problem.optimize(seed=1)
    assert best.feasible and best.cost == pytest.approx(problem.least_cost, rel=0.01)
    assert np.all(problem.probabilities(best.design, 4 * 10**6) < 1.05 * np.array(problem.limits))


@pytest.mark.slow
@allow(*UNSURE_TAIL, *POOR_FIT)
def test_scatter_that_no_fit_resolves_leaves_a_design_safe_and_near_the_cheapest():
    def rough(X):
        scatter = stats.norm.ppf(np.clip(1e4 * X[:, 2:].sum(axis=1) % 1, 1e-12, 1 - 1e-12))
        return margin(X) + 0.3 * scatter

    inputs, truth = (
        {"r": 1, "s": LOAD} | {f"z{j}": LOAD for j in range(9)},
        stats.norm(10, 1.09**0.5),
    )
    found = [
        optimize(rough, inputs, limits=[("y < 0", 1e-3)], max_runs=200, seed=seed)
        for seed in range(4)
    ]
    probabilities = truth.sf([best.design["r"] for best in found])
    assert all(best.feasible for best in found)
    assert probabilities.max() < 1.1e-3 and np.median(probabilities) > 0.4e-3


@pytest.mark.slow
@allow("limit_in_doubt", "wide_interval")
def test_a_truss_with_40_random_inputs():
    best = plane_truss().optimize(seed=0)
    assert (
        best.cost < 0.52 and 0.7e-3 < plane_truss().probabilities(best.design, 400_000)[0] < 1.15e-3
    )


@pytest.mark.parametrize(
    ("law", "copula"), [(sohpls.Normal(mean=1, std=2), 0.5), (stats.logistic(scale=0.5), 0)]
)
def test_a_random_design_variable_keeps_its_scatter_and_its_correlation(law, copula):
    inputs = sohpls.Inputs({"r": law, "s": LOAD}, correlation={("r", "s"): copula})
    best = optimize(inputs=inputs)
    X = inputs.sample(10**6, seed=0, design="random")
    least = -np.quantile(margin(X) - X[:, 0].mean(), 0.01)
    assert best.design["r"] == pytest.approx(least, abs=0.04)
    assert best.surrogate.inputs_.copula_correlation[0, 1] == pytest.approx(copula)


def test_limits_that_no_design_meets_give_the_nearest_with_its_runs():
    with expect("infeasible_design", match="probability of y below 0 is 0.1[56]"):
        best = optimize(design={"r": (5, 11)})
    assert not best.feasible and best.design["r"] == pytest.approx(11)
    assert "No design was found" in str(best) and len(best.y) == best.runs >= 20


def test_a_limit_that_is_never_reached_leaves_the_cheapest_bound():
    best = optimize(design={"r": (18, 20)})
    assert (best.design, codes_of(best)) == ({"r": pytest.approx(18)}, [])


def test_a_limit_without_scatter_is_met():
    def model(X):
        return {"margin": margin(X), "room": X[:, 0] - 15}

    best = optimize(model, limits=[("margin < 0", 0.01), ("room < 0", 0.01)])
    assert best.feasible and 15 <= best.design["r"] < 15.01


def test_crashes_count_as_failures_beside_a_category():
    def model(X):
        return np.where(margin(X) < -1, np.nan, margin(X) + X[:, 2])

    inputs = {"r": 1, "s": LOAD, "soil": sohpls.Categorical(["clay", "sand"])}
    best = optimize(model, inputs, limits=[("y < 0 or crashed", 0.01)], max_runs=80)
    truth = stats.norm.sf(best.design["r"] - np.array([10, 9])).mean()
    assert truth == pytest.approx(0.01, rel=0.15) and holds(best.failures[0].interval, truth)


@allow("limit_in_doubt", "infeasible_design", "wide_interval")
def test_a_limit_that_the_runs_cannot_confirm_says_so():
    """The safest design has 0.4 times the limit, which 50 noisy runs can seldom show."""
    rng, doubted, held = np.random.default_rng(0), 0, 0
    for seed in range(4):
        best = optimize(
            lambda X: margin(X) + rng.normal(size=len(X)),
            design={"r": (5, 13.75)},
            stochastic=True,
            seed=seed,
        )
        found = best.failures[0]
        in_doubt = found.probability <= 0.01 < found.interval[1]
        assert in_doubt == ("limit_in_doubt" in codes_of(best)) and not (
            in_doubt and best.converged
        )
        doubted += in_doubt
        held += holds(found.interval, stats.norm.sf(best.design["r"], 10, 2**0.5))
    assert doubted >= 1 and held >= 3


def test_a_store_resumes_even_for_other_limits(tmp_path):
    settings = {"store": tmp_path / "runs.db", "workers": 0, "progress": False}
    first, again = optimize(**settings), optimize(**settings)
    assert_array_equal(first.X, again.X)
    assert first.design == again.design
    stricter = optimize(**settings, limits=[("y < 0", 1e-4)])
    assert_array_equal(stricter.X[: first.runs], first.X)
    assert stricter.design["r"] == pytest.approx(stats.norm.isf(1e-4, 10), abs=0.02)
    assert len(sohpls.read_store(tmp_path / "runs.db").y) == stricter.runs


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"design": {"q": (1, 2)}}, "no input 'q'"),
        ({"design": {"r": (2, 1)}}, "'r'.*must be below"),
        ({"design": {"r": 3}}, "needs its bounds"),
        ({"design": {}}, "number of design variables"),
        ({"cost": 3}, "cost must be a function"),
        ({"cost": lambda d: d["s"]}, "cost asks for 's'"),
        ({"cost": lambda d: np.nan}, "must be a finite number"),
        ({"limits": ("y < 0", 0.1)}, "limits must be a list"),
        ({"limits": [("y < 0", 1.5)]}, "between 0 and 1"),
        ({"limits": [("u < 0", 0.1)], "outputs": ["v", "w"]}, "must be one of 'v', 'w'"),
        ({"inputs": {"r": stats.poisson(3), "s": LOAD}}, "it is discrete"),
        ({"inputs": {"r": sohpls.Lognormal(mean=1, std=1)}, "design": {"r": (-1, 1)}}, "above 0"),
    ],
)
def test_a_bad_problem_is_refused_before_any_run(changes, cause):
    with pytest.raises(sohpls.SohplsError, match=cause):
        optimize(lambda X: pytest.fail("a run was made"), **changes)


STUDY = """
[inputs]
r = 1
s = { distribution = "normal", mean = 10, std = 1 }
[model]
function = "model.py:margin"
[design]
runs = 20
[execution]
workers = 0
[optimization]
design = { r = [5, 20] }
cost = { r = 2 }
limits = [{ event = "y < 0", probability = 0.01 }]
max_runs = 50
"""


def test_a_study_states_an_optimisation(cli, tmp_path):
    (tmp_path / "model.py").write_text("def margin(X):\n    return X[:, 0] - X[:, 1]\n")
    (tmp_path / "study.toml").write_text(STUDY)
    code, out, err = cli("run study.toml --json --report report.html --save best.sohpls")
    optimum = json.loads(out)["optimum"]
    assert code == 0 and "warning" not in err and optimum["feasible"]
    assert optimum["cost"] == pytest.approx(2 * stats.norm.isf(0.01, 10), rel=1e-3)
    assert sohpls.load("best.sohpls").mean_ == pytest.approx(optimum["design"]["r"] - 10, abs=1e-3)
    assert "The cheapest design" in (tmp_path / "report.html").read_text("utf-8")
    for old, new, cause in (
        ("max_runs = 50", "", "needs max_runs"),
        ("{ r = 2 }", "{ s = 2 }", "cost has no setting 's'"),
        ("probability", "chance", "no setting 'chance'"),
        ("[execution]", "[failure]\nbelow = 0\n[execution]", "Keep one of them"),
    ):
        (tmp_path / "study.toml").write_text(STUDY.replace(old, new))
        assert cause in cli("run study.toml")[2]


@pytest.mark.slow
def test_the_example_leads_from_a_study_to_a_lighter_beam(tmp_path):
    shutil.copytree(ROOT / "examples" / "design", tmp_path, dirs_exist_ok=True)
    before, after = (
        json.loads(python("-m", "sohpls", "run", f"{name}.toml", "--json", cwd=tmp_path).stdout)
        for name in ("assess", "optimize")
    )
    assert before["failure"]["probability"] < 1e-4
    assert after["optimum"]["feasible"] and after["optimum"]["cost"] < 0.75 * 196.25
