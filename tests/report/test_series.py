"""Several outputs: series along an axis, the map, and rankings that no unit can sway."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import sohpls
from sohpls._cli.main import main
from sohpls._report.series import find_series
from support import normals

TIMES = np.linspace(0.1, 1.5, 15)
DAYS = np.datetime64("2024-02-20") + 3 * np.arange(15)
X = normals(2).sample(30, seed=0)
# The variance is 1 at every time, and x1's share of it is cos^2.
Y = X @ [np.cos(TIMES), np.sin(TIMES)] + TIMES


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def fitted(names, y=Y):
    return sohpls.OLS(normals(2), 1).fit(X, dict(zip(names, y.T, strict=True)))


@pytest.mark.parametrize(
    ("form", "name", "axis"),
    [
        ("u(t={:g} s) [mm]", "u [mm]", "t [s]"),
        ("T1_x={:g}", "T1", "x"),
        ("{:g}", "Output", "Coordinate"),
        ("depth at {:.2e}m", "depth at", "Coordinate [m]"),
    ],
)
@given(st.permutations(range(15)), st.sampled_from([0, -1]))
def test_names_give_the_axis_in_any_order(form, name, axis, order, shift):
    names = [form.format(TIMES[k] + shift) for k in order]
    (found,) = find_series([*names, "mass"], np.vstack([Y.T[order], X[:, 0]]), {})
    assert (found.name, found.axis) == (name, axis)
    assert_allclose(found.places, TIMES + shift, atol=1e-9)
    assert [order[k] for k in found.outputs] == list(range(15))


@pytest.mark.parametrize(
    ("names", "axis", "places"),
    [
        ([f"u{k:+d}" for k in range(-7, 8)], "Step", np.arange(-7, 8)),
        ([f"u-{k}" for k in range(15)], "Step", np.arange(15)),
        ([f"u(t={t:g} s)".replace(".", ",") for t in TIMES], "t [s]", TIMES),
        ([f"flow {day}" for day in DAYS], "Days from 2024-02-20", 3 * np.arange(15)),
    ],
)
def test_signs_decimal_commas_and_dates_in_names(names, axis, places):
    (found,) = find_series(names, Y.T, {})
    assert found.axis == axis and list(found.outputs) == list(range(15))
    assert_allclose(found.places, places)


@pytest.mark.parametrize("dates", [DAYS, pd.DatetimeIndex(DAYS), pd.Series(DAYS)])
def test_an_axis_of_dates_counts_days(dates):
    (found,) = find_series("abcdefghijklmno", Y.T, {}, dates)
    assert found.axis == "Days from 2024-02-20"
    assert_allclose(found.places, 3 * np.arange(15))


def test_numbered_outputs_are_a_series_only_if_they_run_smoothly():
    names = [f"y{k}" for k in range(1, 16)]
    assert len(find_series(names, Y.T, {})) == 1
    assert find_series(names, Y.T * 100.0 ** (np.arange(15) % 2)[:, None], {}) == []
    assert find_series(names, np.random.default_rng(0).normal(size=(15, 30)), {}) == []
    assert find_series(names, Y.T, dict.fromkeys(names[:7], "m") | {"y8": "kg"}) == []


def test_the_plots_along_an_axis_show_the_closed_form():
    pce, axis = fitted("abcdefghijklmno"), {"t [s]": TIMES}
    axes = sohpls.plot.series(pce, axis=axis).axes[0]
    assert axes.get_xlabel() == "t [s]"
    assert_allclose(axes.lines[0].get_xydata(), np.column_stack([TIMES, TIMES]), atol=1e-9)
    along, edge = axes.collections[0].get_paths()[0].vertices.T
    assert_allclose(np.abs(edge - along), norm.ppf(0.95), rtol=0.06)
    lines = sohpls.plot.series_indices(pce, axis=axis).axes[0].lines
    shares = {line.get_label(): line.get_ydata() for line in lines}
    assert_allclose(shares["x1"], np.cos(TIMES) ** 2, atol=1e-9)
    noisy = fitted("abcdefghijklmno", Y + 0.1 * np.sin(1e3 * Y))
    errors = sohpls.plot.series_error(noisy, axis=TIMES).axes[0].lines[0].get_ydata()
    assert_allclose(errors, noisy.cross_validate().error)
    with pytest.raises(ValueError, match="do not look like a series"):
        sohpls.plot.series(pce)
    with pytest.raises(ValueError, match="3 places, but the series has 15"):
        sohpls.plot.series(pce, axis=[1, 2, 3])


def test_one_of_several_series_is_chosen_by_name():
    pce = fitted([f"{stem}_{t:g}" for stem in "uv" for t in TIMES], np.hstack([Y, -Y]))
    assert_allclose(sohpls.plot.series(pce, output="v").axes[0].lines[0].get_ydata(), -TIMES)
    with pytest.raises(ValueError, match="several series: 'u', 'v'"):
        sohpls.plot.series(pce)


def test_no_unit_sways_the_ranking_of_several_outputs(tmp_path):
    pce = fitted(["volume", "pressure", "flow"], X @ [[1e6, 0, 0.1], [0, 1, 1]])
    image = sohpls.plot.index_map(pce).axes[0].images[0].get_array()
    assert_allclose(image, [[0, 1], [1, 0], [1 / 1.01, 0.01 / 1.01]], atol=1e-9)
    assert repr(pce.sobol()).split("\n")[2].startswith("x2")
    assert sohpls.plot.indices(pce).axes[0].get_yticklabels()[0].get_text() == "x2"
    sohpls.write_report(pce, tmp_path / "report.html")
    assert "depends most on x2 (66%) and x1 (34%)" in (tmp_path / "report.html").read_text("utf-8")


def test_the_command_line_takes_an_axis(tmp_path, capsys):
    for name, values in ("x", X), ("y", Y):
        np.savetxt(tmp_path / f"{name}.txt", values)
    command = ["analyze", *(str(tmp_path / f"{name}.txt") for name in "xy"), "--method", "ols"]
    command += ["--degree", "1", "--report", str(tmp_path / "report.html"), "--axis"]
    assert main([*command, "time [s]=0.1:1.5"]) == 0
    assert "along time [s]" in (tmp_path / "report.html").read_text("utf-8")
    assert main([*command, "t=1,2"]) == main([*command, "t=a:b"]) == 1
    assert "2 places, but the series has 15" in capsys.readouterr().err


def test_places_follow_the_names_and_never_join_unlike_outputs():
    names = sorted(f"u_{k}" for k in range(15))
    (found,) = find_series(names, Y.T, {}, TIMES)
    assert [names[k] for k in found.outputs] == [f"u_{k}" for k in range(15)]
    with pytest.raises(ValueError, match="16 places, but the series has 15"):
        find_series([*names, "mass"], np.vstack([Y.T, X[:, 0]]), {}, np.arange(16))
    with pytest.raises(ValueError, match="one unit"):
        find_series(["a", "b"], X.T, {"a": "m", "b": "kg"}, "t")


def test_the_headline_on_a_series_leaves_out_its_poor_steps(tmp_path):
    y = np.outer(X[:, 0], TIMES)
    y[:, -2:] = 100 * (X[:, 1:] + 3 * np.sin(1e3 * X))
    sohpls.write_report(fitted([f"u_{t:g}" for t in TIMES], y), tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text("utf-8")
    assert "Where u has a usable fit, the variance depends most on x1 (100%)." in text
