"""A real cluster on loopback: a scheduler and two workers, each a process of its own."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

import sohpls
from running.ways import dask_client
from support import lines_of, plane, plane_runs, posix_only, wait_until

MODEL = """
import os, pathlib, time
def model(X):
    home = pathlib.Path(__file__).parent
    with (home / "log").open("a") as log:
        log.write(f"{os.getppid()}\\n")
    while len((home / "log").read_text().split()) > 24 and not (home / "go").exists():
        time.sleep(0.05)
    return X[:, 0] + 2 * X[:, 1]
"""


@pytest.mark.slow
@posix_only
def test_a_killed_worker_costs_only_its_run_in_flight(tmp_path):
    pytest.importorskip("distributed")
    contact, log = tmp_path / "scheduler.json", tmp_path / "log"

    def stored():
        return len(sohpls.read_store(tmp_path / "study.db").y)

    with ExitStack() as stack:

        def start(*arguments, **options):
            command = [sys.executable, "-m", *map(str, arguments)]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, **options))
            stack.callback(process.kill)
            return process

        local = (
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            contact,
        )
        start("distributed.cli.dask_scheduler", "--port", 0, *local)
        for _ in range(2):
            start("distributed.cli.dask_worker", "--no-nanny", "--nthreads", 1, *local)
        wait_until(lambda: "}" in lines_of(contact))
        (tmp_path / "model.py").write_text(MODEL)
        (tmp_path / "inputs.txt").write_text("a -1 1\nb -1 1\n")
        (tmp_path / "study.toml").write_text(
            'inputs = "inputs.txt"\nmodel.function = "model.py:model"\ndesign.runs = 30\n'
            f'execution.scheduler = "{json.loads(contact.read_text())["address"]}"'
        )
        study = start("sohpls", "run", "study.toml", "--json", stdout=subprocess.PIPE)
        wait_until(lambda: len(lines_of(log)) >= 26 and len(lines_of(log)) - stored() == 2)
        os.kill(int(lines_of(log)[-1]), signal.SIGKILL)
        (tmp_path / "go").touch()
        result = json.loads(study.communicate(timeout=120)[0])
    assert (result["runs"], result["dropped_runs"]) == (30, 0)
    assert result["outputs"]["y"]["total"] == pytest.approx({"a": 0.2, "b": 0.8})
    assert len(lines_of(log)) == 31


@pytest.fixture
def client():
    with dask_client(threads=1, processes=False) as client:
        yield client


def slow_plane(X):
    time.sleep(0.1)
    return plane(X)


@pytest.mark.parametrize("delay", [None, 5])
def test_a_closed_client_gives_a_clear_error_and_loses_nothing(client, tmp_path, delay):
    _, X, y = plane_runs(100)
    closing = threading.Timer(delay or 0, client.close)
    closing.start()
    closing.join(None if delay is None else 0)
    with pytest.raises(sohpls.SohplsError, match=r"left \d+ runs unmade.*[Cc]lient is closed"):
        sohpls.run(slow_plane, X, executor=client, store=tmp_path / "runs.db")
    closing.join()
    stored = sohpls.read_store(tmp_path / "runs.db").y
    assert set(stored) <= set(y) and (len(stored) > 0) == (delay is not None)


@pytest.mark.slow
@posix_only
def test_runs_avoid_a_worker_that_lacks_the_solver(tmp_path):
    (solver := tmp_path / "bin" / "my-solver").parent.mkdir()
    solver.write_text("#!/bin/sh\nsleep 0.1\necho $1\n")
    solver.chmod(0o755)
    path, rows = f"{solver.parent}:{os.environ['PATH']}", np.arange(30.0)
    command = sohpls.Command("my-solver {{x}}", ["x"], base=tmp_path)
    with dask_client(workers=3, threads=1) as client:
        client.run(lambda: os.environ.update(PATH=path), workers=list(client.nthreads())[:1])
        assert sohpls.run(command, rows, executor=client).tolist() == rows.tolist()


@pytest.mark.slow
@posix_only
def test_a_solver_has_the_job_s_processors_and_may_hold_the_gil(tmp_path, monkeypatch):
    dask = pytest.importorskip("dask")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "8")

    def model(X):
        ctypes.PyDLL(None).sleep(12)
        return [int(os.environ["OMP_NUM_THREADS"])]

    impatient = {
        "distributed.scheduler.worker-ttl": "1s",
        "distributed.scheduler.allowed-failures": 0,
    }
    with dask.config.set(impatient), dask_client(threads=2) as client:
        assert sohpls.run(model, [[1]], executor=client) == 4


DRIVER = """
import os, pathlib, sys, time
import distributed, sohpls
def model(X, log=pathlib.Path("log").resolve()):
    log.write_text(f"{os.getpid()}\\n")
    time.sleep(600)
sohpls.run(model, [[1.0]], executor=distributed.Client(sys.argv[1]))
"""


@pytest.mark.slow
@posix_only
def test_a_killed_driver_leaves_no_run_on_the_cluster(tmp_path):
    with dask_client() as client:
        command = [sys.executable, "-c", DRIVER, client.scheduler.address]
        with subprocess.Popen(command, cwd=tmp_path) as driver:
            wait_until(lambda: lines_of(tmp_path / "log"))
            driver.kill()
        wait_until(lambda: not psutil.pid_exists(int(lines_of(tmp_path / "log")[0])))
