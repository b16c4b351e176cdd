"""xarray's labels pair inputs and runs, as those of pandas do."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sohpls

NAMES = ["load", "width", "span"]
INPUTS = sohpls.Inputs(dict.fromkeys(NAMES, sohpls.Uniform(0.1, 0.3)))
X = INPUTS.sample(12, seed=0)
SLOPES = np.array([3.0, 2.0, 1.0])
TOTALS = SLOPES**2 / 14
IDS = [f"run {k}" for k in range(12)]
ORDER = np.random.default_rng(0).permutation(12)


def labelled(ids=IDS, run="run", column="input"):
    x = xr.DataArray(X, {run: ids, column: NAMES})
    return x, xr.DataArray(X @ SLOPES, {run: ids}, name="u")


def fit(x, y, inputs=INPUTS, **options):
    return sohpls.OLS(inputs, 1).fit(x, y, **options)


@given(
    st.sampled_from([IDS, range(12), range(100, 112)]),
    st.sampled_from([("run", "input"), ("a", "b")]),
    st.permutations(range(12)),
    st.permutations(range(12)),
    st.permutations(NAMES),
    st.sampled_from(["array", "transposed", "dataset", "dict", "pandas"]),
)
def test_inputs_and_runs_pair_by_label_in_any_order(ids, dims, rows, others, names, form):
    x, y = labelled(ids, *dims)
    x, y = x[rows].loc[:, names], y[others]
    forms = {"array": x, "transposed": x.T, "dataset": x.to_dataset(dims[1])}
    given = (forms | {"dict": dict(forms["dataset"]), "pandas": x.to_pandas()})[form]
    pce = fit(given, y)
    assert_allclose(pce.sobol().total, TOTALS)
    assert_allclose(pce.predict(given), (X @ SLOPES)[rows])
    assert pce.outputs_ == ["u"] and pce.score(given, y) == pytest.approx(1)


def test_labels_name_the_inputs_and_outputs_that_nobody_stated():
    x, y = labelled(run="a", column="b")
    both = xr.concat([y, 2 * y], pd.Index(["u", "v"], name="c"))
    pce = fit(x.T, both[:, ORDER], None)
    assert (pce.inputs_.names, pce.outputs_) == (NAMES, ["u", "v"])
    assert pce.score(x, both[::-1]) == pytest.approx(1)
    assert_allclose(pce.predict(x[3, ::-1]), [both[:, 3]])


def test_inputs_may_be_a_dataset_s_coordinates_and_keep_their_units():
    x, y = labelled()
    runs = y.assign_attrs(units="mm").to_dataset().assign_coords(x.to_dataset("input"))
    runs["load"].attrs["units"] = "kN"
    pce = fit(runs, runs["u"][ORDER])
    assert_allclose(pce.sobol().total, TOTALS)
    assert pce.units_ == {"load": "kN", "u": "mm"}


def test_arrays_without_labels_go_by_position():
    assert_allclose(fit(xr.DataArray(X), labelled()[1]).sobol().total, TOTALS)


@pytest.mark.parametrize("convert", [lambda data: data, xr.DataArray.to_pandas])
@pytest.mark.parametrize(
    ("ids", "message"),
    [
        (["other", *IDS[1:]], "only the first has 'run 0', and only the second has 'other'"),
        (IDS[1:], "only the first has 'run 0'"),
    ],
)
def test_run_labels_that_disagree_are_named(convert, ids, message):
    y = xr.DataArray(np.arange(len(ids)), {"run": ids})
    with pytest.raises(sohpls.SohplsError, match=message):
        fit(convert(labelled()[0]), convert(y))


def test_input_labels_that_disagree_are_named():
    x, y = labelled()
    with pytest.raises(sohpls.SohplsError, match=r"no column 'span'.*'length'"):
        fit(x.assign_coords(input=["load", "width", "length"]), y)


@pytest.mark.parametrize("form", ["array", "transposed", "by output", "dataset", "unlabelled X"])
def test_gradients_pair_by_label(form):
    x, _ = labelled()
    y = xr.Dataset({"u": (x**2).sum("input"), "v": x.prod("input")})
    slopes = xr.Dataset({"v": y.v / x, "u": 2 * x}).isel(run=ORDER, input=[2, 0, 1])
    y, gradients = {
        "array": (y.u, slopes.u),
        "transposed": (y.u, slopes.u.T),
        "by output": (y, slopes.to_dataarray("output")),
        "dataset": (y, slopes),
        "unlabelled X": (y.u, slopes.u),
    }[form]
    pce = sohpls.RelevancePCE(INPUTS).fit(
        X if form == "unlabelled X" else x, y, gradients=gradients
    )
    assert_allclose(pce._fitted.runs.gradients[0].T, 2 * X)


def test_a_search_is_told_by_label():
    x, y = labelled()
    search = sohpls.FailureSearch(INPUTS, above=1.2, initial_runs=12, seed=0)
    search.tell(x.T[::-1], y[ORDER], targeted=(y < 0)[::-1])
    found = search.result()
    assert_allclose(found.y, found.X @ SLOPES)
    assert found.output == "u"


def test_a_model_s_labelled_results_keep_their_order_and_names():
    def model(rows):
        values = {"mass": rows[0, 0], "stress": rows[0] @ SLOPES}
        series = pd.Series(values)[:: 1 if rows[0, 1] > 0.2 else -1]
        return series if rows[0, 2] > 0.2 else xr.DataArray(series)

    y = sohpls.run(model, labelled()[0].T[::-1], inputs=INPUTS, workers=0)
    assert_allclose(np.sort(y), np.c_[X[:, 0], X @ SLOPES])
    assert len(set(y.argmax(axis=1))) == 1


@pytest.mark.parametrize("output", ["stress", "STRESS", 1])
def test_a_search_keeps_its_output_s_name(output):
    found = sohpls.refine_failure(
        lambda X: {"mass": X[:, 0], "stress": X @ SLOPES}, INPUTS, above=1.5, output=output, seed=0
    )
    assert found.output == "stress" and found.surrogate.outputs_ == ["stress"]
    for name in ("stress", "y"):
        assert found.surrogate.quantile(0.5, output=name, seed=0) == pytest.approx(1.2, abs=0.01)
