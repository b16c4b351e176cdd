"""A fault of the machine is never a run's outcome, and an error loses no run."""

import errno
import os
import re
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import sohpls
from support import UNSURE_TAIL, allow, expect, is_gone, normals, posix_only, python, wait_until

pytestmark = posix_only
X = np.arange(6.0)[:, None]


def shell(line, **options):
    return sohpls.Command(line, ["x"], shell=True, **options)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("no-such-solver", "code 127"),
        ("no-such-solver | cat; exit 1", "no-such-solver: .*not found"),
        ("echo 'forrtl: No space left on device' >&2; echo 'abort' >&2; exit 3", "No space left"),
        ("exit 75", "code 75"),
        ("kill -9 $$", "signal 9"),
    ],
)
def test_a_command_s_fault_is_not_stored(tmp_path, line, cause):
    # The machine breaks after three runs, and is mended when the empty file appears.
    count = f"echo >> {tmp_path}/count; [ $(wc -l < {tmp_path}/count) -gt 3 ]"
    command = shell(f"{count} && [ ! -e {tmp_path}/mended ] && {{ {line}; exit; }}; echo {{{{x}}}}")
    with pytest.raises(sohpls.SohplsError, match=f"fault of the machine.*{cause}"):
        sohpls.run(command, X, store="runs.db", workers=0)
    assert sohpls.read_store("runs.db").y.tolist() == [0, 1, 2]
    Path("mended").touch()
    assert_array_equal(sohpls.run(command, X, store="runs.db", workers=0), X[:, 0])


def imports_a_missing_library(X):
    import no_such_library  # noqa: F401


@pytest.mark.parametrize(
    "model",
    [
        lambda X: subprocess.run(["no-such-solver"]),
        imports_a_missing_library,
        lambda X: sohpls.Command(["no-such-solver", "{{x}}"], ["x"])(X),
    ],
)
def test_a_function_s_missing_program_or_library_is_a_fault(model):
    with pytest.raises(sohpls.SohplsError, match=r"fault of the machine.*no.such"):
        sohpls.run(model, X, store="runs.db", workers=0)
    assert not len(sohpls.read_store("runs.db").y)


def test_a_missing_result_file_is_the_simulator_s_failure():
    with expect("crashed_runs", match="FileNotFoundError"):
        sohpls.run(lambda X: [X[0, 0] or np.loadtxt("absent")], X, workers=0)


def test_output_that_a_full_disk_has_cut_short_is_no_result(tmp_path):
    mount = "mount -t tmpfs -o size=200k tmpfs runs"
    Path("runs").mkdir()
    if sys.platform != "linux" or subprocess.run(["unshare", "-rm", "sh", "-c", mount]).returncode:
        pytest.skip("needs a mount of its own")
    Path("study.py").write_text(
        "import sohpls\nline = 'echo 1; head -c {{x:d}} /dev/zero > big 2>&-; exit 0'\n"
        "sohpls.run(sohpls.Command(line, 'x', shell=True), [[10], [1e6]], store='s.db', workers=0)"
    )
    line = ["unshare", "-rm", "sh", "-c", f"{mount} && {sys.executable} study.py"]
    assert "No space left" in subprocess.run(line, capture_output=True, text=True).stderr
    assert sohpls.read_store("s.db").X.tolist() == [[10]]


def test_a_run_that_is_always_killed_while_others_work_has_failed_until_the_next_call(tmp_path):
    def model(X):
        if X[0, 0] == 5 and not (tmp_path / "more memory").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        return X[:, 0]

    with expect("crashed_runs", match="each of 3 attempts.*signal 9"):
        assert np.isnan(sohpls.run(model, X, store="runs.db")).sum() == 1
    Path("more memory").touch()
    assert_array_equal(sohpls.run(model, X, store="runs.db"), X[:, 0])


@pytest.mark.parametrize("own_limit", [True, False])
def test_a_run_that_passed_its_time_limit_is_made_again_only_under_a_longer_one(own_limit):
    def run(limit):
        line = "[ {{x:d}} = 1 ] && sleep 1.5; echo {{x}}"
        command = shell(line, timeout=limit if own_limit else None)
        return sohpls.run(command, X[:2], store="runs.db", timeout=None if own_limit else limit)

    for _ in range(2):
        with expect("crashed_runs", match="time limit of 0.7 s"):
            run(0.7)
    assert len(os.listdir("runs")) == 2
    assert_array_equal(run(60), [0, 1])


@allow(*UNSURE_TAIL, "dropped_runs", "clustered_crashes")
def test_quick_crashes_among_many_workers_do_not_stop_a_study():
    def model(X):
        time.sleep(0.5 * (X[0, 0] < 0))
        return np.where(X[:, 0] < 0, X[:, 0] + X[:, 1], np.nan)

    with ThreadPoolExecutor(30) as pool:
        sizes = {"initial_runs": 30, "max_runs": 30}
        found = sohpls.refine_failure(model, normals(2), below=-3, executor=pool, seed=0, **sizes)
    assert np.isfinite(found.y).sum() > 12


@pytest.mark.parametrize("error", [KeyboardInterrupt, sohpls.SohplsError])
def test_runs_with_no_store_survive_an_error_and_resume(error):
    calls = []

    def model(X):
        calls.append(X)
        if len(calls) in (5, 6, 7):
            raise (
                KeyboardInterrupt
                if error is KeyboardInterrupt
                else OSError(errno.EIO, os.strerror(errno.EIO))
            )
        return {"u": X[:, 0]}

    with pytest.raises(error) as caught:
        sohpls.run(model, X, workers=0)
    said = " ".join([str(caught.value), *getattr(caught.value, "__notes__", ())])
    path = re.search(r"4 finished runs.*store='(.*)'", said)[1]
    calls += 3 * [None]
    before = len(calls)
    assert_array_equal(sohpls.run(model, X, store=path, workers=0), X[:, 0])
    assert len(calls) == before + 2


def test_a_reader_does_not_end_a_study(capsys):
    with closing(sqlite3.connect("runs.db")) as reader:

        def model(X):
            if X[0, 0] == 2:
                reader.execute("BEGIN")
                reader.execute("SELECT * FROM runs").fetchall()
            if X[0, 0] == 4:
                reader.rollback()
                assert len(sohpls.read_store("runs.db").y) == 2
            return X[:, 0]

        assert_array_equal(sohpls.run(model, X, store="runs.db", workers=0), X[:, 0])
    assert_array_equal(sohpls.read_store("runs.db").y, X[:, 0])
    assert capsys.readouterr().err.count("A reader holds runs.db") == 1


def test_a_damaged_store_is_refused_or_gives_the_same_runs():
    rng = np.random.default_rng(0)
    rows = rng.random((60, 3))
    y = sohpls.run(lambda X: X.sum(axis=1), rows, store="runs.db", workers=0)
    whole, refusals = Path("runs.db").read_bytes(), 0
    flipped = [
        whole[:k] + bytes([whole[k] ^ 16]) + whole[k + 1 :] for k in rng.choice(len(whole), 400)
    ]
    for data in [*flipped, *(whole[:-cut] for cut in (1, 9, 100, 4096)), whole[:-50] + bytes(50)]:
        Path("damaged.db").write_bytes(data)
        try:
            found = sohpls.read_store("damaged.db")
        except sohpls.SohplsError:
            refusals += 1
        else:
            assert_array_equal([*found.X.T, found.y], [*rows.T, y])
    assert refusals > 50


def test_faults_that_an_earlier_release_stored_as_crashes_are_made_again():
    logs = ["The model raised OSError(28, 'No space left on device')", "Cannot start 'ccx': No."]
    model = np.sum
    sohpls.run(model, X, store="runs.db", workers=0)
    with closing(sqlite3.connect("runs.db")) as store, store:
        for number, log in enumerate([*logs, "It diverged."], start=1):
            store.execute("UPDATE runs SET outputs = NULL, log = ? WHERE rowid = ?", (log, number))
        store.execute("ALTER TABLE runs DROP COLUMN checksum")
        store.execute("PRAGMA user_version = 4")
    with expect("crashed_runs", match="1 of 6.*diverged"):
        assert_array_equal(sohpls.run(model, X, store="runs.db"), [0, 1, np.nan, 3, 4, 5])


def test_a_killed_study_leaves_no_solver_in_a_group_of_its_own(tmp_path):
    Path("job.sh").write_text(f"timeout 60 sh -c 'echo $$ > {tmp_path}/pid; exec sleep 60'\n")
    study = "import sohpls; sohpls.run(sohpls.Command('sh job.sh {{x}}', 'x'), [[1]], workers=1)"
    with subprocess.Popen([sys.executable, "-c", study]) as driver:
        wait_until(lambda: Path("pid").exists() and Path("pid").read_text())
        driver.kill()
    wait_until(lambda: is_gone(Path("pid").read_text()), 20)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a safe fork")
def test_a_study_runs_inside_a_pool_and_after_a_library_has_fixed_the_start_method():
    script = """
import decimal, multiprocessing, sohpls
multiprocessing.set_start_method("forkserver")
decimal.getcontext().prec = 7
def job(_):
    return sohpls.run(lambda X: [decimal.getcontext().prec], [[1]])[0]
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map(job, [0]))
"""
    assert python("-c", script).stdout == "7.0\n"


@posix_only
@pytest.mark.parametrize(
    "line", ["no-such-solver", "exit 75", "echo No space left on device >&2; exit 1"]
)
def test_a_fault_of_a_solver_that_a_function_starts_is_not_stored(line):
    def model(X):
        subprocess.run(line, shell=True, check=True, capture_output=True)

    with pytest.raises(sohpls.SohplsError, match="unmade"):
        sohpls.run(model, [[1.0]], store="runs.db", workers=0)
    assert len(sohpls.read_store("runs.db").X) == 0
