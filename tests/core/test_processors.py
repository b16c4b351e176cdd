"""The count of processors keeps within a job's or a container's quota."""

import os

import pytest
from numpy._core._multiarray_umath import __cpu_features__

from sohpls._core import _baseline, threads, usable_variants
from support import python


@pytest.mark.parametrize(
    ("job", "count"),
    [
        ({}, 6),
        ({"SLURM_CPUS_PER_TASK": "2", "SLURM_CPUS_ON_NODE": "4"}, 2),
        ({"SLURM_CPUS_ON_NODE": "4"}, 4),
        ({"SLURM_CPUS_PER_TASK": "64"}, 6),
    ],
)
def test_the_least_limit_holds(job, count, monkeypatch):
    monkeypatch.setattr(threads, "cpu_count", lambda: 6)
    monkeypatch.setattr(os, "environ", job)
    assert threads.processor_count.__wrapped__() == count


def test_the_vector_instructions_are_those_that_numpy_finds():
    assert _baseline.cpu_has_avx2_fma() == all(map(__cpu_features__.get, ("AVX2", "FMA3")))
    assert _baseline.cpu_has_avx512() == __cpu_features__.get("AVX512_SKX", False)


def test_every_build_that_the_processor_runs_is_installed():
    assert len(usable_variants()) == 1 + _baseline.cpu_has_avx2_fma() + _baseline.cpu_has_avx512()


def test_the_baseline_can_be_forced():
    assert (
        "baseline core" in python("-m", "sohpls", "--version", env={"SOHPLS_BASELINE": "1"}).stdout
    )
