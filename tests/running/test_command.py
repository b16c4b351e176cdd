"""External programs as models."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import sohpls
from sohpls._running.readout import Readout
from support import expect, is_gone, posix_only, wait_until


def test_templates_are_filled_and_results_are_read_from_files(tmp_path):
    (tmp_path / "deck.txt.template").write_bytes(b"{{ E [Pa] }} {{n:d}} {{n:.2e}} \xe9 {json}\r\n")
    (tmp_path / "solver.py").write_text(
        "a, n = map(float, open('deck.txt', 'rb').read().split()[:2])\n"
        "open('out.dat', 'w').write(f'u = 0\\nu = {a * n:.16E}'.replace('E', 'D'))\n"
        "print('working'); print(open('extra').read())"
    )
    (tmp_path / "extra").write_text("7")
    outputs = {"u": {"file": "out.dat", "pattern": r"u = (\S+)"}, "v": {}}
    command = sohpls.Command(
        [sys.executable, "solver.py"],
        ["E [Pa]", "n"],
        templates=["deck.txt.template"],
        files=["extra"],
        outputs=outputs,
        base=tmp_path,
    )
    assert_array_equal(
        sohpls.run(command, {"n": [3, 4], "E [Pa]": [1 / 3, 0.1]}), [[1, 7], [0.4, 7]]
    )
    decks = {path.read_bytes() for path in tmp_path.glob("runs/*/deck.txt")}
    assert len(decks) == 2 and b"0.1 4 4.00e+00 \xe9 {json}\r\n" in decks


@posix_only
def test_each_kind_of_bad_run_is_recorded_with_its_output(tmp_path):
    script = """sleep 600 & echo $! > pid
        case {{k:d}} in
            1) wait;;
            2) echo 5; echo diverged >&2; exit 4;;
            3) echo 1 2;;
            4) kill -SEGV $$;;
            5) echo NaN;;
            *) echo {{k}};;
        esac"""
    command = sohpls.Command(script, ["k"], shell=True, timeout=2, base=tmp_path)
    with expect("crashed_runs", match="5 of 7 runs failed"):
        y = sohpls.run(command, np.arange(7), store=tmp_path / "runs.db", workers=0)
    assert_array_equal(y, [0, *5 * [np.nan], 6])
    for log, reason in zip(
        sohpls.read_store(tmp_path / "runs.db").logs[1:],
        ["time limit", "diverged", "'1 2'", "signal 11", "'NaN'"],
        strict=False,
    ):
        assert reason in log
    pids = [path.read_text() for path in tmp_path.glob("runs/*/pid")]
    wait_until(lambda: len(pids) == 7 and all(map(is_gone, pids)), 10)


@posix_only
@pytest.mark.parametrize("shell", [False, True])
def test_a_name_never_becomes_shell_syntax(tmp_path, shell):
    name = "a; touch made `touch made` $(touch made)"
    command = "echo {{" + name + "}}" if shell else ["echo", "{{" + name + "}}"]
    assert sohpls.run(sohpls.Command(command, [name], shell=shell, base=tmp_path), [[2.5]]) == 2.5
    assert not list(tmp_path.rglob("made"))


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("solve {{b}}", {}, "must be an input's name"),
        ("solve {{a:;>9f}}", {}, "must be an input's name"),
        ("solve", {}, "placeholder.*'a'"),
        ("solve {{a}} > out", {}, "needs a shell"),
        ("solve {{a}}", {"templates": ["absent"]}, "Cannot read.*absent"),
        ("solve {{a}}", {"outputs": {"u": {"pattern": "u = .*"}}}, "one group"),
        ("solve {{a}}", {"outputs": {"u": {"file": "../shared.txt"}}}, "own folder"),
    ],
)
def test_mistakes_are_found_before_any_run(tmp_path, command, options, message):
    with pytest.raises(ValueError, match=message):
        sohpls.Command(command, ["a"], base=tmp_path, **options)


def test_a_changed_script_is_another_model(tmp_path):
    def run(script):
        (tmp_path / "solver.py").write_text(script)
        command = sohpls.Command([sys.executable, "solver.py", "{{a}}"], ["a"], base=tmp_path)
        return sohpls.run(command, [[1]], store=tmp_path / "runs.db")

    with expect("crashed_runs", match="exited with code 1"):
        run("a slip of the pen")
    assert run("print(1)") == 1
    with pytest.raises(ValueError, match="another model"):
        run("print(2)")


@pytest.mark.parametrize(
    ("printed", "reason"),
    [
        ("f = 0.1\nf =  NaN", "not a finite.*NaN'"),
        ("f = 2\nf = *****", "not a finite"),
    ],
)
def test_a_pattern_of_digits_cannot_misread(tmp_path, printed, reason):
    outputs = {"f": {"pattern": "f = ([-+0-9.eE]+)"}}
    command = sohpls.Command(
        [sys.executable, "-c", f"print({printed!r})", "{{a}}"],
        ["a"],
        outputs=outputs,
        base=tmp_path,
    )
    with expect("crashed_runs", match=reason):
        assert np.isnan(sohpls.run(command, [[1]])).all()


def test_a_pattern_that_cuts_a_number_stops_the_study_at_once(tmp_path):
    words = [sys.executable, "-c", "print('1.5D+03')", "{{a}}"]
    command = sohpls.Command(words, ["a"], outputs={"f": {"pattern": "^([0-9.]+)"}}, base=tmp_path)
    with pytest.raises(sohpls.SohplsError, match="longer number"):
        sohpls.run(command, [[1], [2]], workers=0)
    assert len(list(tmp_path.glob("runs/*"))) == 1


@pytest.mark.parametrize(
    ("pattern", "last", "expected"),
    [
        (r"step \d+ u1 ([0-9.]+)", "step 10 u1   -nan", np.nan),
        (r"^step \d+ u1 ([0-9.]+)$", "step 10 u1 ***", np.nan),
        (r"step \d+ u1 ([0-9.]+)", "step 10 u2 NaN", 0.5),
        (r"u1 ([0-9.]+)", "u1 information", 0.5),
        (r"u1.*?([0-9.]+)$", "*** u1 is done ***", 0.5),
    ],
)
def test_a_last_step_without_a_number_hides_the_earlier_ones(tmp_path, pattern, last, expected):
    (tmp_path / "out").write_text(f"step 9 u1 0.5\n{last}\n")
    assert_array_equal(Readout("out", pattern).read(tmp_path), expected)


def test_two_files_of_one_name_are_refused(tmp_path):
    for kind in ("templates", "files"):
        with pytest.raises(ValueError, match=f"Two {kind} are named in.txt"):
            sohpls.Command(["x", "{{a}}"], ["a"], base=tmp_path, **{kind: ["a/in.txt", "b/in.txt"]})


def test_no_rows_give_no_results(tmp_path):
    command = sohpls.Command([sys.executable, "-c", "print({{a}})"], ["a"], base=tmp_path)
    assert command(np.zeros((0, 1))).shape == (0,)


@posix_only
@pytest.mark.parametrize("program", ["./go.sh", "go.sh"])
def test_an_executable_template_is_run_from_the_run_s_folder(tmp_path, program):
    (tmp_path / "go.sh").write_text('#!/bin/sh\necho "$0" > program\necho {{a}}\n')
    (tmp_path / "go.sh").chmod(0o555)
    command = sohpls.Command(program, ["a"], templates=["go.sh"], base=tmp_path)
    assert command([[2.5]]) == 2.5
    # Windows does not look for a relative path in the run's folder, so the path is absolute.
    (folder,) = (tmp_path / "runs").iterdir()
    assert (folder / "program").read_text().strip() == str(folder / "go.sh")


def test_a_solver_does_not_outlive_a_study_that_is_killed(tmp_path):
    solver = "import os, time; time.sleep(1); "
    solver += f"open({str(tmp_path / 'pid')!r}, 'w').write(f'{{os.getpid()}} ')"
    words = [sys.executable, "-c", solver + "; time.sleep(100 + {{x}})"]
    study = f"import sohpls; sohpls.Command({words!r}, ['x'])([[0]])"
    with subprocess.Popen([sys.executable, "-c", study], cwd=tmp_path) as driver:
        wait_until(lambda: (tmp_path / "pid").exists() and " " in (tmp_path / "pid").read_text())
        driver.kill()
    wait_until(lambda: is_gone(int((tmp_path / "pid").read_text())))
