import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sohpls
from sohpls._cli.main import main
from support import plane_runs, python, shared

TOTALS = pytest.approx({"a": 0.2, "b": 0.8})


@pytest.mark.parametrize("method", ["relevance", "sohpls --degree 1", "ols"])
def test_json_is_one_object_and_nothing_else(cli, method):
    code, out, err = cli(
        f"analyze runs.csv --output U --inputs inputs.txt --json --above 2 --method {method}"
    )
    u = json.loads(out)["outputs"]["u"]
    assert code == 0 and "numbers the runs" in err
    assert u["first"] == u["total"] == TOTALS and u["validation_error"] < 1e-9
    assert (u["mean"], u["variance"]) == pytest.approx((0, 5 / 3), abs=1e-9)
    assert json.loads(out)["failure"]["probability"] == pytest.approx(1 / 16, rel=0.04)


def test_salib_s_headerless_files_are_taken_in_order(cli):
    _, X, y = plane_runs(30)
    np.savetxt("X.txt", X)
    np.savetxt("Y.txt", y)
    np.save("all.npy", np.column_stack([X, y]))
    assert (
        json.loads(cli("analyze X.txt Y.txt --inputs inputs.txt --json")[1])["outputs"]["y"][
            "total"
        ]
        == TOTALS
    )
    assert (
        json.loads(cli("analyze all.npy --inputs inputs.txt --output 3 --json")[1])["outputs"][
            "x3"
        ]["total"]
        == TOTALS
    )


def test_two_files_are_joined_by_their_run_numbers(cli):
    frame = pd.read_csv("runs.csv")
    frame[["run", "a", " B"]].to_csv("X.csv", index=False)
    frame[["run", "u"]].assign(flat=1.5)[::-1].to_csv("Y.csv", index=False)
    outputs = json.loads(cli("analyze X.csv Y.csv --inputs inputs.txt --json")[1])["outputs"]
    assert outputs["u"]["total"] == TOTALS and outputs["flat"]["total"] == {"a": None, "b": None}
    assert "largest total index" in cli("analyze X.csv Y.csv")[1]


def test_sample_analyze_and_predict_fit_together(cli, tmp_path):
    (tmp_path / "inputs.txt").write_text("=a,-1,1,G\n#b,0,1\n2,-1,1,H\n")
    assert cli("sample inputs.txt -n 20 -o design.csv")[0] == 0
    assert (tmp_path / "design.csv").read_text().startswith('"\'=a","2"\n')
    np.savetxt("y.txt", sohpls.read_table("design.csv").values @ [1, 2])
    assert (
        "Groups of inputs"
        in cli(
            "analyze design.csv y.txt --inputs inputs.txt --save model --indices i.csv --report "
            "r.html"
        )[1]
    )
    assert cli("predict model design.csv --std -o predicted.csv")[0] == 0
    table = sohpls.read_table("predicted.csv")
    assert table.names == ["=a", "2", "y", "y std"]
    assert_allclose(table["y"], np.loadtxt("y.txt"))


def test_gaps_are_refused_by_row_or_dropped_on_request(cli):
    frame = pd.read_csv("runs.csv")
    frame.loc[4, "u"] = np.nan
    frame.to_csv("runs.csv", index=False)
    assert "row 6 of runs.csv, column 'u'" in cli("analyze runs.csv")[2]
    assert json.loads(cli("analyze runs.csv --drop-failed --json")[1])["dropped_runs"] == 1


def test_a_search_s_table_keeps_its_targeted_runs_out_of_the_validation(cli, tmp_path):
    (tmp_path / "m.py").write_text("def f(X): return X[:, 0] + 2 * X[:, 1]")
    (tmp_path / "s.toml").write_text(
        'inputs = "inputs.txt"\nmodel.function = "m.py:f"\ndesign.runs = 12\n'
        "failure = { above = 2.8, max_runs = 80, batch_size = 60 }"
    )
    assert json.loads(cli("run s.toml --json")[1])["failure"]["probability"] == pytest.approx(
        0.0025, rel=0.03
    )
    assert (
        json.loads(cli("analyze s-results.csv --inputs inputs.txt --json")[1])["diagnostics"] == []
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "a command is needed"),
        ("analyse runs.csv", "invalid choice"),
        ("demo bridge", "invalid choice"),
        ("demo beam --runs 2", "--runs must be"),
        ("demo beam --seed -1", "seed must be"),
        ("analyze absent.csv", "Cannot read absent.csv"),
        ("analyze .", "Cannot read ."),
        ("analyze runs.csv --output w", "no column 'w'"),
        ("analyze runs.csv --degree 0", "degree must be"),
        ("analyze runs.csv --inputs runs.csv", "runs.csv: row 1"),
        ("analyze runs.csv inputs.txt", "30 runs, but inputs.txt has 2"),
        ("analyze runs.csv --report runs.csv", "would overwrite"),
        ("analyze runs.csv --save nowhere/model", "folder does not exist"),
        ("analyze runs.csv --above nan", "above must be"),
        ("sample inputs.txt -n 0", "--runs must be"),
        ("predict runs.csv runs.csv", "not a sohpls model"),
        ("run inputs.txt", "not valid TOML"),
    ],
)
def test_a_mistake_gets_one_message(cli, line, message):
    code, out, err = cli(line)
    errors = [text for text in err.splitlines() if not text.startswith("sohpls: note")]
    assert code not in (0, None) and out == "" and len(errors) == 1 and message in errors[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("design.runs = 9", r"no [model]"),
        ('design.run = 9\nmodel.command = "x {{a}} {{b}}"', "Did you mean 'runs'"),
        ('design.runs = 9\nmodel.function = "m.py:g"', "no function 'g'"),
        ('design.runs = 9\nmodel.function = "m.py:f"\nfailure.max_runs = 20', "above and below"),
        ('design.runs = 9\nmodel.command = "./absent {{a}} {{b}}"', "Cannot start './absent'"),
        ('design.runs = 9\nmodel.function = "m.py:f"', "ZeroDivisionError"),
        ('design.runs = 500\nmodel.function = "m.py:f"', "All 12 runs so far failed"),
    ],
)
def test_mistakes_in_a_study_are_explained(cli, tmp_path, text, message):
    (tmp_path / "m.py").write_text("def f(X): return 1 / 0")
    (tmp_path / "s.toml").write_text(f'inputs = "inputs.txt"\n{text}')
    code, _, err = cli("run s.toml")
    assert code == 1 and message in err and "Traceback" not in err


def test_help_imports_nothing_heavy():
    result = python("-X", "importtime", "-m", "sohpls", "--help")
    assert "analyze" in result.stdout and "sohpls._cli" in result.stderr
    assert not any(name in result.stderr for name in ("numpy", "scipy", "matplotlib", "_core"))


def test_the_demo_shows_the_paper_s_hierarchy(cli):
    code, out, _ = cli("demo beam --method sohpls --runs 80")
    assert code == 0 and all(part in out for part in ("xi1", "Level 3", "P(u above 0.012)"))


def test_real_runs_in_two_files(capsys):
    paths = [str(shared(f"data/circadapt/{name}.csv")) for name in ("parameters", "outputs")]
    assert main(["analyze", *paths, "--output", "pMax,lv", "--json", "--method", "sohpls"]) == 0
    assert json.loads(capsys.readouterr().out)["outputs"]["pMax,lv"]["validation_error"] < 0.05


@pytest.mark.parametrize(("name", "every"), [("flag", 2), ("flag", 5), ("status", 2)])
def test_a_column_that_may_be_a_switch_is_refused_until_it_is_kept(cli, name, every):
    frame = pd.read_csv("runs.csv")
    frame[name] = 1 * (np.random.default_rng(0).permutation(30) % every == 0)
    frame.assign(u=frame["u"] + 3 * frame[name]).to_csv("runs.csv", index=False)
    assert f"--keep {name!r}" in cli("analyze runs.csv --output u --drop-failed")[2]
    found = json.loads(cli(f"analyze runs.csv --output u --keep {name} --json")[1])
    assert found["runs"] == 30 and found["outputs"]["u"]["total"][name] > 0.3


@pytest.mark.parametrize("listed", ["", 'model.outputs = ["v", "u"]'])
def test_a_finished_study_keeps_its_outputs_names_when_it_is_run_again(cli, tmp_path, listed):
    (tmp_path / "m.py").write_text("def f(X):\n    return {'u': X[:, 0], 'v': 5 + X[:, 1]}")
    study = f'inputs = "inputs.txt"\ndesign.runs = 12\nmodel.function = "m.py:f"\n{listed}'
    (tmp_path / "study.toml").write_text(study)
    for _ in range(2):
        outputs = json.loads(cli("run study.toml --workers 0 --degree 1 --json")[1])["outputs"]
        means = {name: own["mean"] for name, own in outputs.items()}
        assert means == pytest.approx({"u": 0, "v": 5}, abs=1e-6)
