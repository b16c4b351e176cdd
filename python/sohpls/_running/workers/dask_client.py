"""A Dask client as an executor that lets go of each result as soon as it has it.

While a Dask future lives, its run is made again whenever the worker that holds the result dies.
"""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any

# Runs that end more often than this are quick.
_QUICK_SECONDS = 2


class DaskExecutor:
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
