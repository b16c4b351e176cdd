"""The examples, and the Python in the README and the docs."""

import json
import re
import shutil

import pytest
from numpy.testing import assert_allclose

import sohpls
from support import ROOT, python

PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if "```python\n" in page.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_s_python_runs_from_top_to_bottom(page, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    (tmp_path / "page.py").write_text("\n".join(blocks), "utf-8")
    result = python("page.py", cwd=tmp_path)
    assert result.returncode == 0, result.stderr


def test_the_interface_page_names_everything_public():
    text = (ROOT / "docs" / "interface.md").read_text("utf-8")
    names = [*sohpls.__all__, *sohpls.plot.__all__, *dir(sohpls.RelevancePCE), *dir(sohpls.Inputs)]
    assert [name for name in names if name[0] != "_" and not re.search(rf"\b{name}\b", text)] == []


def test_the_truss_script(tmp_path):
    result = python(ROOT / "examples" / "truss.py", cwd=tmp_path)
    assert "The fit is good" in result.stdout, result.stderr
    assert "The estimate after each batch" in (tmp_path / "truss.html").read_text("utf-8")


@pytest.mark.skipif(shutil.which("ccx") is None, reason="CalculiX is not installed")
def test_the_calculix_study_agrees_with_beam_theory(tmp_path):
    for name in "study.toml", "cantilever.inp":
        shutil.copy(ROOT / "examples" / "cantilever" / name, tmp_path)
    result = python("-m", "sohpls", "run", "study.toml", "--json", cwd=tmp_path)
    assert json.loads(result.stdout)["outputs"]["deflection"]["validation_error"] < 1e-3
    with pytest.warns(sohpls.DataWarning, match="purpose"):
        E, _, width, root, tip, end_load, mid_load, u = sohpls.read_table(
            tmp_path / "study-results.csv"
        ).values.T
    theory = (
        12 / (E * width) * ((7 * end_load / 3 + 5 * mid_load / 6) / root**3 + end_load / 3 / tip**3)
    )
    assert_allclose(u, theory, rtol=0.03)
