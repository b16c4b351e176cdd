"""The runner's own cost for a run, on this checkout and on an earlier commit. Pass --against."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from commands import installed
from harness import Settings, show

_TIMER = """
import json, os, sys, tempfile, time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
import numpy as np, sohpls

def total(X):
    return X.sum(axis=1)

X = np.random.default_rng(0).random((int(sys.argv[1]), 40))
with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    sohpls.run(total, X[:2], store="first.db")
    start = time.perf_counter()
    sohpls.run({})
    print(json.dumps((time.perf_counter() - start) / len(X)))
"""
_WAYS = {
    "In this process": "total, X, workers=0",
    "In this process, with a store": "total, X, workers=0, store='runs.db'",
    "Two workers": "total, X, workers=2",
    "Two workers, with a store": "total, X, workers=2, store='runs.db'",
    "A thread pool, with a store": "total, X, executor=ThreadPoolExecutor(2), store='runs.db'",
    "A process pool, with a store": "total, X, executor=ProcessPoolExecutor(2), store='runs.db'",
    "A command, with a store": "sohpls.Command('echo {{x}}', 'x'), X[:, :1], store='runs.db'",
}


def _seconds(python: Path | str, arguments: str, runs: int) -> float:
    line = [python, "-I", "-c", _TIMER.format(arguments), str(runs)]
    return json.loads(subprocess.check_output(line))


def main(settings: Settings) -> None:
    pythons: list[Path | str] = [sys.executable]
    header = ["Way of running", "Milliseconds a run"]
    if settings.against:
        pythons.append(installed(settings.against, settings.out))
        header.append(f"Over that at {settings.against}")
    rows, runs = [], settings.size(1000, 10)
    for title, arguments in _WAYS.items():
        rounds = range(settings.size(5, 1))
        times = np.median([[_seconds(own, arguments, runs) for own in pythons] for _ in rounds], 0)
        rows.append([title, f"{1e3 * times[0]:.2f}", *(f"{times[0] / t:.2f}" for t in times[1:])])
    show("The runner's cost", header, rows)
