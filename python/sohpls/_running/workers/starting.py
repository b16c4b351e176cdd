"""How a worker starts: as a fork where that is safe, and otherwise as a fresh interpreter.

A fork comes first, because only it has everything that this process has set up.
"""

import contextvars
import multiprocessing
import pickle
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from sohpls._base.progress import tell
from sohpls._base.text import spelled
from sohpls._running.attempt import Simulator
from sohpls._running.workers.forking import make_fork_safe, quiet_forks
from sohpls._running.workers.shipping import compiled_state, pack


@dataclass(frozen=True)
class Start:
    context: Any
    load: Callable[[], Simulator]  # called in the worker
    from_new_thread: bool = False
    refusals = (pickle.PicklingError, TypeError, AttributeError)

    def launch(self, serve: Callable[..., None]) -> tuple[Any, Any]:
        """A process that calls serve(load, pipe), and the other end of that pipe."""
        pipe, other_end = self.context.Pipe()
        process = self.context.Process(target=serve, args=(self.load, other_end))
        with other_end, quiet_forks():
            if self.from_new_thread:
                with ThreadPoolExecutor(1) as thread:
                    thread.submit(contextvars.copy_context().run, process.start).result()
            else:
                process.start()
        return process, pipe


def ways_to_start(model: Simulator, reasons: list[str]) -> Iterator[Start]:
    """The best way first. The caller adds to `reasons` why one failed, and takes the next."""
    as_it_is, linux = partial(_same, model), sys.platform == "linux"
    safe = linux and make_fork_safe()
    if safe and multiprocessing.get_start_method(allow_none=True) in (None, "fork"):
        yield Start(multiprocessing.get_context("fork"), as_it_is)
        return
    # A program or a function in a file needs nothing of this process.
    if linux and not hasattr(model, "_fingerprint") and (compiled := compiled_state()):
        reasons.append(f"{compiled} is compiled code.")
    else:
        yield from _fresh(model, reasons)
    if not linux:
        yield Start(multiprocessing.get_context("spawn"), as_it_is)
        return
    if not safe:
        tell(
            f"The model cannot move to a new process: {reasons[0]} So this one is forked although "
            "it has threads, and a run that uses their pool, as polars does, will hang. If it "
            f"does, pass {spelled('workers=0', '--workers 0')}."
        )
    # OpenMP keeps a pool for each thread that has used it, so a new thread forks without one.
    yield Start(multiprocessing.get_context("fork"), as_it_is, from_new_thread=not safe)


def _fresh(model: Simulator, reasons: list[str]) -> Iterator[Start]:
    # Unlike multiprocessing's, these processes do not run the user's script again.
    from loky.backend import get_context

    try:
        parcel = pack(model)
    except Exception as error:  # any object's own reduction may raise anything
        reasons.append(f"{error!r}.")
    else:
        yield Start(get_context("loky"), parcel.open)


def _same(model: Simulator) -> Simulator:
    return model
