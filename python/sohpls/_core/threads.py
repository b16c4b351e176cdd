"""How many threads to use, and a map that shares them among independent fits."""

import functools
import os
import threading
from collections.abc import Callable, Sequence
from contextvars import ContextVar, copy_context
from typing import Any, Generic, TypeVar

from loky import cpu_count

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class _Stopped(BaseException):
    """Ends a thread whose results are no longer wanted."""


@functools.cache
def processor_count() -> int:
    """The processors that this process may use, within a Slurm job's or a container's quota."""
    job = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return max(1, min(cpu_count(), int(job))) if job.isdecimal() else cpu_count()


def thread_count() -> int:
    if team := _team.get():
        return team.share
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    processors = processor_count()
    return min(int(asked), processors) if asked.isdecimal() and int(asked) > 0 else processors


def heed_interruption() -> None:
    """The kernels call this as they work. In the main thread, that lets Python see Ctrl-C."""
    team = _team.get()
    while team:
        if team.stopped:
            raise _Stopped
        team = team.outer


class _Team(Generic[Item, Outcome]):
    """The threads of one map, among them the caller's. One that runs out of items leaves its share
    of the processors to the others, whose inner maps and kernels then grow."""

    def __init__(
        self, function: Callable[[Item], Outcome], items: Sequence[Item], most: int
    ) -> None:
        self.outer, self.stopped = _team.get(), False
        self._function, self._items, self._most = function, items, most
        self._threads, self._context = thread_count(), copy_context()
        self._lock, self._taken, self._members = threading.Lock(), 0, 1
        self._helpers: list[threading.Thread] = []
        self._results: dict[int, Outcome] = {}
        self._errors: dict[int, BaseException] = {}

    @property
    def _allowed(self) -> int:
        return self.outer.share if self.outer else self._threads

    @property
    def share(self) -> int:
        return max(1, self._allowed // max(1, self._members))

    def results(self) -> list[Outcome]:
        try:
            self._context.copy().run(self._work)
            self._wait()
        except BaseException:
            self.stopped = True
            self._wait()
            raise
        if self._errors:
            # The earliest item's, as without threads, unless it was only stopped by another.
            errors = [self._errors[number] for number in sorted(self._errors)]
            raise next((error for error in errors if not isinstance(error, _Stopped)), errors[0])
        return [self._results[number] for number in range(len(self._items))]

    def _wait(self) -> None:
        for helper in self._helpers:
            # Windows cannot interrupt a wait without a time limit.
            while helper.is_alive():
                helper.join(0.2)

    def _work(self) -> None:
        _team.set(self)
        while (number := self._take()) is not None:
            try:
                heed_interruption()
                self._results[number] = self._function(self._items[number])
            except BaseException as error:
                self._errors[number] = error
                if not isinstance(error, Exception):
                    self.stopped = True

    def _take(self) -> int | None:
        """The next item's number. Helpers are started for the others, as far as there is room."""
        with self._lock:
            if self._errors or self._taken == len(self._items):
                self._members -= 1
                return None
            self._taken += 1
            room = min(self._allowed, self._most) - self._members
            for _ in range(min(room, len(self._items) - self._taken)):
                helper = threading.Thread(target=self._context.copy().run, args=[self._work])
                try:
                    helper.start()
                except RuntimeError:
                    break  # no more threads are to be had, so those that run share the items
                self._helpers.append(helper)
                self._members += 1
            return self._taken - 1


_team: ContextVar[_Team[Any, Any] | None] = ContextVar("team", default=None)


def map_threads(
    function: Callable[[Item], Outcome], items: Sequence[Item], most: int | None = None
) -> list[Outcome]:
    """Map on up to `most` threads. The core releases the GIL, so the calls overlap."""
    return _Team(function, items, most or len(items)).results()
