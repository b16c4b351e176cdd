"""What holds for a run, wherever it is made."""

import errno
import functools
import importlib
import os
import random
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import sohpls
from running.ways import WAYS, running
from support import ROOT, expect, lines_of, posix_only

pytestmark = posix_only
X = np.arange(8.0)[:, None]
HOSTED = [pytest.param(way, marks=pytest.mark.slow) for way in WAYS[-2:]]


@pytest.fixture(scope="module", params=[*WAYS[:-2], *HOSTED])
def run(request):
    with running(request.param) as arguments:
        yield functools.partial(sohpls.run, **arguments)


@pytest.fixture
def run_apart(run):
    if run.keywords == {"workers": 0}:
        pytest.skip("the run is made in the caller's process and folder")
    return run


@pytest.fixture
def helper(tmp_path, monkeypatch):
    """Writes a module of the user's into a new folder, and imports it."""

    def load(text):
        (folder := tmp_path / f"variant{len(list(tmp_path.glob('variant*')))}").mkdir()
        (folder / "contract_helper.py").write_text(text)
        monkeypatch.syspath_prepend(folder)
        sys.modules.pop("contract_helper", None)
        return importlib.import_module("contract_helper")

    yield load
    sys.modules.pop("contract_helper", None)


def test_a_process_makes_one_run_at_a_time(run):
    domain = {}

    def model(X):
        domain["load"] = X[0, 0]
        time.sleep(0.03)
        return [domain["load"], os.getpid()]

    y = run(model, X)
    assert_array_equal(y[:, 0], X[:, 0])
    assert (os.getpid() in y[:, 1]) == (run.keywords == {"workers": 0})


def test_a_run_has_today_s_code_and_settings(run, helper):
    for factor in 1, 10:
        module = helper(f"SHIFT = 0\ndef model(X): return {factor} * X[:, 0] + SHIFT\n")
        vars(module)["SHIFT"] = factor / 2
        assert_array_equal(run(module.model, X[:3]), factor * (X[:3, 0] + 0.5))


def random_model():
    own, legacy, plain = np.random.default_rng(1), np.random.RandomState(2), random.Random(3)
    law = stats.norm()

    def model(X):
        shared = [np.random.normal(), random.gauss(), law.rvs()]  # noqa: NPY002
        return [*shared, own.normal(), own.spawn(1)[0].normal(), legacy.normal(), plain.random()]

    return model


def test_each_run_has_its_own_random_stream_wherever_it_is_made(run):
    rows, model = np.vstack([X, X]), random_model()
    y = run(model, rows, stochastic=True, seed=5)
    assert len(np.unique(y)) == y.size
    reversed_order = sohpls.run(random_model(), X[::-1], seed=5, workers=0)
    assert_array_equal(y[:8], reversed_order[::-1])
    assert not np.isin(run(model, X, seed=6), y).any()


def test_a_script_s_own_seeds_repeat_a_study_and_a_second_call_does_not(run):
    found = []
    for _ in range(2):
        np.random.seed(3)  # noqa: NPY002
        random.seed(4)
        model = random_model()
        found.append([run(model, X[:2]), run(model, X[:2])])
    assert_array_equal(*found)
    assert not np.isin(*found[0]).any()


def test_a_command_gets_a_seed_and_knows_its_folder(run):
    line = '[ "$(printenv PWD)" -ef . ] && echo $SOHPLS_SEED # {{x}}'
    command = sohpls.Command(line, ["x"], shell=True)
    y = run(command, np.zeros((4, 1)), stochastic=True, seed=1)
    assert len(set(y)) == 4 and (y > 0).all()
    assert_array_equal(sohpls.run(command, np.zeros((4, 1)), stochastic=True, seed=1, workers=0), y)


def test_each_run_writes_in_its_own_folder_and_reads_the_study_s(run_apart, tmp_path, monkeypatch):
    (home := tmp_path / "study" / "data").mkdir(parents=True)
    (home / "offset").write_text("100")
    (tmp_path / "scale").write_text("2")
    monkeypatch.chdir(home.parent)
    Path("deck").write_text("left by a trial run")

    def model(X):
        assert not Path("result").exists()
        Path("deck").write_text(str(X[0, 0]))
        time.sleep(0.05)
        Path("result").touch()
        deck, scale, offset = map(np.loadtxt, ("deck", "../scale", "data/offset"))
        return [scale * deck + offset]

    assert_array_equal(run_apart(model, X[:4], store="runs.db"), 2 * X[:4, 0] + 100)
    stored = sohpls.read_store("runs.db")
    decks = [float(Path("runs", folder, "deck").read_text()) for folder in stored.folders]
    assert decks == stored.X[:, 0].tolist() and "trial" in Path("deck").read_text()


@pytest.mark.parametrize("after_a_trial", [False, True])
def test_runs_share_no_scratch_file_in_an_existing_subfolder(run_apart, after_a_trial):
    def model(X):
        Path("work/deep/in.txt").write_text(str(X[0, 0]))
        Path(f"results/{X[0, 0]}.txt").write_text("")
        time.sleep(0.2)
        return [float(Path("work/deep/in.txt").read_text())]

    Path("work/deep").mkdir(parents=True)
    Path("results").mkdir()
    if after_a_trial:
        model(np.array([[1.0]]))
    assert run_apart(model, [[1.0], [2.0], [3.0], [4.0]]).tolist() == [1, 2, 3, 4]
    assert len(os.listdir("results")) == 4


def test_a_crash_or_an_overrun_costs_only_its_run(run_apart):
    def model(X):
        if X[0, 0] == 1:
            os._exit(7)
        time.sleep(600 * (X[0, 0] == 2))
        return X[:, 0]

    with expect("crashed_runs", match="2 of 4 runs failed.*exited with code 7"):
        assert_array_equal(run_apart(model, X[:4], timeout=2), [0, np.nan, np.nan, 3])


def test_a_lost_worker_s_run_is_made_again(run_apart, tmp_path):
    def model(X):
        if X[0, 0] == 1 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return X[:, 0]

    assert_array_equal(run_apart(model, X[:3]), X[:3, 0])


def test_a_full_disk_stops_the_study_and_it_resumes(run, tmp_path):
    def model(X):
        if X[0, 0] >= 5 and not (tmp_path / "room").exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        with (tmp_path / "log").open("a") as log:
            log.write("run\n")
        return X[:, 0]

    with pytest.raises(sohpls.SohplsError, match=r"fault of the machine.*No space left"):
        run(model, X, store="runs.db")
    assert sorted(sohpls.read_store("runs.db").y) == [0, 1, 2, 3, 4]
    (tmp_path / "room").touch()
    assert_array_equal(run(model, X, store="runs.db"), X[:, 0])
    assert len(lines_of(tmp_path / "log")) == 8


def test_an_executable_template_is_never_busy(run):
    Path("job.sh").write_text("#!/bin/sh\necho {{x}}\n")
    Path("job.sh").chmod(0o755)
    rows = np.arange(60.0)
    command = sohpls.Command(["./job.sh"], ["x"], templates=["job.sh"])
    assert_array_equal(run(command, rows), rows)


@pytest.mark.slow
def test_the_pushover_frame_gives_the_same_results(run, helper):
    try:
        importlib.import_module("openseespy.opensees")
    except (ImportError, RuntimeError):
        pytest.skip("needs OpenSeesPy")
    frame = helper(((folder := ROOT / "examples" / "pushover") / "frame.py").read_text())
    rows = sohpls.read_inputs(folder / "study.toml").sample(24, seed=0)
    rows[:, -1] *= 2  # a wind under which some of the frames collapse
    expected = frame.drift(rows)
    assert 0 < np.isnan(expected).sum() < 20
    with expect("crashed_runs"):
        assert_array_equal(run(frame.drift, rows), expected)
