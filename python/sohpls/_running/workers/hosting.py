"""An executor's task, which has a worker process of its own make the run."""

import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from sohpls._core.threads import processor_count
from sohpls._running.attempt import Attempt, Fault, Request
from sohpls._running.workers.shipping import Parcel
from sohpls._running.workers.starting import fresh_start
from sohpls._running.workers.worker import POLL_SECONDS, RunSettings, Worker, cannot_load

# An idle worker waits this long for another run of its batch.
_IDLE_SECONDS = 10
# A signal that ends a whole job should end this process before it reports its worker's death.
_SIGNAL_SECONDS = 1
# Dask's nanny sets these to 1, whatever the job's processors.
_THREAD_LIMITS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")

# This process's workers with their batches. Taking a worker out of `_idle` gives the use of it.
_idle: dict[Worker, tuple[str, threading.Timer]] = {}
_batches: dict[str, threading.Event] = {}


@dataclass(frozen=True)
class Batch:
    name: str
    parcel: Parcel
    settings: RunSettings


def host(
    batch: Batch,
    request: Request,
    environment: dict[str, str] | None = None,
    is_cancelled: Callable[[], bool] = lambda: False,
) -> Attempt:
    ended = _batches.setdefault(batch.name, threading.Event())
    try:
        worker = _take_idle(batch.name) or Worker(
            fresh_start(batch.parcel, environment), batch.settings
        )
    except OSError as error:
        return cannot_load(f"{error!r}.")
    worker.give(request)
    while (made := worker.result(worker.pipe.poll(POLL_SECONDS))) is None:
        if ended.is_set() or is_cancelled():
            worker.stop()
            return Attempt(None, "The study has ended.", fault=Fault.MACHINE)
    if not worker.is_stopped:
        timer = threading.Timer(_IDLE_SECONDS, _stop_if_idle, [worker])
        timer.daemon, _idle[worker] = True, (batch.name, timer)
        timer.start()
    time.sleep(_SIGNAL_SECONDS * (made.fault is Fault.KILLED))
    return made


def host_on_dask(batch: Batch, request: Request) -> tuple[Attempt, str]:
    """Also gives the Dask worker's address. Its threads share the job's processors."""
    from distributed import get_worker

    worker, job = get_worker(), os.environ.get("SLURM_CPUS_PER_TASK", "")
    share = max(1, (int(job) if job.isdecimal() else processor_count()) // worker.state.nthreads)
    limits = {name: str(share) for name in _THREAD_LIMITS if os.environ.get(name) == "1"}
    # Dask cancels the tasks of a client that was killed, but it cannot stop their threads.
    task = worker.state.tasks[worker.get_current_task()]
    made = host(batch, request, limits if worker.nanny else None, lambda: task.state == "cancelled")
    return made, worker.address


def end_batch(name: str) -> None:
    """Stops the workers that this process has for the batch, and their runs."""
    _batches.pop(name, threading.Event()).set()
    while worker := _take_idle(name):
        worker.stop()


def _stop_if_idle(worker: Worker) -> None:
    if _idle.pop(worker, None) is not None:
        worker.stop()


def _take_idle(batch: str) -> Worker | None:
    for worker, (name, timer) in list(_idle.items()):
        if name == batch and _idle.pop(worker, None) is not None:
            timer.cancel()
            return worker
    return None
