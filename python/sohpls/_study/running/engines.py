"""Three places to run: this process, local processes, or an executor. Each yields results as they
finish, as (place in the list, attempt)."""

import multiprocessing
import os
import sys
import time
import warnings
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import as_completed
from multiprocessing.connection import wait
from typing import Any

from sohpls._arrays import Floats
from sohpls._errors import SohplsError
from sohpls._study.running.attempt import Attempt, Model, attempt
from sohpls._study.running.processes import ProcessGroup, exit_reason

Results = Generator[tuple[int, Attempt], None, None]
# How often to look for a run that has died or overrun.
_POLL_SECONDS = 0.1


def in_this_process(model: Model, rows: Sequence[Floats]) -> Results:
    for place, row in enumerate(rows):
        yield place, attempt(model, row)


def on_executor(model: Model, rows: Sequence[Floats], executor: Any) -> Results:
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    futures, trouble = {}, None
    try:
        for place, row in enumerate(rows):
            futures[executor.submit(attempt, model, row)] = place
        for future in as_completed(futures):
            try:
                result = future.result()
            except Exception as error:
                # Dask gives up on a run that keeps killing its workers. Anything else is a fault
                # of the executor, which must not be recorded against the run.
                if type(error).__name__ != "KilledWorker":
                    trouble = error
                    continue
                result = Attempt(None, f"The run killed its workers. {error}")
            yield futures[future], result
    finally:
        for future in futures:
            future.cancel()
    if trouble is not None:
        raise SohplsError(f"The executor could not finish every run: {trouble!r}.") from trouble


def on_local_processes(
    model: Model, rows: Sequence[Floats], count: int, timeout: float | None
) -> Results:
    """The standard process pool cannot stop one run, and one crash breaks all of it."""
    waiting, workers = deque(enumerate(rows)), list[_Worker]()
    try:
        while waiting or workers:
            while waiting and len(workers) < count:
                workers.append(_Worker(model))
                workers[-1].start(*waiting.popleft())
            wait([worker.pipe for worker in workers], _POLL_SECONDS)
            for worker in list(workers):
                if (result := worker.result(timeout)) is None:
                    continue
                yield worker.place, result
                # A failed run may have left the process in any state, or others behind it.
                if waiting and result.values is not None:
                    worker.start(*waiting.popleft())
                else:
                    worker.stop()
                    workers.remove(worker)
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    def __init__(self, model: Model) -> None:
        # A fork can run a lambda or a notebook's function. Elsewhere it is unsafe or absent.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self.pipe, other_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(model, other_end))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
            self._process.start()
        other_end.close()
        self._group = ProcessGroup(self._process.pid)

    def start(self, place: int, row: Floats) -> None:
        self.place, self._started = place, time.monotonic()
        self.pipe.send(row)

    def result(self, timeout: float | None) -> Attempt | None:
        seconds, alive = time.monotonic() - self._started, self._process.is_alive()
        try:
            if self.pipe.poll():
                return self.pipe.recv()
        except (EOFError, OSError):
            self._process.join(1)
            alive = False
        if not alive:
            return Attempt(
                None, f"The run's process {exit_reason(self._process.exitcode)}.", seconds
            )
        if timeout is not None and seconds > timeout:
            return Attempt(None, f"The run passed its time limit of {timeout:g} s.", seconds)
        return None

    def stop(self) -> None:
        self._group.kill()
        self._process.join()
        self.pipe.close()


def _serve(model: Model, pipe: Any) -> None:
    if sys.platform != "win32":
        os.setsid()
    while True:
        try:
            row = pipe.recv()
        except EOFError:
            return
        result = attempt(model, row)
        # The process is killed and not asked to exit, so nothing may wait in a buffer.
        sys.stdout.flush()
        sys.stderr.flush()
        pipe.send(result)
