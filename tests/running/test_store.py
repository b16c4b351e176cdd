"""A stored run is never paid for twice."""

import functools
import json
import os
import sqlite3
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

import sohpls
from sohpls._cli.main import main
from sohpls._running.matching import match_rows
from support import UNSURE_TAIL, allow, lines_of, normals, plane, plane_runs, python


class Counted:
    def __init__(self, function):
        self.function, self.calls = function, 0

    def __call__(self, X):
        self.calls = self.calls + 1
        return self.function(X)


def runner(tmp_path, function=plane):
    model = Counted(function)
    return model, functools.partial(sohpls.run, model, store=tmp_path / "runs.db", workers=0)


MIXED = sohpls.Inputs(
    [stats.lognorm(0.1, scale=2e11), stats.norm(), stats.loguniform(1e-20, 1), stats.poisson(3)]
)


@given(st.integers(0, 10**6), st.floats(-17, -10.6))
def test_rows_are_found_whatever_their_last_bits_and_order(seed, exponent):
    rng, X = np.random.default_rng(seed), MIXED.sample(40, seed=seed)
    order = rng.permutation(40)
    again = X * (1 + 10**exponent * rng.uniform(-1, 1, X.shape))
    assert_array_equal(match_rows(again[order], X[:25]), np.where(order < 25, order, -1))


@pytest.mark.parametrize(
    "moved",
    [
        lambda X: X * [1 + 1e-8, 1, 1, 1],
        lambda X: X + np.array([0, 1e-8, 0, 0]),
        lambda X: X * [1, 1, 1 + 1e-8, 1],
    ],
)
def test_a_step_of_a_finite_difference_is_another_run(moved):
    X = MIXED.sample(40, seed=0)
    assert (match_rows(moved(X), X) == -1).all()


@pytest.mark.parametrize("step", [1e-8, -(2.0**-26)])
def test_an_absolute_step_on_a_large_value_is_another_run(step):
    X = np.array([[280.0, -1e6], [300, 1e-6], [320, 1e6]])
    assert (match_rows(X + np.array([step, 0]), X) == -1).all()
    assert match_rows(np.array([[300, 2e-6]]), X) == -1


@allow(*UNSURE_TAIL, "dropped_runs")
def test_a_retry_goes_on_past_a_run_that_fails_again(tmp_path):
    mended, calls = tmp_path / "mended", []

    def model(X):
        calls.append(mended.exists())
        return curved(X) if calls.count(True) > 1 else np.nan

    with pytest.raises(ValueError, match="All 12 runs"):
        search(tmp_path, model)
    mended.touch()
    assert np.isnan(search(tmp_path, model, retry_failed=True, max_runs=16).y).sum() == 1


def test_close_rows_that_are_asked_for_together_stay_apart(tmp_path):
    model, run = runner(tmp_path, lambda X: X[:, 0])
    X = np.array([[1.0], [1 + 1e-12], [2.0]])
    run(X[[0, 2]])
    assert_array_equal(run(X), X[:, 0])
    assert_array_equal(run(1e8 + X / 1000)[[0, 2]], (1e8 + X / 1000)[[0, 2], 0])
    assert model.calls == 5


def test_it_says_what_it_found_before_any_new_run(tmp_path, capsys):
    _, X, y = plane_runs(10)
    model, run = runner(tmp_path, lambda X: print("run", file=sys.stderr) or plane(X))
    run(X[:6])
    assert_array_equal(run(X[2:] * (1 + 1e-13))[:4], y[2:6])
    said = capsys.readouterr().err.splitlines()
    assert model.calls == 10 and said[:6] == 6 * ["run"]
    assert "Found 4 of these runs" in said[6] and "make 4. It also holds 2 other runs" in said[6]


def test_the_last_bits_of_a_law_or_of_a_model_s_array_are_no_change(tmp_path):
    def resume(factor, law):
        weights = np.exp([0.1, 0.2]) * factor
        X, store = [[1, 2], [3, 4]], tmp_path / "runs.db"
        return sohpls.run(lambda X: X @ weights, X, store=store, inputs=2 * [law], workers=0)

    k = np.arange(30)
    listed = stats.rv_discrete(values=(k, stats.poisson.pmf(k, 3) * (1 + 1e-15 * (-1) ** k)))
    assert_array_equal(resume(1, stats.poisson(3)), resume(1 + 4e-16, listed))
    for factor, law, change in (1 + 1e-7, listed, "model"), (1, stats.poisson(3.1), "distrib"):
        with pytest.raises(ValueError, match=change):
            resume(factor, law)


def test_a_second_user_of_a_store_is_refused_but_may_read_it(tmp_path):
    store, busy, go = tmp_path / "runs.db", threading.Event(), threading.Event()

    def waiting(X):
        if X[0, 0] == 1:
            busy.set()
            go.wait(100)
        return X[:, 0]

    run = functools.partial(sohpls.run, waiting, [[0], [1]], store=store, workers=0)
    first = threading.Thread(target=run)
    first.start()
    try:
        assert busy.wait(60) and len(sohpls.read_store(store).y) == 1
        # On Windows, a link needs a privilege.
        if (name := "link.db" if os.name == "posix" else store.name) != store.name:
            (tmp_path / name).symlink_to(store)
        second = python(
            "-c", f"import sohpls; sohpls.run(sum, [[0]], store={name!r})", cwd=tmp_path
        )
    finally:
        go.set()
        first.join()
    assert "in use by another process" in second.stderr
    assert_array_equal(run(), [0, 1])


def test_a_file_system_without_locks_is_refused_before_any_run(tmp_path, monkeypatch):
    class Lockless(sqlite3.Connection):
        def execute(self, statement, *values):
            if statement.startswith("BEGIN"):
                raise sqlite3.OperationalError("disk I/O error")
            return super().execute(statement, *values)

    monkeypatch.setattr(sqlite3, "connect", functools.partial(sqlite3.connect, factory=Lockless))
    model, run = runner(tmp_path)
    with pytest.raises(ValueError, match=r"no working locks.*local disk"):
        run([[0, 1]])
    assert model.calls == 0


def test_no_statement_needs_a_recent_sqlite(tmp_path, monkeypatch):
    statements, connect = [], sqlite3.connect

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(statements.append)
        return connection

    monkeypatch.setattr(sqlite3, "connect", traced)
    runner(tmp_path)[1]([[0, 1]])
    text = " ".join(statements)
    assert "INSERT" in text and "ON CONFLICT" not in text and "RETURNING" not in text


def curved(X):
    return X[:, 0] + 0.3 * np.abs(X[:, 1]) + 0.1 * X[:, 2] ** 2


def search(tmp_path, model, **settings):
    settings = {"above": 3, "max_runs": 40, "batch_size": 12, "initial_runs": 16} | settings
    return sohpls.refine_failure(
        model, normals(3), store=tmp_path / "runs.db", workers=0, **settings
    )


def edit(tmp_path, change):
    """Changes each stored row of inputs, as another processor might have."""
    with sqlite3.connect(tmp_path / "runs.db") as store:
        for number, row in store.execute("SELECT rowid, inputs FROM runs").fetchall():
            moved = change(number, np.frombuffer(row)).tobytes()
            store.execute("UPDATE runs SET inputs = ? WHERE rowid = ?", (moved, number))
    store.close()


@allow(*UNSURE_TAIL)
def test_a_search_that_would_now_ask_for_other_runs_takes_the_stored_ones(tmp_path):
    model = Counted(curved)
    first = search(tmp_path, model)
    # The design moves in its last bits, and the third input's sign does not matter to the model.
    edit(tmp_path, lambda number, row: row * (1 + 2e-11) * [1, 1, 1 if number <= 16 else -1])
    again = search(tmp_path, model)
    assert model.calls == again.runs == 40 and again.targeted.sum() == 24
    assert [step.runs for step in again.history] == [step.runs for step in first.history]
    assert again.interval[0] < first.probability < again.interval[1]


@allow(*UNSURE_TAIL)
def test_a_search_stopped_in_mid_batch_ends_as_if_it_had_not_been(tmp_path, capsys):
    model = Counted(curved)
    whole = search(tmp_path, model)
    with sqlite3.connect(tmp_path / "runs.db") as store:
        store.execute("DELETE FROM runs WHERE rowid > 21")
    store.close()
    assert_array_equal(search(tmp_path, model).X, whole.X)
    assert model.calls == 40 + 19
    assert "Found 21 runs" in (said := capsys.readouterr().err) and "up to 19." in said


@pytest.mark.slow
@allow(*UNSURE_TAIL)
@pytest.mark.parametrize(("max_runs", "plain"), [(40, 16), (46, 22), (60, 30)])
def test_every_stored_run_counts_when_the_design_is_enlarged(tmp_path, capsys, max_runs, plain):
    model = Counted(curved)
    search(tmp_path, model)
    for _ in range(2):
        found = search(tmp_path, model, initial_runs=30, max_runs=max_runs)
        assert found.runs == model.calls == len(np.unique(found.X, axis=0))
        assert found.runs == max_runs or (found.converged and 40 < found.runs < max_runs)
        assert np.count_nonzero(~found.targeted) == plain
    assert ("Raise max_runs" in capsys.readouterr().err) == (plain < 30)


@allow(*UNSURE_TAIL)
def test_a_search_starts_from_a_plain_study_s_runs(tmp_path):
    model, run = runner(tmp_path, curved)
    run(normals(3).sample(25, seed=5))
    found = search(tmp_path, model)
    assert model.calls == found.runs == 40 and np.count_nonzero(~found.targeted) == 25


@allow(*UNSURE_TAIL)
def test_a_search_that_converged_stays_so_until_more_is_asked(tmp_path):
    model = Counted(lambda X: X[:, 0])
    first = search(tmp_path, model, max_runs=100)
    assert first.converged and search(tmp_path, model, max_runs=100).converged
    assert model.calls == first.runs < 100
    assert search(tmp_path, model, max_runs=first.runs + 5, above=6).runs == first.runs + 5


def test_the_results_name_each_run_s_folder(tmp_path, capfd):
    (tmp_path / "solver.py").write_text(
        "import sys\nopen('a', 'w').write(sys.argv[1])\nprint(1 / (float(sys.argv[1]) < 0.8))"
        "\nprint(sys.argv[1])"
    )
    (tmp_path / "s.toml").write_text(
        'inputs.a = { distribution = "uniform", lower = 0, upper = 1 }\ndesign.runs = 12\n'
        f"model.command = ['{sys.executable}', 'solver.py', '{{{{a}}}}']"
    )
    for _ in range(2):
        assert main(["run", str(tmp_path / "s.toml")]) == 0
        results = pd.read_csv(tmp_path / "s-results.csv")
        assert results["y"].isna().any()
        for a, folder in zip(results["a"], results["sohpls folder"], strict=True):
            assert float(lines_of(tmp_path / folder / "a")[0]) == pytest.approx(a)
        names = sohpls.read_store(tmp_path / "s.db").folders
        with sqlite3.connect(tmp_path / "s.db") as store:
            store.execute("UPDATE runs SET folder = ''")  # as in a store of version 1
        store.close()
        assert set(names) in ({""}, {path.name for path in (tmp_path / "s-runs").iterdir()})
    capfd.readouterr()
    assert main(["analyze", str(tmp_path / "s-results.csv"), "--drop-failed", "--json"]) == 0
    assert list(json.loads(capfd.readouterr().out)["outputs"]["y"]["total"]) == ["a"]
