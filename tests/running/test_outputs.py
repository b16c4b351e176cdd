"""What is stored is what the solver got and gave, and outputs are matched by name."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sohpls
from sohpls._frames.run_outputs import output_table, run_outputs
from sohpls._running.attempt import RunFailedError
from sohpls._running.readout import Readout
from support import UNSURE_TAIL, allow, expect, normals, plane, posix_only

nan = np.nan


@given(st.lists(st.tuples(st.integers(2, 5), st.permutations("uVw")), min_size=1, max_size=6))
def test_numbers_and_curves_are_matched_by_name_as_pandas_would(runs):
    results, flat = [], []
    for k, (steps, order) in enumerate(runs):
        outputs = {"u": np.array([k]), "V": k + np.arange(steps)[None] / 10, "w": -k}
        results.append(run_outputs({name: outputs[name] for name in order}))
        flat.append({"u": k, "w": -k} | {f"V_{j}": k + j / 10 for j in range(steps)})
    values, names = output_table(results)
    expected = pd.DataFrame(flat)
    assert sorted(names) == sorted(expected)
    assert_array_equal(values, expected[names])


def test_curves_of_unequal_length_keep_their_values_across_calls():
    def model(X):
        return {"capacity": X[:, 0], "V": [np.arange(X[0, 0])]}

    sohpls.run(model, [[2]], store="runs.db")
    with expect("missing_cells", match="V_2"):
        y = sohpls.run(model, [[2], [3]], store="runs.db")
    assert_array_equal(y, [[2, 0, 1, nan], [3, 0, 1, 2]])
    assert sohpls.read_store("runs.db").outputs == ["capacity", "V_0", "V_1", "V_2"]


def test_a_number_in_place_of_a_curve_is_no_result_even_if_it_comes_first():
    with expect("crashed_runs", match="another number of values"):
        y = sohpls.run(lambda X: [1, 2] if X[0, 0] else -1, [[0], [1]], workers=0)
    assert_array_equal(y, [[nan, nan], [1, 2]])


def test_stated_names_choose_among_named_outputs():
    results = [run_outputs({"drift": 1, "Stress": 2, "V": [3, 4]})]
    values, names = output_table(results, ["stress", "V"])
    assert (values.tolist(), names) == ([[2, 3, 4]], ["stress", "V_0", "V_1"])
    with pytest.raises(sohpls.SohplsError, match="no column 'strain'"):
        output_table(results, ["strain", "drift", "V"])


@pytest.mark.parametrize(
    ("pattern", "printed", "expected"),
    [
        (r"u = ([-+0-9.eE]+)", "u = 16,573", None),
        (r"u = ([-+0-9.eE]+)", "u = -1,234.5", None),
        (r"u = ([-+0-9.eE]+)", "u = 1.234,5", None),
        (r"u = ([^,]+),", "u = 16,573, v = 2", None),
        (r"([0-9.]+)$", "u = 16,573", None),
        (r"u = (\S+)", "u = 1,5E+03", None),
        (None, "16,573", None),
        (r"u = ([0-9.]+)", "u = 16, v = 2,5", 16),
        (r"^([0-9.]+)", "1.5,2.5", 1.5),
        (r"^(\d+)", "12,0.5", 12),
        (r"^\d+,(\S+)", "10,5", 5),
        (r"^(\d+),\d+$", "10,5", 10),
        (r"([0-9.]+)$", "10,0.5", 0.5),
    ],
)
def test_a_number_is_not_cut_at_a_comma(tmp_path, pattern, printed, expected):
    (tmp_path / "out").write_text(f"1,5 at first\n{printed}\n")
    if expected is not None:
        assert Readout("out", pattern).read(tmp_path) == expected
        return
    with pytest.raises(RunFailedError, match="comma") as caught:
        Readout("out", pattern).read(tmp_path)
    assert caught.value.fault


@posix_only
@pytest.mark.parametrize("style", [".2f", "d", ".0e"])
@pytest.mark.parametrize("stated", [True, False])
def test_a_format_cannot_round_an_input_away(tmp_path, style, stated):
    inputs = sohpls.Inputs({"t": sohpls.Normal(mean=0.012, std=0.001)})
    command = sohpls.Command(["echo", f"{{{{t:{style}}}}}"], ["t"])
    with pytest.raises(sohpls.SohplsError, match="rounds the input too coarsely"):
        if stated:
            sohpls.refine_failure(command, inputs, above=1)
        else:
            sohpls.run(command, inputs.sample(10, seed=0))
    assert not (tmp_path / "runs").exists()


@posix_only
def test_the_store_has_the_inputs_as_the_solver_got_them(tmp_path):
    X = normals(1).sample(8, seed=0)
    for _ in range(2):
        sohpls.run(sohpls.Command("echo {{x:.2f}}", ["x"]), X, store="runs.db", workers=0)
    stored = sohpls.read_store("runs.db")
    assert_array_equal([stored.X[:, 0], stored.y], 2 * [X[:, 0].round(2)])
    assert len(list((tmp_path / "runs").iterdir())) == 8


def test_replicates_are_made_once_and_resume():
    calls = []

    def model(X):
        calls.append(X)
        return [np.random.normal()]  # noqa: NPY002

    options = {"store": "runs.db", "workers": 0, "stochastic": True, "seed": 0}
    first = sohpls.run(model, [[1], [2], [1]], **options)
    more = sohpls.run(model, [[1], [1], [2], [1]], **options)
    assert_array_equal(more[:3], first[[0, 2, 1]])
    assert len(calls) == len(set(more)) == 4


@allow(*UNSURE_TAIL, "poor_fit")
def test_a_stochastic_search_over_discrete_inputs_makes_every_run_and_resumes():
    calls, rng = [], np.random.default_rng(0)
    inputs = sohpls.Inputs([stats.randint(0, 3), stats.randint(0, 2)])

    def model(X):
        calls.append(X)
        return X.sum(axis=1) + rng.normal()

    options = {"above": 4, "stochastic": True, "max_runs": 60, "store": "runs.db", "workers": 0}
    first, again = (sohpls.refine_failure(model, inputs, **options) for _ in range(2))
    assert len(calls) == len(set(first.y)) == first.runs
    assert_array_equal(again.y, first.y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event": "margn < 0"}, "margn"),
        ({"event": "margin < 0", "noise": {"margn": 1}}, "margn"),
        ({"below": 0}, "Choose one"),
    ],
)
def test_a_wrong_name_costs_one_run(options, message):
    calls = []
    with pytest.raises(sohpls.SohplsError, match=message):
        sohpls.refine_failure(
            lambda X: calls.append(X) or {"margin": X[:, 0], "v": X[:, 1]}, normals(2), **options
        )
    assert len(calls) == 1


def test_a_cost_that_fails_in_a_part_of_the_bounds_is_found_before_any_run():
    with pytest.raises(sohpls.SohplsError, match=r"cost of .* must be a finite number") as caught:
        sohpls.optimize_design(
            plane,
            {"r": 1, "s": sohpls.Normal(mean=10, std=4)},
            design={"r": (10, 40)},
            cost=lambda d: d["r"] if d["r"] < 38 else np.inf,
            limits=[("y < 0", 1e-3)],
        )
    assert "finished run" not in str(caught.value)


@allow(*UNSURE_TAIL, "dropped_runs", "clustered_crashes")
def test_a_search_takes_a_sentinel_on_the_safe_side_as_no_result():
    def model(X):
        return np.where(X[:, 1] < -1.3, -9999, plane(X))

    found = sohpls.refine_failure(model, normals(2), above=3 * 5**0.5, max_runs=60, seed=0)
    assert np.isnan(found.y).any() and found.probability == pytest.approx(1.35e-3, rel=0.1)


def test_check_failure_resumes_from_a_store_and_agrees_with_a_check_in_this_process():
    inputs, calls = normals(2), []
    X = inputs.sample(30, seed=0)
    surrogate = sohpls.fit(X, plane(X), inputs, degree=1)

    def model(X):
        calls.append(X)
        return {"y": plane(X)}

    options = {"above": 4, "runs": 200, "seed": 1}
    apart = surrogate.check_failure(model, store="runs.db", workers=2, **options)
    again = surrogate.check_failure(model, store="runs.db", workers=0, **options)
    assert not calls and len(sohpls.read_store("runs.db").y) == 200
    assert_allclose(
        [apart.interval, again.interval], 2 * [surrogate.check_failure(model, **options).interval]
    )


def test_a_curve_of_one_point_keeps_its_value():
    with expect("missing_cells"):
        y = sohpls.run(lambda X: {"V": 10 + np.arange(X[0, 0])}, [[1.0], [2.0]], workers=0)
    np.testing.assert_array_equal(y, [[10, np.nan], [10, 11]])


def test_a_seed_repeats_a_study_whose_model_has_its_own_generator():
    rng = np.random.default_rng(1)
    first, second = (sohpls.run(lambda X: rng.random(1), [[1.0]], seed=1, workers=0) for _ in "ab")
    assert first == second
