"""What a command shows while the user waits."""

import io
import os
import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import sohpls
from sohpls._base import progress
from sohpls._base.progress import advance, stage, tracking
from sohpls._cli.main import main
from sohpls._core import map_threads
from support import python, wait_until


class Terminal(io.StringIO):
    def isatty(self):
        return True

    @property
    def percentages(self):
        return [int(own) for own in re.findall(r"sohpls: +(\d+)%", self.getvalue())]

    def wait_for(self, percentage):
        deadline = time.monotonic() + 20
        while percentage not in self.percentages and time.monotonic() < deadline:
            time.sleep(0.005)
        return self.percentages[-1]


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0.01)


@pytest.mark.usefixtures("impatient")
def test_stages_add_up_across_threads_and_never_overflow(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with tracking():
        assert terminal.wait_for(0) == 0
        with stage(0.4):
            map_threads(advance, 4 * [0.125])
            assert terminal.wait_for(20) == 20
            advance(5)
            assert terminal.wait_for(40) == 40
        with stage(0.5), tracking(), stage(0.2):
            pass
        assert terminal.wait_for(90) == 90
    assert re.search(r"so far, about 00:\d\d left", terminal.getvalue())


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
@pytest.mark.usefixtures("impatient")
def test_only_a_terminal_gets_a_bar(monkeypatch, capsys, tmp_path, stream):
    X = np.random.default_rng(0).random((60, 3))
    rows = np.column_stack([X, np.exp(X[:, 0] * X[:, 1]) + X[:, 2]])
    np.savetxt(path := tmp_path / "runs.csv", rows, delimiter=",", header="a,b,c,y", comments="")
    monkeypatch.setattr(sys, "stderr", errors := stream())
    advance_at_once = progress._Stage.advance

    def advance_until_drawn(stage, share):
        """A fast machine would otherwise finish between two drawings of the bar."""
        advance_at_once(stage, share)
        if stage._outer is None:
            drawn = len(errors.percentages)
            wait_until(lambda: len(errors.percentages) > drawn)

    monkeypatch.setattr(progress._Stage, "advance", advance_until_drawn)
    assert main(["analyze", str(path), "--output", "y", "--degree", "3", "--json"]) == 0
    assert capsys.readouterr().out.startswith("{")
    if stream is Terminal:
        assert errors.percentages == sorted(errors.percentages)
        assert len(set(errors.percentages)) > 2
        assert not errors.getvalue().split("\r")[-2].strip()
    else:
        assert errors.getvalue() == ""


@pytest.mark.usefixtures("impatient")
def test_the_bar_of_runs_appears_before_the_first_one_ends(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())

    shown, write = Path("shown").resolve(), terminal.write
    terminal.write = lambda text: (shown.touch() if "0/1" in text else None, write(text))[1]

    def model(X):
        deadline = time.monotonic() + 20
        while not shown.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return np.array([float(shown.exists())])

    with ThreadPoolExecutor(1) as executor:
        assert sohpls.run(model, np.zeros((1, 2)), executor=executor) == [1]


def test_short_work_shows_only_its_notes(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 1000)
    with tracking():
        progress.tell("Hello.")
    assert terminal.getvalue() == "sohpls: note: Hello.\n"


@pytest.mark.skipif(os.name != "posix", reason="sends itself a signal")
def test_ctrl_c_ends_a_command_that_is_deep_in_a_library():
    script = """if True:
        import hashlib, os, signal, threading
        from sohpls._cli.stopping import promptly_stoppable
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with promptly_stoppable():
            threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
            hashlib.pbkdf2_hmac("sha512", b"a", b"b", 2**31 - 1)
    """
    ended = python("-c", script)
    assert (ended.returncode, ended.stderr.strip()) == (130, "sohpls: stopped.")
