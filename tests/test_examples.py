"""The examples, and the Python and the shell in the README and the docs."""

import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sohpls
from sohpls._study.inputs_file import read_inputs
from support import ROOT, expect, holds, posix_only, python


def pages_with(language):
    pages = (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    having = [page for page in pages if blocks_of(page, language)]
    return pytest.mark.parametrize("page", having, ids=lambda page: page.name)


def blocks_of(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.slow
@pages_with("python")
def test_a_page_s_python_runs_from_top_to_bottom(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(blocks_of(page, "python")), "utf-8")
    result = python("page.py", cwd=tmp_path)
    assert result.returncode == 0, result.stderr


@pytest.mark.slow
@posix_only
@pages_with("sh")
def test_a_page_s_shell_runs_in_a_checkout(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    # Installing is what `make test` has just done.
    prelude = f'pip() {{ :; }}; sohpls() {{ {shlex.quote(sys.executable)} -m sohpls "$@"; }}'
    for block in blocks_of(page, "sh"):
        if "cantilever" in block and shutil.which("ccx") is None:
            continue
        script = ["bash", "-e", "-c", f"{prelude}\n{block}"]
        result = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        assert "warning" not in result.stderr


def test_the_example_tables_are_those_that_their_script_makes(tmp_path):
    folder = ROOT / "examples" / "table"
    assert python(folder / "make_tables.py", cwd=tmp_path).returncode == 0
    tables = list(folder.glob("*.csv"))
    assert len(tables) == 4
    for path in tables:
        kept, made = sohpls.read_table(path), sohpls.read_table(tmp_path / path.name)
        assert kept.names == made.names
        assert_allclose(kept.values, made.values, rtol=1e-5)


def test_the_manual_lists_the_diagnostics_of_the_catalogue():
    listed = python(ROOT / "docs" / "list_diagnostics.py").stdout
    assert listed == (ROOT / "docs" / "diagnostics.md").read_text("utf-8")


@pytest.mark.slow
def test_the_truss_script(tmp_path):
    result = python(ROOT / "examples" / "truss.py", cwd=tmp_path)
    assert "The fit is good" in result.stdout, result.stderr
    assert "The estimate after each batch" in (tmp_path / "truss.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("frame", ["Its likeliest part is combined", "light (70%)", "left base with", "wind [kN]"]),
        ("series", ["Along the whole of u [mm]", "u [mm] along t [s]", "good for every output"]),
    ],
)
def test_the_scripts_that_write_a_report(tmp_path, name, phrases):
    result = python(ROOT / "examples" / f"{name}.py", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    text = (tmp_path / f"{name}.html").read_text("utf-8")
    assert [phrase for phrase in phrases if phrase not in text] == []


@pytest.mark.slow
def test_the_gradients_script_finds_the_thickest_layer_s_share(tmp_path):
    result = python(ROOT / "examples" / "gradients.py", cwd=tmp_path)
    # The layers' shares of the resistance's variance fall like 0.85^2.
    share = float(re.search(r"^k1 +(\S+)", result.stdout, re.MULTILINE)[1])
    assert share == pytest.approx(1 - 0.85**2, abs=0.01)


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("ccx") is None, reason="CalculiX is not installed")
def test_the_calculix_study_agrees_with_beam_theory(tmp_path):
    for name in "study.toml", "cantilever.inp":
        shutil.copy(ROOT / "examples" / "cantilever" / name, tmp_path)
    flags = "--json", "--report", "report.html"
    result = python("-m", "sohpls", "run", "study.toml", *flags, cwd=tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    for phrase in ("ccx", "above 0.026 m is", "The search converged", "E [Pa]"):
        assert phrase in page
    assert "ccx cantilever" not in page
    assert json.loads(result.stdout)["outputs"]["deflection"]["validation_error"] < 1e-3
    with expect("table_note", match="purpose"):
        E, _, width, root, tip, end_load, mid_load, u = sohpls.read_table(
            tmp_path / "study-results.csv"
        ).values.T
    theory = (
        12 / (E * width) * ((7 * end_load / 3 + 5 * mid_load / 6) / root**3 + end_load / 3 / tip**3)
    )
    assert_allclose(u, theory, rtol=0.03)


@pytest.mark.slow
def test_the_pushover_study_counts_its_collapses(tmp_path):
    if python("-c", "import openseespy.opensees").returncode:
        pytest.skip("OpenSeesPy cannot be loaded")
    shutil.copytree(ROOT / "examples" / "pushover", tmp_path, dirs_exist_ok=True)
    flags = "--json", "--event-indices", "--report", "frame.html"
    result = python("-m", "sohpls", "run", "study.toml", *flags, cwd=tmp_path, timeout=900)
    failure = json.loads(result.stdout)["failure"]
    # The reference is that of bench/rough_models.py.
    assert holds(failure["interval"], 2.047e-3) and failure["interval"][1] < 4 * 2.047e-3
    totals = failure["indices"]["total"]
    assert max(totals, key=totals.get) == "wind"
    page = (tmp_path / "frame.html").read_text("utf-8")
    assert "Runs without a result" in page
    assert page.index("has a model of its own") < page.index("too poor to trust")


@pytest.mark.slow
def test_the_first_passage_script_agrees_with_its_plain_sampling(tmp_path):
    result = python(ROOT / "examples" / "first_passage.py", cwd=tmp_path)
    ours, plain = map(float, re.findall(r"runs: (\S+)", result.stdout))
    assert ours == pytest.approx(plain, rel=0.2), result.stderr


@pytest.mark.slow
def test_the_slope_study_agrees_with_plain_sampling(tmp_path):
    shutil.copytree(ROOT / "examples" / "slope", tmp_path, dirs_exist_ok=True)
    flags = "--json", "--report", "slope.html"
    result = python("-m", "sohpls", "run", "study.toml", *flags, cwd=tmp_path, timeout=900)
    failure = json.loads(result.stdout)["failure"]
    rng, slope = np.random.default_rng(0), SimpleNamespace(**runpy.run_path(tmp_path / "slope.py"))
    inputs = read_inputs(tmp_path / "study.toml")
    draws = (inputs.from_standard(rng.standard_normal((20_000, 100))) for _ in range(25))
    assert holds(failure["interval"], np.mean([slope.safety_factor(X) < 1 for X in draws]))
    assert failure["interval"][1] < 5 * failure["interval"][0]
    assert "clay strength" in (tmp_path / "slope.html").read_text("utf-8")
