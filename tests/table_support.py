"""A small table of runs with known indices, and `sohpls analyze` as a function."""

import io
import json
import shlex
from contextlib import redirect_stderr, redirect_stdout

import numpy as np
import pandas as pd
import pytest

from sohpls._cli.main import main


def runs(count=24):
    X = np.random.default_rng(5).uniform(2, 3, (count, 3))
    return pd.DataFrame(X, columns=["a", "b", "c"]).assign(u=X @ [1, 2, 3])


def _analyze(line):
    flags = ["--json", "--method", "ols", "--degree", "1"]
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        code = main(["analyze", *shlex.split(line), *flags])
    return code, out.getvalue(), err.getvalue()


def analyze(line):
    code, out, err = _analyze(line)
    assert code == 0, err
    return json.loads(out) | {"stderr": err}


def refusal(line):
    code, out, err = _analyze(line)
    assert code == 1 and not out
    return err.splitlines()[-1]


def assert_right(result, outputs=("u",), inputs=("a", "b", "c"), dropped=0):
    """Only rows that belong together, and no failed ones, give an exact fit."""
    assert list(result["outputs"]) == list(outputs)
    assert (result["runs"], result["dropped_runs"]) == (24 - dropped, dropped)
    first = result["outputs"][outputs[0]]
    assert list(first["total"]) == list(inputs) and first["validation_error"] < 1e-6
    assert list(first["total"].values()) == pytest.approx([1 / 14, 4 / 14, 9 / 14], abs=0.15)
