"""Runs on the user's executor or Dask client."""

import math
import queue
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Protocol

from sohpls._running.attempt import Attempt, Fault, Request
from sohpls._running.workers.hosting import Batch, end_batch, host, host_on_dask
from sohpls._running.workers.worker import POLL_SECONDS

# Runs that end more often than this are quick.
_QUICK_SECONDS = 2


class Executor(Protocol):
    """One from `concurrent.futures`, or a Dask client."""

    def submit(self, function: Any, /, *arguments: Any) -> Any: ...


def executor_fault(error: object) -> Attempt:
    return Attempt(None, f"The executor did not make a run: {error!r}.", fault=Fault.MACHINE)


class ExecutorWorkers:
    def __init__(self, executor: Any, batch: Batch) -> None:
        self._executor, self._batch = executor, batch
        self._running = dict[int, Any]()
        self._finished = queue.SimpleQueue[tuple[int, Attempt]]()

    def has_room(self) -> bool:
        """A result that waits is one that a kill could lose, so it comes before the next run."""
        return self._finished.empty()

    def submit(self, place: int, request: Request) -> None:
        try:
            self._send(place, request)
        except Exception as error:
            self._finished.put((place, executor_fault(error)))

    def _send(self, place: int, request: Request) -> None:
        def finish(future: Future[Attempt]) -> None:
            error = "It was cancelled" if future.cancelled() else future.exception()
            self._finished.put((place, executor_fault(error) if error else future.result()))

        self._running[place] = self._executor.submit(host, self._batch, request)
        self._running[place].add_done_callback(finish)

    def collect(self) -> Iterator[tuple[int, Attempt]]:
        with suppress(queue.Empty):
            place, made = self._finished.get(timeout=POLL_SECONDS)
            self._running.pop(place, None)
            yield place, made
        # The executor that a Dask client gives out never ends its futures once the client closes.
        if getattr(getattr(self._executor, "_client", self._executor), "status", "") == "closed":
            while self._finished.empty() and self._running:
                yield self._running.popitem()[0], executor_fault("Its Dask client is closed")

    def close(self) -> None:
        # From the back, or the executor would start each run just ahead of its cancellation.
        for future in reversed(self._running.values()):
            future.cancel()
        end_batch(self._batch.name)


class DaskWorkers(ExecutorWorkers):
    """Keeps runs away from the Dask workers on which the machine has had a fault."""

    def __init__(self, client: Any, batch: Batch) -> None:
        super().__init__(client, batch)
        self._threads, self._faulty = dict[str, int](), set[str]()
        self._allowed = dict[int, set[str]]()
        self._counted, self._last_result = -math.inf, time.monotonic()

    def _sound_workers(self) -> dict[str, int]:
        """Each one's threads. A run that waits only for workers which have gone is cancelled."""
        if time.monotonic() - self._counted > _QUICK_SECONDS:
            self._counted = time.monotonic()
            with suppress(Exception):  # a lost scheduler shows in the runs themselves
                self._threads = self._executor.nthreads()
                for place, future in self._running.items():
                    if self._allowed[place] and self._allowed[place].isdisjoint(self._threads):
                        future.cancel()
        return {name: count for name, count in self._threads.items() if name not in self._faulty}

    def has_room(self) -> bool:
        """Quick runs go only as threads come free, or many would finish while they are cancelled.

        Slow ones go at once, so that a cluster can grow for them.
        """
        slow = time.monotonic() - self._last_result > _QUICK_SECONDS and not self._faulty
        threads = max(1, sum(self._sound_workers().values()))
        return super().has_room() and (slow or len(self._running) < threads)

    def _send(self, place: int, request: Request) -> None:
        self._allowed[place] = allowed = set(self._sound_workers() if self._faulty else ())
        self._running[place] = future = self._executor.submit(
            host_on_dask, self._batch, request, pure=False, workers=list(allowed) or None
        )
        self._executor.loop.add_callback(self._await, place, future)

    async def _await(self, place: int, future: Any) -> None:
        """On the client's own loop, so that a result that was lost on its way holds up no other."""
        try:
            made, address = await future
            self._faulty |= {address} if made.fault is Fault.MACHINE else set()
        except BaseException as error:  # a cancellation too
            made = executor_fault(error)
        # While a Dask future lives, its run is made again if the worker with the result dies.
        future.release()
        self._last_result = time.monotonic()
        self._finished.put((place, made))

    def collect(self) -> Iterator[tuple[int, Attempt]]:
        self._sound_workers()
        return super().collect()

    def close(self) -> None:
        with suppress(Exception):  # the error that ended the study is the one to show
            if self._executor.status == "running":
                self._executor.cancel(list(self._running.values()))
                self._executor.run(end_batch, self._batch.name, on_error="ignore")
