"""Runs in this process, or in processes of their own.

A process pool cannot stop one run, and one crash breaks all of it. So each worker stands alone.
"""

import sys
import time
import traceback
from collections import Counter, deque
from collections.abc import Callable, Sequence
from multiprocessing.connection import wait
from typing import Any

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._base.progress import redraw
from sohpls._base.text import spelled
from sohpls._running.attempt import MOST_INTERRUPTIONS, Attempt, Results, Simulator, attempt
from sohpls._running.workers.processes import (
    ProcessGroup,
    exit_reason,
    stand_apart,
    was_told_to_stop,
)
from sohpls._running.workers.starting import Start, ways_to_start

# How often to look for a run that has died or overrun.
_POLL_SECONDS = 0.1
# Windows can wait on no more than 63 handles. The other workers are polled.
_MOST_AWAITED = 60
# A worker may be killed while it starts, but if that keeps happening, starting is the cause.
_MOST_FALSE_STARTS = 3


class _StartError(Exception):
    """A worker could not load the model."""


def in_this_process(model: Simulator, rows: Sequence[Floats]) -> Results:
    for place, row in enumerate(rows):
        yield place, attempt(model, row)


def on_local_processes(
    model: Simulator, rows: Sequence[Floats], count: int, timeout: float | None
) -> Results:
    waiting, reasons = deque(range(len(rows))), list[str]()
    for start in ways_to_start(model, reasons) if rows else ():
        try:
            yield from _results(start, rows, waiting, count, timeout)
            return
        except _StartError as error:
            reasons.append(str(error))
    if reasons:
        raise SohplsError(
            f"A worker process cannot load the model: {reasons[0]} Pass "
            f"{spelled('workers=0', '--workers 0')} to run it in this process."
        )


def _results(
    start: Start, rows: Sequence[Floats], waiting: deque[int], count: int, timeout: float | None
) -> Results:
    workers, interruptions, false_starts = list[_Worker](), Counter[int](), 0
    try:
        while waiting or any(worker.place is not None for worker in workers):
            busy = sum(worker.place is not None for worker in workers)
            while len(workers) < min(count, busy + len(waiting)):
                workers.append(_Worker(start))
            wait([worker.pipe for worker in workers[:_MOST_AWAITED]], _POLL_SECONDS)
            redraw()
            for worker in list(workers):
                if (result := worker.news(timeout)) is None:
                    continue
                place, worker.place = worker.place, None
                if place is None:
                    false_starts = false_starts + 1 if result.values is None else 0
                    if false_starts >= _MOST_FALSE_STARTS:
                        raise _StartError(result.log)
                elif result.interrupted and interruptions[place] < MOST_INTERRUPTIONS:
                    interruptions[place] += 1
                    waiting.append(place)
                else:
                    yield place, result
                # A failed run may have left the process in any state, or others behind it.
                if waiting and result.values is not None and worker.give(rows[waiting[0]]):
                    worker.place = waiting.popleft()
                else:
                    workers.remove(worker)
                    worker.stop()
    finally:
        for worker in workers:
            worker.stop()
            if worker.place is not None:
                waiting.appendleft(worker.place)


class _Worker:
    """Its first message says that it is ready, so that start-up counts against no run."""

    def __init__(self, start: Start) -> None:
        self.place: int | None = None
        self._started = time.monotonic()
        try:
            self._process, self.pipe = start.launch(_serve)
        except start.refusals as error:
            raise _StartError(f"{error!r}.") from error
        self._group = ProcessGroup(self._process.pid)

    def give(self, row: Floats) -> bool:
        """False if the worker has died since its last run."""
        self._started = time.monotonic()
        try:
            self.pipe.send(row)
        except OSError:
            return False
        return True

    def news(self, timeout: float | None) -> Attempt | None:
        seconds, alive = time.monotonic() - self._started, self._process.is_alive()
        try:
            if self.pipe.poll():
                message = self.pipe.recv()
                if isinstance(message, str):
                    raise _StartError(message)
                return message
        except (EOFError, OSError):
            self._process.join(1)
            alive = False
        if not alive:
            code = self._process.exitcode
            log = f"The run's process {exit_reason(code)}."
            return Attempt(None, log, seconds, interrupted=was_told_to_stop(code))
        if timeout is not None and self.place is not None and seconds > timeout:
            return Attempt(None, f"The run passed its time limit of {timeout:g} s.", seconds)
        return None

    def stop(self) -> None:
        self._group.kill()
        self._process.join()
        self.pipe.close()


def _serve(load: Callable[[], Simulator], pipe: Any) -> None:
    stand_apart()
    try:
        model = load()
        getattr(model, "_prepare", lambda: None)()
    except (Exception, SystemExit) as error:
        pipe.send("".join(traceback.format_exception_only(error)).strip() + ".")
        return
    result = Attempt.nothing()
    while True:
        # The process is killed and not asked to exit, so nothing may wait in a buffer.
        sys.stdout.flush()
        sys.stderr.flush()
        try:
            pipe.send(result)
            row = pipe.recv()
        except (EOFError, OSError):
            return
        result = attempt(model, row)
