"""Awkward and bad arrays. Warnings fail the tests, so each also shows that no false alarm rings."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sohpls
from support import POOR_FIT, allow, expect, holds, normals, plane, plane_runs, uniforms

METHODS = pytest.mark.parametrize("method", ["relevance", "sohpls", "ols"])


@METHODS
def test_a_constant_output_has_no_indices(method):
    inputs, X, _ = plane_runs()
    with expect("constant_output"):
        pce = sohpls.fit(X, (192.53 + X[:, 0]) - X[:, 0], inputs, method=method)
    assert (pce.mean_, pce.variance_) == (pytest.approx(192.53), 0)
    assert np.isnan([pce.sobol().first, pce.sobol(0.95).total, pce.shapley().effects]).all()
    assert "never varies" in repr(pce.summary())


@METHODS
@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e30, 0), (1, 1e8)])
def test_units_and_offsets_do_not_matter(method, scale, offset):
    inputs, X, y = plane_runs()
    y = y + 0.3 * np.sin(3 * X[:, 0]) * X[:, 1]
    moved = sohpls.Inputs(2 * [sohpls.Uniform(offset - scale, offset + scale)])
    expected = sohpls.fit(X, y, inputs, method=method).sobol().total
    assert_allclose(
        sohpls.fit(offset + scale * X, offset + scale * y, moved, method=method).sobol().total,
        expected,
        atol=1e-5,
    )


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("where", ["X", "y"])
def test_failed_runs_are_named_and_dropped_only_on_request(where, bad):
    inputs, X, y = plane_runs()
    {"X": X[:, 1], "y": y}[where][[3, 17]] = bad
    with pytest.raises(ValueError, match=f"{where} has NaN or infinity in rows 3, 17"):
        sohpls.fit(X, y, inputs)
    with expect("dropped_runs", match="2 failed runs"):
        pce = sohpls.fit(X, y, inputs, drop_failed=True)
    with expect("dropped_runs"):
        failure = pce.failure_probability(above=2.5, seed=0)
    # A run at known inputs was lost by chance. One at unknown inputs may have been a failure.
    assert pce.dropped_ == 2 and (failure.interval[1] > 2 / 50) == (where == "X")
    assert holds(failure.interval, 1 / 64)
    assert_allclose(pce.sobol().total, [0.2, 0.8])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X, y: (X, y[:-1]), r"X has shape \(50, 2\) and y has 49 rows"),
        (lambda X, y: (X.T, y), r"shape \(runs, 2\).*\(2, 50\).*transposed"),
        (lambda X, y: (X[:4], y[:4]), "at least 5.*holds 4"),
        (lambda X, y: (X[:0], y[:0]), "at least 5.*holds 0"),
        (lambda X, y: (X, y[:, None, None]), r"y must have shape.*\(50, 1, 1\)"),
        (lambda X, y: (X + 0j, y), "X must be.*complex"),
        (lambda X, y: ([[0, 1], [2]], y), "X must be a rectangular"),
        (lambda X, y: (X, 50 * ["a"]), "y must be a rectangular"),
        (lambda X, y: (X, np.ma.masked_greater(y, 2)), "y has NaN"),
        (lambda X, y: (pd.DataFrame(X, columns=["x1", "b"]), y), "no column 'x2'"),
    ],
)
def test_bad_arrays_are_explained(change, message):
    inputs, X, y = plane_runs()
    with pytest.raises(ValueError, match=message):
        sohpls.fit(*change(X, y), inputs)


@METHODS
@pytest.mark.parametrize("degree", [0, -1, 2.5, 21, "3", True])
def test_a_bad_degree_is_explained(method, degree):
    inputs, X, y = plane_runs()
    with pytest.raises(
        ValueError, match=f"degree must be a whole number from 1 to 20, but it is {degree!r}"
    ):
        sohpls.fit(X, y, inputs, method=method, degree=degree)


@pytest.mark.parametrize(
    "change",
    [
        lambda X, y: (X.tolist(), y.tolist()),
        lambda X, y: (X.astype(int), y.astype(int)),
        lambda X, y: (X.astype(np.float32), y.astype(np.float32)),
        lambda X, y: (np.repeat(X, 2, axis=1)[::-1, ::2], y[::-1]),
        lambda X, y: (np.asfortranarray(X), y[:, None]),
        lambda X, y: (pd.DataFrame({"note": "a", "X2 ": X[:, 1], "x1": X[:, 0]}), pd.Series(y)),
        lambda X, y: (pd.DataFrame(X).astype("Float64"), pd.DataFrame({"u": y})),
    ],
)
def test_every_form_of_array_gives_the_same_result(change):
    inputs = uniforms(2, 1000)
    X = inputs.sample(50, seed=0).round()
    X, y = change(X, plane(X))
    pce = sohpls.fit(X, y, inputs)
    assert_allclose(pce.sobol().total, [0.2, 0.8])
    assert_allclose(pce.predict(X), np.ravel(y), atol=1e-6)


def test_the_caller_s_arrays_can_change_after_the_fit():
    inputs, X, y = plane_runs()
    pce = sohpls.OLS(inputs).fit(X, y)
    X[:], y[:] = 0, 0
    assert pce.cross_validate().error < 1e-20


@pytest.mark.parametrize("basis", ["auto", "hermite"])
def test_a_run_may_lie_on_a_bound_but_not_past_it(basis):
    inputs, X, _ = plane_runs(200)
    X[5], X[6] = (1, -1), (-1, 1)
    assert_allclose(
        sohpls.OLS(inputs, 5, basis=basis).fit(X, plane(X)).sobol().total, [0.2, 0.8], atol=0.01
    )
    X[7, 1] = 1.01
    with pytest.raises(ValueError, match=r"'x2' lies outside.*row 7"):
        sohpls.OLS(inputs).fit(X, plane(X))


@METHODS
@pytest.mark.parametrize("stated", [True, False])
def test_a_constant_column_gets_zero_and_changes_nothing(method, stated):
    inputs, X, y = plane_runs()
    expected = sohpls.fit(X, y, inputs if stated else None, method=method).sobol().total
    with expect("constant_input", match=r"never vary.*'x3'"):
        pce = sohpls.fit(
            np.column_stack([X, np.full(50, 0.1)]),
            y,
            uniforms(3) if stated else None,
            method=method,
        )
    assert_allclose(pce.sobol().total, [*expected, 0], atol=1e-9)


@pytest.mark.parametrize("method", ["relevance", "sohpls"])
@pytest.mark.parametrize("copies", [1, 2])
def test_noise_is_called_noise_even_when_it_is_repeated(method, copies):
    inputs, X, y = plane_runs(60 // copies, 8)
    X, y = np.tile(X, (copies, 1)), np.tile(np.random.default_rng(0).permutation(y), copies)
    with expect("poor_fit", also=["undeclared_noise"]):
        pce = sohpls.fit(X, y, inputs, method=method)
    with expect("poor_fit", also=["undeclared_noise"]):
        assert pce.cross_validate().error > 0.85


@pytest.mark.parametrize("design", ["sobol", "random"])
@pytest.mark.parametrize("stated", [True, False])
def test_correlated_columns_are_named(stated, design):
    z = normals(5).sample(150, seed=0, design=design)
    z[:, 3] = 0.8 * z[:, 0] + 0.6 * z[:, 3]
    with expect("dependent_inputs", match=r"correlated.*'x1' and 'x4'.*indices"):
        sohpls.fit(z, plane(z), normals(5) if stated else None)


@pytest.mark.parametrize("change", [lambda z: z + 1, lambda z: z / 4, np.abs])
def test_a_sample_from_another_law_is_named(change):
    z = normals(5).sample(150, seed=0)
    z[:, 2] = change(z[:, 2])
    with expect("marginal_mismatch", match="stated distribution of 'x3'. The indices"):
        sohpls.fit(z, plane(z), normals(5))


@pytest.mark.parametrize("design", ["sobol", "lhs", "random"])
def test_two_inputs_are_found_among_a_thousand_without_alarm(design):
    inputs = uniforms(1000)
    X = inputs.sample(200, seed=1, design=design)
    s = sohpls.fit(X, plane(X), inputs, degree=3).sobol()
    assert_allclose([s.first, s.total], 2 * [[0.2, 0.8, *[0] * 998]], atol=1e-6)
    assert repr(s).split("\n")[1].startswith("x2") and repr(s).count("\n") < 20


@METHODS
@allow(*POOR_FIT)
def test_indices_stay_in_order_with_idle_inputs_and_noise(method):
    inputs, X, y = plane_runs(150, 50)
    s = sohpls.fit(
        X, y + np.random.default_rng(0).normal(0, 0.05, 150), inputs, method=method
    ).sobol()
    assert (s.first >= 0).all() and (s.first <= s.total).all() and (s.total <= 1).all()
    assert s.first.sum() <= 1 + 1e-12


def test_work_past_the_limits_is_refused_with_its_size():
    inputs, X, y = plane_runs(20, 1000)
    with pytest.raises(ValueError, match=r"167,668,500 terms.*GB"):
        sohpls.OLS(inputs, 3).fit(X, y)
    inputs, X, y = plane_runs(10_001)
    for kind in sohpls.SOHPLS, sohpls.RelevancePCE:
        with pytest.raises(ValueError, match=r"at most 10,000 runs.*GB"):
            kind(inputs).fit(X, y)
    with pytest.raises(ValueError, match="10,000"):
        uniforms(10_001)
    inputs, X, y = plane_runs(9000, 40)
    with pytest.raises(ValueError, match=r"degree 8 with 9,000 runs would need.*GB"):
        sohpls.SOHPLS(inputs, 8).fit(X, y)


def test_an_input_without_a_variance_is_named():
    inputs = sohpls.Inputs([stats.t(4), stats.t(2)])
    X = inputs.sample(40, seed=0)
    with expect("infinite_variance", match="variance of 'x2' is infinite"):
        sohpls.OLS(inputs).fit(X, np.tanh(plane(X)))
