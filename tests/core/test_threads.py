"""The map over threads, and stopping work that is under way."""

import os
import signal
import threading
import time

import numpy as np
import pytest

from sohpls._core import kernels, map_threads, thread_count, threads


@pytest.fixture(autouse=True)
def four_processors(monkeypatch):
    monkeypatch.setattr(threads, "processor_count", lambda: 4)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)


def test_results_keep_their_order_and_threads_their_limit():
    working, most = set(), []

    def square(number):
        working.add(number)
        most.append(len(working))
        time.sleep(0.002)
        working.remove(number)
        return number**2

    found = map_threads(lambda k: map_threads(square, range(9 * k, 9 * k + 9)), range(4), most=3)
    assert np.ravel(found).tolist() == [number**2 for number in range(36)]
    assert 1 < max(most) <= 4
    assert map_threads(square, []) == []


def test_the_last_item_gets_the_processors_that_the_others_have_left():
    both = threading.Barrier(2, timeout=20)

    def shares(last):
        both.wait()
        first, deadline = thread_count(), time.monotonic() + 20
        both.wait()
        while last and thread_count() < 4 and time.monotonic() < deadline:
            time.sleep(0.001)
        return first, thread_count()

    assert map_threads(shares, [False, True])[1] == (2, 4)


def test_the_earliest_error_is_raised_and_no_thread_is_left():
    before = threading.active_count()

    def fail(number):
        time.sleep(0.05 * (number == 1))
        if number:
            raise ValueError(number)

    with pytest.raises(ValueError, match=r"^1$"):
        map_threads(fail, range(50))
    assert threading.active_count() == before


@pytest.mark.skipif(os.name != "posix", reason="sends itself a signal")
@pytest.mark.parametrize("chains", [1, 3])
def test_ctrl_c_ends_kernels_that_would_never_finish(chains):
    features, none = np.random.default_rng(0).normal(size=(6, 50)), np.zeros((0, 50))

    def endless(seed):
        if seed == 0:
            threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
        given = features, features[0], none, none, np.ones(2), 0, np.inf
        return kernels.sample_network(*given, 10, 10**12, 1, 1, seed)

    # A shell starts background jobs with the signal ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            map_threads(lambda _: map_threads(endless, range(chains)), [0])
    finally:
        signal.signal(signal.SIGINT, previous)
