import os
import shlex

import matplotlib
import pandas as pd
import pytest
from hypothesis import settings

from sohpls._cli.main import main
from support import expect, plane_runs

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Applies the `allow` marks, also to the fixtures that are set up for the test."""
    with expect(also=[code for mark in item.iter_markers("allow") for code in mark.args]):
        return (yield)


pytest_runtest_setup = pytest_runtest_call


def pytest_report_header():
    from sohpls._core import VARIANT

    return f"sohpls core: {VARIANT}, OMP_NUM_THREADS={os.environ.get('OMP_NUM_THREADS')}"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """Every test starts in one, since a study that fails saves its runs in the working folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(tmp_path, capfd):
    """Runs a command in a folder with inputs.txt and runs.csv. Gives (code, out, err)."""
    _, X, y = plane_runs(30)
    (tmp_path / "inputs.txt").write_text("a,-1,1\nb,-1,1\n")
    pd.DataFrame({"a": X[:, 0], " B": X[:, 1], "u": y}).to_csv("runs.csv", index_label="run")

    def cli(line):
        try:
            code = main(shlex.split(line))
        except SystemExit as stop:
            code = stop.code
        return code, *capfd.readouterr()

    return cli
