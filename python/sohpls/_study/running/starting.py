"""How a worker starts: as a fork where that is safe, and otherwise as a fresh interpreter.

A fork has everything that this process has set up, even inside compiled code. But it has none of
its threads, and waits for ever on a pool of them, such as OpenMP's or polars'.
"""

import contextvars
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from sohpls._study.running.attempt import Model
from sohpls._study.running.shipping import pack

# Threads that no model waits on: a notebook's and a debugger's, by the code that they run, and
# those of ZeroMQ and an allocator, by name.
_HARMLESS_PACKAGES = {"ipykernel", "IPython", "debugpy", "_pydevd_bundle", "tqdm"}
_HARMLESS_NAMES = ("ZMQbg", "jemalloc")
# A thread that has been joined can stay listed for a moment.
_LOOKS, _PAUSE_SECONDS = 4, 0.005


@dataclass(frozen=True)
class Start:
    context: Any
    load: Callable[[], Model]  # called in the worker
    from_new_thread: bool = False
    refusals = (pickle.PicklingError, TypeError, AttributeError)

    def launch(self, serve: Callable[..., None]) -> tuple[Any, Any]:
        """A process that calls serve(load, pipe), and the other end of that pipe."""
        pipe, other_end = self.context.Pipe()
        process = self.context.Process(target=serve, args=(self.load, other_end))
        with other_end, _forking():
            if self.from_new_thread:
                with ThreadPoolExecutor(1) as thread:
                    thread.submit(contextvars.copy_context().run, process.start).result()
            else:
                process.start()
        return process, pipe


def ways_to_start(model: Model) -> Iterator[Start]:
    """The best way first. The next is for a model that could not be loaded that way."""
    as_it_is, linux = partial(_same, model), sys.platform == "linux"
    chosen = multiprocessing.get_start_method(allow_none=True)
    if linux and chosen in (None, "fork") and _forking_is_safe():
        yield Start(multiprocessing.get_context("fork"), as_it_is)
        return
    if (packed := pack(model)) is not None:
        # Unlike multiprocessing's, these processes do not run the user's script again.
        from loky.backend import get_context

        yield Start(get_context("loky"), partial(pickle.loads, packed))
    if linux:
        # OpenMP keeps a pool for each thread that has used it, so a new thread forks without one.
        yield Start(multiprocessing.get_context("fork"), as_it_is, from_new_thread=True)
    else:
        yield Start(multiprocessing.get_context("spawn"), as_it_is)


def _same(model: Model) -> Model:
    return model


@contextmanager
def _forking() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*fork")
        yield


def _forking_is_safe() -> bool:
    frames, own = sys._current_frames(), threading.get_ident()
    for ident, frame in frames.items():
        modules = (step.f_globals.get("__name__", "") for step, _ in traceback.walk_stack(frame))
        if ident != own and not {name.partition(".")[0] for name in modules} & _HARMLESS_PACKAGES:
            return False
    # OpenBLAS ends its threads at a fork. Those that outlast one were not made to be forked.
    with _forking():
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
