"""Other programs' headers, and which columns become inputs and outputs."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import sohpls
from sohpls._data.runs import Runs
from sohpls._distributions.unstated import Roles
from sohpls._fitting.responses import refuse_responses
from support import expect, shared
from table_support import analyze, assert_right, refusal, runs


def body(separator=","):
    return runs().to_csv(header=False, index=False, sep=separator)


@pytest.mark.parametrize("index", [True, False, "named"])
@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize("bookkeeping", [False, True])
def test_a_second_header_row(index, vector, bookkeeping):
    columns = {("run_id", 0): range(1, 25), ("iteration", 0): 0} if bookkeeping else {}
    columns |= {(name, 0): values for name, values in runs().items()}
    columns |= {("u", k): runs().u * (k + 1) for k in (1, 2) if vector}
    frame = pd.DataFrame(columns).rename_axis("case" if index == "named" else None)
    frame.to_csv("runs.csv", index=bool(index))
    for line in ("runs.csv --output u", "runs.csv"):
        assert_right(analyze(line), ["u_0", "u_1", "u_2"] if vector else ["u"])


def test_a_second_header_row_that_a_spreadsheet_has_saved_again():
    Path("runs.csv").write_text("a,b,c,u,remark\n0.0,0.0,0.0,0.0,\n" + body().replace("\n", ",x\n"))
    assert_right(analyze("runs.csv"))


def test_titles_above_the_names_and_the_index_s_name_below_them():
    frame = pd.concat({"in": runs()[["a", "b", "c"]], "out": runs()[["u"]]}, axis=1)
    frame.rename_axis("run").to_csv("runs.csv")
    assert_right(analyze("runs.csv"))


def test_components_may_be_words():
    Path("runs.csv").write_text("a,b,u,u\n,,min,max\n" + body())
    with expect("table_note", match="second row"):
        assert sohpls.read_table("runs.csv").names == ["a", "b", "u_min", "u_max"]


def test_a_run_at_the_origin_stays_a_run():
    centred = (runs() - runs().mean()).assign(u=runs().u)
    Path("runs.csv").write_text("a,b,c,u\n0,0,0,0\n" + centred.to_csv(header=False, index=False))
    with expect("table_note", match="read as a run"):
        assert len(sohpls.read_table("runs.csv")) == 25


def test_a_first_run_beside_a_remark_without_a_name_stays_a_run():
    Path("runs.csv").write_text("a,b,c,u,\n1,1,1,6,first\n" + body().replace("\n", ",x\n"))
    assert analyze("runs.csv")["runs"] == 25


COMSOL = "% Model:              rod.mph\n% Version:            COMSOL 6.2.0.290\n"


@pytest.mark.parametrize(
    "names",
    [
        ["a (m)", "b", "Total heat flux in (W)", "Temperature (K)"],
        ["Thermal conductivity (W/(m*K))", "b (1)", "c (1)", "u (m)"],
        ["a", "b", "Temperature (degC), Point: 12", "Stress, xx (Pa), Point: (0.1, 0)"],
        ["a", "Stress, xx (Pa), Point: (0.1, 0)", "c (m)", "u"],
    ],
)
def test_comsol_s_fixed_widths(names):
    rows = [["% " + names[0], *names[1:]], *runs().values.tolist()]
    Path("t.txt").write_text(COMSOL + "\n".join(" ".join(f"{c!s:24}" for c in r) for r in rows))
    assert sohpls.read_table("t.txt").names == names


def test_comsol_s_commas():
    Path("t.csv").write_text("% Model,rod.mph\n% a,b,T (K), Point: 2,u, Point: (0, 1)\n" + body())
    assert sohpls.read_table("t.csv").names == ["a", "b", "T (K), Point: 2", "u, Point: (0, 1)"]


def test_a_header_that_cannot_be_split_is_reported():
    Path("t.txt").write_text("% Model: a long rod\n% first one second one c u\n" + body(" "))
    with expect("table_note", match="row 2 does not split into 4 names"):
        assert sohpls.read_table("t.txt").names == ["x1", "x2", "x3", "x4"]


def test_ansys_names_its_parameters_in_a_comment():
    legend = "# ,P1 - a [m],P2 - b,P7 - Force, Y [N],P4 - u [mm]\n#\n# The header follows.\n"
    frame = runs().set_axis(["P1", "P2", "P7", "P4"], axis=1).rename(lambda k: f"DP {k}")
    Path("dp.csv").write_text(legend + frame.to_csv(index_label="Name"))
    inputs = ["a [m]", "b", "Force, Y [N]"]
    assert_right(analyze("dp.csv --output u"), ["u [mm]"], inputs)
    assert_right(analyze("dp.csv --output P4"), ["P4"], inputs)
    Path("inputs.txt").write_text("P1,2,3\nb,2,3\nP7,2,3\n")
    assert_right(analyze("dp.csv --inputs inputs.txt"), ["u [mm]"], ["P1", "b", "P7"])


def test_a_pattern_prefers_an_ansys_code_to_a_name_in_another_case():
    legend = "# ,P1 - a,P2 - p4b,P3 - c,P40 - u\n#\n"
    frame = runs().set_axis(["P1", "P2", "P3", "P40"], axis=1).rename(lambda k: f"DP {k}")
    Path("dp.csv").write_text(legend + frame.to_csv(index_label="Name"))
    assert_right(analyze("dp.csv --output 'P4*'"), ["u"], ["a", "p4b", "c"])


def test_patterns():
    u = runs().u
    more = {"u[1]": u, "u1": u, "u*": u, "U2": u}
    runs().assign(**more).to_csv("runs.csv", index_label="u_id")
    assert_right(analyze("runs.csv --output '*[1]' --ignore 'u?' u U2"), ["u[1]"])
    assert_right(analyze("runs.csv --output 'u*' --ignore 'u[*' u1 u U2"), ["u*"])
    assert_right(analyze("runs.csv --output 'u**' --ignore U2 'u*'"), ["u", "u[1]", "u1"])
    assert "no column that matches 'w*'" in refusal("runs.csv --output 'w*'")
    assert "no column that matches 'w*'" in refusal("runs.csv --ignore 'w*'")


def test_ignore_reaches_the_second_table():
    runs()[["a", "b", "c"]].to_csv("X.csv", index=False)
    runs()[["u"]].assign(phi=1.5, meas_phi=np.nan).to_csv("Y.csv", index=False)
    assert_right(analyze("X.csv Y.csv --ignore '*phi'"))


@pytest.mark.parametrize("formula", ["3 * u", "a + 0.3 * c", "(a - 2.5) * (b - 2.5)", "exp(a * b)"])
@pytest.mark.parametrize("order", ["abcuv", "abcvu", "uvabc", "vuabc"])
def test_a_second_response_is_noticed(formula, order):
    runs().assign(v=runs().eval(formula))[list(order)].to_csv("runs.csv", index=False)
    assert "--ignore 'v'," in refusal("runs.csv --output u")
    assert "v" in analyze("runs.csv --output u --keep v")["outputs"]["u"]["total"]


def doubts(X):
    names = [f"x{k}" for k in range(X.shape[1])]
    try:
        refuse_responses(Runs(names, X, ["y"], X.T[:1] + X.T[1:2] ** 2, X[:, 0] < np.inf), Roles())
    except sohpls.SohplsError as error:
        return [str(error)]
    return []


def test_a_response_is_noticed_among_more_inputs_than_runs():
    X = np.random.default_rng(0).normal(size=(50, 80))
    assert "'x80'" in doubts(np.column_stack([X, X[:, 3] + X[:, 7] ** 2]))[0]


def test_designs_are_not_taken_for_responses():
    rng, designs = np.random.default_rng(0), []
    for levels in ([-1.0, 1], [-1.0, 0, 1], np.linspace(-1, 1, 7)):
        grid = np.array(list(itertools.product(levels, repeat=3)))
        designs.append(np.column_stack([grid, grid[:, 0] * grid[:, 1], grid.prod(axis=1)]))
    for count, width in ((10, 2), (16, 30), (32, 5), (32, 40)):
        designs += [rng.lognormal(size=(count, width)), qmc.Sobol(width, seed=1).random(32)[:count]]
    assert not any(map(doubts, designs))


def test_the_notes_on_real_runs_are_true():
    path = shared("data/naca0012/runs.csv")
    result = analyze(f"'{path}' --output Lift Drag --ignore 'dlift*' 'ddrag*'")
    assert len(result["outputs"]["Lift"]["total"]) == 18 and result["diagnostics"] == []
    assert result["notes"] == [f"{path}: Left out column 'Run', which numbers the runs."]
    warning = refusal(f"'{path}' --output Lift Drag")
    assert "--ignore 'd" in warning and "'x" not in warning
