"""`sohpls analyze` on real simulators' runs, which are not part of the repository."""

import json

import numpy as np
import pandas as pd
import pytest

from sohpls._cli.main import main
from support import holds, shared


@pytest.mark.parametrize(
    ("files", "flags", "warnings"),
    [
        ("circadapt/parameters circadapt/outputs", "--output EDV,lv", []),
        ("naca0012/runs", "--output Lift --ignore Drag dlift* ddrag*", []),
        (
            "rat-heart/parameters rat-heart/outputs",
            "--output EDV",
            ["dependent_inputs", "inflated_variance"],
        ),
        (
            "jules/parameters jules/outputs",
            "--output landCoverFrac_lnd_sum year --drop-failed",
            ["dropped_runs", "constant_output", "poor_fit"],
        ),
    ],
)
def test_the_moments_agree_with_the_runs_and_each_warning_is_true(capsys, files, flags, warnings):
    paths = [str(shared(f"data/{name}.csv")) for name in files.split()]
    assert main(["analyze", *paths, *flags.split(), "--degree", "3", "--json"]) == 0
    found, table = json.loads(capsys.readouterr().out), pd.read_csv(paths[-1]).dropna()
    assert [diagnostic["code"] for diagnostic in found["diagnostics"]] == warnings
    for name, output in found["outputs"].items():
        assert holds(output["mean_interval"], table[name].mean())
        assert holds(output["variance_interval"], np.var(table[name]))
