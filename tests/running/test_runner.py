"""Python models: the store, failures and interruptions."""

import functools
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import sohpls
from support import (
    allow,
    expect,
    is_gone,
    lines_of,
    normals,
    plane,
    plane_runs,
    posix_only,
    python,
    wait_until,
)


def logged(log, X):
    with log.open("a") as file:
        file.write(f"{X[0, 0]}\n")
    return (
        np.full(1, np.nan) if X[0, 0] > 0.8 and not log.with_name("mended").exists() else plane(X)
    )


def troubled(folder, X):
    """Row k misbehaves in the k-th way."""
    kind = int(X[0, 0])
    if kind in (1, 2):
        child = subprocess.Popen(
            [sys.executable, "-c", "import time; time.sleep(600)"], start_new_session=kind == 1
        )
        (folder / f"child {child.pid}").touch()
    actions = {
        1: lambda: time.sleep(600),
        2: lambda: os.kill(os.getpid(), signal.SIGKILL),
        3: lambda: 1 / 0,
        4: lambda: "nonsense",
        5: lambda: sys.exit(3),
        6: lambda: np.inf,
    }
    return actions.get(kind, lambda: X[:, 0])()


@allow("missing_cells")
def test_a_retry_is_stored_unless_it_gives_fewer_outputs(tmp_path):
    nan, store = np.nan, tmp_path / "runs.db"
    for given, kept in (
        ([1, 2, nan], [1, 2, nan]),
        ([nan, nan, 3], [1, 2, nan]),
        ([1, 2, 3], [1, 2, 3]),
    ):
        settings = {"store": store, "workers": 0, "retry_failed": True, "same_model": True}
        assert_array_equal(sohpls.run(lambda X, y=given: [y], [[0]], **settings), [kept])
        assert_array_equal(sohpls.read_store(store).y, [kept])


@pytest.mark.slow
@allow("crashed_runs")
def test_only_missing_runs_are_made(tmp_path):
    inputs, X, y = plane_runs(16)
    log, store = tmp_path / "log", tmp_path / "runs.db"
    run = functools.partial(sohpls.run, functools.partial(logged, log), store=store, inputs=inputs)
    run(X[:8])
    assert_array_equal(run(X[[*range(16), 3]])[:16], np.where(X[:, 0] > 0.8, np.nan, y))
    assert len(lines_of(log)) == 16
    (tmp_path / "mended").touch()
    assert_array_equal(run(X, retry_failed=True), y)
    assert len(lines_of(log)) == 16 + np.sum(X[:, 0] > 0.8) > 16


@pytest.mark.slow
@posix_only
def test_a_bad_run_costs_only_itself_and_leaves_nothing_behind(tmp_path):
    with expect("crashed_runs", match="6 of 9 runs failed"):
        y = sohpls.run(
            functools.partial(troubled, tmp_path),
            np.arange(9.0)[:, None],
            timeout=3,
            store=tmp_path / "runs.db",
        )
    assert_array_equal(y, [0, *6 * [np.nan], 7, 8])
    stored = sohpls.read_store(tmp_path / "runs.db")
    logs = dict(zip(stored.X[:, 0], stored.logs, strict=True))
    for kind, reason in enumerate(
        ["time limit", "signal 9", "ZeroDivisionError", "nonsense", "SystemExit(3)", "inf"], start=1
    ):
        assert reason in logs[kind]
    children = [path.name.split()[1] for path in tmp_path.glob("child *")]
    wait_until(lambda: len(children) == 1 + 3 and all(map(is_gone, children)), 10)


def test_a_model_that_never_works_is_an_error_with_its_reason():
    with pytest.raises(ValueError, match=r"All 6 runs so far failed.*IndexError"):
        sohpls.run(plane, np.arange(6.0)[:, None])


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_any_executor_will_do(pool):
    _, X, y = plane_runs(10)
    with pool(2) as executor:
        assert_array_equal(sohpls.run(plane, X, executor=executor), y)


def scaled(factor):
    return lambda X: factor * X[:, 0]


class Counting:
    def __init__(self, factor):
        self.factor, self.calls = factor, 0

    def __call__(self, X):
        self.calls = self.calls + 1
        return self.factor * X[:, 0]


@pytest.mark.parametrize(
    ("make", "other"),
    [
        (lambda: lambda X: X[:, 0] + X[:, 1], lambda X: X[:, 0] * X[:, 1]),
        (lambda: scaled(2), scaled(3)),
        (lambda: Counting(2), Counting(3)),
        (lambda: functools.partial(np.sum, axis=1), functools.partial(np.prod, axis=1)),
        (lambda: sohpls.cases.plane_truss().model, sohpls.cases.spatial_truss().model),
    ],
)
def test_a_store_serves_only_its_own_model(tmp_path, make, other):
    X, model = sohpls.cases.plane_truss().inputs.sample(3, seed=0), make()
    run = functools.partial(sohpls.run, X=X, store=tmp_path / "runs.db", workers=0)
    y = run(model)
    assert_array_equal([run(model), run(make())], [y, y])
    with pytest.raises(ValueError, match="another model"):
        run(other)
    assert_array_equal(run(other, same_model=True), y)


def test_a_store_serves_only_its_own_inputs(tmp_path):
    inputs, X, _ = plane_runs(5)
    run = functools.partial(sohpls.run, plane, store=tmp_path / "runs.db")
    run(X, inputs=inputs)
    for arguments, message in (
        ({"X": np.hstack([X, X])}, "number of inputs"),
        ({"X": {"x2": X[:, 1], "x1": X[:, 0]}, "same_model": True}, "other inputs"),
        ({"X": X, "inputs": normals(2)}, "other distributions"),
    ):
        with pytest.raises(ValueError, match=message):
            run(**arguments)


def test_another_file_is_not_taken_for_a_store(tmp_path):
    (tmp_path / "notes").write_text(50 * "precious ")
    with pytest.raises(ValueError, match=r"notes.*not a database"):
        sohpls.run(plane, [[0, 1]], store=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == 50 * "precious "


@pytest.mark.slow
def test_a_search_resumes_from_its_store(tmp_path):
    (tmp_path / "mended").touch()
    search = functools.partial(
        sohpls.refine_failure,
        functools.partial(logged, tmp_path / "log"),
        normals(2),
        above=6,
        max_runs=30,
        store=tmp_path / "runs.db",
    )
    first, second = search(), search()
    assert second.probability == first.probability and len(lines_of(tmp_path / "log")) == first.runs


SOLVER = """
import os, pathlib, sys, time
def solve(a, b):
    home = pathlib.Path(__file__).parent
    with (home / "log").open("a") as log:
        log.write(f"{os.getpid()} {a}\\n")
    while len((home / "log").read_text().splitlines()) > 5 and not (home / "go").exists():
        time.sleep(0.05)
    return a + 2 * b
def model(X):
    print("chatter")
    return solve(*X[0])
if __name__ == "__main__":
    print(solve(float(sys.argv[1]), float(sys.argv[2])))
"""
STUDY = """
[inputs]
a = { distribution = "uniform", lower = -1, upper = 1 }
b = { distribution = "uniform", lower = -1, upper = 1 }
[design]
runs = 14
[execution]
workers = 2
[model]
"""


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
@pytest.mark.parametrize(
    "model",
    [
        'function = "solver.py:model"',
        f"command = ['{sys.executable}', 'solver.py', '{{{{a}}}}', '{{{{b}}}}']",
    ],
    ids=["function", "command"],
)
def test_an_interrupted_study_repeats_only_the_runs_in_flight(tmp_path, model, stop):
    (tmp_path / "solver.py").write_text(SOLVER)
    (tmp_path / "study.toml").write_text(STUDY + model)
    command, log = ["-m", "sohpls", "run", tmp_path / "study.toml", "--json"], tmp_path / "log"
    with subprocess.Popen(
        [sys.executable, *command],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as study:
        wait_until(
            lambda: (
                len(lines_of(log)) >= 6
                and len(lines_of(log)) - len(sohpls.read_store(tmp_path / "study.db").y) == 2
            )
        )
        study.send_signal(getattr(signal, stop))
        assert "Traceback" not in study.communicate(timeout=30)[1] and study.returncode != 0
    wait_until(lambda: all(is_gone(line.split()[0]) for line in lines_of(log)), 10)
    (tmp_path / "go").touch()
    resumed = python(*command)
    assert resumed.stdout.startswith("{"), resumed.stderr
    assert len(lines_of(log)) == 14 + 2
    _, X, y = plane_runs(14)
    assert_array_equal(
        sohpls.read_table(tmp_path / "study-results.csv").values, np.column_stack([X, y])
    )
