"""How many threads to use, and a map that shares them among independent fits."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_worker = threading.local()


def processor_count() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def thread_count() -> int:
    if hasattr(_worker, "threads"):
        return _worker.threads
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    processors = processor_count()
    return min(int(asked), processors) if asked.isdecimal() and int(asked) > 0 else processors


def map_threads(
    function: Callable[[Item], Result], items: Sequence[Item], most: int | None = None
) -> list[Result]:
    """Map on up to `most` threads. The core releases the GIL, so the calls overlap."""
    threads = thread_count()
    workers = min(threads, len(items), most or threads)
    if workers <= 1:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(
        workers, initializer=lambda: setattr(_worker, "threads", threads // workers)
    )
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
