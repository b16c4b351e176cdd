"""How a worker starts: as a fork where that is safe, and otherwise as a fresh interpreter.

A fork comes first, because only it has everything that this process has set up.
"""

import contextvars
import multiprocessing
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from sohpls._base.progress import tell
from sohpls._base.text import phrase
from sohpls._running.attempt import Simulator
from sohpls._running.workers.forking import make_fork_safe, quiet_forks
from sohpls._running.workers.shipping import Parcel, compiled_state, pack, prepared


@dataclass(frozen=True)
class Start:
    new_process: Callable[..., Any]
    load: Callable[[], Simulator]  # called in the worker
    from_new_thread: bool = False

    def launch(self, serve: Callable[..., None], *arguments: object) -> tuple[Any, Any]:
        """A process that calls serve(load, pipe, *arguments), and the other end of that pipe."""
        pipe, other_end = multiprocessing.Pipe()
        process = self.new_process(target=serve, args=(self.load, other_end, *arguments))
        # A daemon may have no children, lest they outlive it. A `ProcessGroup` prevents that.
        process.daemon, multiprocessing.current_process().daemon = True, False
        with other_end, quiet_forks():
            if self.from_new_thread:
                with ThreadPoolExecutor(1) as thread:
                    thread.submit(contextvars.copy_context().run, process.start).result()
            else:
                process.start()
        return process, pipe


def fresh_start(parcel: Parcel, environment: dict[str, str] | None = None) -> Start:
    # Unlike multiprocessing's, these processes do not run the user's script again.
    from loky.backend.process import LokyProcess

    return Start(partial(LokyProcess, env=environment), parcel.open)


def ways_to_start(
    model: Simulator, initializer: Callable[[], object] | None, idle: Collection[threading.Thread]
) -> Iterator[Start]:
    """The best way first. The `idle` threads are known to do no harm to a fork."""
    load, linux = partial(prepared, model, initializer), sys.platform == "linux"
    safe = linux and make_fork_safe({thread.ident for thread in idle})
    if safe and multiprocessing.get_start_method(allow_none=True) != "spawn":
        yield Start(multiprocessing.get_context("fork").Process, load)
        return
    reason = "A fresh interpreter could not load it."
    # A program or a function in a file needs nothing of this process.
    if linux and not hasattr(model, "_fingerprint") and (compiled := compiled_state()):
        reason = f"{compiled} is compiled code."
    else:
        try:
            parcel = pack(model, initializer)
        except Exception as error:  # any object's own reduction may raise anything
            reason = f"{error!r}."
        else:
            yield fresh_start(parcel)
    if linux and not safe:
        tell(
            f"The model cannot move to a new process: {reason} So this one is forked although "
            "it has threads, and a run that uses their pool, as polars does, will hang. If it "
            f"does, pass {phrase('workers=0')}."
        )
    # OpenMP keeps a pool for each thread that has used it, so a new thread forks without one.
    context: Any = multiprocessing.get_context("fork" if linux else "spawn")
    yield Start(context.Process, load, from_new_thread=not safe)
