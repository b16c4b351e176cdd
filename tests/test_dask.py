"""A real cluster on loopback: a scheduler and two workers, each a process of its own."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest

from support import lines_of, posix_only, wait_until

MODEL = """
import os, pathlib, time
def model(X):
    home = pathlib.Path(__file__).parent
    with (home / "log").open("a") as log:
        log.write(f"{os.getpid()}\\n")
    while len((home / "log").read_text().split()) > 6 and not (home / "go").exists():
        time.sleep(0.05)
    return X[:, 0] + 2 * X[:, 1]
"""


@posix_only
def test_a_study_completes_although_a_worker_is_killed(tmp_path):
    pytest.importorskip("distributed")
    contact, log = tmp_path / "scheduler.json", tmp_path / "log"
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
        wait_until(lambda: len(lines_of(log)) > 6 and len(set(lines_of(log))) == 2)
        os.kill(int(lines_of(log)[-1]), signal.SIGKILL)
        (tmp_path / "go").touch()
        result = json.loads(study.communicate(timeout=120)[0])
    assert (result["runs"], result["dropped_runs"]) == (30, 0)
    assert result["outputs"]["y"]["total"] == pytest.approx({"a": 0.2, "b": 0.8})
    assert 30 < len(lines_of(log)) < 38
