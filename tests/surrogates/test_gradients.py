"""Gradients from an adjoint: whole, partial, noisy or wrong."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sohpls
from gradients import differences
from sohpls import SohplsError
from sohpls._cli.columns.gradients import assign_gradients
from sohpls._cli.main import main
from sohpls._distributions.inputs import joint_distribution
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.relevance.gradients import GradientRows, Gradients
from sohpls._surrogates.relevance.joint_model import GradientNoise, JointModel
from support import allow, expect, normals, said, uniforms

INPUTS = sohpls.Inputs(
    [sohpls.Lognormal(mean=3, std=0.4), sohpls.Gumbel(mean=50, std=5), *6 * [sohpls.Uniform(0, 2)]]
)


def model(X):
    return X[:, 1] / X[:, 0] * np.exp(X[:, 2:] @ [0.3, 0.2, -0.2, 0.1, 0.1, 0])


X, NEW = INPUTS.sample(24, seed=0), INPUTS.sample(1000, seed=1)
Y, G = model(X), differences(model, X)


def error(gradients):
    return 1 - sohpls.RelevancePCE(INPUTS, 4).fit(X, Y, gradients=gradients).score(NEW, model(NEW))


@pytest.fixture(scope="module")
def plain():
    return error(None)


@pytest.mark.parametrize("polynomials", ["auto", "hermite"])
def test_slopes_are_the_table_s_derivatives(polynomials):
    inputs = sohpls.Inputs(
        [stats.lognorm(0.5), stats.beta(2, 3), stats.loguniform(1, 1e4), stats.norm(9, 2)]
    )
    basis = Basis.for_runs(
        joint_distribution(inputs).marginals, np.array([5, 5, 5, 2]), 5, polynomials
    )
    x = inputs.sample(20, seed=0).T
    above, below = (basis.table(basis.from_physical(x * (1 + h))) for h in (1e-6, -1e-6))
    assert_allclose(
        basis.slopes(x) * np.repeat(x / x.std(axis=1, keepdims=True), 5, axis=0),
        (above - below) / 2e-6,
        atol=1e-4,
        rtol=1e-5,
    )


def test_the_joint_posterior_matches_the_regression_on_every_row():
    rng = np.random.default_rng(0)
    table, slopes, observed = (
        rng.normal(size=(6, 9)),
        rng.normal(size=(6, 9)),
        rng.normal(size=(3, 9)),
    )
    observed[1, :4] = observed[2] = np.nan
    terms = np.array([[0, -1], [3, -1], [1, 2], [0, 5]], dtype=np.int32)
    products, y, variances = rng.normal(size=(1, 4)), rng.normal(size=9), rng.random(6)

    def columns(own):
        values = np.vstack([own, np.ones(9)])[terms].prod(axis=1)
        return np.vstack([values, products @ values, np.ones(9)])

    moved = [table + slopes * (np.arange(6) // 2 == j)[:, None] for j in range(3)]
    design = np.hstack([columns(table), *(columns(own) - columns(table) for own in moved)])
    noise = GradientNoise(gradients := Gradients(slopes, observed))
    weights = np.append(np.full(9, 1 / 0.3), noise.precisions)
    joint = JointModel(columns(table), y, GradientRows(gradients, table, terms), products, noise)
    posterior = joint.posterior(variances, 0.3)
    targets = np.append(y, noise.factor * gradients.values)

    def solved(own):
        return np.linalg.solve(
            design * own @ design.T + np.diag(1 / variances), design @ (own * targets)
        )

    assert_allclose(posterior.coefficients, solved(weights))
    without = solved(weights * (np.arange(len(weights)) > 0))
    assert posterior.left_out()[0] == pytest.approx(y[0] - without @ design[:, 0])


def changed(where, factor):
    gradients = G.copy()
    gradients[where] *= factor
    return gradients


@pytest.mark.parametrize(
    ("gradients", "gain"),
    [
        (G, 30),
        (1.1 * G, 30),
        (G * np.random.default_rng(0).normal(1, 0.1, G.shape), 2),
        (changed(np.s_[8:], np.nan), 10),
        (changed(np.s_[:, ::2], np.nan), 3),
    ],
    ids=["exact", "off in scale", "noisy", "some runs", "some inputs"],
)
def test_sound_gradients_help_in_silence(plain, gradients, gain):
    assert gain * error(gradients) < plain


@pytest.mark.parametrize(
    ("gradients", "code", "words", "gain"),
    [
        (-G, "gradients_rescaled", "multiplied by -1", 30),
        (1e6 * G, "gradients_rescaled", "multiplied by 1e-06", 30),
        (changed(np.s_[:, 0], -1), "gradients_rejected", "by 'x1' contradict", 3),
        (changed(np.s_[:, 1], 1e3), "gradients_rejected", "by 'x2' contradict", 3),
        (changed(np.s_[:, 2], 0), "gradients_rejected", "by 'x3' contradict", 3),
        (changed(3, 1e4), "gradient_outlier", "in row 3 ", 30),
        (G[:, ::-1], "gradients_rejected", "contradict", 0.99),
        (np.roll(G, 5, axis=0), "gradients_rejected", "contradict", 0.99),
        (G * 0, "gradients_rejected", "contradict", 0.99),
        (G * 1e200, "gradients_rejected", "contradict", 0.99),
    ],
)
def test_wrong_gradients_get_a_warning_and_do_not_spoil_the_fit(
    plain, gradients, code, words, gain
):
    with expect(code, match=words):
        assert gain * error(gradients) < plain


def test_a_thousand_inputs_from_thirty_runs():
    slopes, inputs = 1 / np.arange(1, 1001) ** 0.5, normals(1000)
    runs = inputs.sample(30, seed=0)
    gradients = np.tile(slopes, (30, 1))
    gradients[:, [3, 700]] += runs[:, [700, 3]]
    y = runs @ slopes + runs[:, 3] * runs[:, 700]
    found = sohpls.RelevancePCE(inputs, 2).fit(runs, y, gradients=gradients).sobol()
    assert_allclose(found.first, slopes**2 / (1 + slopes @ slopes), atol=1e-4)
    assert found.total[700] - found.first[700] == pytest.approx(1 / (1 + slopes @ slopes), abs=1e-3)


def pair(X):
    return np.column_stack([X[:, 0] * X[:, 1] + X[:, 2], np.exp(X[:, 2]) - X[:, 0]])


@pytest.fixture(scope="module")
def frame():
    X = uniforms(3).sample(12, seed=0)
    names = [f"d{output}/dx{j}" for output in "uv" for j in (1, 2, 3)]
    values = np.hstack([X, pair(X), differences(pair, X).reshape(12, 6)])
    return pd.DataFrame(values, columns=["x1", "x2", "x3", "u", "v", *names])


@allow("dropped_runs")
def test_arrays_frames_and_dicts_agree_and_a_saved_model_keeps_them(frame, tmp_path):
    X, y, gradients = (
        frame.iloc[:, :3],
        frame[["u", "v"]].copy(),
        frame.iloc[:, 5:].to_numpy().reshape(12, 2, 3),
    )
    y.iloc[4] = np.nan
    named = {
        "v": pd.DataFrame(gradients[:, 1, ::-1], columns=["x3", "x2", "x1"]),
        "u": frame.filter(like="du").iloc[:, ::-1],
    }
    one, other = (
        sohpls.RelevancePCE(uniforms(3), 5).fit(X, y, gradients=own, drop_failed=True)
        for own in (gradients, named)
    )
    assert_array_equal(one.predict(X), other.predict(X))
    one.save(tmp_path / "model")
    assert sohpls.load(tmp_path / "model").cross_validate(2).error.max() < 1e-3


def test_many_outputs_pass_their_gradients_to_the_components():
    mixing, X = np.random.default_rng(0).normal(size=(2, 40)), uniforms(3).sample(8, seed=0)
    gradients = differences(lambda X: pair(X) @ mixing, X)
    pce, new = (
        sohpls.RelevancePCE(uniforms(3), 5).fit(X, pair(X) @ mixing, gradients=gradients),
        0.9 * X[::-1, ::-1],
    )
    assert pce._fitted.model.mixing is not None
    assert_allclose(pce.predict(new), pair(new) @ mixing, atol=0.02)


@pytest.mark.parametrize(
    ("gradients", "words"),
    [
        (G.T, "looks transposed"),
        (G[:5], "NaN where a gradient is unknown"),
        ({"x1": G[:, 0], "q": G[:, 1]}, "has 'q', but each label must be an input's"),
    ],
)
def test_gradients_that_do_not_suit_are_refused(gradients, words):
    with pytest.raises(SohplsError, match=words):
        error(gradients)


def test_methods_that_cannot_use_them_say_so_and_none_at_all_is_noticed():
    with pytest.raises(SohplsError, match="cannot use gradients"):
        sohpls.fit(X, Y, INPUTS, method="sohpls", gradients=G)
    with expect("gradients_missing") as caught:
        error(G * np.nan)
    assert "none was used" in said(caught)


@pytest.mark.parametrize(
    ("matches", "inputs", "outputs", "expected"),
    [
        ([["dy_dx10", "dy_dx1"]], ["x1", "x2", "x10"], ["y"], {"y": ["x10", "x1"]}),
        ([["h_grad", "d_grad"]], ["d", "h"], ["y"], {"y": ["h", "d"]}),
        ([["g1", "g2"]], ["b", "a"], ["y"], {"y": ["b", "a"]}),
        ([["du/dE [m/Pa]", "du/dd"]], ["d", "E [Pa]"], ["u"], {"u": ["E [Pa]", "d"]}),
        ([["grad_E_u", "grad_L_v"]], ["L", "E"], ["u", "v"], {"u": ["E"], "v": ["L"]}),
        ([["ddrag1"], ["dlift1"]], ["a"], ["Lift", "Drag"], {"Lift": ["a"], "Drag": ["a"]}),
    ],
)
def test_columns_find_their_outputs_and_inputs(matches, inputs, outputs, expected):
    found = assign_gradients(matches, inputs, outputs, (), [])
    assert {output: list(own) for output, own in found.items()} == expected
    assert all(
        output.lower() in column or len(outputs) == 1
        for output in found
        for column in found[output].values()
    )


def test_the_command_line_pairs_the_rows_and_takes_gaps(frame, tmp_path, capsys):
    labelled = frame.assign(case=[f"run{k}" for k in range(12)])
    labelled.loc[:2, "du/dx1"] = labelled["du/dx2"] = np.nan
    labelled = labelled.assign(m=["a", "b", "b"] * 4, **{"du/dm": 0})
    labelled[["case", "x1", "x2", "x3", "m"]].to_csv(first := tmp_path / "in.csv", index=False)
    labelled.iloc[::-1, 3:].drop(columns="m").to_csv(second := tmp_path / "out.csv", index=False)
    assert (
        main(["analyze", str(first), str(second), "--gradients", "d*", "--degree", "4", "--json"])
        == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert list(found["outputs"]) == ["u", "v"] and found["outputs"]["v"]["validation_error"] < 1e-3
    assert "gradients of 'v' from 'dv/dx1 by x1'" in " ".join(found["notes"])
    frame.rename(columns={"du/dx1": "ga", "du/dx2": "gb"}).to_csv(first, index=False)
    assert (
        main(["analyze", str(first), "--output", "u", "--ignore", "v", "d*", "--gradients", "g*"])
        == 1
    )
    assert "2 columns for 3 numeric inputs" in capsys.readouterr().err
