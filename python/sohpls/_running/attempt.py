"""One attempt at a run: a result, the simulator's failure to give one, or a fault around it."""

import errno
import os
import re
import subprocess
import tempfile
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._base.files import PathLike
from sohpls._frames.run_outputs import RunOutputs, run_outputs

Simulator = Callable[[Floats], Any]

# The system's words for its own faults, as Python, shells and solvers repeat them. The exit codes
# are EX_TEMPFAIL and a shell's two for a program that it cannot run.
_MACHINE_FAULT = re.compile(
    r"No space left on device|Disk quota exceeded|Text file busy|Stale (NFS )?file handle"
    r"|Input/output error|Read-only file system|Too many open files|Device or resource busy"
    r"|Resource temporarily unavailable|\[WinError (32|112)\]|error while loading shared libraries"
    r"|: command not found|: \d+: \S+: not found|(exited with code|exit status) (75|126|127)\b"
    r"|^Cannot start '|, in _execute_child$|^(ModuleNotFound|Import)Error: "
    r"|^The run's workers kept dying",
    re.MULTILINE,
)
# SIGHUP, SIGKILL and SIGTERM, also as a shell reports them, and Windows' STATUS_CONTROL_C_EXIT.
_KILL = re.compile(
    r"killed by signal (1|9|15)\b|(exited with code|exit status) (129|137|143|3221225786)\b"
    r"|died with <Signals.SIG(HUP|KILL|TERM)|\d Killed\b|^Killed$"
    r"|MemoryError|Cannot allocate memory|std::bad_alloc",
    re.MULTILINE,
)
_TIME_LIMIT = re.compile(r"The run passed its time limit of (\S+) s\.")
# A write that fails on a full disk leaves less room than this, which is 16 blocks of 4 kB.
_PROBE = bytes(2**16)
# The last characters that a log keeps of what a solver said to the function that started it.
_SOLVER_WORDS = 2000


class Fault(Enum):
    """Why an attempt says nothing about the simulator."""

    MACHINE = auto()  # a full disk, a missing program, a busy file or a lost worker
    KILLED = auto()  # it was ended from outside, or it ran out of memory
    SETUP = auto()  # the study cannot read what the simulator gave, so no further attempt helps


class Request(NamedTuple):
    row: Floats
    replicate: int = 0  # the number of earlier runs at the same row


@dataclass(frozen=True, eq=False)
class Attempt:
    outputs: RunOutputs | None
    log: str = ""
    seconds: float = 0.0
    folder: str = ""  # the name of the run's folder, if one was kept
    fault: Fault | None = None
    drew: bool = False  # whether the run drew random numbers

    @classmethod
    def failed(cls, log: str, seconds: float = 0.0, folder: str = "") -> "Attempt":
        """An attempt without a result, whose log shows whether a fault was the cause."""
        killed = Fault.KILLED if _KILL.search(log) else None
        fault = Fault.MACHINE if _MACHINE_FAULT.search(log) else killed
        return cls(None, log, seconds, folder, fault)

    @property
    def cause(self) -> str:
        """The first line of the log, and the line that shows a fault if that is a later one."""
        first, *others = self.log.splitlines() or [""]
        shown = (
            line
            for line in (first, *others)
            if _MACHINE_FAULT.search(line) and "_execute_child" not in line
        )
        return " ".join(dict.fromkeys([first, next(shown, first).strip()]))

    def had_less_time_than(self, limit: float | None) -> bool:
        passed = _TIME_LIMIT.match(self.log)
        return passed is not None and (limit is None or float(f"{limit:g}") > float(passed[1]))


class RunFailedError(RuntimeError):
    """A run gave no result. The message is the whole story, so no traceback is kept."""

    def __init__(self, message: str, fault: Fault | None = None, folder: str = "") -> None:
        super().__init__(message)
        self.fault, self.folder = fault, folder


def out_of_time(limit: float | None) -> str:
    return f"The run passed its time limit of {limit:g} s."


def check_room(folder: PathLike) -> None:
    """Raises if the folder's disk is full, on which a solver may fail or cut its output unseen."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(_PROBE)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise RunFailedError(f"{error.strerror} in {folder}.", Fault.MACHINE) from None


def attempt(model: Simulator, row: Floats, seed: int) -> Attempt:
    """Calls the model in this process. A command is given the seed."""
    start, folder = time.perf_counter(), ""
    try:
        if hasattr(model, "_run_in_folder"):
            outputs, folder = model._run_in_folder(row, seed)
        else:
            outputs = _outputs_of(model, row)
    except RunFailedError as error:
        seconds = time.perf_counter() - start
        if error.fault:
            return Attempt(None, str(error), seconds, error.folder, error.fault)
        return Attempt.failed(str(error), seconds, error.folder)
    return Attempt(outputs, "", time.perf_counter() - start, folder)


def _outputs_of(model: Simulator, row: Floats) -> RunOutputs:
    try:
        returned = model(row[None, :].copy())
    except RunFailedError:
        raise
    except (Exception, SystemExit) as error:
        where = traceback.extract_tb(error.__traceback__)[-1]
        file = f" for {error.filename!r}" if isinstance(error, OSError) and error.filename else ""
        log = f"The model raised {error!r}{file} at {where.filename}, line {where.lineno}."
        log += f"\n{traceback.format_exc()}"
        if isinstance(error, subprocess.CalledProcessError) and (
            said := error.stderr or error.output
        ):
            log += os.fsdecode(said[-_SOLVER_WORDS:])
    else:
        try:
            outputs = run_outputs(returned)
            if not np.isnan(outputs.values).all():
                return outputs
            log = f"The model returned {returned!r:.200}."
        except SohplsError as error:
            log = str(error)
    check_room(".")
    raise RunFailedError(log)
