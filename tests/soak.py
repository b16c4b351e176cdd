"""A study under random faults. Run as a script, it is the long form.

Every attempt leaves an empty file whose name says which run it was and when it started and ended,
so the record survives any kill and needs no room on the disk.
"""

import json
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
FAULTS = ("kill the driver", "kill a worker", "ctrl-c", "fill the disk")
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


@dataclass(frozen=True)
class Report:
    faults: Counter
    wrong: int
    repeats: int
    needless: int  # repeats of runs that were not in flight at any fault


class Study:
    def __init__(self, folder, runs, on_dask, stack):
        self.folder, self._stack, self._on_dask = folder, stack, on_dask
        (folder / "marks").mkdir()
        (folder / "model.py").write_text(MODEL)
        (folder / "inputs.txt").write_text("a -1 1\nb -1 1\n")
        where = f'scheduler = "{self._cluster()}"' if on_dask else f"workers = {WORKERS}"
        (folder / "study.toml").write_text(
            'inputs = "inputs.txt"\nmodel.function = "model.py:model"\n'
            f"design.runs = {runs}\nexecution.{where}"
        )

    def _start(self, *arguments, **options):
        process = subprocess.Popen(
            [sys.executable, "-m", *map(str, arguments)],
            cwd=self.folder,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **({"stderr": subprocess.DEVNULL} | options),
        )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process

    def _dask(self, program, *options):
        local = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
        self._start(
            f"distributed.cli.{program}", *options, *local.split(), "--scheduler-file", "at"
        )

    def _dask_worker(self):
        self._dask("dask_worker", "--no-nanny", "--nthreads", 1)

    def _cluster(self):
        self._dask("dask_scheduler", "--port", 0)
        for _ in range(WORKERS):
            self._dask_worker()
        wait_until(lambda: "}" in lines_of(self.folder / "at"))
        return json.loads((self.folder / "at").read_text())["address"]

    def drive(self):
        # A local worker that is killed counts as a crash of its run, which has to be asked for.
        arguments = ["study.toml", "--method", "ols", *["--retry-failed"] * (not self._on_dask)]
        output = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        return self._start("sohpls", "run", *arguments, **output)

    def attempts(self):
        """(run, process, start, end), where a run that never ended has no end."""
        marks = (path.name.split() for path in (self.folder / "marks").iterdir())
        return [(run, int(pid), *map(float, [*times, np.inf][:2])) for run, pid, *times in marks]

    def inflict(self, fault, driver):
        if fault == "kill a worker":
            with suppress(psutil.NoSuchProcess):
                psutil.Process(max(self.attempts(), key=lambda attempt: attempt[2])[1]).kill()
            if self._on_dask:
                self._dask_worker()
            return
        if fault == "fill the disk":
            resource.prlimit(driver.pid, resource.RLIMIT_FSIZE, (0, 0))
        else:
            driver.send_signal(signal.SIGINT if fault == "ctrl-c" else signal.SIGKILL)
        said = driver.communicate(timeout=60)[1]
        expected = {"ctrl-c": "stopped", "fill the disk": "Cannot write"}.get(fault, "")
        assert "Traceback" not in said and expected in said, said


def soak(folder, runs, faults, on_dask, seed):
    rng, times = np.random.default_rng(seed), []
    kinds = rng.permutation(np.resize(FAULTS, faults)).tolist()
    # Spread at random over the study, but with runs left for the last fault to hit.
    moments = np.sort(rng.choice(runs - 20, faults, replace=False))
    with ExitStack() as stack:
        study = Study(folder, runs, on_dask, stack)
        driver = study.drive()
        for fault, moment in zip(kinds, moments, strict=True):
            least = max(moment, len({run for run, *_ in study.attempts()}) + 1)
            wait_until(lambda least=least: len({run for run, *_ in study.attempts()}) >= least)
            time.sleep(rng.uniform(0, 0.1))
            times.append(time.time())
            study.inflict(fault, driver)
            driver = driver if driver.poll() is None else study.drive()
        assert "Traceback" not in driver.communicate(timeout=600)[1]
        if driver.returncode == 0 and not on_dask:
            driver = study.drive()
            driver.communicate(timeout=600)
        assert driver.returncode == 0
    X = sohpls.read_inputs(folder / "inputs.txt").sample(runs, seed=0)
    results = sohpls.read_table(folder / "study-results.csv").values
    wrong = np.any(results != np.column_stack([X, X[:, 0] + 2 * X[:, 1]]), axis=1)
    spans = defaultdict(list)
    for run, _, start, end in study.attempts():
        spans[run].append((start, end if end < np.inf else start))
    lost = [span for own in spans.values() for span in sorted(own)[:-1]]
    needless = sum(
        not any(start - GRACE_SECONDS < at < end + GRACE_SECONDS for at in times)
        for start, end in lost
    )
    return Report(Counter(kinds), int(wrong.sum()), len(lost), needless)


if __name__ == "__main__":
    for on_dask in False, True:
        with tempfile.TemporaryDirectory() as folder:
            report = soak(Path(folder), 1000, 32, on_dask, seed=0)
        print("Dask" if on_dask else "Local", report, flush=True)
        assert report.wrong == report.needless == 0 and report.repeats <= 2 * WORKERS * 32
