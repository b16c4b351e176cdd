"""Runs in this process, or in worker processes beside it.

A process pool cannot stop one run, and one crash breaks all of it. So each worker stands alone.
"""

from collections.abc import Iterator
from functools import partial
from multiprocessing.connection import wait

from sohpls._running.attempt import Attempt, Request, Simulator
from sohpls._running.streams import SeededModel, reachable_from
from sohpls._running.workers.starting import Start
from sohpls._running.workers.worker import POLL_SECONDS, RunSettings, Worker, cannot_load

# Windows can wait on no more than 63 handles. The other workers are polled.
_MOST_AWAITED = 60


class InProcess:
    def __init__(self, model: Simulator, settings: RunSettings) -> None:
        self._model = SeededModel(model, settings.stream_keys, partial(reachable_from, model))
        self._next: list[tuple[int, Request]] = []

    def has_room(self) -> bool:
        return not self._next

    def submit(self, place: int, request: Request) -> None:
        self._next.append((place, request))

    def collect(self) -> Iterator[tuple[int, Attempt]]:
        place, request = self._next.pop()
        yield place, self._model.attempt(request)

    def close(self) -> None:
        self._model.restore()


class LocalWorkers:
    """If a worker cannot load the model, the next one starts in the next of the `ways`."""

    def __init__(self, ways: Iterator[Start], count: int, settings: RunSettings) -> None:
        self._ways, self._start, self._count, self._settings = ways, next(ways), count, settings
        self._idle, self._busy = list[Worker](), dict[Worker, int]()
        self._unstarted: list[tuple[int, Attempt]] = []

    def has_room(self) -> bool:
        return len(self._busy) < self._count and not self._unstarted

    def submit(self, place: int, request: Request) -> None:
        try:
            worker = self._idle.pop() if self._idle else Worker(self._start, self._settings)
        except Exception as error:  # a full disk, too many processes, or a model without a pickle
            self._unstarted.append((place, cannot_load(f"{error!r}.")))
        else:
            self._busy[worker] = place
            worker.give(request)

    def collect(self) -> Iterator[tuple[int, Attempt]]:
        while self._unstarted:
            yield self._unstarted.pop()
        pipes = [worker.pipe for worker in self._busy]
        ready = wait(pipes[:_MOST_AWAITED], POLL_SECONDS) if pipes else []
        ready += [pipe for pipe in pipes[_MOST_AWAITED:] if pipe.poll()]
        for worker in list(self._busy):
            if (made := worker.result(worker.pipe in ready)) is None:
                continue
            if not worker.is_loaded and worker.start is self._start:
                self._start = next(self._ways, self._start)
            self._idle += [] if worker.is_stopped else [worker]
            yield self._busy.pop(worker), made

    def close(self) -> None:
        for worker in (*self._idle, *self._busy):
            worker.stop()
