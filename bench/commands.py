"""Whole commands, timed on this checkout and on an earlier commit. Pass --against."""

import io
import json
import os
import subprocess
import sys
import tarfile
import time
import venv
from pathlib import Path
from typing import NamedTuple

import numpy as np

from harness import Settings, megabytes, show
from workloads import WORKLOADS

_ROOT = Path(__file__).parent.parent


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def installed(commit: str, folder: Path) -> Path:
    """The interpreter of an environment that holds that commit, which is kept for later runs."""
    name = subprocess.check_output(["git", "rev-parse", commit], cwd=_ROOT, text=True).strip()
    home = folder.resolve() / name
    python, done = home / "venv" / "bin" / "python", home / "installed"
    if not done.exists():
        archive = subprocess.check_output(["git", "archive", name], cwd=_ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(home / "source", filter="data")
        venv.create(home / "venv", with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", home / "source"], check=True)
        done.touch()
    return python


def _timed(python: Path | str, arguments: list[str], status: int = 0) -> Timing:
    """Isolated, so that each interpreter finds only the package that is installed for it."""
    start = time.perf_counter()
    with subprocess.Popen(
        [python, "-I", *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        output = process.stdout.read()
        _, ending, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(ending) != status:
        raise RuntimeError(f"{python} {' '.join(arguments)} did not end with status {status}.")
    return Timing(time.perf_counter() - start, megabytes(usage), output)


def _commands(settings: Settings) -> dict[str, list[str]]:
    demo = ["-m", "sohpls", "demo", "beam", "--json"]
    if settings.quick:
        return {"The beam's demo": [*demo, "--method", "sohpls", "--runs", "40"]}
    commands = {"The beam's demo": demo}
    start = f"import sys; sys.path.append({str(_ROOT / 'bench')!r}); import workloads"
    for title, workload in WORKLOADS.items():
        commands[title] = ["-c", f"{start}; print(workloads.{workload.__name__}())"]
    for folder in ("circadapt", "rat-heart") if settings.data else ():
        tables = [str(settings.data / folder / f"{n}.csv") for n in ("parameters", "outputs")]
        commands[f"`analyze` on {folder}"] = ["-m", "sohpls", "analyze", *tables, "--json"]
    return commands


def _error(timing: Timing) -> str:
    """A workload's own, or the geometric mean of the outputs' validation errors."""
    if isinstance(found := json.loads(timing.output), float):
        return f"{found:.2g}"
    errors = [own["validation_error"] for own in found["outputs"].values()]
    return f"{np.exp(np.mean(np.log(errors))):.2g}"


def _race(title: str, arguments: list[str], pythons: list[Path | str], rounds: int) -> list[str]:
    """The versions take turns, and each counts with its median, since a machine's speed drifts."""
    turns = [[_timed(python, arguments) for python in pythons] for _ in range(rounds)]
    timings = [sorted(own)[rounds // 2] for own in zip(*turns, strict=True)]
    cells = [cell for own in timings for cell in (f"{own.seconds:.1f} s", _error(own))]
    return [title, *cells, *(f"{own.seconds / timings[0].seconds:.2f}" for own in timings[1:])]


def _refusals(settings: Settings) -> list[list[str]]:
    shapes = settings.size([(200_000, 5), (40, 20_000)], [(10_200, 3)])
    paths = [str(settings.out / f"{rows}x{columns}.csv") for rows, columns in shapes]
    for path, shape in zip(paths, shapes, strict=True):
        header = ",".join(f"x{j}" for j in range(shape[1]))
        values = np.random.default_rng(0).normal(size=shape)
        np.savetxt(path, values, "%.17g", ",", header=header, comments="")
    reading = _timed(sys.executable, ["-c", f"import pandas; pandas.read_csv({paths[0]!r})"])
    timings = [_timed(sys.executable, ["-m", "sohpls", "analyze", path], 1) for path in paths]
    return [
        [
            "{:,} x {:,}".format(*shape),
            f"{own.seconds:.2f} s",
            f"{own.seconds / reading.seconds:.1f}",
            f"{own.megabytes:.0f} MB",
        ]
        for shape, own in zip(shapes, timings, strict=True)
    ]


def main(settings: Settings) -> None:
    pythons: list[Path | str] = [sys.executable]
    header = ["Command", "Time", "Error"]
    if settings.against:
        pythons.append(installed(settings.against, settings.out))
        header += [f"At {settings.against}", "Its error", "Speed-up"]
    races = [_race(*own, pythons, settings.size(3, 1)) for own in _commands(settings).items()]
    show("Whole commands", header, races)
    header = ["Table", "Time", "Over pandas reading the first", "Peak memory"]
    show("Refusing a table that is too large", header, _refusals(settings))
