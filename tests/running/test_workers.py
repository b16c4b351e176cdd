"""Workers start whatever the parent has done, and however the platform starts them."""

import functools
import json
import os
import signal
import sys
import textwrap
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import sohpls
from sohpls._running.command import _split
from support import expect, lines_of, plane, plane_runs, posix_only, python

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs a safe fork")
OPENMP = """
from sklearn.ensemble import HistGradientBoostingRegressor
def work(X):
    points = np.random.default_rng(0).random((3000, 4))
    HistGradientBoostingRegressor(max_iter=2).fit(points, points[:, 0])
    return X[:, 0]
work(X)
"""
POLARS = """
import polars
def work(X):
    frame = polars.DataFrame({"k": np.arange(200_000) % 7, "v": 1})
    return X[:, 0] * frame.group_by("k").sum().sort("k").height / 7
work(X)
"""
THREADS = """
import settings
def work(X):
    return settings.POOL.submit(lambda: X[:, 0]).result()
work(X)
"""
SPAWN = """
import multiprocessing
multiprocessing.set_start_method("spawn")
def work(X):
    return X[:, 0]
"""
SETTINGS = """
from concurrent.futures import ThreadPoolExecutor
import functools
POOL, FACTOR, LOADS, VALUE = ThreadPoolExecutor(1), 1, {"wind": 1}, 0
class Steel:
    strength = 1
@functools.cache
def factor():
    return FACTOR
def solve(loads=LOADS):
    return [VALUE, loads["wind"], loads["snow"], Steel.strength, factor()]
def scaled(X):
    return FACTOR * X[:, 0]
"""


def script(folder, *parts):
    """With no __main__ guard, and beside a module of its own."""
    (folder / "settings.py").write_text(SETTINGS)
    start = "import numpy as np, sohpls\nprint('started')\nX = np.arange(1.0, 5)[:, None]\n"
    (folder / "script.py").write_text(start + "".join(map(textwrap.dedent, parts)))
    threads = {"OMP_NUM_THREADS": "2", "POLARS_MAX_THREADS": "2"}
    result = python("script.py", cwd=folder, env=threads)
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()[1:]


@pytest.mark.slow
@pytest.mark.parametrize(
    "before", [OPENMP, POLARS, THREADS, SPAWN], ids=["openmp", "polars", "threads", "spawn"]
)
def test_a_lambda_runs_with_the_script_s_settings_whatever_came_before(tmp_path, before):
    then = """
        import settings
        settings.FACTOR = 10
        print(sohpls.run(lambda X: work(X) + settings.scaled(X), X, workers=1, timeout=40))
    """
    assert script(tmp_path, before, then) == ["[11. 22. 33. 44.]"]


@pytest.mark.slow
@pytest.mark.parametrize("before", [OPENMP, POLARS], ids=["openmp", "polars"])
@linux_only
def test_a_model_and_its_modules_share_their_state(tmp_path, before):
    then = """
        import multiprocessing
        import settings
        from settings import LOADS
        LOADS["wind"], settings.Steel.strength, settings.FACTOR, unseen = 2, 4, 5, 6
        def square(x):
            return x * x
        def model(X):
            import settings as solver
            solver.VALUE, LOADS["snow"] = X[0, 0], 3 * X[0, 0]
            with multiprocessing.get_context("fork").Pool(1) as pool:
                return [[*solver.solve(), eval("unseen"), *pool.map(square, [3])]]
        print(sohpls.run(model, X[:2], workers=1, timeout=40).tolist())
    """
    assert json.loads(script(tmp_path, before, then)[0]) == [
        [1, 2, 3, 4, 5, 6, 9],
        [2, 2, 6, 4, 5, 6, 9],
    ]


def test_a_module_that_starts_a_study_is_not_imported_again(tmp_path):
    (tmp_path / "study.py").write_text(
        "import sohpls\nprint('importing')\ndef model(X):\n    return X[:, 0]\n"
        "print(sohpls.run(model, [[2]]))"
    )
    assert script(tmp_path, SPAWN, "import study") == ["importing", "[2.]"]


@linux_only
def test_a_fork_that_may_hang_says_why_it_was_needed(tmp_path):
    then = """
        import sys
        sys.stderr, log = sys.stdout, open("log", "a")
        print(sohpls.run(lambda X: [log.write("run")], X[:1]))
    """
    note, result = script(tmp_path, POLARS, then)
    assert "Cannot pickle files" in note and "workers=0" in note and result == "[3.]"


@pytest.mark.slow
@linux_only
@pytest.mark.parametrize("before", ["work = lambda X: X[:, 0]\n", OPENMP], ids=["plain", "openmp"])
def test_a_model_that_cannot_be_pickled_still_runs(tmp_path, before):
    then = """
        import ctypes
        libc = ctypes.CDLL(None)
        libc.srand(5)
        first = libc.rand()
        libc.srand(5)
        model = lambda X: work(X) * (libc.rand() == first)
        print(sohpls.run(model, X[:1], timeout=40))
    """
    assert script(tmp_path, before, then) == ["[1.]"]


@linux_only
def test_a_plain_script_s_workers_have_what_it_set_up_in_a_library(tmp_path):
    then = """
        import decimal
        np.ones((300, 300)) @ np.ones((300, 300))
        decimal.getcontext().prec = 7
        print(sohpls.run(lambda X: [decimal.getcontext().prec], X))
    """
    assert script(tmp_path, then) == ["[7. 7. 7. 7.]"]


def test_start_up_does_not_count_against_the_time_limit(tmp_path):
    then = """
        import time
        class Slow:
            def __getstate__(self):
                return 1
            def __setstate__(self, state):
                time.sleep(3)
            def __call__(self, X):
                return X[:, 0]
        print(sohpls.run(Slow(), X, timeout=2))
    """
    assert script(tmp_path, SPAWN, then) == ["[1. 2. 3. 4.]"]


def test_where_nothing_forks_a_model_that_cannot_travel_is_refused(tmp_path):
    then = """
        import sohpls._running.workers.starting as starting, types
        starting.sys = types.SimpleNamespace(platform="darwin")
        numbers = (k for k in range(9))
        try:
            sohpls.run(lambda X: [next(numbers)], X, store="runs.db")
        except sohpls.SohplsError as error:
            print("workers=0" in str(error), len(sohpls.read_store("runs.db").y))
    """
    assert script(tmp_path, then) == ["True 0"]


SCALE = 1


def set_scale(scale):
    global SCALE
    SCALE = scale


def crashing(X):
    if X[0, 0] == 3:
        os._exit(7)
    return SCALE * X[:, 0]


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_crash_in_a_process_pool_costs_only_its_run():
    with (
        ProcessPoolExecutor(2, initializer=set_scale, initargs=(10,)) as pool,
        expect("crashed_runs", match="1 of 7 runs failed.*exited with code 7"),
    ):
        y = sohpls.run(crashing, np.arange(7.0)[:, None], executor=pool)
    assert_array_equal(y, [0, 10, 20, np.nan, 40, 50, 60])


def test_an_executor_that_was_shut_down_gives_a_clear_error():
    with ThreadPoolExecutor() as pool:
        pass
    with pytest.raises(sohpls.SohplsError, match=r"left 1 run unmade.*shutdown"):
        sohpls.run(plane, [[0, 1]], executor=pool)


def stopped_once(log, X):
    with log.open("a") as file:
        file.write("run\n")
    if len(lines_of(log)) == 2:
        os.kill(os.getpid(), signal.SIGTERM)
    return plane(X)


@posix_only
def test_a_run_that_is_told_to_stop_is_made_again_and_not_called_failed(tmp_path):
    _, X, y = plane_runs(4)
    assert_array_equal(
        sohpls.run(functools.partial(stopped_once, tmp_path / "log"), X, workers=1), y
    )
    line = "[ -e ../../seen ] || { touch ../../seen; kill $$; }; echo {{a}}"
    with ThreadPoolExecutor(1) as pool:
        command = sohpls.Command(line, ["a"], shell=True, base=tmp_path)
        assert sohpls.run(command, [[2]], executor=pool) == 2
        always = sohpls.Command("kill $$ # {{a}}", ["a"], shell=True, base=tmp_path)
        with pytest.raises(sohpls.SohplsError, match=r"fault of the machine.*signal 15"):
            sohpls.run(always, [[2]], executor=pool)


def test_more_workers_than_windows_can_wait_on(tmp_path):
    then = """
        import sohpls._running.workers.local as local
        wait = local.wait
        def limited(pipes, seconds):
            assert len(pipes) <= 63
            return wait(pipes, seconds)
        local.wait = limited
        print(sohpls.run(lambda X: X[:, 0], np.arange(140.0)[:, None], workers=70).sum())
    """
    assert script(tmp_path, then) == ["9730.0"]


def test_a_quoted_windows_path_loses_its_quotes_and_keeps_its_backslashes():
    line = r'"C:\Program Files\solve.exe" /in:"a b.inp" D:\it' + "'s {{x}}"
    assert _split(line, windows=True) == [
        r"C:\Program Files\solve.exe",
        "/in:a b.inp",
        r"D:\it's",
        "{{x}}",
    ]
