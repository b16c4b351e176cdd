"""Diagnostics have stable codes, say what they are about, and reach the user once."""

import ast
import dataclasses
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sohpls
from sohpls._cli.main import main
from sohpls._diagnostics.diagnostic import catalogue
from support import expect, normals

PACKAGE = Path(sohpls.__file__).parent


def test_the_code_and_the_catalogue_have_the_same_codes():
    trees = [ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    calls = [
        n for n in nodes if isinstance(n, ast.Call) and getattr(n.func, "id", "") == "diagnose"
    ]
    asked = {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)}
    texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
    assert asked <= set(catalogue()) <= texts


def test_only_one_function_issues_warnings():
    issuing = [p.name for p in PACKAGE.rglob("*.py") if "warnings.warn(" in p.read_text("utf-8")]
    assert issuing == ["delivery.py"]


@pytest.fixture(scope="module")
def table():
    """An output that is noise, one that is constant, and a missing cell."""
    X = normals(2).sample(40, seed=0)
    frame = pd.DataFrame({"x1": X[:, 0], "x2": X[:, 1], "flat": 1.0, "good": X[:, 0]})
    frame["noise"] = np.random.default_rng(0).standard_normal(40)
    frame.loc[7, "good"] = np.nan
    return frame


def test_a_call_warns_once_of_each_and_the_results_carry_them(table):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pce = sohpls.fit(
            table, table.iloc[:, 2:], normals(2), method="ols", degree=1, drop_failed=True
        )
    assert [(own.category, own.message.code) for own in caught] == [
        (sohpls.DataWarning, "missing_cells"),
        (sohpls.DataWarning, "constant_output"),
        (sohpls.AccuracyWarning, "poor_fit"),
    ]
    assert {own.filename for own in caught} == {__file__}
    with expect("poor_fit"):
        results = pce.summary(), pce.sobol(0.95), pce.shapley(0.95), pce.cross_validate()
    for result in results:
        assert list(map(str, result.diagnostics)) == [str(own.message) for own in caught]
        missing, constant, poor = result.diagnostics
        assert (missing.rows, constant.outputs, poor.outputs) == ((7,), ("flat",), ("noise",))
    assert str(results[0]).count("too poor to trust:") == 1


def test_a_command_and_its_report_give_each_once(table, tmp_path, capsys):
    table.to_csv(tmp_path / "runs.csv", index=False)
    flags = "--output flat good noise --drop-failed --method ols --degree 1 --json --report"
    command = ["analyze", str(tmp_path / "runs.csv"), "--event", "noise > 1 or good > 1"]
    assert main([*command, *flags.split(), str(tmp_path / "page.html")]) == 0
    out, errors = capsys.readouterr()
    found, page = json.loads(out)["diagnostics"], (tmp_path / "page.html").read_text("utf-8")
    codes = [own["code"] for own in found]
    assert len(set(codes)) == len(codes) == errors.count("warning:")
    assert found[codes.index("dropped_runs")]["rows"] == [9]  # as the file numbers it
    assert page.count("Left out 1 failed run") == page.count("Do not base a decision") == 1


def test_a_name_in_braces_stays_text():
    X = normals(1).sample(20, seed=0)
    with expect("constant_output", match=r"'\{rows\} \{0\}'"):
        sohpls.OLS(normals(1), 1).fit(X, {"{rows} {0}": np.ones(20)})


def test_diagnostics_are_a_field_of_a_result(table):
    with expect("constant_output", match="Outputs 'a', 'b' never vary, so their variance"):
        pce = sohpls.OLS(normals(2), 1).fit(table, {"a": table.flat, "b": table.flat})
    assert [found["code"] for found in dataclasses.asdict(pce.sobol())["diagnostics"]] == [
        "constant_output"
    ]


def test_a_check_counts_a_crashed_run_as_a_failure():
    X = normals(1).sample(40, seed=0)
    pce = sohpls.OLS(normals(1), 1).fit(X, X[:, 0])
    with expect("check_crashed", "check_disagrees"):
        found = pce.check_failure(lambda X: np.where(X < -1, np.nan, X), above=1, runs=400, seed=0)
    assert found.interval[0] < 2 * 0.1587 < found.interval[1]
