import base64
import csv
import math
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import sohpls
from support import POOR_FIT, STANDARD, allow, ishigami, normals, plane, plane_runs, uniforms

NAMES = ["<script>alert(1)</script>", "=1+1", r"$\frac$ & 弾性"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(re.sub(r"<style>.*?</style>", "", path.read_text("utf-8"), flags=re.DOTALL))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def awkward():
    inputs = sohpls.Inputs(dict.fromkeys(NAMES, STANDARD))
    z = inputs.sample(40, seed=0)
    return sohpls.SOHPLS(inputs, 1).fit(z, {"<b>u": plane(z)})


def test_the_page_is_self_contained_and_names_stay_text(awkward, tmp_path):
    failure = awkward.failure_probability(above=4, seed=0)
    sohpls.write_report(awkward, tmp_path / "report.html", failure=failure)
    page = Page(tmp_path / "report.html")
    assert not page.tags & {"script", "b", "link"} and all(name in page.text for name in NAMES)
    assert len(page.sources) == 8 and all(
        source.startswith("data:image/svg") for source in page.sources
    )
    drawn = "".join(
        ElementTree.fromstring(base64.b64decode(page.sources[2].split(",")[1])).itertext()
    )
    assert all(name in drawn for name in NAMES)
    order = [
        page.text.index(part)
        for part in (f"is {failure.probability:.3g}", "The fit is good", "Which inputs")
    ]
    assert order == sorted(order)


def test_names_stay_text_in_exported_tables(awkward, tmp_path):
    awkward.sobol().to_csv(tmp_path / "indices.csv")
    rows = list(csv.reader((tmp_path / "indices.csv").read_text("utf-8").splitlines()))
    assert [row[0] for row in rows] == ["input", NAMES[0], "'=1+1", NAMES[2]]


@allow(*POOR_FIT, "constant_output")
def test_a_poor_fit_leads_with_the_warning(tmp_path):
    inputs, X, y = plane_runs(30, 4)
    sohpls.write_report(
        sohpls.fit(X, {"noise": np.sin(1e4 * y), "flat": 0 * y}, inputs), tmp_path / "report.html"
    )
    text = Page(tmp_path / "report.html").text
    assert text.index("too poor to trust") < text.index("never varies") < text.index("Which inputs")


def test_plots_show_the_numbers_that_they_claim():
    inputs = uniforms(3, math.pi)
    X = inputs.sample(100, seed=0)
    pce = sohpls.fit(X, ishigami(X), inputs)
    bars = sohpls.plot.indices(pce).axes[0]
    assert [tick.get_text() for tick in bars.get_yticklabels()] == ["x1", "x2", "x3"]
    assert_allclose([bar.get_width() for bar in bars.patches[:3]], pce.sobol().total)
    x, effect = sohpls.plot.main_effects(pce).axes[1].lines[0].get_data()
    assert_allclose(effect, 7 * np.sin(x) ** 2, atol=0.01)
    points = sohpls.plot.validation(pce).axes[0].collections[0].get_offsets()
    assert_allclose(points, np.column_stack([pce.cross_validate().predictions, ishigami(X)]))
    assert sohpls.plot.distribution(pce, 12).axes[0].lines[-1].get_xdata()[0] == 12
    with pytest.raises(ValueError, match="Only SOHPLS"):
        sohpls.plot.hierarchy(pce)


def test_the_history_plot_follows_the_search():
    result = sohpls.refine_failure(plane, normals(2), above=6, max_runs=30, seed=0)
    drawn = sohpls.plot.history(result).axes[0].lines[0].get_xydata()
    assert_allclose(drawn, [step[:2] for step in result.history])
