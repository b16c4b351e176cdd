"""Small models and helpers that several test files share."""

import itertools
import json
import math
import os
import re
import subprocess
import sys
import time
import traceback
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
from numpy.polynomial import hermite_e

import sohpls

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
STANDARD = sohpls.Normal(mean=0, std=1)
CASES = ("beam", "plane_truss", "spatial_truss")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX processes and signals")
# Marks a test that may issue diagnostics with these codes. Any other fails it.
allow = pytest.mark.allow
# Which codes of one of these sets appear can turn on the last bits of a fit or a search.
UNSURE_TAIL = ("wide_interval", "extrapolated_probability", "unexpected_failures", "near_misses")
POOR_FIT = (
    "poor_fit",
    "suspect_runs",
    "inflated_variance",
    "moments_contradicted",
    "undeclared_noise",
)


@contextmanager
def expect(*codes, match=None, also=()):
    """Yields the diagnostics of a block that must issue each code, and may issue those in `also`.

    Any other warning is an error if it arises inside sohpls. A test's own set-up may warn.
    """
    caught, outer = [], warnings.showwarning

    def judge(message, *details, **more):
        code = message.code if isinstance(message, sohpls.SohplsWarning) else None
        if code is not None:
            caught.append(warnings.WarningMessage(message, *details[:3]))
        if code in (*codes, *also):
            return
        if outer.__name__ == "judge":
            outer(message, *details, **more)
        elif code is not None or _is_inside_sohpls():
            raise message

    with warnings.catch_warnings():
        warnings.simplefilter("always", append=True)
        warnings.showwarning = judge
        yield caught
    issued = {own.message.code: [] for own in caught}
    for own in caught:
        issued[own.message.code].append(str(own.message))
    assert set(codes) <= set(issued)
    if match:
        assert any(re.search(match, text) for code in codes for text in issued[code]), issued


def _is_inside_sohpls():
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
    return any(name.partition(".")[0] == "sohpls" for name in modules)


def codes_of(result):
    return [diagnostic.code for diagnostic in result.diagnostics]


def normals(count):
    return sohpls.Inputs([STANDARD] * count)


def uniforms(count, half_width=1.0):
    return sohpls.Inputs([sohpls.Uniform(-half_width, half_width)] * count)


def plane(X):
    """Both kinds of index are (0.2, 0.8)."""
    return X[:, 0] + 2 * X[:, 1]


def plane_runs(runs=50, count=2, seed=0):
    inputs = uniforms(count)
    X = inputs.sample(runs, seed=seed)
    return inputs, X, plane(X)


def ishigami(X):
    return np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2


def ishigami_variances():
    """Those of x1, x2 and the pair (x1, x3)."""
    return (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * 8 / 225


def said(caught):
    """The text of some recorded warnings."""
    return " ".join(str(warning.message) for warning in caught)


def holds(bounds, truth):
    lower, upper = np.moveaxis(np.asarray(bounds), -1, 0)
    return bool(np.all((lower <= truth) & (truth <= upper)))


def multi_indices(count, i, d):
    """Block (i, d), the slow way."""
    choices = itertools.combinations_with_replacement(range(count), d)
    rows = [np.bincount(choice, minlength=count) for choice in choices if len(set(choice)) == i]
    return np.array(rows, dtype=int).reshape(-1, count)


def hermite_columns(z, degrees):
    """Runs x terms, from NumPy's polynomials."""
    top = degrees.max(initial=0)
    psi = hermite_e.hermevander(z, top) / np.sqrt([math.factorial(n) for n in range(top + 1)])
    return psi[:, np.arange(z.shape[1]), degrees].prod(axis=2)


def shared(name):
    """Outside data, which is not part of the repository."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is absent")
    return path


def reference(case):
    return json.loads(shared("reference.json").read_text())[case]


def python(*arguments, env=None, timeout=300, **options):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout,
        env={**os.environ, "MPLBACKEND": "Agg", **(env or {})},
        **options,
    )


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def is_gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def lines_of(path):
    return path.read_text().splitlines() if path.exists() else []
