import tracemalloc
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sohpls
from limit_states import four_branches
from support import (
    CASES,
    POOR_FIT,
    UNSURE_TAIL,
    allow,
    expect,
    holds,
    normals,
    plane,
    reference,
    uniforms,
)


def fitted(inputs, model, runs, seed=0):
    X = inputs.sample(runs, seed=seed)
    return sohpls.fit(X, model(X), inputs)


@pytest.fixture(scope="module")
def identity():
    return fitted(normals(1), lambda z: z[:, 0], 30)


@pytest.mark.slow
@allow(*UNSURE_TAIL)
@pytest.mark.parametrize(
    ("count", "runs", "model", "event", "exact"),
    [
        (100, 256, lambda z: z.sum(axis=1) / 10, {"above": 5}, stats.norm.sf(5)),
        (
            100,
            400,
            lambda z: 0.1 * (z[:, 1:] ** 2).sum(axis=1) - 4.5 - z[:, 0],
            {"below": 0},
            3.769e-4,
        ),
        (300, 100, lambda z: z[:, 7] ** 2, {"above": 25}, 2 * stats.norm.sf(5)),
        (20, 150, lambda z: z[:, :8].sum(axis=1) ** 2 / 8, {"above": 25}, 2 * stats.norm.sf(5)),
        (20, 100, lambda z: (z[:, :5] ** 2).sum(axis=1), {"above": 40}, stats.chi2(5).sf(40)),
    ],
    ids=["sum", "failing origin", "idle inputs", "two regions", "shell"],
)
def test_rare_events_match_closed_forms(count, runs, model, event, exact):
    result = fitted(normals(count), model, runs).failure_probability(seed=0, **event)
    assert result.probability == pytest.approx(exact, rel=0.04) and result.cov <= 0.0101


@allow(*UNSURE_TAIL)
@pytest.mark.parametrize(
    ("inputs", "above", "exact"),
    [
        (uniforms(2), 2.99, 0.01**2 / 16),
        (
            sohpls.Inputs([stats.binom(10, 0.1), stats.bernoulli(0.5)]),
            8.5,
            stats.binom(10, 0.1).sf([8, 6]).mean(),
        ),
    ],
)
def test_bounded_and_discrete_tails(inputs, above, exact):
    assert fitted(inputs, plane, 60).failure_probability(
        above=above, seed=0
    ).probability == pytest.approx(exact, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["monte-carlo", "importance", "subset"])
def test_each_sampler_s_interval_covers_as_often_as_it_says(identity, method):
    results = [
        identity.failure_probability(above=3, method=method, cov=0.05, seed=seed)
        for seed in range(30)
    ]
    assert {result.method for result in results} == {method}
    assert sum(r.interval[0] < stats.norm.sf(3) < r.interval[1] for r in results) >= 26


def test_certain_likely_and_impossible_events(identity):
    likely = identity.failure_probability(below=1, seed=0)
    assert (
        likely.probability == pytest.approx(0.841345, abs=0.004) and likely.method == "monte-carlo"
    )
    assert likely.reliability_index == pytest.approx(-1, abs=0.02)
    with expect("extrapolated_probability"):
        certain, impossible = (identity.failure_probability(below=t, seed=0) for t in (5000, -5000))
    assert certain.probability == 1
    assert impossible.probability == 0 < impossible.interval[1] < 1e-12


@allow("constant_output", "identical_runs")
def test_a_constant_output_is_not_above_itself():
    pce = fitted(normals(2), lambda z: 0 * z[:, 0] + 4, 20)
    assert [pce.failure_probability(above=t, seed=0).probability for t in (3, 4, 5)] == [1, 0, 0]
    assert pce.quantile(1e-6) == 4
    assert pce.failure_probability(above=5).interval == pytest.approx(
        (0, stats.beta(1, 20).ppf(0.95))
    )


def test_monte_carlo_runs_in_bounded_memory(identity):
    tracemalloc.start()
    result = identity.failure_probability(above=1, cov=1e-6, max_samples=10**7, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.samples == 10**7 and peak < 2e7


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"above": 1, "below": 0},
        {"above": np.nan},
        {"above": 1, "cov": 0},
        {"above": 1, "method": "form"},
    ],
)
def test_bad_events_are_refused(identity, arguments):
    with pytest.raises(ValueError, match=r"above|cov|method"):
        identity.failure_probability(**arguments)


def test_quantiles_and_the_exceedance_curve(identity):
    levels = [1e-7, 0.05, 0.5, 0.999]
    with expect("quantile_extrapolated"):
        assert_allclose(identity.quantile(levels, seed=0), stats.norm.ppf(levels), atol=0.01)
    with expect("doubtful_curve", "extrapolated_probability"):
        curve = identity.exceedance(seed=0)
    assert_allclose(curve.probabilities, stats.norm.sf(curve.thresholds), rtol=0.06)
    assert curve.probabilities[-1] < 2e-6 and (np.diff(curve.intervals, axis=1) > 0).all()


def test_inferred_inputs_cannot_vouch_for_a_tail():
    z = normals(2).sample(60, seed=0)
    with expect("no_distributions", also=[*UNSURE_TAIL]):
        result = sohpls.fit(z, plane(z)).failure_probability(above=3, seed=0)
    assert "No distributions were stated" in repr(result)


@pytest.mark.slow
@pytest.mark.parametrize(("runs", "seed"), [(50, 0), (100, 1), (200, 2), (400, 3)])
def test_four_branches_from_plain_runs_are_never_confidently_wrong(runs, seed):
    with expect(also=[*UNSURE_TAIL, *POOR_FIT]) as issued:
        result = fitted(normals(2), four_branches, runs, seed).failure_probability(below=0, seed=0)
    assert {"wide_interval", "extrapolated_probability"} & {own.message.code for own in issued}
    assert result.interval[0] < 2.223e-3 < result.interval[1] < (0.9 if runs < 200 else 0.03)


@allow("check_disagrees")
def test_the_check_against_the_model_is_unbiased_for_a_wrong_surrogate():
    wrong = fitted(normals(3), lambda z: 0.93 * z[:, 0], 30)
    results = [
        wrong.check_failure(lambda z: z[:, 0], above=3.5, runs=300, seed=seed) for seed in range(12)
    ]
    assert np.mean([r.probability for r in results]) == pytest.approx(stats.norm.sf(3.5), rel=0.12)
    assert sum(r.interval[0] < stats.norm.sf(3.5) < r.interval[1] for r in results) >= 10
    assert results[0].runs == 330 and results[0].diagnostics


@pytest.mark.slow
@allow(*UNSURE_TAIL)
@pytest.mark.parametrize("name", CASES)
def test_refinement_reaches_the_reference_without_biasing_the_moments(name):
    case, expected = getattr(sohpls.cases, name)(), reference(name)
    result = sohpls.refine_failure(
        case.model, case.inputs, above=case.threshold, max_runs=200, batch_size=40, seed=0
    )
    assert result.probability == pytest.approx(expected["failure_probability"], rel=0.15)
    assert result.interval[0] < expected["failure_probability"] < result.interval[1]
    assert result.runs == len(result.y) == result.history[-1].runs <= 200
    assert result.y.mean() > expected["mean"] + 0.5 * expected["std"]
    assert result.surrogate.mean_ == pytest.approx(expected["mean"], abs=0.05 * expected["std"])
    assert_allclose(result.surrogate.sobol().total, expected["total"], atol=0.03)


@pytest.mark.slow
@allow(*UNSURE_TAIL)
def test_refinement_finds_all_four_branches():
    result = sohpls.refine_failure(four_branches, normals(2), below=0, seed=1)
    assert result.probability == pytest.approx(2.223e-3, rel=0.15)


def test_ask_and_tell_stops_early_and_can_be_rebuilt():
    def start():
        return sohpls.FailureSearch(normals(3), above=9, max_runs=100, initial_runs=20, seed=0)

    search = start()
    with pytest.raises(ValueError, match="initial runs"):
        search.result()
    while not search.done:
        X = search.ask()
        assert_allclose(search.ask(), X)
        X = X[::-1].round(5)
        search.tell(X, plane(X))
    result, rebuilt = search.result(), start()
    assert result.converged and result.runs < 100 and result.targeted.sum() == result.runs - 20
    assert result.probability == pytest.approx(stats.norm.sf(9 / 5**0.5), rel=0.03)
    rebuilt.tell(result.X, result.y, targeted=result.targeted)
    assert rebuilt.result().probability == result.probability


def test_runs_that_fail_near_the_limit_state_are_not_counted_as_safe():
    def fragile(z):
        return np.where(z[:, 0] > 3, np.nan, z[:, 0])

    with expect("dropped_runs", "clustered_crashes", match=r"crashed\(\)"):
        result = sohpls.refine_failure(fragile, normals(2), above=3.2, max_runs=40, seed=0)
    assert result.interval[1] > stats.norm.sf(3)


def second_mode(z):
    """No plain run is likely to show that x2 matters."""
    return np.maximum(z[:, 0], 3 * z[:, 1] - 6)


@pytest.mark.slow
@allow(*UNSURE_TAIL)
@pytest.mark.parametrize(
    ("inputs", "model", "above", "exact"),
    [
        (normals(5), second_mode, 3, 2 * stats.norm.sf(3)),
        (
            sohpls.Inputs([stats.norm(), stats.bernoulli(0.003)]),
            lambda X: X[:, 0] + 6 * X[:, 1],
            4,
            2.963e-3,
        ),
        (normals(3), lambda z: z[:, 0].round(1), 3, stats.norm.sf(3.05)),
    ],
    ids=["hidden mode", "rare value", "rounded output"],
)
def test_the_search_is_not_fooled_by_what_a_small_design_hides(inputs, model, above, exact):
    search = partial(sohpls.refine_failure, model, inputs, above=above, max_runs=100)
    assert sum(holds(search(seed=seed).interval, exact) for seed in range(10)) >= 8


@allow("check_disagrees")
def test_the_check_finds_a_mode_that_the_surrogate_lacks():
    result = fitted(normals(5), lambda z: z[:, 0], 30).check_failure(
        second_mode, above=3, runs=400, seed=0
    )
    assert result.interval[0] < 2 * stats.norm.sf(3) < result.interval[1] and result.diagnostics


@allow(*UNSURE_TAIL, "constant_input", "untried_input")
def test_a_value_that_no_run_has_counts_towards_the_upper_end():
    inputs = sohpls.Inputs([stats.norm(), stats.bernoulli(0.001)])
    result = fitted(inputs, plane, 20).failure_probability(above=4, seed=0)
    assert result.interval[1] > 0.001 and "No run varies 'x2'" in repr(result)
