"""A study under random faults. Run as a script, it is the long form.

Every attempt leaves an empty file whose name says which run it was and when it started and ended,
so the record survives any kill and needs no room on the disk. The long form mounts a small disk
for the runs' folders, so it needs a mount namespace of its own.
"""

import itertools
import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

import sohpls
from support import lines_of, wait_until

WORKERS = 2
FAULTS = ("kill the driver", "kill a worker", "ctrl-c", "fill the store's disk")
COMMAND_FAULTS = ("fill the folders' disk", "lose the solver")
# A result takes a moment to reach the store, and a worker a moment to learn that it should stop.
GRACE_SECONDS = 0.5
MODEL = """
import os, pathlib, time
def model(X):
    name = f"{X[0, 0].hex()} {os.getpid()} {time.time()}"
    marks = pathlib.Path(__file__).with_name("marks")
    (marks / name).touch()
    time.sleep(0.08)
    (marks / name).rename(marks / f"{name} {time.time()}")
    return X[:, 0] + 2 * X[:, 1]
"""
SOLVER = """#!/bin/sh
name="$(dirname "$0")/../marks/$1 $PPID $(date +%s.%N)"
touch "$name"
sleep 0.08
mv "$name" "$name $(date +%s.%N)"
awk "BEGIN { printf \\"%.17g\\", $1 + 2 * $2 }"
"""


@dataclass(frozen=True)
class Report:
    faults: Counter
    wrong: int
    repeats: int
    needless: int  # repeats of runs that were not in flight at any fault


class Study:
    def __init__(self, folder, runs, on_dask, as_command, stack):
        self.folder, self._stack, self._on_dask = folder, stack, on_dask
        for name in "marks", "bin", "study-runs":
            (folder / name).mkdir()
        (folder / "model.py").write_text(MODEL)
        (solver := folder / "bin" / "soak-solver").write_text(SOLVER)
        solver.chmod(0o755)
        (folder / "inputs.txt").write_text("a -1 1\nb -1 1\n")
        self._environment = os.environ | {"PATH": f"{solver.parent}:{os.environ['PATH']}"}
        model = 'function = "model.py:model"'
        if as_command:
            model = 'command = "soak-solver {{a}} {{b}}"'
            subprocess.run(
                [*["mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs"], folder / "study-runs"],
                check=True,
            )
            stack.callback(subprocess.run, ["umount", "--lazy", folder / "study-runs"])
        where = f'scheduler = "{self._cluster()}"' if on_dask else f"workers = {WORKERS}"
        (folder / "study.toml").write_text(
            f'inputs = "inputs.txt"\nmodel.{model}\ndesign.runs = {runs}\nexecution.{where}'
        )

    def _start(self, *arguments, **options):
        process = subprocess.Popen(
            [sys.executable, "-m", *map(str, arguments)],
            cwd=self.folder,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **({"stderr": subprocess.DEVNULL, "env": self._environment} | options),
        )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process

    def _dask(self, program, *flags, **options):
        local = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
        flags = *flags, *local.split(), "--scheduler-file", "at"
        return self._start(f"distributed.cli.{program}", *flags, **options)

    def _dask_worker(self, **options):
        return self._dask("dask_worker", "--no-nanny", "--nthreads", 1, **options)

    def _cluster(self):
        self._dask("dask_scheduler", "--port", 0)
        for _ in range(WORKERS):
            self._dask_worker()
        wait_until(lambda: "}" in lines_of(self.folder / "at"))
        return json.loads((self.folder / "at").read_text())["address"]

    def drive(self):
        output = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        return self._start("sohpls", "run", "study.toml", "--method", "ols", **output)

    def attempts(self):
        """(run, process, start, end), where a run that never ended has no end."""
        marks = (path.name.split() for path in (self.folder / "marks").iterdir())
        return [(run, int(pid), *map(float, [*times, np.inf][:2])) for run, pid, *times in marks]

    def inflict(self, fault, driver):
        if fault == "kill a worker":
            with suppress(psutil.NoSuchProcess):
                worker = psutil.Process(max(self.attempts(), key=lambda attempt: attempt[2])[1])
                (worker.parent() if self._on_dask else worker).kill()
                if self._on_dask:
                    self._dask_worker()
        elif fault == "lose the solver" and self._on_dask:
            # One more worker joins for a while, and does not have the solver on its path.
            with self._dask_worker(env=os.environ) as stray:
                time.sleep(4)
                stray.kill()
        elif fault == "lose the solver":
            (self.folder / "bin" / "soak-solver").rename(self.folder / "away")
            self._stops(driver, "Cannot start")
            (self.folder / "away").rename(self.folder / "bin" / "soak-solver")
        elif fault == "fill the folders' disk":
            with suppress(OSError):
                (self.folder / "study-runs" / "ballast").write_bytes(bytes(2**25))
            self._stops(driver, "No space left")
            (self.folder / "study-runs" / "ballast").unlink()
        elif fault == "fill the store's disk":
            resource.prlimit(driver.pid, resource.RLIMIT_FSIZE, (0, 0))
            self._stops(driver, "Cannot write")
        else:
            driver.send_signal(signal.SIGINT if fault == "ctrl-c" else signal.SIGKILL)
            self._stops(driver, "stopped" * (fault == "ctrl-c"))

    @staticmethod
    def _stops(driver, cause):
        said = driver.communicate(timeout=60)[1]
        assert "Traceback" not in said and cause in said, said


def soak(folder, runs, faults, on_dask, seed, as_command=False):
    rng, times = np.random.default_rng(seed), []
    kinds = rng.permutation(np.resize(FAULTS + COMMAND_FAULTS * as_command, faults)).tolist()
    # Spread at random over the study, but with runs left for the last fault to hit.
    moments = np.sort(rng.choice(int(0.8 * runs), faults, replace=False))
    with ExitStack() as stack:
        study = Study(folder, runs, on_dask, as_command, stack)
        driver = study.drive()
        for fault, moment in zip(kinds, moments, strict=True):
            least = max(moment, len({run for run, *_ in study.attempts()}) + 1)
            wait_until(lambda least=least: len({run for run, *_ in study.attempts()}) >= least)
            time.sleep(rng.uniform(0, 0.1))
            start = time.time()
            study.inflict(fault, driver)
            times.append((start, time.time() if fault in COMMAND_FAULTS else start))
            driver = driver if driver.poll() is None else study.drive()
        said = driver.communicate(timeout=600)[1]
        assert driver.returncode == 0, said
    X = sohpls.read_inputs(folder / "inputs.txt").sample(runs, seed=0)
    results = sohpls.read_table(folder / "study-results.csv").values
    wrong = np.any(results != np.column_stack([X, X[:, 0] + 2 * X[:, 1]]), axis=1)
    spans = defaultdict(list)
    for run, _, start, end in study.attempts():
        spans[run].append((start, end if end < np.inf else start))
    lost = [span for own in spans.values() for span in sorted(own)[:-1]]
    needless = sum(
        not any(
            start - GRACE_SECONDS < last and first < end + GRACE_SECONDS for first, last in times
        )
        for start, end in lost
    )
    return Report(Counter(kinds), int(wrong.sum()), len(lost), needless)


if __name__ == "__main__":
    seed = int(sys.argv[1]) if sys.argv[1:] else 0
    for on_dask, as_command in itertools.product([False, True], repeat=2):
        with tempfile.TemporaryDirectory() as folder:
            report = soak(Path(folder), 1000, 24, on_dask, seed, as_command)
        where, what = "Dask" if on_dask else "Local", "command" if as_command else "function"
        print(f"{where}, {what}:", report, flush=True)
        assert report.wrong == report.needless == 0 and report.repeats <= 2 * WORKERS * 24
