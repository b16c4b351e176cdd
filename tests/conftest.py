import os

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")


def pytest_report_header():
    from sohpls._core import VARIANT

    return f"sohpls core: {VARIANT}, OMP_NUM_THREADS={os.environ.get('OMP_NUM_THREADS')}"


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
