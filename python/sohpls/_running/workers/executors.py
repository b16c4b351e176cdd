"""Runs on the user's executor or Dask client."""

import math
import queue
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._base.progress import redraw
from sohpls._running.attempt import MOST_INTERRUPTIONS, Attempt, Results, Simulator, attempt
from sohpls._running.workers.local import on_local_processes

# Runs that end more often than this are quick.
_QUICK_SECONDS = 2
# How often to look whether a Dask client is still connected.
_POLL_SECONDS = 0.5


class DaskExecutor:
    """A Dask client as an executor that lets go of each result as soon as it has it.

    While a Dask future lives, its run is made again whenever the worker that holds the result dies.
    """

    def __init__(self, client: Any) -> None:
        self._client, self._held = client, set[Any]()
        self._threads, self._counted, self._last_result = math.inf, -math.inf, time.monotonic()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        remote, local = self._client.submit(function, *arguments, pure=False), Future[Any]()
        self._held.add(remote)
        self._client.loop.add_callback(self._collect, remote, local)
        return local

    async def _collect(self, remote: Any, local: Future[Any]) -> None:
        """On the client's own loop, so that a result that was lost on its way holds up no other."""
        try:
            settle = partial(local.set_result, await remote)
        except BaseException as error:  # a cancellation too
            settle = partial(local.set_exception, error)
        self._last_result = time.monotonic()
        self._held.discard(remote)
        remote.release()
        settle()

    def has_room(self) -> bool:
        """Quick runs go only as threads come free, or at a fault many would finish in the time
        that it takes to cancel them. Slow ones go at once, so that a cluster can grow for them."""
        now = time.monotonic()
        if now - self._last_result > _QUICK_SECONDS:
            return True
        if now - self._counted > _QUICK_SECONDS and self._client.status == "running":
            self._counted = now
            with suppress(Exception):  # a lost scheduler shows in the runs themselves
                self._threads = sum(self._client.nthreads().values())
        return len(self._held) < max(1, self._threads)

    def cancel(self) -> None:
        """All in one message. The client stays open."""
        if self._held and self._client.status == "running":
            with suppress(Exception):  # the error that ended the study is the one to show
                self._client.cancel(list(self._held.copy()))


def on_executor(model: Simulator, rows: Sequence[Floats], executor: Any) -> Results:
    unfinished = dict(enumerate(rows))
    try:
        yield from _results(model, unfinished, executor)
    except BrokenProcessPool:
        # One crash ends a whole pool, and hides its cause. Our own processes can single it out.
        places = list(unfinished)
        if start := getattr(executor, "_initializer", None):
            model = _Initialised(model, start, executor._initargs)
        count = getattr(executor, "_max_workers", 1)
        for place, result in on_local_processes(model, list(unfinished.values()), count, None):
            yield places[place], result


@dataclass
class _Initialised:
    """A model that expects a pool's initializer to have run in its process."""

    model: Simulator
    start: Callable[..., object]
    arguments: tuple[object, ...]

    def _prepare(self) -> None:
        self.start(*self.arguments)

    def __call__(self, X: Floats) -> Any:
        return self.model(X)


def _results(model: Simulator, unfinished: dict[int, Floats], given: Any) -> Results:
    """Takes each run out of `unfinished` as it gives its result."""
    dask = DaskExecutor(given) if hasattr(given, "get_executor") else None
    executor = dask or given
    waiting, interruptions, blamed = deque(unfinished), Counter[int](), set[int]()
    running, finished = dict[Future[Attempt], int](), queue.SimpleQueue[Future[Attempt]]()
    trouble: BaseException | None = None
    try:
        while waiting or running:
            # A result that waits is one that a fault could lose, so it comes before the next run.
            if waiting and finished.empty() and (dask is None or dask.has_room()):
                place = waiting.popleft()
                try:
                    future = executor.submit(attempt, model, unfinished[place])
                except Exception as error:
                    trouble = error
                    waiting.clear()
                    continue
                running[future] = place
                future.add_done_callback(finished.put)
                continue
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                redraw()
                if _is_disconnected(executor):
                    trouble = ConnectionError("The Dask client is closed, or lost its scheduler")
                    break
                continue
            place, outcome = running.pop(future), _outcome(future)
            del future  # one from Dask's own executor would keep its run alive on the cluster
            if type(outcome).__name__ == "KilledWorker":
                # Dask also blames runs that only waited on the workers that died, so each gets
                # one more chance.
                log, again = f"The run's workers kept dying. {outcome}", place not in blamed
                outcome = Attempt(None, log, interrupted=again)
                blamed.add(place)
            if isinstance(outcome, BaseException):
                trouble = outcome
            elif outcome.interrupted and interruptions[place] < MOST_INTERRUPTIONS:
                interruptions[place] += 1
                waiting.append(place)
            else:
                del unfinished[place]
                yield place, outcome
    finally:
        if dask is not None:
            dask.cancel()
        elif not _is_disconnected(executor):
            # From the back, or the workers would start each run just ahead of its cancellation.
            for future in reversed(running):
                future.cancel()
    if isinstance(trouble, BrokenProcessPool):
        raise trouble
    if trouble is not None:
        closed = " Its Dask client is closed, or lost its scheduler." * _is_disconnected(executor)
        raise SohplsError(
            f"The executor left {len(unfinished):,} runs unmade: {trouble!r}.{closed} With a "
            "store, the same call on a working executor makes only those."
        ) from trouble


def _outcome(future: Future[Attempt]) -> Attempt | BaseException:
    """An exception is a fault of the executor, which must not be recorded against the run."""
    if future.cancelled():
        return RuntimeError("A run was cancelled")
    return future.exception() or future.result()


def _is_disconnected(executor: Any) -> bool:
    return getattr(getattr(executor, "_client", None), "status", None) in ("closing", "closed")
