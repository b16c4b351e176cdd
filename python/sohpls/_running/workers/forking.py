"""Whether this process can be forked, on Linux.

A fork has none of its parent's threads, and waits for ever on a pool of them, such as polars'.
"""

import ctypes
import os
import re
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Threads that no model waits on: a notebook's and a debugger's, by the code that they run, and
# those of ZeroMQ and an allocator, by name.
_HARMLESS_PACKAGES = {"ipykernel", "IPython", "debugpy", "_pydevd_bundle", "tqdm"}
_HARMLESS_NAMES = ("ZMQbg", "jemalloc")
# A thread that has ended can stay listed for a moment.
_LOOKS, _PAUSE_SECONDS = 10, 0.005
# The value of omp_pause_soft in omp.h.
_OMP_PAUSE_SOFT = 1


@contextmanager
def quiet_forks() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*fork")
        yield


def make_fork_safe(harmless: set[int | None]) -> bool:
    """Ends the pools that start again on demand, and says whether that leaves any others."""
    frames, harmless = sys._current_frames(), harmless | {threading.get_ident()}
    _pause_openmp()
    for ident, frame in frames.items():
        modules = (step.f_globals.get("__name__", "") for step, _ in traceback.walk_stack(frame))
        packages = {name.partition(".")[0] for name in modules}
        if ident not in harmless and packages.isdisjoint(_HARMLESS_PACKAGES):
            return False
    # OpenBLAS ends its threads at a fork.
    with quiet_forks():
        if (child := os.fork()) == 0:
            os._exit(0)
    with suppress(OSError):
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    for _ in range(_LOOKS):
        with suppress(OSError):
            names = [path.read_text() for path in Path("/proc/self/task").glob("*/comm")]
            if 0 < sum(not name.startswith(_HARMLESS_NAMES) for name in names) <= len(frames):
                return True
        time.sleep(_PAUSE_SECONDS)
    return False


def _pause_openmp() -> None:
    """Wheels bring their own copies of GNU OpenMP. Those from before GCC 9 cannot pause."""
    with suppress(OSError):
        maps = Path("/proc/self/maps").read_text(errors="surrogateescape")
        for path in set(re.findall(r" (/.*/libgomp[^/\n]*)$", maps, re.MULTILINE)):
            with suppress(OSError, AttributeError):
                ctypes.CDLL(path).omp_pause_resource_all(_OMP_PAUSE_SOFT)
