"""Every way of running, as the arguments that ask for it."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import pytest

WAYS = ("in process", "workers", "thread pool", "process pool", "other executor", "dask")


class OtherExecutor(ThreadPoolExecutor):
    """Its tasks host the workers, as those of any executor from another library do."""


@contextmanager
def dask_client(workers=1, threads=2, processes=True):
    distributed = pytest.importorskip("distributed")
    place = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    size = {"n_workers": workers, "threads_per_worker": threads, "processes": processes}
    with distributed.LocalCluster(**size, **place) as cluster, cluster.get_client() as client:
        yield client


@contextmanager
def running(way):
    if way in ("in process", "workers"):
        yield {"workers": 0 if way == "in process" else 2}
        return
    pools = {"thread pool": ThreadPoolExecutor, "process pool": ProcessPoolExecutor}
    with dask_client() if way == "dask" else pools.get(way, OtherExecutor)(2) as executor:
        yield {"executor": executor}
