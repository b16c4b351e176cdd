"""A store knows its model by every setting, however it is carried, and by none of its state."""

import argparse
import collections
import dataclasses
import enum
import functools
import importlib
import itertools
import shutil
import sys
import tempfile
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate, sparse, stats

import sohpls
from sohpls._running.fingerprint.walk import Walk
from support import ROOT, normals, python

X = np.array([[1.0, 2.0], [3.0, 4.0]])


def fingerprint(model):
    return Walk(model).fingerprint()


def run(model, rows=X, **options):
    return sohpls.run(model, rows, **{"store": "runs.db", "workers": 0} | options)


def assert_told_apart(make, first, second):
    run(make(first))
    run(make(first))
    with pytest.raises(sohpls.SohplsError, match="another model"):
        run(make(second))
    run(make(first))


class Law(enum.Enum):
    ELASTIC, PLASTIC = 1, 2


@dataclasses.dataclass
class Options:
    plastic: object


@dataclasses.dataclass(slots=True)
class Slotted:
    plastic: object

    def __call__(self, X):
        return X[:, 0]


def solver(X, setting=None):
    return X[:, 0] + (setting is None)


def field(length):
    return sohpls.RandomField.exponential([0, 1], length=length, modes=20)


VALUES = {
    "boolean": (True, False),
    "NumPy boolean": (np.True_, np.False_),
    "none": (None, True),
    "one": (1, True),
    "enum": (Law.ELASTIC, Law.PLASTIC),
    "bytes": (b"a", b"b"),
    "complex": (1j, 2j),
    "seed": (2**70, 2**70 + 1),
    "path": (Path("/meshes/fine.inp"), Path("/meshes/coarse.inp")),
    "set": ({"a", "b"}, {"a", "c"}),
    "added key": ({}, {"plastic": True}),
    "table": ({(0, 1): 2.0}, {(0, 2): 2.0}),
    "long list": ([0.0] * 500, [0.0] * 499 + [1.0]),
    "texts": (np.array(["a"]), np.array(["b"])),
    "shape": (np.zeros((2, 3)), np.zeros((3, 2))),
    "frame": (pd.DataFrame({"a": [1.0]}), pd.DataFrame({"b": [1.0]})),
    "series": (pd.Series({"a": 1.0}), pd.Series({"a": 2.0})),
    "ufunc": (np.sin, np.cos),
    "class": (Options, Slotted),
    "law": (stats.norm(0, 1), stats.norm(0, 2)),
    "sparse": (sparse.eye_array(2, format="csr"), 2 * sparse.eye_array(2, format="csr")),
    "spline": tuple(interpolate.CubicSpline([0, 1, 2], [0, 1, y]) for y in (2, 3)),
    "inputs": (normals(2), sohpls.Inputs([stats.norm(), stats.norm(1)])),
    "field": (field(1), field(2)),
    "case": (sohpls.cases.beam().model, sohpls.cases.plane_truss().model),
}


@pytest.mark.parametrize("kind", VALUES)
def test_every_kind_of_value_is_seen(kind):
    assert_told_apart(lambda value: functools.partial(solver, setting=value), *VALUES[kind])


def in_a_closure(value):
    return lambda X: solver(X, value)


def as_a_default(value):
    def model(X, *, plastic=value):
        return solver(X, plastic)

    return model


def in_a_class(value):
    class Model:
        plastic = value

        def __call__(self, X):
            return self.solve(X)

        def solve(self, X):
            return solver(X, self.plastic)

    return Model()


def on_a_function(value):
    def model(X):
        return solver(X, model.plastic)

    model.plastic = value
    return model


def as_a_global(value):
    namespace = {"PLASTIC": value}
    exec("def model(X): return X[:, 0] * (1 + bool(PLASTIC))", namespace)
    return namespace["model"]


def beside_a_counter(value):
    state = {"plastic": value, "calls": 0}

    def model(X):
        state["calls"] += 1
        return solver(X, state["plastic"])

    return model


def beside_the_inputs(value):
    parameters = {"plastic": value}

    def model(X):
        parameters.update(zip("ab", X[0], strict=True))
        return solver(X, parameters)

    return model


class PassedOn:
    def __init__(self, value):
        super().__init__()
        self.plastic = value

    def update(self, plastic):
        self.plastic = plastic

    def __call__(self, X):
        element, options = types.SimpleNamespace(), {}
        element.plastic = self.plastic
        options.update(element=element)
        return solver(X, options)


CARRIERS = {
    "argument": lambda value: functools.partial(lambda plastic, X: solver(X, plastic), value),
    "closure": in_a_closure,
    "default": as_a_default,
    "class attribute": in_a_class,
    "method": lambda value: in_a_class(value).solve,
    "function attribute": on_a_function,
    "global": as_a_global,
    "slot": Slotted,
    "dataclass": lambda value: in_a_closure(Options(value)),
    "made dataclass": lambda value: in_a_closure(dataclasses.make_dataclass("O", ["a"])(value)),
    "namespace": lambda value: in_a_closure(argparse.Namespace(plastic=value)),
    "deep": lambda value: in_a_closure([{"a": (Options([types.SimpleNamespace(b={1: value})]),)}]),
    "cached": lambda value: in_a_closure(functools.cache(in_a_closure(value))),
    "beside a counter": beside_a_counter,
    "beside the inputs": beside_the_inputs,
    "passed on": PassedOn,
}


@pytest.mark.parametrize("values", [(True, False), ("elastic", "plastic")])
@pytest.mark.parametrize("carrier", CARRIERS)
def test_a_setting_is_seen_however_it_is_carried(carrier, values):
    assert_told_apart(CARRIERS[carrier], *values)


def test_a_setting_in_another_of_the_user_s_modules_is_seen_and_named(tmp_path, monkeypatch):
    Path("user_settings.py").write_text("plastic = True\nunused = 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    settings = importlib.import_module("user_settings")
    monkeypatch.delitem(sys.modules, "user_settings")

    def model(X):
        return solver(X, settings.plastic)

    run(model)
    settings.unused = 2
    run(model)
    settings.plastic = False
    with pytest.raises(sohpls.SohplsError, match=r"differs in 'model\.settings\.plastic'"):
        run(model)
    assert_allclose(run(model, same_model=True), X[:, 0])


def test_lambdas_on_one_line_are_told_apart():
    models = [lambda X: X[:, 0] + 1, lambda X: X[:, 0] - 1, lambda X: (lambda: X[:, 0] + 1)()]
    for first, second in itertools.combinations(models, 2):
        assert_told_apart(lambda model: model, first, second)
        Path("runs.db").unlink()


class Stateful:
    total = 0

    def __init__(self):
        self.calls, self.history, self.cache, self.mesh = 0, [], {}, None
        self.counts, self.tally = collections.Counter(), Options(np.zeros(1))

    @functools.cached_property
    def weights(self):
        return np.ones(2)

    def remember(self, X):
        self.history.append(X)
        self.counts["long" if len(X) > 1 else "short"] += 1
        self.tally.plastic[0] += 1
        if self.mesh is None:
            self.mesh = [1, 2]

    def __call__(self, X):
        self.calls += 1
        Stateful.total += 1
        self.remember(X)
        if X.tobytes() not in self.cache:
            self.cache[X.tobytes()] = X @ self.weights
        return self.cache[X.tobytes()]


def with_a_closure_s_state():
    calls, seen = 0, set()

    def model(X, cache={}):  # noqa: B006
        nonlocal calls
        calls += 1
        seen.add(calls)
        return cache.setdefault(str(X), X[:, 0])

    return model


@pytest.mark.parametrize("workers", [0, 1])
@pytest.mark.parametrize("make", [Stateful, with_a_closure_s_state])
def test_counters_and_caches_are_no_settings(make, workers):
    used = make()
    used(X)
    expected = run(used, workers=workers)
    used(2 * X)
    for model in (used, make()):
        assert_allclose(run(model), expected)
    assert len(sohpls.read_store("runs.db").y) == 2


def test_state_that_the_source_does_not_show_is_learned_from_the_runs():
    def record(log, row):
        log += [row]

    def make(plastic):
        log = []
        return lambda X: record(log, X) or solver(X, plastic)

    model = make(True)
    run(model)
    model(X)
    run(model, 2 * X)
    assert_told_apart(make, True, False)


def test_the_same_script_resumes_in_a_new_process_and_folder():
    Path("first").mkdir()
    Path("first/study.py").write_text(
        """import logging, pathlib, threading, numpy as np, sohpls
HERE, LOG, LOCK = pathlib.Path(__file__).parent, logging.getLogger("a"), threading.Lock()
NAMES, RNG = {"a", "b", "c", "d"}, np.random.default_rng()
def model(X):
    with LOCK:
        LOG.info("%s %s %s", HERE, NAMES, RNG)
    print("called")
    return X[:, 0]
sohpls.run(model, [[1], [2]], store=HERE / "runs.db", workers=0)
"""
    )
    assert python(Path("first/study.py").absolute()).stdout.count("called") == 2
    Path("first").rename("second")
    again = python(Path("second/study.py").absolute())
    assert (again.returncode, again.stdout) == (0, ""), again.stderr


@pytest.mark.parametrize("version", [1, 3, 4, 5])
@pytest.mark.parametrize("name", ["partial", "object"])
def test_a_callable_s_store_from_any_release_resumes(name, version, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tests" / "fixtures")
    callables = importlib.import_module("callables")
    shutil.copy(ROOT / "tests" / "fixtures" / f"{name}-{version}.db", "runs.db")
    other = functools.partial(callables.spring, stiffness=3.0, plastic=False)
    with pytest.raises(sohpls.SohplsError, match="another model"):
        run(functools.partial(other, stiffness=4.0))
    for _ in range(2):
        assert_allclose(run(callables.models()[name]), [4 / 3, 10 / 3])
    assert not callables.CALLS
    with pytest.raises(sohpls.SohplsError, match="another model"):
        run(other)


@pytest.mark.parametrize(
    ("options", "use", "whole"),
    [
        ("argparse.Namespace(k={k}, runs={runs})", "OPTIONS.k", False),
        ("dict(k={k}, runs={runs})", "OPTIONS['k']", False),
        ("dict(k={k}, runs={runs})", "OPTIONS['k'] + sum(OPTIONS.values())", True),
        ("dict(k={k}, runs={runs})", "OPTIONS['k'] + OPTIONS['ru' + 'ns']", True),
        ("argparse.Namespace(k={k}, runs={runs})", "OPTIONS.k + len(str(OPTIONS))", True),
    ],
)
def test_a_script_s_options_count_as_far_as_the_model_can_read_them(tmp_path, options, use, whole):
    def of(k, runs):
        path = tmp_path / f"script{k}{runs}.py"
        lines = f"import argparse\nOPTIONS = {options.format(k=k, runs=runs)}\n"
        path.write_text(f"{lines}def model(X):\n    return X[:, 0] * ({use})\n")
        exec(compile(path.read_text(), str(path), "exec"), names := {"__name__": "script"})
        return fingerprint(names["model"])

    assert of(1, 4) != of(2, 4)
    assert (of(1, 4) != of(1, 8)) == whole


@pytest.mark.parametrize("kind", [str, Path])
def test_a_scratch_folder_is_no_setting(tmp_path, kind):
    first, second = (kind(tempfile.mkdtemp(dir=tmp_path)) for _ in range(2))
    marks = [
        fingerprint(functools.partial(solver, setting={"work": own}))
        for own in (first, second, kind(tmp_path / "deck"))
    ]
    assert marks[0] == marks[1] != marks[2]
