"""A command replaces only its own kind of file, loses no runs, and tells no secrets."""

import json
import os
import shutil
from pathlib import Path

import pytest

import sohpls
from support import posix_only

STUDY = 'inputs = "inputs.txt"\ndesign.runs = 24\n[model]\n'


def study(model="X[:, 0] + 2 * X[:, 1]", rest=""):
    Path("model.py").write_text(f"import numpy as np\ndef f(X): return {model}\n")
    Path("study.toml").write_text(f'{STUDY}function = "model.py:f"\n{rest}')


WRITERS = {
    "model": "analyze runs.csv --degree 1 --save",
    "report": "analyze runs.csv --degree 1 --report",
    "indices": "analyze runs.csv --degree 1 --indices",
    "design": "sample inputs.txt --runs 9 --out",
    "predictions": "predict fit.sohpls runs.csv --out",
}


@posix_only
@pytest.mark.parametrize("kind", WRITERS)
def test_only_a_file_of_the_same_kind_is_replaced_and_it_keeps_its_permissions(cli, kind):
    study()
    assert cli("run study.toml --degree 1 --save fit.sohpls")[0] == 0
    shutil.copy("runs.csv", "measured.csv")
    for name in "study.db", "study-results.csv", "measured.csv", "model.py":
        before = Path(name).read_bytes()
        code, _, err = cli(f"{WRITERS[kind]} {name}")
        assert code == 1 and f"Cannot write {name}" in err and Path(name).read_bytes() == before
    for mode in 0o640, 0o444:
        assert cli(f"{WRITERS[kind]} own")[0] == 0
        assert mode == 0o640 or os.stat("own").st_mode & 0o777 == 0o640
        os.chmod("own", mode)
    assert "read-only" in cli(f"{WRITERS[kind]} own")[2]


def test_results_that_the_store_lacks_are_kept(cli):
    study()
    for line in "run study.toml --degree 1", "run study.toml --degree 1 --retry-failed":
        assert cli(line)[0] == 0
    first = Path("study-results.csv").read_text()
    assert not Path("study-results-1.csv").exists()
    Path("study.db").unlink()
    study("X[:, 0] - X[:, 1]")
    assert "kept as study-results-1.csv" in cli("run study.toml --degree 1")[2]
    assert Path("study-results-1.csv").read_text() == first


@pytest.mark.parametrize(
    ("flags", "rest", "message"),
    [
        ("", '[execution]\nresults = "runs.csv"', "not a table of results"),
        ("--report runs.csv", "", "not a report"),
        ("--fragility c", "[failure]\nabove = 2", "no input 'c'"),
        ("--degree 0", "", "--degree must"),
    ],
)
def test_a_mistake_is_found_before_the_first_run(cli, flags, rest, message):
    study(rest=rest)
    assert message in cli(f"run study.toml {flags}")[2] and not Path("study.db").exists()


def test_a_sentinel_is_no_result_unless_it_would_count_as_a_failure(cli):
    model = "np.where(X[:, 1] > 0.8, -9999, X[:, 0] + 2 * X[:, 1])"
    study(model)
    _, out, err = cli("run study.toml --json")
    assert "-9999 in rows" in err and abs(json.loads(out)["outputs"]["y"]["mean"]) < 1e-6
    assert -9999 in sohpls.read_store("study.db").y
    study(model, "[failure]\nbelow = -2")
    assert "add 'or crashed'" in cli("run study.toml")[2]


@posix_only
def test_a_report_has_no_arguments_of_the_solver_and_no_absolute_paths(cli, tmp_path):
    (home := tmp_path / "my project").mkdir()
    (home / "s.sh").write_text('awk "BEGIN{print $1 + $2}"\n')
    shutil.copy("inputs.txt", home)
    line = f"TOKEN=secret-1 /bin/sh '{home}/s.sh' {{{{a}}}} {{{{b}}}} --key=secret-2"
    (home / "study.toml").write_text(f'{STUDY}shell = true\ncommand = "{line}"')
    assert cli(f"run '{home}/study.toml' --report '{home}/a.html'")[0] == 0
    assert cli(f"analyze '{home}/study-results.csv' '--report={home}/b.html'")[0] == 0
    for page in (home / "a.html").read_text(), (home / "b.html").read_text():
        assert "study-results.csv" in page and "secret-" not in page
        assert tmp_path.name not in page and "my project" not in page
