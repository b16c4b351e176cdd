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
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(threads, "_cgroup_quotas", lambda _: [6])
    monkeypatch.setattr(os, "environ", job)
    assert threads.processor_count() == count


@pytest.mark.parametrize(
    ("group", "files", "quotas"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, [3]),
        ("0::/job/step", {"job/cpu.max": "200000 100000", "job/step/cpu.max": "max 100000"}, [2]),
        ("3:cpu:/a", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, [1]),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_control_groups_of_both_versions(tmp_path, group, files, quotas):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": group}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert threads._cgroup_quotas(tmp_path) == quotas


def test_the_vector_instructions_are_those_that_numpy_finds():
    assert _baseline.cpu_has_avx2_fma() == all(map(__cpu_features__.get, ("AVX2", "FMA3")))
    assert _baseline.cpu_has_avx512() == __cpu_features__.get("AVX512_SKX", False)


def test_every_build_that_the_processor_runs_is_installed():
    assert len(usable_variants()) == 1 + _baseline.cpu_has_avx2_fma() + _baseline.cpu_has_avx512()


def test_the_baseline_can_be_forced():
    assert (
        "baseline core" in python("-m", "sohpls", "--version", env={"SOHPLS_BASELINE": "1"}).stdout
    )
