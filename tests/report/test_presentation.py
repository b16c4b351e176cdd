"""Units, notebooks, and the words of the command line."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.stats

import sohpls
from sohpls._cli.main import main
from support import STANDARD, expect, plane, plane_runs

INPUTS = """
a = { distribution = "uniform", lower = -1, upper = 1, unit = "kN" }
b = { distribution = "uniform", lower = -1, upper = 1 }
"""


def table(folder, header, X, y):
    np.savetxt(path := folder / "runs.csv", np.c_[X, y], "%.17g", ",", header=header, comments="")
    (folder / "inputs.toml").write_text(INPUTS)
    return str(path)


@pytest.mark.parametrize("header", ["a,b,u\nkN,-,mm", "a,b,u\n[kN],[],[mm]", "a [kN],b,u (mm)"])
def test_units_reach_the_results_and_the_saved_model(tmp_path, capsys, header):
    path, model = table(tmp_path, header, *plane_runs()[1:]), str(tmp_path / "model")
    flags = ["--inputs", str(tmp_path / "inputs.toml"), "--above", "2", "--save", model, "--json"]
    assert main(["analyze", path, *flags]) == 0
    found, loaded = json.loads(capsys.readouterr().out), sohpls.load(model)
    assert found["units"] == loaded.units_ == {"a": "kN", loaded.outputs_[0]: "mm"}
    assert (found["diagnostics"], loaded.inputs_.units) == ([], {"a": "kN"})
    assert "a [kN]" in repr(loaded.failure_probability(above=2, seed=0))
    assert repr(loaded.summary()).count("mm") == 1
    assert "quantile [mm]" in repr(loaded.quantile(0.5, confidence=0.9, seed=0))
    assert "threshold [mm]" in repr(loaded.exceedance([0.0], seed=0))


def test_a_table_in_other_units_than_its_inputs_is_refused(tmp_path, capsys):
    flags = "--inputs", str(tmp_path / "inputs.toml"), "--save", (model := str(tmp_path / "model"))
    assert main(["analyze", table(tmp_path, "a [kN],b,u", *plane_runs()[1:]), *flags]) == 0
    path = table(tmp_path, "a [N],b,u", *plane_runs()[1:])
    assert main(["analyze", path, *flags]) == main(["predict", model, path]) == 1
    assert capsys.readouterr().err.count("'a' in N and not kN") == 2


def test_only_units_are_taken_from_names():
    names = ["a [1/s]", "b [10^3 kg]", "c (mm)", "d (max)", "e[1]", "f[0,2]", "g[t=2]"]
    X = np.random.default_rng(0).random((30, 7))
    pce = sohpls.OLS(None, 1).fit(dict(zip(names, X.T, strict=True)), X[:, 0])
    assert list(pce.units_.values()) == ["1/s", "10^3 kg", "mm"]
    with pytest.raises(ValueError, match="another unit than its name"):
        sohpls.fit(X, {"y [mm]": X[:, 0]}, units={"y [mm]": "m"})


def test_units_label_the_axes_and_must_name_something():
    from matplotlib.figure import Figure

    inputs, X, y = plane_runs()
    pce = sohpls.fit(X, y, inputs, units={"x2": "m", "y": "$/h$"})
    axes = sohpls.plot.main_effects(pce, figure=Figure()).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x2 [m]", r"y [\$/h\$]")
    with pytest.raises(ValueError, match="units names 'z'"):
        sohpls.fit(X, y, inputs, units={"z": "m"})
    with pytest.raises(ValueError, match="a text"):
        sohpls.Inputs([STANDARD], units={"x1": 3})


def test_distributions_are_written_for_people():
    laws = [
        sohpls.Lognormal(mean=2e11, std=3e10),
        scipy.stats.expon(),
        scipy.stats.bernoulli(0.2),
        9.81,
    ]
    text = repr(sohpls.Inputs(laws))
    for phrase in (
        "lognormal, mean 2e11, standard deviation 3e10",
        "median 0.693147, with 90% from 0.05129 to 2.996",
        "values 0 (80%), 1 (20%)",
        "fixed at 9.81",
    ):
        assert phrase in text


def test_results_draw_as_tables_in_which_names_stay_text():
    name = "<script>&$x$"
    inputs = sohpls.Inputs({name: STANDARD, "b": STANDARD}, units={name: "<i>"})
    X = inputs.sample(30, seed=0)
    pce = sohpls.SOHPLS(inputs, 1).fit(X, {name: plane(X), "v": X[:, 0]})
    named = [inputs, pce.summary(), pce.sobol(), pce.shapley(), pce.cross_validate()]
    named.append(pce.failure_probability(above=3, output=0, seed=0))
    others = [pce.exceedance([1], output=0), pce.quantile(0.9, output=0, confidence=0.9)]
    for result in (*named, *others, pce.hierarchy_[0]):
        page = ElementTree.fromstring(result._repr_html_())
        assert {own.tag for own in page.iter()} <= {
            "div",
            "p",
            "table",
            "thead",
            "tbody",
            "tr",
            "th",
            "td",
        }
        cells = [own.text or "" for own in page.iter("td")]
        assert cells and all(cell in repr(result) for cell in cells)
        assert any(name in cell for cell in cells) == any(result is own for own in named)


def test_each_warning_of_a_command_appears_once_and_in_its_own_words(tmp_path, capsys):
    rng = np.random.default_rng(0)
    X = rng.random((60, 1)) + 0.3 * rng.random((60, 2))
    y = np.where(np.arange(60) == 3, np.nan, X[:, 0] + rng.normal(size=60))
    flags = ["--output", "u", "--above", "9", "--drop-failed", "--degree", "2"]
    assert main(["analyze", table(tmp_path, "a,b,u", X, y), *flags]) == 0
    said = capsys.readouterr()
    warnings, everything = (
        re.findall("warning: (.*)", said.err),
        " ".join((said.out + said.err).split()),
    )
    assert [everything.count(warning) for warning in warnings] == [1] * len(warnings)
    assert "Read the warnings" in said.out
    for phrase in ("--correlated", "--inputs", "Left out 1 failed run", "too poor"):
        assert phrase in said.err
    assert not re.search(r"Inputs|refine_failure|=True", everything)
    _, even, _ = plane_runs(30)
    path, flags = (
        table(tmp_path, "a,b,u", even, np.exp(plane(even))),
        ["--above", "15", "--degree", "3"],
    )
    assert main(["analyze", path, "--inputs", str(tmp_path / "inputs.toml"), *flags]) == 0
    assert "max_runs in a study's [failure] section" in capsys.readouterr().err
    with expect("dependent_inputs", match=r"Inputs\.from_data"):
        sohpls.OLS(None, 1).fit(X, X[:, 0])
