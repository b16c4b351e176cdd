import os
from contextlib import nullcontext

import matplotlib
import pytest
from hypothesis import settings

from support import expect

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Applies the `allow` marks, also to the fixtures that are set up for the test."""
    codes = [code for mark in item.iter_markers("allow") for code in mark.args]
    with expect(also=codes) if codes else nullcontext():
        return (yield)


pytest_runtest_setup = pytest_runtest_call


def pytest_report_header():
    from sohpls._core import VARIANT

    return f"sohpls core: {VARIANT}, OMP_NUM_THREADS={os.environ.get('OMP_NUM_THREADS')}"


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
