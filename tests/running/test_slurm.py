"""The manual's recipe on a real one-node Slurm. `make slurm-test` sets it up and runs it."""

import json
import os
import re
import socket
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack

import pytest

from support import ROOT, lines_of, python, wait_until

pytestmark = pytest.mark.skipif("SOHPLS_SLURM" not in os.environ, reason="see make slurm-test")

RUNS, JOBS = 60, 2
SLURM = """
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
SlurmctldLogFile={home}/slurmctld.log
SlurmdLogFile={home}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=5
NodeName=localhost NodeAddr=127.0.0.1 CPUs={processors} RealMemory=16000 State=UNKNOWN
PartitionName=batch Nodes=localhost Default=YES State=UP
"""
SOLVER = """
import os, pathlib, sys, time
with pathlib.Path(__file__).with_name("log").open("a") as log:
    log.write(f"{os.environ['SLURM_JOB_ID']} {sys.argv[1]}\\n")
assert os.environ["OMP_NUM_THREADS"] == "8"
time.sleep(5)
print(float(sys.argv[1]) + 2 * float(sys.argv[2]))
"""


def recipe():
    """As in the manual, but with a wall time of a minute and an address on loopback."""
    page = (ROOT / "docs" / "command-line.md").read_text("utf-8")
    code = re.search(r"```py\n(from dask_jobqueue.*?)```", page, re.DOTALL)[1]
    assert code.count('walltime="08:00:00"') == 1
    return code.replace('walltime="08:00:00"', 'walltime="00:01:00", interface="lo"')


def test_a_study_outlives_its_jobs(tmp_path, monkeypatch):
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "Slurm must have no network"
    (tmp_path / "slurm.conf").write_text(SLURM.format(home=tmp_path, processors=8 * JOBS))
    (tmp_path / "munge.key").write_bytes(os.urandom(128))
    (tmp_path / "solver.py").write_text(SOLVER)
    (tmp_path / "inputs.txt").write_text("a -1 1\nb -1 1\n")
    monkeypatch.setenv("SLURM_CONF", str(tmp_path / "slurm.conf"))
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:

        def start(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, text=True, **options))
            stack.callback(process.terminate)
            return process

        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        munge = (f"--{flag}={tmp_path}/munge.{ending}" for flag, ending in files.items())
        start("munged", "--foreground", "--force", *munge, stderr=subprocess.DEVNULL)
        wait_until((tmp_path / "munge.socket").exists)
        for daemon in "slurmctld", "slurmd":
            start(daemon, "-D", stderr=subprocess.DEVNULL)
        wait_until(lambda: "idle" in subprocess.getoutput("sinfo"))
        stack.callback(wait_until, lambda: not subprocess.getoutput("squeue --noheader"))
        stack.callback(subprocess.run, ["scancel", "--partition=batch"])
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        cluster = start(sys.executable, "-u", "-c", recipe(), **pipes)
        (tmp_path / "study.toml").write_text(
            f'inputs = "inputs.txt"\ndesign.runs = {RUNS}\n'
            f"model.command = ['{sys.executable}', 'solver.py', '{{{{a}}}}', '{{{{b}}}}']\n"
            f"[execution]\n{cluster.stdout.readline()}"
        )
        study = python("-m", "sohpls", "run", "study.toml", "--json", timeout=600)
        # By default, Dask would give up every idle job after three seconds.
        time.sleep(10)
        assert subprocess.getoutput("squeue --noheader")
        cluster.communicate("\n", timeout=60)
    assert study.returncode == 0, study.stderr
    result, log = json.loads(study.stdout), [line.split() for line in lines_of(tmp_path / "log")]
    ended = (tmp_path / "slurmctld.log").read_text().count("Time limit exhausted")
    repeats = sum(Counter(run for _, run in log).values()) - RUNS
    print(f"{len({job for job, _ in log})} jobs, {ended} ended by Slurm, {repeats} runs repeated")
    assert (result["runs"], result["dropped_runs"]) == (RUNS, 0)
    assert result["outputs"]["y"]["total"] == pytest.approx({"a": 0.2, "b": 0.8})
    assert ended >= JOBS and repeats <= 2 * ended
