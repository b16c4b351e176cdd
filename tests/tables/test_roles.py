"""Python, `analyze` and `run` give a column the same role, or refuse and show what settles it."""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sohpls
from support import POOR_FIT, allow, expect
from table_support import analyze, assert_right, refusal, runs

T, BAD = runs(), np.arange(24) % 6 == 1
INPUTS = sohpls.Inputs(dict.fromkeys("abc", sohpls.Uniform(2, 3)), units={"a": "m"})
INPUTS_FILE = "[inputs]\n" + "".join(
    f'{name} = {{distribution = "uniform", lower = 2, upper = 3, unit = "m"}}\n' for name in "abc"
)
pytestmark = allow("table_note", "dropped_runs", "missing_cells", "clustered_crashes")


def fit(frame, inputs=None, **options):
    return sohpls.fit(frame, {"u": frame["u"]}, inputs, method="ols", degree=1, **options)


def refused(frame, message, **options):
    """Both the command and Python refuse it."""
    frame.to_csv("runs.csv", index=False)
    assert message in refusal("runs.csv --output u" + " --drop-failed" * bool(options))
    with pytest.raises(sohpls.SohplsError, match=message):
        fit(frame, **options)


def test_ordinary_columns_need_no_argument():
    more = {"name": [f"job {k}" for k in range(24)], "site": "north", "converged": True}
    frame = T.assign(run=range(7, 31), note=np.where(BAD, "rerun", ""), **more)
    frame.to_csv("runs.csv", index=False)
    assert_right(analyze("runs.csv --output u"))
    assert fit(frame).inputs_.names == ["a", "b", "c"]
    assert sohpls.Inputs.from_data(frame.drop(columns="u")).names == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("solver/converged", ~BAD),
        ("newton_converged", 1 * ~BAD),
        ("run_not_converged", 1 * BAD),
        ("femExitCode", 3 * BAD),
        ("trial_status", np.where(BAD, "ABANDONED", "COMPLETED")),
        ("results:status", np.where(BAD, "failed", "ok")),
    ],
)
@pytest.mark.parametrize("inputs", [None, INPUTS])
def test_a_status_is_obeyed_under_any_prefix(name, values, inputs):
    refused(frame := T.assign(u=T.u * (1 + BAD / 9), **{name: values}), "marks failed runs")
    assert_right(analyze("runs.csv --output u --drop-failed"), dropped=4)
    with expect(also=["marked_runs"]):
        table = sohpls.read_table("runs.csv")
    for given in (frame, table):
        assert_allclose(fit(given, inputs, drop_failed=True).predict(T), T.u)


RARE = np.arange(48) % 6 == 1


@pytest.mark.parametrize(
    ("name", "values", "zeros"),
    [
        ("Konvergiert", 1 * ~RARE, RARE),
        ("status", 1 * ~RARE, ~RARE),
        ("mesh_ok", 1 * ~RARE, False),
        ("rc", 139 * RARE, False),
        ("Ende", np.where(RARE, "stopped", "completed"), False),
        ("log", np.where(RARE, "the solver diverged", ""), False),
    ],
)
def test_a_column_that_may_be_a_status_is_refused(name, values, zeros):
    frame = runs(48).assign(u=np.where(zeros, 0, runs(48).u), **{name: values})
    refused(frame, "may say which runs failed", drop_failed=True)


def test_an_output_that_says_a_run_did_not_converge_is_obeyed(cli):
    y = {"u": T.u * (1 + BAD), "converged": 1.0 * ~BAD}
    with pytest.raises(sohpls.SohplsError, match="'converged' marks failed runs"):
        sohpls.fit(T, y, INPUTS)
    Path("m.py").write_text(
        "def f(X):\n    good = X[:, 1] < 2.8\n    return {'u': X[:, 0] * good, 'converged': good}"
    )
    Path("s.toml").write_text(f'model.function = "m.py:f"\ndesign.runs = 30\n{INPUTS_FILE}')
    found = json.loads(cli("run s.toml --json --degree 1 --workers 0")[1])["outputs"]["u"]
    assert found["validation_error"] < 1e-9


@pytest.mark.parametrize("mark", [0, -1, -1.5, -9999, 1e30])
def test_a_mark_is_refused_until_it_is_stated(mark):
    refused(frame := T.assign(u=np.where(BAD, mark, T.u + 100)), "mark")
    assert_right(analyze(f"runs.csv --missing {mark} --drop-failed"), dropped=4)
    assert_allclose(fit(frame, missing=[mark], drop_failed=True).predict(T), T.u + 100)
    with expect(also=[*POOR_FIT, "output_outlier"]):
        assert fit(frame, missing=[]).dropped_ == 0


def test_a_stated_mark_is_found_in_single_precision():
    frame = T.assign(u=np.where(BAD, -999.9, T.u).astype(np.float32))
    assert fit(frame, missing=[-999.9], drop_failed=True).dropped_ == 4


def test_zeros_far_from_the_others_may_be_a_mark_but_a_floor_is_none():
    y = {"u": (T.u + 100) * ~BAD, "v": T.a * ~BAD}
    with pytest.raises(sohpls.SohplsError, match=r"missing=\[0\]"):
        sohpls.fit(T, y, INPUTS)
    with expect(also=POOR_FIT):
        floors = {"u": np.maximum(T.u - 15, 0), "v": np.maximum(T.u - 15.2, 0)}
        assert sohpls.fit(T, floors, INPUTS, degree=1).dropped_ == 0


def test_a_mark_among_the_inputs_spoils_no_distribution():
    frame = T.assign(a=np.where(BAD, -999, T.a))
    refused(frame, "-999 in rows")
    with pytest.raises(sohpls.SohplsError, match="-999 in rows"):
        sohpls.Inputs.from_data(frame[["a", "b"]])
    found = analyze("runs.csv --correlated --drop-failed")
    assert found["outputs"]["u"]["mean"] == pytest.approx(15, abs=0.5)


def test_a_study_s_marks_can_be_stated(cli):
    Path("m.py").write_text("def f(X):\n    return [-1 if X[0, 1] > 2.8 else 100 + X[0, 0]]")
    Path("s.toml").write_text(f'model.function = "m.py:f"\ndesign.runs = 30\n{INPUTS_FILE}')
    assert "pass --missing -1. " in cli("run s.toml --workers 0")[2]
    found = json.loads(cli("run s.toml --json --degree 1 --missing -1")[1])
    assert found["dropped_runs"] > 3 and found["outputs"]["y"]["validation_error"] < 1e-9


def test_an_output_among_the_inputs_is_refused_and_a_correlated_input_is_not():
    refused(T.assign(stress=T.a * T.b), "'stress' is close to a function")
    X = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.98], [0.98, 1]], 100)
    with expect("dependent_inputs", also=POOR_FIT):
        fit(pd.DataFrame(X, columns=["a", "b"]).assign(u=X[:, 0] + X[:, 1]))


@pytest.mark.parametrize("form", ["{:.3f} m", "[{:.3f}]", "np.float64({:.3f})", "${:.2f}"])
def test_numbers_inside_text_are_not_left_out(form):
    refused(T.assign(a=T.a.map(form.format)), "'a' holds text")


def test_remarks_that_move_the_output_are_not_left_out():
    frame, braced = runs(60), np.arange(60) % 3 == 0
    refused(frame.assign(brace=np.where(braced, "yes", ""), u=frame.u + braced), "outputs differ")


def test_a_coordinate_that_moves_the_output_is_not_left_out():
    frame = runs(60).rename_axis("run")
    xr.Dataset.from_dataframe(frame).set_coords("c").to_netcdf("runs")
    assert "--keep 'c'" in refusal("runs")
    assert analyze("runs --keep c")["outputs"]["u"]["validation_error"] < 1e-9


def test_many_labels_are_categories_if_they_repeat_or_are_kept():
    frame, record = runs(160), np.arange(160) % 40
    frame = frame.assign(u=frame.u + record % 2, record=[f"rec\u200c{k}" for k in record])
    frame.to_csv("runs.csv", index=False)
    assert len(analyze("runs.csv --output u")["categories"]["record"]) == 40
    frame[:80].to_csv("runs.csv", index=False)
    assert "--keep 'record'" in refusal("runs.csv --output u")
    assert len(analyze("runs.csv --output u --keep record")["categories"]["record"]) == 40


def long_table(step="time", key=True):
    steps = [T.assign(**{step: t, "u": T.u * (1 + t)}) for t in (0, 0.5, 1)]
    return pd.concat(steps).rename_axis("run").sort_index(kind="stable").reset_index(drop=not key)


@pytest.mark.parametrize(
    ("step", "key", "flags"),
    [
        ("time", True, ""),
        ("time", False, "--inputs inputs.toml"),
        ("time", False, "--steps time"),
        ("depth", True, "--steps depth"),
    ],
)
def test_a_long_table_is_a_set_of_histories(step, key, flags):
    Path("inputs.toml").write_text(INPUTS_FILE)
    long_table(step, key).to_csv("runs.csv", index=False)
    found = analyze(f"runs.csv --output u {flags} --save m.sohpls --report r.html")
    assert_right(found, [f"u({step}={t})" for t in (0, 0.5, 1)])
    assert_allclose(sohpls.load("m.sohpls").predict(T)[:, 2], 2 * T.u)


@pytest.mark.parametrize(("step", "key"), [("time", False), ("depth", True)])
def test_a_column_that_may_count_steps_is_refused(step, key):
    refused(frame := long_table(step, key), f"'{step}' seems to count the steps")
    assert analyze(f"runs.csv --output u --keep {step}" + " --ignore run" * key)["runs"] == 72
    with pytest.raises(sohpls.SohplsError, match="count the steps"):
        fit(frame, INPUTS)


def test_histories_may_end_early_but_must_share_their_steps():
    frame = long_table()
    frame.drop(index=[2, 5]).to_csv("runs.csv", index=False)
    assert "--drop-failed" in refusal("runs.csv --output u")
    assert len(analyze("runs.csv --output u --drop-failed")["outputs"]) == 3
    frame.assign(time=frame.time * frame.a).to_csv("runs.csv", index=False)
    assert "do not share their steps" in refusal("runs.csv --output u")


def test_replicates_and_a_factorial_in_time_are_no_histories():
    long_table("seed").assign(u=np.repeat(T.u.to_numpy(), 3)).to_csv("runs.csv", index=False)
    Path("inputs.toml").write_text(INPUTS_FILE)
    assert analyze("runs.csv --output u --inputs inputs.toml")["runs"] == 72
    grid = pd.MultiIndex.from_product([[2.0, 2.5, 3]] * 3, names=["a", "b", "time"]).to_frame()
    grid.assign(u=grid.sum(axis=1)).to_csv("runs.csv", index=False)
    assert "time" in analyze("runs.csv")["outputs"]["u"]["total"]


def test_another_unit_is_refused_wherever_it_is_given():
    Path("inputs.toml").write_text(INPUTS_FILE)
    (frame := T.rename(columns={"a": "a [mm]"})).to_csv("runs.csv", index=False)
    assert "'a' in mm and not m" in refusal("runs.csv --inputs inputs.toml")
    surrogate = fit(T.rename(columns={"a": "a [m]"}), INPUTS)
    others = sohpls.Inputs({name: INPUTS[name] for name in INPUTS}, units={"a": "mm"})
    for call in (
        lambda: fit(frame, INPUTS),
        lambda: surrogate.predict(frame),
        lambda: surrogate.under(others),
    ):
        with pytest.raises(sohpls.SohplsError, match="'a' in mm and not m"):
            call()


@pytest.mark.parametrize(
    "section",
    [
        '[dependence]\npairs = [["a", "b", 0.8]]',
        "[copula]\nrho = 0.5",
        '[d]\ndist = "normal"\nmean = 1',
    ],
)
def test_an_unknown_section_is_refused_unless_it_holds_only_remarks(section):
    Path("inputs.toml").write_text(INPUTS_FILE + section)
    with pytest.raises(sohpls.SohplsError, match="is not known"):
        sohpls.read_inputs("inputs.toml")
    Path("inputs.toml").write_text(INPUTS_FILE + '[about]\nproject = "bridge"')
    with expect("unread_sections"):
        assert len(sohpls.read_inputs("inputs.toml")) == 3


def numbered(separator):
    return T.set_axis(range(1, 25)).to_csv(header=False, sep=separator)


@pytest.mark.parametrize(
    "text",
    [
        "% a b c u\n" + numbered(" "),
        "a b c u\n" + numbered(" "),
        "#NAME: rod\n#COLUMNS: run| a| b| c| u\n#TYPES: D|D|D|D|D\n\n" + numbered(" "),
        "# run, a, b, c, u\n# made on 3 May 2020 again\n" + numbered("\t"),
        "Sweep\nleft,right,top\n0,49,12\nrun,a,b,c,u\n" + numbered(","),
        T.T.rename(columns="case {}".format).to_csv(),
        T.T.to_csv(header=False),
        "# a b c u\n# u is in mm\n" + T.to_csv(header=False, index=False, sep=" "),
        'VARIABLES = "a", "b", "c", "u"\nZONE I=24, J=1, F=POINT\n'
        + T.to_csv(header=False, index=False, sep=" "),
        "#! FIELDS a b c u\n" + T.to_csv(header=False, index=False, sep=" "),
        "Sweep,,,,\nleft,right,top,,\n0,49,12,7,\nrun,a,b,c,u\n" + numbered(","),
        "Study 1\n"
        + T.T.assign(unit="m")[["unit", *range(24)]].rename(columns="S{}".format).to_csv(),
    ],
    ids=range(12),
)
def test_a_header_is_found_by_the_names_that_were_given(text):
    Path("runs.txt").write_text(text)
    assert_right(analyze("runs.txt --output u"))
    Path("inputs.txt").write_text("a,2,3\nb,2,3\nc,2,3\n")
    assert_right(analyze("runs.txt --inputs inputs.txt"))


def test_joined_files_whose_headers_differ_are_refused():
    halves = T[:12], T[12:][[*"bacu"]]
    Path("runs.txt").write_text("".join("%" + own.to_csv(index=False, sep=" ") for own in halves))
    assert "row 14: this header has the columns in another order" in refusal("runs.txt")


def test_a_first_column_that_counts_and_moves_the_output_is_refused():
    frame = runs(60)
    frame.assign(u=frame.u + frame.index / 9).to_csv("runs.csv", index_label="blades")
    assert "--keep 'blades'" in refusal("runs.csv")
    assert analyze("runs.csv --keep blades")["outputs"]["u"]["validation_error"] < 1e-9


def test_a_column_of_run_numbers_pairs_frames_as_it_pairs_files():
    X, y = T.drop(columns="u").assign(run=range(24)), T[["u"]].assign(run=range(24))[::-1]
    for outputs in (y.reset_index(drop=True), y.set_index("run").u):
        assert_allclose(sohpls.fit(X, outputs, INPUTS).predict(T), T.u)
    X.to_csv("X.csv", index=False)
    y.assign(run=y.run.map("job{}".format)).rename(columns={"run": "folder"}).to_csv(
        "Y.csv", index=False
    )
    assert "out of order" in refusal("X.csv Y.csv")


def test_steps_may_be_dates():
    frame = long_table()
    frame.assign(time=frame.time.map({0: "2024-01-01", 0.5: "2024-01-02", 1: "2024-01-03"})).to_csv(
        "runs.csv", index=False
    )
    assert_right(analyze("runs.csv --output u"), [f"u(time=2024-01-0{k})" for k in (1, 2, 3)])


def test_names_with_spaces_are_found_in_a_header_of_spaces():
    Path("runs.txt").write_text("% a b c tip sag\n" + T.to_csv(header=False, index=False, sep=" "))
    assert_right(analyze("runs.txt --output 'tip sag'"), ["tip sag"])


def test_a_repeated_name_is_an_error_only_if_it_is_used():
    T.assign(v=T.a**2, w=T.b**2).set_axis([*"abcuvv"], axis=1).to_csv("runs.csv", index=False)
    assert_right(analyze("runs.csv --output u --ignore v"))
    assert "'v' is used twice" in refusal("runs.csv --output u")


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
def test_netcdf_says_what_its_flags_mean(engine):
    flags = {"flag_values": np.int8([0, 1]), "flag_meanings": "failed good"}
    data = xr.Dataset.from_dataframe(T).assign(status=("index", np.int8(np.arange(24) < 7), flags))
    data.to_netcdf("runs", engine=engine)
    assert analyze("runs --drop-failed")["runs"] == 7


def test_a_valid_range_in_floats_is_in_unpacked_units():
    with netCDF4.Dataset("runs", "w") as file:
        file.createDimension("run", 3)
        file.createVariable("a", "i2", "run")[:] = [100, 200, 300]
        file["a"].setncatts({"scale_factor": 0.01, "valid_max": 2.5})
    assert_allclose(sohpls.read_table("runs")["a"], [1, 2, np.nan])


def test_an_index_of_durations_counts_in_seconds():
    index = pd.to_timedelta([1500, 250, 4100], unit="ms").as_unit("ms").rename("hold")
    pd.DataFrame({"u": [0.5, 0.1, 0.7]}, index).to_hdf("runs", key="runs")
    assert_allclose(sohpls.read_table("runs")["hold"], [1.5, 0.25, 4.1])
