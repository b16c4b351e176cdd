"""Crashes and noise in tables and studies."""

import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import sohpls
from support import FIXTURES, holds, normals


@pytest.fixture
def table(cli):
    """Writes these columns beside 200 runs of the standard normal inputs a and b."""
    a, b = normals(2).sample(200, seed=0).T
    with open("normal.txt", "w") as file:
        file.write("a,0,1,NA,norm\nb,0,1,NA,norm\n")

    def table(**columns):
        pd.DataFrame({"a": a, "b": b}).assign(**columns).to_csv("own.csv", index=False)
        return "analyze own.csv --inputs normal.txt --json"

    return table


def test_an_event_with_crashes_and_its_indices(cli, table):
    line = table(u=lambda runs: runs.a.where(runs.b < 1))
    code, out, _ = cli(f"{line} --event u>2|crashed --event-indices --save model")
    failure = json.loads(out)["failure"]
    assert code == 0 and holds(failure["interval"], 1 - norm.cdf(1) * norm.cdf(2))
    assert failure["indices"]["total"]["b"] > 0.8 > 0.3 > failure["indices"]["total"]["a"]
    predicted = pd.read_csv(io.StringIO(cli("predict model own.csv --crash")[1]))
    assert np.mean((predicted["crash probability"] > 0.5) == (predicted.b > 1)) > 0.97


def test_event_indices_need_an_event(cli, table):
    code, _, err = cli(f"{table(u=lambda runs: runs.a)} --event-indices")
    assert code == 1 and "needs an event" in err


@pytest.mark.parametrize(
    ("flags", "variance"),
    [
        ("--noise se", 1),
        ("--noise u=se", 1),
        ("--noise 0.5 --ignore se", 1),
        ("--stochastic --ignore se", 1.25),
    ],
)
def test_noise_is_filtered_out_or_kept(cli, table, flags, variance):
    errors = 0.5 * normals(1).sample(200, seed=5, design="lhs")[:, 0]
    code, out, err = cli(f"{table(u=lambda runs: runs.a + errors, se=0.5)} {flags}")
    outputs = json.loads(out)["outputs"]
    assert code == 0 and list(outputs) == ["u"] and "warning" not in err
    assert outputs["u"]["variance"] == pytest.approx(variance, rel=0.12)
    assert outputs["u"]["noise_variance"] == pytest.approx(0.25, rel=0.15)


def test_a_noise_column_that_is_absent_is_named(cli, table):
    code, _, err = cli(f"{table(u=lambda runs: runs.a)} --noise sigma")
    assert code == 1 and "'sigma'" in err


def test_a_study_of_version_4_with_noise_and_an_output_that_goes_missing(cli, tmp_path):
    for name in "noisy-4.toml", "noisy-4-model.py":
        shutil.copy(FIXTURES / name, tmp_path)
    code, out, err = cli("run noisy-4.toml --json")
    found = json.loads(out)
    assert code == 0 and found["stochastic"] and "Output 'v' is missing" in err
    assert found["outputs"]["u"]["noise_variance"] == pytest.approx(0.25 - 0.09, abs=0.06)
    assert holds(found["failure"]["interval"], 1 - norm.cdf(1) * norm.cdf(2 / 1.16**0.5))
    stored = sohpls.read_store("noisy-4.db")
    assert np.array_equal(np.isnan(stored.y), np.outer(stored.X[:, 1] > 1, [False, True]))
    assert json.loads(cli("run noisy-4.toml --json --retry-failed")[1])["runs"] == found["runs"]
