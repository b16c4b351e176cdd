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
from typing import Any

from sohpls._arrays import Floats
from sohpls._errors import SohplsError
from sohpls._study.running.attempt import MOST_INTERRUPTIONS, Attempt, Model, Results, attempt
from sohpls._study.running.local import on_local_processes

# How often to look whether a Dask client is still connected.
_POLL_SECONDS = 0.5
_QUICK_SECONDS = 2


def on_executor(model: Model, rows: Sequence[Floats], executor: Any) -> Results:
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

    model: Model
    start: Callable[..., object]
    arguments: tuple[object, ...]

    def _prepare(self) -> None:
        self.start(*self.arguments)

    def __call__(self, X: Floats) -> Any:
        return self.model(X)


def _results(model: Model, unfinished: dict[int, Floats], given: Any) -> Results:
    """Takes each run out of `unfinished` as it gives its result."""
    executor = given.get_executor(pure=False) if hasattr(given, "get_executor") else given
    waiting, interruptions, blamed = deque(unfinished), Counter[int](), set[int]()
    running, finished = dict[Future[Attempt], int](), queue.SimpleQueue[Future[Attempt]]()
    trouble: BaseException | None = None
    pace = _Pace(getattr(executor, "_client", None))
    try:
        while waiting or running:
            # A result that waits is one that a fault could lose, so it comes before the next run.
            if waiting and finished.empty() and pace.allows(len(running)):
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
                if _is_disconnected(executor):
                    trouble = ConnectionError("The Dask client is closed, or lost its scheduler")
                    break
                continue
            place, outcome = running.pop(future), _outcome(future)
            # While a future lives, Dask computes it again if the worker that made it dies.
            del future
            pace.last_result = time.monotonic()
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
        _cancel(executor, running, own=executor is not given)
    if isinstance(trouble, BrokenProcessPool):
        raise trouble
    if trouble is not None:
        closed = " Its Dask client is closed, or lost its scheduler." * _is_disconnected(executor)
        raise SohplsError(
            f"The executor left {len(unfinished):,} runs unmade: {trouble!r}.{closed} With a "
            "store, the same call on a working executor makes only those."
        ) from trouble


class _Pace:
    """Quick runs go to Dask only as its threads come free, or at a fault many would finish in the
    time that it takes to cancel them. Slow ones go at once, so that a cluster can grow for them."""

    def __init__(self, client: Any) -> None:
        self._client, self._threads, self._counted = client, math.inf, -math.inf
        self.last_result = time.monotonic()

    def allows(self, running: int) -> bool:
        now = time.monotonic()
        if self._client is None or not running or now - self.last_result > _QUICK_SECONDS:
            return True
        if now - self._counted > _QUICK_SECONDS and self._client.status == "running":
            self._counted = now
            with suppress(Exception):  # a lost scheduler shows in the runs themselves
                self._threads = sum(self._client.nthreads().values())
        return running < self._threads


def _outcome(future: Future[Attempt]) -> Attempt | BaseException:
    """An exception is a fault of the executor, which must not be recorded against the run."""
    if future.cancelled():
        return RuntimeError("A run was cancelled")
    return future.exception() or future.result()


def _is_disconnected(executor: Any) -> bool:
    return getattr(getattr(executor, "_client", None), "status", None) in ("closing", "closed")


def _cancel(executor: Any, running: dict[Future[Attempt], int], own: bool) -> None:
    if not running or _is_disconnected(executor):
        return
    if own:
        executor.shutdown(wait=False)  # all in one message, and the client stays open
        return
    # From the back, or the workers would start each run just ahead of its cancellation.
    for future in reversed(running):
        future.cancel()
