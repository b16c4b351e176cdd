"""Runs that a status column or a special value marks as failed."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sohpls
from sohpls._base.marks import find_marks
from sohpls._cli.main import main
from support import expect, uniforms
from table_support import analyze, assert_right, refusal, runs


def write(u, **flag):
    """Run 7, in row 9, has the output u, and the second of each flag's two values."""
    frame = runs()
    frame.loc[7, "u"] = u
    columns = {name: [pair[k == 7] for k in range(24)] for name, pair in flag.items()}
    frame.assign(**columns).to_csv("runs.csv", index=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("failed_flag", (0, 1)),
        ("isFailed", (False, True)),
        ("failed", ("", 1)),
        ("success", (1, 0)),
        ("Converged", ("yes", "no")),
        ("exit code", (0, 137)),
        ("returncode", (0, -9)),
        ("exitflag", (1, -2)),
        ("status", (0, 3)),
        ("status", (1, 0)),
        ("status", ("ok", "FAILED")),
        ("status", ("", "failed")),
        ("status", ("converged", "not converged")),
        ("status", ("Run completed", "Run incomplete")),
        ("status", ("run_ok", "SolverUnconverged")),
        ("status", ("no failure", "failure")),
        ("status", ("0 errors", "10 errors")),
        ("status", ("completed with 0 failures", "run 0 failed")),
        ("State", ("COMPLETED", "OUT_OF_MEMORY")),
        ("Bemerkung", ("success", "crashed")),
    ],
)
def test_a_flag_marks_failed_runs_and_is_never_an_input(name, values):
    write(15.0, **{name: values})
    message = refusal("runs.csv")
    assert all(part in message for part in (repr(name), "row 9", "--drop-failed", "--ignore"))
    assert_right(analyze("runs.csv --drop-failed"), dropped=1)
    assert analyze(f"runs.csv --ignore '{name}'")["runs"] == 24
    write(runs().u[7], **{name: (values[0] or 0,) * 2})
    assert_right(analyze("runs.csv"))


def test_a_flag_of_the_second_table_follows_its_rows():
    write(0.0, failed=(0, 1))
    runs()[["a", "b", "c"]].to_csv("X.csv", index_label="run")
    with expect("marked_runs", match="marks failed runs in row 9"):
        table = sohpls.read_table("runs.csv")
    runs().assign(u=table["u"], failed=table["failed"])[["u", "failed"]][::-1].to_csv(
        "Y.csv", index_label="run"
    )
    assert_right(analyze("X.csv Y.csv --drop-failed"), dropped=1)
    assert analyze("X.csv Y.csv --ignore failed")["runs"] == 24


def test_a_flag_that_is_asked_for_is_an_output():
    write(15.0, failed=(0, 1))
    assert analyze("runs.csv --output failed --ignore u")["runs"] == 24


def test_a_status_without_a_clear_majority_is_not_guessed():
    runs().assign(status=[0, 1] * 12).to_csv("runs.csv", index=False)
    assert "--status 'status=VALUE'" in refusal("runs.csv --output u --drop-failed")
    assert "rows 3, 5, 7" in refusal("runs.csv --output u --status status=0")
    assert_right(analyze("runs.csv --output u --status status=0 --drop-failed"), dropped=12)
    assert "status" in analyze("runs.csv --output u --keep status")["outputs"]["u"]["total"]


def test_a_measured_error_and_a_switch_are_no_flags():
    runs().assign(heating_flag=[0, 1] * 12, error=runs().u).to_csv("runs.csv", index=False)
    result = analyze("runs.csv --ignore u")
    assert result["runs"] == 24 and "heating_flag" in result["outputs"]["error"]["total"]


@pytest.mark.parametrize(
    "value", [-1e100, 1e30, float(np.float32(1e30)), -9999, -999, 99999, 9.969e36, -9.99e99, 3.4e38]
)
def test_a_sentinel_marks_a_failed_run(value):
    write(value)
    assert all(part in refusal("runs.csv") for part in ("row 9", "'u'", "--drop-failed"))
    result = analyze("runs.csv --drop-failed")
    assert_right(result, dropped=1)
    assert "row 9" in " ".join(result["notes"])
    with expect("marked_runs", match="row 9"):
        assert sohpls.read_table("runs.csv")["u"][7] == value


@pytest.mark.parametrize(
    ("values", "is_input"),
    [
        ([-1200, -999, -800, -950], False),
        ([3e29, 1e30, 7e30, 2e28], False),
        ([0, 1e18, 1e19, 1e20] * 3, True),
        ([1, 2, 999] * 5, True),
        ([999] * 5, False),
    ],
)
def test_real_values_are_no_sentinels(values, is_input):
    listed = np.array([False]) if is_input else None
    assert not find_marks(np.array(values, dtype=float)[:, None], listed)[0].any()


def test_a_code_among_the_other_values_is_refused_until_the_marks_are_stated():
    frame = runs().assign(u=(runs().u - 15) * 1000)
    frame.loc[7, "u"] = -999
    frame.to_csv("runs.csv", index=False)
    assert "-999 in row 9" in refusal("runs.csv --drop-failed")
    assert_right(analyze("runs.csv --drop-failed --missing -999"), dropped=1)
    assert analyze("runs.csv --missing none")["runs"] == 24


def test_notes_and_warnings_number_the_rows_as_the_file_does():
    frame = runs()
    frame.loc[7, "u"], frame.loc[11, "u"] = np.nan, 123456.7
    frame.to_csv("runs.csv", index=False)
    result = analyze("runs.csv --drop-failed")
    said = " ".join(diagnostic["message"] for diagnostic in result["diagnostics"])
    assert "row 9 of runs.csv" in said and "123457 in row 13 of runs.csv" in said
    assert "counting from 0" not in result["stderr"]


def about_failed_runs(messages):
    return [text for text in messages if "failed run" in text or "NaN" in text]


@pytest.mark.parametrize("search", ["", "max_runs = 30"])
def test_a_study_warns_once_of_its_failed_runs(search, capsys):
    Path("m.py").write_text("def f(X):\n    return X[0, 0] if X[0, 1] < 0.8 else 1 / 0")
    Path("s.toml").write_text(
        'model.function = "m.py:f"\ndesign.runs = 20\nexecution.workers = 0\n'
        + "".join(f'inputs.{name} = {{ dist = "uniform", min = 0, max = 1 }}\n' for name in "ab")
        + f"[failure]\nabove = 0.9\n{search}"
    )
    assert main(["run", "s.toml"]) == 0
    lines = capsys.readouterr().err.splitlines()
    (warning,) = about_failed_runs(line for line in lines if "warning:" in line)
    rows = np.flatnonzero(pd.read_csv("s-results.csv").y.isna()) + 2
    assert f"rows {rows[0]}, {rows[1]}" in warning and "ZeroDivisionError" in " ".join(lines)


def test_a_table_and_a_search_warn_once_of_their_failed_runs():
    write(15.0, status=("ok", "failed"))
    lines = analyze("runs.csv --drop-failed --above 16")["stderr"].splitlines()
    assert len(about_failed_runs(line for line in lines if "warning:" in line)) == 1
    with expect("dropped_runs", "clustered_crashes") as caught:
        sohpls.refine_failure(
            lambda X: np.where(X[:, 1] < 0.8, X[:, 0], np.nan),
            uniforms(2),
            above=0.9,
            max_runs=30,
            seed=0,
        )
    (warning,) = about_failed_runs(str(own.message) for own in caught)
    # Runs that cluster would fail again.
    assert "crashed()" in warning and "retry_failed" not in warning
