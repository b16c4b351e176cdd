"""Correlated, categorical and fixed inputs in files, on the command line and in the report."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sohpls
from sohpls._cli.main import main
from support import FIXTURES, STANDARD, allow

LAWS = """
[inputs]
a = { distribution = "normal", mean = 0, std = 1 }
b = { distribution = "normal", mean = 0, std = 1 }
c = { distribution = "normal", mean = 0, std = 2 }
"""
SOIL = (
    'soil = { distribution = "categorical", labels = ["=clay", "none", "Sand, fine"] }\ng = 9.81\n'
)
SHIFTS = {"=clay": 0, "none": 3, "Sand, fine": -3}


def command(capsys, *arguments):
    assert main([*map(str, arguments)]) == 0
    return capsys.readouterr()


def read(text):
    Path("inputs.toml").write_text(text)
    return sohpls.read_inputs("inputs.toml")


@pytest.mark.parametrize(
    "section",
    [
        '[correlation]\npairs = [["b", "c", 0.5]]',
        '[Correlations]\nkind = "Copula"\nblocks = [{ inputs = ["c", "b"], value = 0.5 }]',
        '[[correlation.blocks]]\ninputs = ["a", "b", "c"]\n'
        "matrix = [[1, 0, 0], [0, 1, 0.5], [0, 0.5, 1]]",
    ],
)
@pytest.mark.parametrize("laws", [LAWS, LAWS.replace("[inputs]", "")])
def test_each_way_to_write_a_correlation(laws, section):
    assert_allclose(read(laws + section).copula_correlation, [[1, 0, 0], [0, 1, 0.5], [0, 0.5, 1]])


def test_an_input_may_be_called_correlation():
    text = 'correlation = { distribution = "uniform", lower = 0, upper = 1 }'
    assert read(text).names == ["correlation"]


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ('pair = [["b", "c", 0.5]]', "Did you mean 'pairs'"),
        ('pairs = [["b", 0.5]]', "must read like"),
        ('pairs = [["b", "d", 0.5]]', "names 'd'"),
        ('pairs = [["b", "c", 0.5], ["b", "c", 0.6]]', "both 0.5 and 0.6"),
        ('blocks = [{ inputs = ["a", "b", "c"], value = -0.6 }]', "'a', 'b', 'c' cannot all hold"),
        ('blocks = [{ inputs = ["a", "b"] }]', "a value or a matrix"),
        ('blocks = [{ inputs = ["a", "b"], matrix = [[1, 0.5], [0.4, 1]] }]', "symmetric"),
        ("", "needs pairs, blocks or copulas"),
    ],
)
def test_a_bad_correlation_names_the_file(section, message):
    with pytest.raises(sohpls.SohplsError, match=f"inputs.toml: .*{message}"):
        read(f"{LAWS}[correlation]\n{section}")


def test_from_a_design_to_a_report_and_a_prediction(capsys):
    read(f'{LAWS}{SOIL}[correlation]\npairs = [["b", "c", 0.5]]')
    command(capsys, "sample", "inputs.toml", "-n", 60, "-o", "design.csv")
    runs = pd.read_csv("design.csv", keep_default_na=False)
    assert set(runs.soil) == {"'=clay", "none", "Sand, fine"}
    runs["u"] = runs.a + runs.b + runs.c + runs.soil.str.lstrip("'").map(SHIFTS)
    runs.drop(columns="g").to_csv("runs.csv", index=False)
    flags = "--inputs inputs.toml --report r.html --save m --indices i.csv --above 7 --json"
    found = json.loads(command(capsys, "analyze", "runs.csv", *flags.split()).out)
    effects = {"a": 1 / 14, "b": 2.375 / 14, "c": 4.625 / 14, "soil": 6 / 14, "g": 0}
    assert found["outputs"]["u"]["shapley"] == pytest.approx(effects, abs=0.003)
    assert found["correlated"] and found["categories"] == {"soil": list(SHIFTS)}
    assert "shapley_lower" in pd.read_csv("i.csv")
    page = Path("r.html").read_text()
    assert "shares are Shapley effects" in page and "most on soil (43%)" in page
    assert "b with c" in page
    assert "are independent" not in page
    rows = list(csv.DictReader(command(capsys, "predict", "m", "runs.csv").out.splitlines()))
    assert [row["soil"] for row in rows] == runs.soil.tolist()
    assert_allclose([float(row["u"]) for row in rows], runs.u, atol=1e-8)
    Path("runs.csv").write_text(Path("runs.csv").read_text().replace("none", "mud"))
    assert main(["predict", "m", "runs.csv"]) == 1
    assert (
        "'soil' is 'mud' in row 2 of runs.csv, but its labels are '=clay'"
        in capsys.readouterr().err
    )


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_which_columns_of_text_are_inputs(kind, capsys):
    rng = np.random.default_rng(0)
    runs = pd.DataFrame(
        {"name": [f"r{k}" for k in range(90)], "soil": rng.choice(["clay", "sand", "none"], 90)}
    )
    runs = runs.assign(
        wet=rng.random(90) < 0.5, x=rng.random(90), z=rng.random(90), status="ok", converged=True
    )
    runs = runs.assign(solver="v2", remark=["check", "redo"] * 3 + [""] * 84)
    runs["u"] = runs.x + runs.wet + 2 * (runs.soil == "none")
    getattr(runs, f"to_{kind}".replace("xlsx", "excel"))(f"runs.{kind}", index=False)
    printed = command(capsys, "analyze", f"runs.{kind}", "--json", "--save", "m")
    total = json.loads(printed.out)["outputs"]["u"]["total"]
    assert list(total) == ["soil", "wet", "x", "z"] and total["soil"] > 0.6
    for name in "soil", *["wet"] * (kind != "parquet"):  # its truth values are numbers
        assert f"Took column '{name}' as an input with the categories" in printed.err
        assert f"Left out column '{name}'" not in printed.err
    assert "warning" not in printed.err
    assert_allclose(sohpls.load("m").predict(runs), runs.u, atol=1e-8)
    ignoring = command(capsys, "analyze", f"runs.{kind}", "--json", "--ignore", "soil")
    assert "soil" not in json.loads(ignoring.out)["outputs"]["u"]["total"]


def test_codes_and_a_category_in_two_tables(capsys):
    rng = np.random.default_rng(0)
    runs = pd.DataFrame({"steel": rng.choice(["304", "316", "316L"], 60), "x": rng.random(60)})
    results = runs.assign(u=runs.x + (runs.steel == "316L")).drop(columns="x")
    runs.to_csv("in.csv", index=False)
    results.to_csv("out.csv", index=False)
    found = json.loads(command(capsys, "analyze", "in.csv", "out.csv", "--json").out)
    assert found["categories"] == {"steel": ["316L", 304, 316]}
    assert found["outputs"]["u"]["validation_error"] < 1e-12
    results.sort_values("steel").to_csv("out.csv", index=False)
    assert main(["analyze", "in.csv", "out.csv"]) == 1
    assert "but its copy in out.csv" in capsys.readouterr().err


def test_a_table_with_no_header_keeps_its_order(capsys):
    inputs = read(LAWS.replace("b =", f"{SOIL}b ="))
    X = inputs.sample(40, seed=0)
    pd.DataFrame(inputs.with_labels(X)).assign(u=X[:, 1] == 1).astype({"u": int}).to_csv(
        "runs.csv", index=False, header=False
    )
    (found,) = json.loads(
        command(capsys, "analyze", "runs.csv", "--inputs", "inputs.toml", "--json").out
    )["outputs"].values()
    assert found["total"]["soil"] == pytest.approx(1)


def test_the_warning_on_correlated_runs_has_a_remedy_that_works(capsys):
    X = sohpls.Inputs([STANDARD] * 2, correlation={("x1", "x2"): -0.8}).sample(200, seed=0)
    pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "u": X.sum(axis=1)}).to_csv("runs.csv", index=False)
    assert "--correlated" in command(capsys, "analyze", "runs.csv").err
    printed = command(capsys, "analyze", "runs.csv", "--correlated", "--json")
    assert json.loads(printed.out)["outputs"]["u"]["variance"] == pytest.approx(0.4, rel=0.1)
    assert "warning" not in printed.err


@allow("table_note")
def test_a_study_and_a_model_with_all_three_open(capsys):
    shutil.copytree(FIXTURES, ".", dirs_exist_ok=True)
    found = json.loads(command(capsys, "run", "study-3.toml", "--json").out)
    assert found["runs"] == 40 and not Path("calls").exists()
    assert set(pd.read_csv("study-3-results.csv").soil) == {"clay", "sand", "peat"}
    effects = np.array([1, 2.375, 4.625, 6, 0]) / 14
    assert_allclose(list(found["outputs"]["y"]["shapley"].values()), effects, atol=0.003)
    pce = sohpls.load("dependent-4.sohpls")
    assert_allclose(pce.shapley(0.95).effects, effects, atol=0.003)
    assert pce.predict({"a": 1, "b": 1, "c": 1, "soil": "peat"}) == pytest.approx(0)
    table = sohpls.read_table("study-3-results.csv")
    assert table.columns == [*pce.inputs_.names, "y"] and "soil" not in table.names
    assert_allclose(pce.predict(table), table["y"], atol=1e-8)
