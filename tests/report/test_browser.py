"""Reports as Chromium lays them out, on a screen and on paper."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from pypdf import PdfReader

import sohpls
from support import allow

BROWSER = os.environ.get("SOHPLS_BROWSER") or shutil.which("chromium")
pytestmark = [allow(), pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")]

MEASURE = """<script>addEventListener("load", () => {
  const all = query => [...document.querySelectorAll(query)];
  const box = own => own.getBoundingClientRect();
  const first = all("p").filter(own => box(own).height && box(own).bottom < 700);
  const text = first.map(own => own.innerText).join(" ");
  const hidden = all(".fold").every(own => !box(own).height);
  all("details").forEach(own => own.open = true);
  const right = box(document.body).right + 1;
  const wide = all("body *").filter(own => box(own).right > right).map(own => own.tagName);
  const drawn = all("img").map(own => own.naturalWidth > 0 && box(own).height > 50);
  document.body.textContent = JSON.stringify({first: text, hidden, wide, drawn});
})</script>"""


def browse(path, *flags):
    profile = f"--user-data-dir={path.parent / 'profile'}"
    quiet = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    command = [BROWSER, *quiet, profile, *flags, path.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


def measured(path, width):
    """In a copy that may run a script."""
    text = re.sub(r"<meta http-equiv.*?>", "", path.read_text("utf-8"))
    (copy := path.with_name("measured.html")).write_text(text + MEASURE, "utf-8")
    page = browse(copy, f"--window-size={width},800", "--dump-dom")
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", page, re.DOTALL)[1]))


def system_of_long_names(path):
    """26 outputs of unlike sizes, from correlated inputs and a category, with failed runs."""
    names = [f"{'Stiffness_of_the_upper_' * 5}{letter}" for letter in "abcdefghijklmnopq"]
    laws = dict.fromkeys(names, sohpls.Normal(mean=1, std=0.1))
    laws["soil"] = sohpls.Categorical(["clay", "sand"], probabilities=[0.7, 0.3])
    inputs = sohpls.Inputs(laws, correlation={(names[1], names[2]): 0.5}, units={names[0]: "Pa"})
    X, rng = inputs.sample(60, seed=0), np.random.default_rng(0)
    y = (X @ rng.normal(size=(18, 26)) ** 3) * 10.0 ** rng.integers(-12, 12, 26)
    y[:2] = np.nan
    outputs = [f"{'Largest stress in the ' * 5}{chr(65 + k)}" for k in range(26)]
    pce = sohpls.OLS(inputs, 1).fit(X, dict(zip(outputs, y.T, strict=True)), drop_failed=True)
    limits = np.nanquantile(y[:, :2], 0.95, axis=0)
    event = sohpls.above(0, limits[0]) | sohpls.above(1, limits[1])
    sohpls.write_report(pce, path, failure=pce.failure_probability(event=event, cov=0.05, seed=7))
    first = ["The probability of", "is driven by", "Shapley effects", "Left out 2 failed runs"]
    return first, ["normal, mean 1, standard deviation 0.1", "clay (70%)", "Pearson", "Seed 7"]


def series_of_200_steps(path):
    inputs, times = sohpls.Inputs(20 * [sohpls.Uniform(0, 1)]), np.linspace(0, 2, 200)
    X = inputs.sample(40, seed=0)
    pce = sohpls.OLS(inputs, 1).fit(X, X @ np.cos(np.outer(np.arange(20), times)))
    sohpls.write_report(pce, path, axis={"t [s]": times})
    return ["Along the whole of", "good for every output"], ["y200", "uniform from 0 to 1"]


@pytest.mark.allow("dropped_runs")
@pytest.mark.parametrize("write", [system_of_long_names, series_of_200_steps])
def test_a_report_answers_on_its_first_screen_overflows_nowhere_and_prints_whole(tmp_path, write):
    first, printed = write(path := tmp_path / "report.html")
    assert path.stat().st_size < 3e6
    wide, narrow = measured(path, 1280), measured(path, 740)
    assert [phrase for phrase in first if phrase not in wide["first"]] == []
    assert wide["wide"] == narrow["wide"] == []
    assert wide["hidden"] and len(wide["drawn"]) > 5 and all(wide["drawn"])
    browse(path, f"--print-to-pdf={tmp_path / 'report.pdf'}")
    last = PdfReader(tmp_path / "report.pdf").pages[-9:]
    text = " ".join(" ".join(page.extract_text() for page in last).split())
    assert [phrase for phrase in printed if phrase not in text] == []
