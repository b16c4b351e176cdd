"""Labelled data is matched by name or refused, and never taken by position in silence."""

import collections
import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import sohpls
from support import expect, plane_runs

pl = pytest.importorskip("polars")

INPUTS, X, Y = plane_runs()
FRAME = pd.DataFrame(X, columns=INPUTS.names)
OUTPUTS = pd.DataFrame({"u": Y, "v": 10 + X[:, 0] * X[:, 1]})
Row = collections.namedtuple("Row", "X2 x1")
RECORD = np.array([(0.25, 0.5)], dtype=[("X2", float), ("x1", float)])


@pytest.fixture(scope="module")
def pce():
    return sohpls.fit(FRAME, OUTPUTS, INPUTS)


@pytest.mark.parametrize(
    "row",
    [
        pd.Series({"X2": 0.25, "X1": 0.5}),
        pd.Series({"note": "a", "x2 [m]": 0.25, "x1": 0.5}),
        pd.Series([0.5, 0.25]),
        pl.Series([0.5, 0.25]),
        pl.Series([{"x2": 0.25, "x1": 0.5}]),
        pl.DataFrame({"note": ["a"], "X2": [0.25], "x1": [0.5]}),
        {"X2": 0.25, "x1": 0.5},
        Row(0.25, 0.5),
        collections.namedtuple("Point", "a b")(0.5, 0.25),
        RECORD,
        RECORD[0],
        [pd.Series({"x2": 0.25, "x1": 0.5})],
        [{"x2": 0.25, "x1": 0.5}],
        [Row(0.25, 0.5)],
    ],
)
def test_every_form_of_row_gives_its_prediction(pce, row):
    assert_allclose(pce.predict(row), [[1, 10.125]])


@pytest.mark.parametrize("labels", [["x2", "b"], ["a", "b"], [1, 0]])
def test_a_row_with_other_labels_is_refused(pce, labels):
    with pytest.raises(ValueError, match="no column 'x1'"):
        pce.predict(pd.Series([0.25, 0.5], index=labels))


def test_a_series_of_one_input_is_a_row_only_if_it_names_the_input():
    pce = sohpls.fit(FRAME["x1"], 2 * X[:, 0], {"a": INPUTS["x1"]})
    assert_allclose(pce.predict(pd.Series({"other": 0.1, "A": 0.5})), [1])
    assert_allclose(pce.predict(pd.Series({"first": 0.1, "second": 0.5})), [0.2, 1])


def test_what_stands_in_brackets_tells_names_apart():
    inputs = sohpls.Inputs({"k[1]": sohpls.Normal(mean=0, std=1), "k[2]": INPUTS["x1"]})
    assert_allclose(inputs.to_standard({"K[2]": [0], "K[1]": [3]}), [[3, 0]])
    with pytest.raises(ValueError, match=r"no column 'k\[2\]'"):
        inputs.to_standard({"k[1]": [3], "k[3]": [0]})


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: frame.astype("Float64"),
        lambda frame: frame.rename(columns=str.upper),
        lambda frame: frame.to_records(index=False),
        lambda frame: frame.to_dict("list"),
        lambda frame: pl.DataFrame(frame.to_dict("list")),
    ],
)
def test_columns_in_another_order_are_matched_by_name(pce, convert):
    swapped, outputs = convert(FRAME[["x2", "x1"]]), convert(OUTPUTS[["v", "u"]])
    assert pce.score(swapped, outputs) == pytest.approx(1)
    assert_allclose(INPUTS.to_standard(swapped), INPUTS.to_standard(X))
    assert_allclose(sohpls.fit(swapped, outputs, INPUTS).sobol().total[1], [0.2, 0.8])


def test_score_goes_by_position_only_where_there_are_no_names(pce):
    assert sohpls.fit(X, OUTPUTS.to_numpy(), INPUTS).score(X, OUTPUTS) == pytest.approx(1)
    assert pce.score(X, OUTPUTS.to_numpy()) == pytest.approx(1)
    with pytest.raises(ValueError, match="no column 'u'"):
        pce.score(X, OUTPUTS.rename(columns={"u": "w"}))


def test_a_model_s_labelled_results_are_matched_by_name(pce):
    def model(X):
        return {"v": 10 + X[:, 0] * X[:, 1], "u": X[:, 0] + 2 * X[:, 1]}

    found = pce.check_failure(model, above=2, output="u", runs=20, seed=0)
    assert found.probability == pytest.approx(1 / 16, rel=0.1)


def test_rows_with_the_same_labels_in_another_order_are_paired_by_label(pce):
    labels = [f"run {k}" for k in range(len(X))]
    frame, outputs = FRAME.set_axis(labels), OUTPUTS.set_axis(labels)[::-1]
    assert_allclose(sohpls.fit(frame, outputs["u"], INPUTS).sobol().total, [0.2, 0.8])
    assert pce.score(frame, outputs) == pce.score(dict(frame), dict(outputs)) == pytest.approx(1)
    assert_allclose(pce.predict({"x1": frame["x1"], "x2": frame["x2"][::-1]}), OUTPUTS)
    search = sohpls.FailureSearch(INPUTS, above=2, initial_runs=50, seed=0)
    search.tell(frame, outputs["u"])
    assert_allclose(search.result().y, Y)


def test_rows_that_may_only_have_been_renumbered_are_refused():
    frame, outputs = FRAME[::-1], OUTPUTS[::-1]
    for pair in (frame, outputs.reset_index(drop=True)), (frame.reset_index(drop=True), outputs):
        with pytest.raises(sohpls.SohplsError, match="pass to_numpy"):
            sohpls.fit(*pair, INPUTS)
        surrogate = sohpls.fit(pair[0], pair[1].to_numpy(), INPUTS)
        assert_allclose(surrogate.predict(FRAME), OUTPUTS, atol=1e-9)


MILLISECONDS = np.round(1000 * (Y + 5)).astype("m8[ms]")
MILLISECONDS[3] = "NaT"


@pytest.mark.parametrize(
    "times",
    [
        MILLISECONDS,
        MILLISECONDS.astype("m8[ns]"),
        MILLISECONDS.tolist(),
        np.datetime64(0, "s") + MILLISECONDS,
        np.ma.masked_array(MILLISECONDS),
        pd.Series(MILLISECONDS),
        pd.Series(MILLISECONDS).astype(object),
        pd.Timestamp(0, tz=datetime.UTC) + pd.Series(MILLISECONDS),
        pd.DataFrame({"t": MILLISECONDS, "u": Y}),
        pl.Series(MILLISECONDS),
        pl.DataFrame({"t": MILLISECONDS, "u": Y}),
    ],
)
def test_times_count_in_seconds_and_may_be_missing(times):
    with pytest.raises(ValueError, match="NaN or infinity in row 3 "):
        sohpls.OLS(INPUTS, 1).fit(X, times)
    with expect("missing_cells" if np.ndim(times) == 2 else "dropped_runs", match="row 3 "):
        pce = sohpls.OLS(INPUTS, 1).fit(X, times, drop_failed=True)
    assert np.ravel(pce.mean_)[0] == pytest.approx(5, abs=1e-3)


@pytest.mark.parametrize(
    "y",
    [
        *(pd.Series([pd.NA, *(Y[1:] > 0)]).astype(kind) for kind in ("boolean", "Int8", object)),
        pl.Series([None, *range(49)]),
        pl.Series([None, *(Y[1:] > 0).tolist()]),
    ],
)
def test_a_null_is_missing(y):
    with pytest.raises(ValueError, match="NaN or infinity in row 0 "):
        sohpls.fit(X, y, INPUTS)


@pytest.mark.parametrize(
    ("data", "remedy"), [(sparse.csr_array(X), "toarray"), (pl.LazyFrame(X), "collect")]
)
def test_what_holds_no_plain_values_is_refused_with_the_remedy(data, remedy):
    with pytest.raises(sohpls.SohplsError, match=remedy):
        sohpls.fit(data, Y, INPUTS)
