"""The short form of soak.py."""

import sys

import pytest


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="limits another process's files")
@pytest.mark.parametrize("on_dask", [False, True], ids=["local", "dask"])
def test_faults_cost_only_the_runs_in_flight(tmp_path, on_dask):
    from soak import WORKERS, soak

    report = soak(tmp_path, 100, 4, on_dask, seed=1)
    assert len(report.faults) == 4 and report.wrong == report.needless == 0
    # At a fault, each worker may hold a result on its way to the store, and have started the next.
    assert 0 < report.repeats <= 2 * WORKERS * 4
