"""Tables in MATLAB, NetCDF, HDF5 and Parquet files, and workbooks with formulas."""

import re
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import netcdf_file, savemat

import sohpls
from sohpls._cli.main import main
from support import expect
from table_support import analyze, assert_right, refusal, runs

NAMES = ["a", "b", "c"]
X, Y = runs()[NAMES].to_numpy(), runs().u.to_numpy()
COLUMNS = {name: values.to_numpy() for name, values in runs().items()}
CELL = np.array(NAMES, dtype=object)


def matlab5(variables):
    savemat("runs", variables, appendmat=False, do_compression=True)


def matlab73(variables):
    def store(group, name, value):
        if isinstance(value, dict):
            for field, inner in value.items():
                store(group.require_group(name), field, inner)
        elif isinstance(value, str):
            group[name] = np.array([[ord(letter)] for letter in value], dtype="u2")
            group[name].attrs["MATLAB_class"] = np.bytes_("char")
        elif np.asarray(value).dtype == object:
            cells = group.file.require_group("#refs#")
            for k, cell in enumerate(value):
                store(cells, f"{name}{k}", cell)
            references = [[cells[f"{name}{k}"].ref] for k in range(len(value))]
            group.create_dataset(name, data=references, dtype=h5py.ref_dtype)
        else:
            group[name] = np.atleast_2d(value).T

    with h5py.File("runs", "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with open("runs", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def hdf5(datasets):
    with h5py.File("runs", "w") as file:
        file.update(datasets)


def netcdf3(variables, **attributes):
    """`variables` maps names to dimensions and values. The attributes are those of u."""
    with netcdf_file("runs", "w") as file:
        for name, (dimensions, values) in variables.items():
            for dimension, length in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            file.createVariable(name, values.dtype, dimensions)[:] = values
        for key, value in attributes.items():
            setattr(file.variables["u"], key, value)


def netcdf4(variables, **attributes):
    with h5py.File("runs", "w", track_order=True) as file:
        file.attrs["_NCProperties"] = "version=2"
        file.update({name: values for name, (_, values) in variables.items()})
        for name, (dimensions, values) in variables.items():
            for axis, dimension in enumerate(dimensions):
                if dimension not in file:
                    scale = file.create_dataset(dimension, values.shape[axis : axis + 1], "f4")
                    scale.make_scale("This is a netCDF dimension but not a netCDF variable.")
                elif not file[dimension].is_scale:
                    file[dimension].make_scale(dimension)
                if name != dimension:
                    file[name].dims[axis].attach_scale(file[dimension])
        file["u"].attrs.update(attributes)


VARIABLES = {name: (("run",), values) for name, values in COLUMNS.items()}
WRITERS = {
    "matlab5": lambda: matlab5(COLUMNS),
    "matlab73": lambda: matlab73(COLUMNS),
    "netcdf3": lambda: netcdf3(VARIABLES),
    "netcdf4": lambda: netcdf4(VARIABLES),
    "hdf5": lambda: hdf5(COLUMNS),
    "parquet": lambda: runs().to_parquet("runs"),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_is_read_analysed_and_predicted_from(kind):
    WRITERS[kind]()
    table = sohpls.read_table("runs")
    assert table.names == [*NAMES, "u"] and (table.values == runs().to_numpy()).all()
    assert_right(analyze("runs --save model"))
    assert main(["predict", "model", "runs", "--out", "predicted.csv"]) == 0
    assert_allclose(sohpls.read_table("predicted.csv")["u"], Y)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_is_cut_short_is_refused(kind):
    WRITERS[kind]()
    Path("runs").write_bytes(Path("runs").read_bytes()[:-150])
    assert "runs is not a readable" in refusal("runs")


def test_a_matlab_file_with_a_wrong_type_code_is_refused():
    savemat("runs", {"X": X}, appendmat=False)
    damaged = bytearray(Path("runs").read_bytes())
    damaged[-X.nbytes - 8] = 8
    Path("runs").write_bytes(damaged)
    assert "runs is not a readable" in refusal("runs")


@pytest.mark.parametrize(
    ("kind", "module"), [("hdf5", "h5py"), ("matlab73", "h5py"), ("parquet", "pyarrow.parquet")]
)
def test_a_missing_library_is_named_with_its_extra(kind, module, monkeypatch):
    WRITERS[kind]()
    monkeypatch.setitem(sys.modules, module, None)
    assert "sohpls[tables]" in refusal("runs")


@pytest.mark.parametrize("write", [matlab5, matlab73])
@pytest.mark.parametrize(
    ("variables", "inputs", "outputs"),
    [
        ({"Y": Y[:, None], "X": X, "lower": X[0], "n": 24.0}, ["x1", "x2", "x3"], ["Y"]),
        ({"X": X.T, "Y": np.array([Y, 2 * Y])}, ["x1", "x2", "x3"], ["y1", "y2"]),
        ({"results": {"X": X, "Y": Y, "names": CELL, "units": CELL + "m"}}, NAMES, ["Y"]),
        ({"X": X, "Y": Y, "names": np.append(CELL, "u")}, NAMES, ["u"]),
        (
            {"X": X, "Y": np.c_[Y, Y, Y], "xnames": CELL, "ynames": CELL + "y"},
            NAMES,
            ["ay", "by", "cy"],
        ),
    ],
)
def test_matlab_matrices_structs_and_names(write, variables, inputs, outputs):
    write(variables)
    assert_right(analyze("runs"), outputs, inputs)


def test_a_matlab_struct_for_each_run():
    records = runs().astype(object).to_records(index=False)
    records["u"][3] = np.zeros((0, 0))
    matlab5({"runs": records})
    assert_right(analyze("runs --drop-failed"), dropped=1)


def test_a_column_that_lacks_runs_is_refused():
    hdf5(COLUMNS | {"u": Y[:-1]})
    assert "'u' has 23 and 'a' has 24" in refusal("runs")


def test_hdf5_groups_records_and_stated_names():
    hdf5({"old/t": np.zeros((24, 2)), "new/t": runs().to_records(index=False)})
    assert_right(analyze("runs --sheet new"))
    hdf5({"inputs": X, "outputs/u": Y})
    with h5py.File("runs", "a") as file:
        file["inputs"].attrs["columns"] = NAMES
    assert_right(analyze("runs"))


def test_a_frame_that_pandas_stored():
    parts = {"axis0": [b"a", b"b", b"c", b"u"], "axis1": np.arange(24)}
    parts |= {"block0_items": [b"u", b"a", b"b", b"c"], "block0_values": np.c_[Y, X]}
    hdf5({f"frame/{name}": values for name, values in parts.items()})
    with h5py.File("runs", "a") as file:
        file["frame"].attrs.update(pandas_type="frame", nblocks=1)
    assert_right(analyze("runs"))


def test_named_inputs_beside_a_matrix_of_outputs_are_found_by_name():
    hdf5(COLUMNS | {"u": np.c_[Y, Y]})
    Path("inputs.txt").write_text("c,2,3\nb,2,3\na,2,3\n")
    totals = analyze("runs --inputs inputs.txt")["outputs"]["u1"]["total"]
    assert totals == pytest.approx({"a": 1 / 14, "b": 4 / 14, "c": 9 / 14})


@pytest.mark.parametrize("how", ["link", "storage", "virtual"])
def test_data_in_other_files_is_never_read(how):
    hdf5(COLUMNS)
    Path("runs").rename("other")
    hdf5({"X": X})
    with h5py.File("runs", "a") as file:
        if how == "link":
            file["u"] = h5py.ExternalLink("other", "u")
        elif how == "storage":
            file.create_dataset("u", (24,), "f8", external=[("other", 0, 192)])
        else:
            layout = h5py.VirtualLayout((24,), "f8")
            layout[:] = h5py.VirtualSource("other", "u", (24,))
            file.create_virtual_dataset("u", layout)
    assert "'u' is a link to data in another file" in refusal("runs")


@pytest.mark.parametrize("write", [netcdf3, netcdf4])
def test_netcdf_fill_values_and_scales(write):
    packed = np.where(np.arange(24) == 5, 7, (Y - 10) * 4)
    write(VARIABLES | {"u": (("run",), packed)}, _FillValue=7.0, scale_factor=0.25, add_offset=10.0)
    assert_allclose(sohpls.read_table("runs")["u"], np.where(packed == 7, np.nan, Y))
    assert_right(analyze("runs --drop-failed"), dropped=1)


@pytest.mark.parametrize("write", [netcdf3, netcdf4])
def test_netcdf_dimensions_say_where_the_runs_are(write):
    times = np.linspace(1, 2, 24)
    write(VARIABLES | {"time": (("time",), times), "u": (("time", "run"), np.outer(times, Y))})
    assert_right(analyze("runs --output u"), [f"u{k + 1}" for k in range(24)])
    write({"p": (("p",), X[0]), "q": (("q",), X[1]), "u": (("p", "q"), np.outer(X[0], X[1]))})
    with expect("table_note", match="each point of the grid"):
        table = sohpls.read_table("runs")
    assert len(table) == 9 and (table["u"] == table["p"] * table["q"]).all()


def test_parquet_s_index_lists_and_gaps():
    frame = runs().assign(u=[None, *([u, 2 * u] for u in Y[1:])], status="ok")
    frame.set_index("a").to_parquet("runs")
    assert_right(analyze("runs --drop-failed"), ["u_0", "u_1"], dropped=1)
    runs()[NAMES].rename_axis("run").to_csv("X.csv")
    runs()[["u"]].rename_axis("run")[::-1].to_parquet("runs")
    assert_right(analyze("X.csv runs"))


@pytest.mark.parametrize(
    ("saved", "readable"), [("<v></v>", False), ("<v>0</v>", False), ("<v>1.5</v>", True)]
)
def test_formulas_need_saved_values(saved, readable):
    runs().assign(u="=A2+B2").to_excel("draft.xlsx", index=False, engine="openpyxl")
    with zipfile.ZipFile("draft.xlsx") as draft, zipfile.ZipFile("runs.xlsx", "w") as book:
        for name in draft.namelist():
            book.writestr(name, re.sub("<v ?/>|<v></v>", saved, draft.read(name).decode()))
    if readable:
        assert (sohpls.read_table("runs.xlsx")["u"] == 1.5).all()
    else:
        assert all(part in refusal("runs.xlsx") for part in ("24 formulas", "'D2'", "=A2+B2"))
