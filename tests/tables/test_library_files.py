"""One table, as each library writes it, gives the result of its CSV."""

import sys
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

import sohpls
from support import expect, python
from table_support import analyze, assert_right, refusal, runs

NAMES = ["a", "b", "c"]
T = runs()
LABELS = {
    "count": range(24),
    "numbers": range(100, 124),
    "text": [f"r{k}" for k in range(24)],
}


def dataset(frame):
    return xr.Dataset.from_dataframe(frame)


def matrix(frame, column="column"):
    return xr.DataArray(frame.rename_axis(columns=column), name="table")


def two_frames(frame, other):
    frame.drop(columns="u").to_hdf("runs", key="inputs")
    other[["u"]].to_hdf("runs", key="outputs")


def frame_and_series(frame, other):
    frame.drop(columns="u").rename_axis(None).to_hdf("runs", key="X")
    other.u.rename_axis(None).to_hdf("runs", key="y")


def two_groups(frame, other):
    dataset(frame.drop(columns="u")).to_netcdf("runs", group="inputs")
    dataset(other[["u"]]).to_netcdf("runs", group="outputs", mode="a")


def by_netcdf4(frame, kind):
    run = frame.index.name
    with netCDF4.Dataset("runs", "w", format=kind) as file:
        file.createDimension(run, None)
        file.createDimension("letters", 64)
        letters = np.array(frame.index.map(str), "S64").view("S1").reshape(-1, 64)
        file.createVariable(run, "S1", (run, "letters"))[:] = letters
        for name in frame:
            file.createVariable(name, "f8", (run,))[:] = frame[name].to_numpy()


def by_h5py(frame, other):
    with h5py.File("runs", "w") as file:
        for group, own in (("inputs", frame.drop(columns="u")), ("outputs", other[["u"]])):
            file[f"{group}/run_id"] = own.index.tolist()
            file.update({f"{group}/{name}": own[name].to_numpy() for name in own})


def by_openpyxl(frame):
    book = openpyxl.Workbook()
    for row in (list(frame), *frame.to_numpy().tolist()):
        book.active.append(row)
    book.save("runs")


def matrix_and_vector(frame):
    return xr.Dataset({"X": matrix(frame.drop(columns="u"), "input"), "u": frame.u})


# Each gets the table, and the same table with its rows in another order.
WRITERS = {
    "Parquet": lambda frame, _: frame.to_parquet("runs"),
    "Parquet, unnamed index": lambda frame, _: frame.rename_axis(None).to_parquet("runs"),
    "pandas HDF5": lambda frame, _: frame.to_hdf("runs", key="runs"),
    "two frames": two_frames,
    "frame and series": frame_and_series,
    "dataset": lambda frame, _: dataset(frame).to_netcdf("runs"),
    "dataset, NetCDF 3": lambda frame, _: dataset(frame).to_netcdf("runs", engine="scipy"),
    "matrix": lambda frame, _: matrix(frame).to_netcdf("runs", engine="h5netcdf"),
    "matrix, runs last": lambda frame, _: matrix(frame).T.to_netcdf("runs", engine="scipy"),
    "variables": lambda frame, _: dataset(frame).to_dataarray(name="t").to_netcdf("runs"),
    "matrix and vector": lambda frame, _: matrix_and_vector(frame).to_netcdf("runs"),
    "coordinates": lambda frame, _: dataset(frame).set_coords(NAMES).to_netcdf("runs"),
    "two groups": two_groups,
    "netCDF4": lambda frame, _: by_netcdf4(frame, "NETCDF4"),
    "netCDF4, classic": lambda frame, _: by_netcdf4(frame, "NETCDF3_CLASSIC"),
    "h5py": by_h5py,
    "MATLAB 4": lambda frame, _: savemat("runs", frame.to_dict("list"), False, "4"),
    "MATLAB 5": lambda frame, _: savemat("runs", frame.to_dict("list"), False, do_compression=True),
    "openpyxl": lambda frame, _: by_openpyxl(frame),
}


@pytest.mark.slow
@pytest.mark.parametrize("layout", WRITERS)
@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(list(LABELS)),
    st.sampled_from(["run", "samples", "index", "Versuch"]),
    st.permutations(range(24)),
    st.permutations(range(24)),
    st.permutations(list(T)),
)
def test_every_layout_gives_the_result_of_the_csv(layout, labels, name, rows, others, columns):
    Path("runs").unlink(missing_ok=True)
    T.to_csv("runs.csv", index=False)
    frame = T.set_axis(pd.Index(LABELS[labels], name=name))[columns]
    WRITERS[layout](frame.iloc[rows], frame.iloc[others])
    expected, found = (analyze(f"{file} --output u") for file in ("runs.csv", "runs"))
    assert found["runs"] == 24
    assert found["outputs"]["u"]["total"] == pytest.approx(expected["outputs"]["u"]["total"])


@pytest.mark.parametrize("write", [two_frames, two_groups, by_h5py])
@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["x", *LABELS["text"][1:]], "'r0', and only the second has 'x'"),
        (LABELS["text"][1:], "'r0'"),
    ],
)
def test_labels_that_disagree_within_a_file_are_named(write, labels, message):
    frame = T.set_axis(pd.Index(LABELS["text"], name="run"))
    write(frame, frame[-len(labels) :].set_axis(pd.Index(labels, name="run")))
    assert message in refusal("runs")


def test_a_group_has_the_file_s_coordinates():
    xr.Dataset(coords={"input": NAMES}).to_netcdf("runs")
    matrix_and_vector(T).drop_vars("input").to_netcdf("runs", group="study", mode="a")
    assert_right(analyze("runs --sheet study"))


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(state):
    with pd.ExcelWriter("runs.xlsx") as writer:
        T.to_excel(writer, sheet_name="new", index=False)
        runs(40).to_excel(writer, sheet_name="old", index=False)
        writer.book["old"].sheet_state = state
    assert_right(analyze("runs.xlsx"))
    assert analyze("runs.xlsx --sheet old")["runs"] == 40
    book = openpyxl.load_workbook("runs.xlsx")
    book["new"].delete_rows(2, 30)
    book.save("runs.xlsx")
    assert "only on hidden sheets" in refusal("runs.xlsx")


def spoilt(count):
    """The first runs have failed. The second result says which runs are good."""
    good = np.arange(24) >= count
    return T.assign(u=np.where(good, T.u, 15 - T.u)), good


@pytest.mark.parametrize(
    "words", [("WAHR", "FALSCH"), ("VRAI", "FAUX"), ("ja", "nein"), ("sí", "no")]
)
def test_true_and_false_in_other_languages(words):
    frame, good = spoilt(5)
    frame.assign(converged=np.where(good, *words)).to_csv("runs", sep=";", decimal=",", index=False)
    assert_right(analyze("runs --drop-failed"), dropped=5)


def test_a_status_in_unknown_words_is_refused_until_it_is_stated():
    T.assign(converged=["tak", "nie"] * 12).to_csv("runs", index=False)
    assert "which of 'nie', 'tak' means success" in refusal("runs")
    assert_right(analyze("runs --status converged=tak --drop-failed"), dropped=12)


@pytest.mark.parametrize("failed", [10, 15])
@pytest.mark.parametrize(
    "write",
    [
        lambda frame: frame.to_parquet("runs"),
        lambda frame: frame.astype({"status": "boolean"}).to_parquet("runs"),
        lambda frame: frame.to_hdf("runs", key="runs"),
        lambda frame: dataset(frame).to_netcdf("runs"),
        lambda frame: savemat("runs", dict(dataset(frame).data_vars), False, do_compression=True),
    ],
)
def test_a_boolean_status_is_true_for_success(write, failed):
    frame, good = spoilt(failed)
    write(frame.assign(status=good))
    found = analyze("runs --drop-failed")
    assert found["dropped_runs"] == failed and list(found["outputs"]["u"]["total"]) == NAMES
    assert found["outputs"]["u"]["validation_error"] < 1e-9


def test_text_that_pandas_pickled_is_not_passed_over_in_silence(monkeypatch):
    T.assign(status="ok", soil=["clay", "sand"] * 12).to_hdf("runs", key="runs")
    monkeypatch.setattr("pickle.loads", None)
    assert "pickled column 'status'" in refusal("runs --drop-failed")
    assert "pickled column 'soil'" in refusal("runs --ignore status")
    assert_right(analyze("runs --ignore status soil"))


@pytest.mark.parametrize("write", ["to_parquet", "to_csv"])
def test_an_unnamed_index_that_repeats_is_no_input(write):
    getattr(pd.concat([T[:12], T[12:].reset_index(drop=True)]), write)("runs")
    assert_right(analyze("runs"))


@pytest.mark.parametrize(
    "index", [np.linspace(0, 1, 24), pd.MultiIndex.from_product([["x", "y"], range(12)])]
)
def test_no_other_unnamed_index_is_an_input(index):
    T.set_axis(index).to_parquet("runs")
    assert_right(analyze("runs"))


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
@pytest.mark.parametrize("options", ["", "--output u"])
def test_an_auxiliary_coordinate_or_a_date_is_neither_input_nor_output(engine, options):
    times = np.random.default_rng(0).random(24)
    data = dataset(T).assign_coords(wall_time=("index", times))
    data["day"] = "index", pd.date_range("2020", periods=24, freq="B")
    data.to_netcdf("runs", engine=engine)
    assert_right(found := analyze(f"runs {options}"))
    assert "'wall_time', which is stored as a coordinate" in " ".join(found["notes"])
    assert "wall_time" in analyze("runs --output wall_time --ignore u")["outputs"]


def test_a_sweep_over_labels_and_numbers_stays_a_grid():
    coordinates = {"soil": ["clay", "sand"], "depth": [1.5, 2, 4, 7]}
    xr.DataArray(np.outer([1, 2], coordinates["depth"]), coordinates, name="u").to_netcdf("runs")
    with expect("table_note"):
        table = sohpls.read_table("runs")
    assert_allclose(table["u"], table["depth"] * np.where(table["soil"] == "clay", 1, 2))


@pytest.mark.parametrize("unit", ["ns", "us"])
@pytest.mark.parametrize(
    "write",
    [
        lambda frame: frame.to_parquet("runs"),
        lambda frame: frame.to_hdf("runs", key="runs"),
        lambda frame: dataset(frame).to_netcdf("runs"),
    ],
)
def test_durations_count_in_seconds(write, unit):
    write(T.assign(a=pd.to_timedelta(T.a, unit="s").dt.as_unit(unit)).rename_axis("run"))
    assert_right(analyze("runs"))
    Path("inputs.txt").write_text("a,2,3\nb,2,3\nc,2,3\n")
    assert analyze("runs --inputs inputs.txt")["outputs"]["u"]["mean"] == pytest.approx(15)


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
def test_a_valid_range_is_compared_in_the_variable_s_precision(engine):
    data = dataset(T.assign(a=np.float32([0.3, 0.1, 0.31, *[0.2] * 21])))
    data.a.attrs["valid_range"] = [0.1, 0.3]
    data.to_netcdf("runs", engine=engine)
    with expect("table_note", match="numbers the runs"):
        assert np.flatnonzero(np.isnan(sohpls.read_table("runs")["a"])).tolist() == [2]


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
def test_the_valid_range_of_packed_values_is_in_packed_units(engine):
    data = dataset(T.assign(a=[30.0, 10, 31, *[20] * 21]))
    data.a.attrs["valid_range"] = np.int16([20, 60])
    packed = {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -1}
    data.to_netcdf("runs", engine=engine, encoding={"a": packed})
    with expect("table_note", match="numbers the runs"):
        assert_allclose(sohpls.read_table("runs")["a"][:4], [30, 10, np.nan, 20])


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_cell_that_was_never_written_is_missing(kind):
    by_netcdf4(T[NAMES].rename_axis("run"), kind)
    with netCDF4.Dataset("runs", "a") as file:
        file.createVariable("u", "f8", ("run",))[:22] = T.u[:22].to_numpy()
    assert_right(analyze("runs --drop-failed"), dropped=2)


def test_netcdf3_attributes_may_have_any_name():
    by_netcdf4(T.rename_axis("run"), "NETCDF3_CLASSIC")
    with netCDF4.Dataset("runs", "a") as file:
        for owner in (file, file["a"]):
            owner.setncatts(dict.fromkeys(["variables", "mode", "dimensions", "fp", "data"], "x"))
    assert_right(analyze("runs"))


def test_units_attributes_label_the_results():
    data = dataset(T)
    data.a.attrs["units"], data.b.attrs["units"], data.u.attrs["units"] = "kN", "1", "mm"
    for engine in ("scipy", "netcdf4"):
        data.to_netcdf("runs", engine=engine)
        assert analyze("runs")["units"] == {"a": "kN", "u": "mm"}


@pytest.mark.parametrize("units", [",m,m,m,m", "-,m,m,m,m", ",kN,kN,m,m", ",[m],[m],,"])
@pytest.mark.parametrize("start", [0, 1])
def test_a_row_of_units_over_run_numbers(units, start):
    header, body = T.set_axis(range(start, start + 24)).to_csv(index_label="run").split("\n", 1)
    Path("runs").write_text("\n".join([header, units, body]))
    assert_right(found := analyze("runs"))
    assert found["units"]["a"] == units.split(",")[1].strip("[]")


def test_a_compression_that_h5py_lacks_is_named():
    T.to_hdf("runs", key="runs", complevel=5, complib="blosc2:zstd")
    script = "import sys, sohpls; sys.modules['hdf5plugin'] = None; sohpls.read_table('runs')"
    message = python("-c", script).stderr.splitlines()[-1]
    assert "blosc2" in message and "hdf5plugin" in message and "damaged" not in message


def test_netcdf3_needs_no_extra(monkeypatch):
    dataset(T).to_netcdf("runs", engine="scipy")
    for module in ("h5py", "netCDF4", "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, module, None)
    assert_right(analyze("runs"))


def test_a_csv_is_analysed_without_importing_pandas_or_xarray():
    T.to_csv("runs", index=False)
    imported = python("-X", "importtime", "-m", "sohpls", "analyze", "runs", "--degree", "1").stderr
    assert " numpy\n" in imported and " pandas\n" not in imported and " xarray\n" not in imported


def test_a_pytables_table_with_a_boolean_column():
    tables = pytest.importorskip("tables")
    records = np.rec.fromarrays([[1.5, 2.5, 3.7], [True, False, True]], names="a,braced")
    with tables.open_file("runs", "w") as file:
        file.create_table("/", "runs", records).attrs.checked = np.True_
    assert sohpls.read_table("runs").values.tolist() == [[1.5, 1], [2.5, 0], [3.7, 1]]
