"""The optimum does not depend on the cost's scale or rounding, nor on a first guess."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import sohpls
from sohpls._optimization import solver
from support import UNSURE_TAIL, allow

pytestmark = allow(*UNSURE_TAIL)
# The three sizes must sum to this, for a load of N(10, 1) and a limit of 1%.
NEEDED = 10 + stats.norm.isf(0.01)


def cheapest(cost, upper=20):
    return sohpls.optimize_design(
        lambda X: X[:, :3].sum(axis=1) - X[:, 3],
        {**dict.fromkeys("abc", 1.0), "load": sohpls.Normal(mean=10, std=1)},
        design=dict.fromkeys("abc", (0, upper)),
        cost=cost,
        limits=[("y < 0", 0.01)],
        max_runs=40,
        seed=0,
    )


@pytest.mark.parametrize(("dear", "unit", "offset"), [(1e3, 1, 0), (1e7, 1e-9, 0), (5, 1e6, 1e10)])
def test_a_dear_variable_does_not_hide_the_others(dear, unit, offset):
    best = cheapest(lambda d: offset + unit * (1.2 * d["a"] + d["b"] + dear * d["c"]))
    assert best.converged
    assert_allclose(list(best.design.values()), [0, NEEDED, 0], atol=0.05)


@pytest.mark.parametrize("rounded", [lambda x: round(x, 2), round, np.float32])
def test_a_rounded_cost_reaches_the_optimum(rounded):
    best = cheapest(
        lambda d: float(rounded(10 * (d["a"] ** 2 + 2 * d["b"] ** 2 + 4 * d["c"] ** 2)))
    )
    assert best.cost == pytest.approx(10 * NEEDED**2 / 1.75, rel=0.01)


@pytest.mark.parametrize(("power", "upper"), [(2, 1e4), (3, 500)])
def test_wide_bounds_do_not_hide_the_optimum(power, upper):
    best = cheapest(lambda d: sum(size**power for size in d.values()), upper)
    assert best.converged
    assert_allclose(list(best.design.values()), NEEDED / 3, rtol=0.03)


@allow("rare_category", "constant_input")
def test_a_category_that_the_first_runs_lack_is_run():
    best = sohpls.optimize_design(
        lambda X: X[:, 0] - X[:, 1] - 10 * X[:, 2],
        {
            "a": 1.0,
            "s": sohpls.Normal(mean=10, std=1),
            "c": sohpls.Categorical([0, 1], [0.99, 0.01]),
        },
        design={"a": (10, 30)},
        cost=lambda d: d["a"],
        limits=[("y < 0", 1e-3)],
        max_runs=40,
        seed=0,
    )
    assert best.design["a"] == pytest.approx(20 + stats.norm.isf(0.1), abs=0.1)


def test_a_search_that_still_improves_has_not_converged(monkeypatch):
    monkeypatch.setattr(solver, "_RESTARTS", 0)
    assert not cheapest(lambda d: d["a"] + d["b"] + d["c"]).converged


@pytest.mark.parametrize("guess", [5, 30])
def test_a_design_variable_keeps_its_cov(guess):
    best = sohpls.optimize_design(
        lambda X: X[:, 0] - X[:, 1],
        {"r": sohpls.Normal(mean=guess, cov=0.1), "s": sohpls.Normal(mean=10, std=2)},
        design={"r": (12, 40)},
        cost=lambda d: d["r"],
        limits=[("y < 0", 1e-3)],
        max_runs=40,
        seed=0,
    )
    exact = optimize.brentq(
        lambda r: (r - 10) / np.hypot(0.1 * r, 2) - stats.norm.isf(1e-3), 12, 40
    )
    assert best.design["r"] == pytest.approx(exact, rel=0.003)


def test_the_optimum_s_surrogate_predicts_its_own_runs():
    best = cheapest(lambda d: d["a"] + d["b"] + d["c"])
    assert_allclose(best.surrogate.predict(best.X), best.y, atol=1e-8)


def test_an_error_in_the_cost_is_named():
    with pytest.raises(sohpls.SohplsError, match="cost raised ZeroDivisionError"):
        cheapest(lambda d: 1 / 0)
