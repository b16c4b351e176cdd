"""Categorical and fixed inputs, in Python."""

import itertools
import os
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sohpls
from sohpls import Categorical, Inputs, SohplsError, Uniform
from sohpls._surrogates.sohpls import block_fit
from support import POOR_FIT, STANDARD, UNSURE_TAIL, allow, expect, holds, said

SOILS = {"clay": 0.3, "sand": 0.2, "peat": 0.2, "rock": 0.1, "silt": 0.1, "fill": 0.1}
SHIFTS, SLOPES = np.array([0, 5, -1, 2, 4, -3]), np.array([1, 3, 2, 0, -1, 1])
INPUTS = Inputs(
    {"x": STANDARD, "g": 9.81, "soil": Categorical(SOILS), "wet": Categorical([True, False])}
)


def model(X):
    soil = X[:, 2].astype(int)
    return SHIFTS[soil] + SLOPES[soil] * X[:, 0] + X[:, 3] * X[:, 1] / 9.81


def variances():
    """Of x, soil, their interaction, and wet."""
    p = np.array(list(SOILS.values()))
    return (
        (p @ SLOPES) ** 2,
        p @ SHIFTS**2 - (p @ SHIFTS) ** 2,
        p @ SLOPES**2 - (p @ SLOPES) ** 2,
        0.25,
    )


@pytest.mark.parametrize(
    ("method", "degree"), [("relevance", None), ("ols", 2), ("ols", 3), ("sohpls", 2)]
)
def test_indices_match_the_closed_form(method, degree):
    X = INPUTS.sample(400 if method == "sohpls" else 120, seed=0)
    pce = sohpls.fit(X, model(X), INPUTS, method=method, degree=degree)
    (x, soil, both, wet), s = variances(), pce.sobol(0.95, pairs=True)
    whole, tolerance = x + soil + both + wet, 0.02 if method == "sohpls" else 1e-8
    assert pce.variance_ == pytest.approx(whole, rel=tolerance)
    assert_allclose(s.first, np.array([x, 0, soil, wet]) / whole, atol=tolerance)
    assert_allclose(s.total, np.array([x + both, 0, soil + both, wet]) / whole, atol=tolerance)
    assert s.second[0, 2] == pytest.approx(both / whole, abs=tolerance)
    assert_array_equal(s.total_interval[1], [0, 0])
    assert pce.variance_ == pytest.approx(np.sum(pce.coefficients_**2))
    assert pce.intercept_ == pce.mean_ and pce.multi_indices_.max(axis=0)[2] == 5
    assert len(np.unique(pce.multi_indices_, axis=0)) == len(pce.coefficients_)
    assert pce.screen(0.1).kept_ == ["x", "soil"]


@allow("rare_category")
def test_unlisted_blocks_agree_with_listed_ones(monkeypatch):
    X = INPUTS.sample(20, seed=0)
    listed = sohpls.SOHPLS(INPUTS).fit(X, model(X))
    monkeypatch.setattr(block_fit, "_MOST_TERMS", 0)
    wide = sohpls.SOHPLS(INPUTS).fit(X, model(X))
    assert wide._fitted.model.wide
    assert_allclose(wide.predict(X), listed.predict(X), atol=1e-9)
    assert_allclose(wide.sobol().total, listed.sobol().total, atol=0.005)


@allow(*POOR_FIT, "dependent_inputs")
@settings(max_examples=6)
@given(
    st.permutations(range(6)),
    st.sampled_from(["relevance", "sohpls", "ols"]),
    st.sampled_from(["stated", "correlated", "unstated"]),
)
def test_relabelling_and_reordering_change_nothing(order, method, laws):
    def figures(labels, order):
        soil = Categorical([labels[k] for k in order], [list(SOILS.values())[k] for k in order])
        pairs = {("x", "z"): 0.5} if laws == "correlated" else None
        inputs = Inputs({"x": STANDARD, "soil": soil, "z": STANDARD}, correlation=pairs)
        frame = {"x": X[:, 0], "soil": np.array(labels)[X[:, 2].astype(int)], "z": z}
        pce = sohpls.fit(frame, y, None if laws == "unstated" else inputs, method=method, degree=2)
        s = pce.sobol(0.95)
        return np.concatenate([s.first, s.total_interval.ravel(), pce.shapley().effects])

    X = INPUTS.sample(50, seed=0)
    z = X[:, 0] / 2 + np.random.default_rng(0).normal(0, 0.87, 50)
    y = np.abs(model(X)) + np.sin(z)
    assert_allclose(
        figures([f"type {k}" for k in order], order), figures(list(SOILS), range(6)), atol=1e-9
    )


def test_labels_in_every_kind_of_table():
    X = INPUTS.sample(120, seed=0)
    columns = INPUTS.with_labels(X)
    assert set(columns["soil"]) == set(SOILS) and columns["wet"].dtype == bool
    frame, pce = pd.DataFrame(columns), sohpls.fit(X, model(X), INPUTS)
    shouted = frame.assign(soil=frame.soil.str.upper() + " ", wet=frame.wet.map(str))
    for table in (
        *(frame, frame.drop(columns="g"), frame.astype({"soil": "category"}), shouted),
        *(pl.DataFrame(columns), pl.DataFrame(columns).to_arrow(), frame.to_dict("records")),
        *(frame.to_numpy(), frame.to_numpy().tolist(), frame.to_records(index=False)),
    ):
        assert_allclose(pce.predict(table), model(X), atol=1e-9)
    for row in (
        frame.iloc[0],
        frame.iloc[0].drop("g"),
        frame.iloc[0].tolist(),
        frame.iloc[0].to_dict(),
    ):
        assert_allclose(pce.predict(row), model(X[:1]), atol=1e-9)
    with pytest.raises(SohplsError, match=r"'soil' is 'mud' in row 1.*'clay', 'fill'"):
        pce.predict(frame.assign(soil=["clay", "mud"] * 60))
    with pytest.raises(SohplsError, match=r"'soil'.*stand as 0, 1, 2.*0\.5"):
        pce.predict([[0, 9.81, 0.5, 1]])
    with pytest.raises(SohplsError, match=r"'g'.*fixed at 9\.81"):
        pce.predict([[0, 9.8, 0, 1]])


def test_a_frame_s_text_is_an_input_if_it_is_a_category(tmp_path):
    X = INPUTS.sample(120, seed=0)
    frame = pd.DataFrame(INPUTS.with_labels(X)).drop(columns="g")
    pce = sohpls.fit(frame, model(X))
    assert pce.inputs_["soil"].labels == sorted(SOILS)
    pce.save(tmp_path / "model")
    assert_allclose(sohpls.load(tmp_path / "model").predict(frame), model(X), atol=1e-8)
    with expect("table_note", match="'run', which labels the runs"):
        labelled = sohpls.fit(frame.assign(run=[f"r{k}" for k in range(120)]), model(X))
    assert labelled.inputs_.names == list(frame)
    with pytest.raises(SohplsError, match="'status' marks failed runs"):
        sohpls.fit(frame.assign(status=["ok", "failed"] * 60), model(X))
    frame.loc[3, "soil"] = None
    with expect("dropped_runs", match="Left out 1 failed run"):
        assert sohpls.fit(frame, model(X), drop_failed=True).dropped_ == 1


def test_a_number_stands_for_itself():
    law = Categorical([30, "none", "0", 2.5, "other"])
    assert law.values.tolist() == [30, 1, 0, 2.5, 2]
    X = Inputs([law]).sample(5, seed=0, design="lhs")
    assert sorted(X[:, 0]) == sorted(law.values)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["a", "a"],), "distinct"),
        (([1, True],), "distinct"),
        (("abc",), "must be a list"),
        (({"a", "b"},), "must be a list"),
        (([],), "1 to 100 labels"),
        ((["a", "b\nc"],), "one line of text"),
        ((["a", None],), "one line of text"),
        ((["a", "b"], [1]), "one probability for each"),
        ((["a", "b"], [0.5, 0.6]), "sum to 1"),
        ((["a", "b"], [1, 0]), "above 0"),
    ],
)
def test_bad_categories_are_refused(arguments, message):
    with pytest.raises(SohplsError, match=message):
        Categorical(*arguments)


def test_a_fixed_input_changes_nothing_else():
    laws = {"a": Uniform(0, 1), "b": STANDARD}
    plain, fixed = Inputs(laws), Inputs({"g": 9.81, "n": np.int64(0), **laws})
    X = fixed.sample(40, seed=0)
    assert_array_equal(X, np.column_stack([np.tile([9.81, 0], (40, 1)), plain.sample(40, seed=0)]))
    assert_allclose(fixed.from_standard(fixed.to_standard(X)), X)
    pce = sohpls.fit(X, X[:, 0] * X[:, 2], fixed)
    assert pce.failure_probability(above=8, seed=0).interval == pytest.approx(
        [1 - 8 / 9.81] * 2, rel=0.03
    )
    for laws, message in (
        ({"g": 9.81}, "At least one"),
        ({"a": STANDARD, "g": np.nan}, "'g'.*finite"),
    ):
        with pytest.raises(SohplsError, match=message):
            Inputs(laws)


def test_failure_over_categories():
    X = INPUTS.sample(200, seed=0)
    cases = itertools.product(zip(SOILS.values(), SHIFTS, SLOPES, strict=True), (0, 1))
    truth = sum(p / 2 * stats.norm.sf(10, a + wet, abs(b) + 1e-9) for (p, a, b), wet in cases)
    assert holds(
        sohpls.fit(X, model(X), INPUTS).failure_probability(above=10, seed=0).interval, truth
    )
    assert holds(
        sohpls.refine_failure(model, INPUTS, above=10, max_runs=120, seed=0).interval, truth
    )


def test_a_category_that_no_run_has_is_not_taken_for_safe():
    inputs = Inputs(
        {"x": STANDARD, "soil": Categorical({"clay": 0.6, "peat": 0.002, "sand": 0.398})}
    )
    X = inputs.sample(60, seed=0)
    with expect("rare_category", also=[*UNSURE_TAIL]) as caught:
        found = sohpls.fit(X, X.sum(axis=1), inputs).failure_probability(above=7, seed=0)
    assert "No run has 'soil' at 'peat'" in said(caught) and found.interval[1] > 0.002


def test_one_run_cannot_vouch_for_a_category():
    inputs = Inputs([Uniform(0, 1), Uniform(0, 1), Categorical([*"xyz"], [0.6, 0.38, 0.02])])
    X = inputs.sample(60, seed=3)
    with expect("rare_category", also=[*UNSURE_TAIL]) as caught:
        pce = sohpls.fit(X, X[:, 0] * np.where(X[:, 2] == 2, 4, 1) + X[:, 1], inputs)
        assert holds(pce.failure_probability(above=1.9, seed=0).interval, 0.018)
    assert "Fewer than 3 runs have 'x3' at 'z'" in said(caught)


def test_runs_of_every_combination_are_enough():
    inputs, table = (
        Inputs([Categorical([*"abc"]), Categorical([*"defg"])]),
        np.random.default_rng(0).random((3, 4)),
    )
    X = inputs.sample(120, seed=0)
    pce = sohpls.fit(X, table[*X.T.astype(int)], inputs)
    assert (
        pce.variance_ == pytest.approx(table.var(), rel=1e-3) and pce.cross_validate().error < 0.01
    )


@pytest.mark.parametrize(
    ("column", "labels"),
    [
        (["Co", "CO", "Ni ", "Ni"], ["CO", "Co", "Ni"]),
        (["crash", "braking"], ["braking", "crash"]),
        (["NA", "EU"], ["EU", "NA"]),
        (["304", "316L"], ["316L", 304]),
        (["TRUE", "false", "True"], [False, True]),
        (pd.Categorical([205, 101]), [101, 205]),
        (pd.cut([1, 3], [0, 2, 4]), ["(0, 2]", "(2, 4]"]),
    ],
)
def test_the_labels_of_an_unstated_column(column, labels):
    rng = np.random.default_rng(0)
    places = rng.integers(len(column), size=60)
    frame = pd.DataFrame({"c": pd.Series(column).iloc[places].array, "x": rng.random(60)})
    pce = sohpls.fit(frame, y := frame.x + (places == 1))
    assert pce.inputs_["c"].labels == labels
    assert_allclose(pce.predict(frame), y, atol=1e-8)


LABELS = ["stiff clay", 'it\'s; $(touch pwned) "x"', "-n"]


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
@pytest.mark.parametrize("place", ["{{soil}}", "'{{soil}}'", '"{{soil}}"', None])
def test_a_label_reaches_a_command_as_text(place, tmp_path):
    inputs = Inputs({"soil": Categorical(LABELS), "n": Categorical([2, 4]), "g": 9.81})
    (tmp_path / "deck").write_text("{{soil}}|{{soil:d}}|{{n}}")
    script = tmp_path / "solver.py"
    script.write_text(
        "import sys; label, number, n = open('deck').read().split('|')\n"
        f"assert sys.argv[1:] == [label] == [{LABELS!r}[int(number)]]; print(int(number) + int(n))"
    )
    line = f"{sys.executable} {script} {place}" if place else [sys.executable, script, "{{soil}}"]
    command = sohpls.Command(line, inputs, templates=["deck"], shell=bool(place), base=tmp_path)
    assert_array_equal(sohpls.run(command, {"soil": LABELS, "n": [2, 4, 2]}, workers=0), [2, 5, 4])
    assert not list(tmp_path.rglob("pwned"))
    with pytest.raises(SohplsError, match="cannot be quoted safely"):
        sohpls.Command("echo `echo {{soil}}` {{n}}", inputs, shell=True)
    with pytest.raises(SohplsError, match="knows their labels"):
        sohpls.run(
            sohpls.Command("echo {{soil}} {{n}} {{g}}", inputs.names), [[0, 2, 9.81]], inputs=inputs
        )


def test_a_store_is_not_read_with_other_labels_or_correlations(tmp_path):
    def run(labels, value=0.5, **options):
        laws = {"soil": Categorical(labels), "a": STANDARD, "b": STANDARD}
        inputs = Inputs(laws, correlation={("a", "b"): value})
        return sohpls.run(
            np.sum, [[1, 2, 3]], inputs=inputs, store=tmp_path / "runs.db", workers=0, **options
        )

    assert run(["clay", "sand"]) == run(["clay", "sand"], 0.5 + 1e-12) == 6
    with pytest.raises(SohplsError, match="another order of the categories"):
        run(["sand", "clay"], same_model=True)
    for change, message in (
        ((["clay", "silt"],), "other distributions"),
        ((["clay", "sand"], 0), "other correlations"),
    ):
        with pytest.raises(SohplsError, match=message):
            run(*change)
    assert run(["clay", "sand", "peat"], same_model=True) == 6
