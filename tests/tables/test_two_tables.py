"""Inputs and outputs in two files, whose rows must be matched."""

from pathlib import Path

import numpy as np
import pytest

from table_support import analyze, assert_right, refusal, runs

ORDER = np.random.default_rng(0).permutation(24)
NAMED = [f"DP {k}" for k in range(24)]
MIXED = [*range(23), "base"]


def write(own, other, rows=ORDER, copies=(), index=False):
    """`own` and `other` are the columns of labels. The outputs are those of `rows`."""
    frame = runs()
    frame.assign(**own)[[*own, "a", "b", "c"]].to_csv("X.csv", index=index)
    outputs = frame.assign(**other)[[*other, *copies, "u"]].iloc[rows]
    outputs.reset_index(drop=True).to_csv("Y.csv", index=index)


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize(
    ("own", "other"),
    [
        ({"Name": NAMED}, {"Name": NAMED}),
        ({"Name": NAMED}, {"folder": [name.lower() for name in NAMED]}),
        ({"real_name": MIXED}, {"real_name": MIXED}),
        ({"real_name": MIXED[::-1]}, {"real_name": MIXED[::-1]}),
        ({"Versuch": MIXED[::-1]}, {"Versuch": MIXED[::-1]}),
        ({"Versuch": range(100, 172, 3)}, {"Versuch": range(100, 172, 3)}),
        ({"job": range(100, 124)}, {"case_id": range(100, 124)}),
        ({"run": range(24)}, {"run": [f"{k:03}" for k in range(24)]}),
        ({"site": "x", "Name": NAMED}, {"site": "x", "Name": NAMED}),
    ],
)
def test_rows_are_matched_by_their_labels(own, other, index):
    write(own, other, index=index)
    assert_right(analyze("X.csv Y.csv"))
    write(own, other, ORDER[2:], index=index)
    assert "has no row for 2 runs" in refusal("X.csv Y.csv")
    assert_right(analyze("X.csv Y.csv --drop-failed"), dropped=2)


@pytest.mark.parametrize("label", ["", "run_id"])
@pytest.mark.parametrize("rows", [ORDER, ORDER[:-1], range(23)])
def test_a_sweep_is_matched_by_the_inputs_run_id(label, rows):
    runs()[["a", "b", "c"]].to_csv("X.csv", index_label=label)
    outputs = runs()[["u"]].iloc[rows].reset_index(names="input_run_id")
    outputs.to_csv("Y.csv", index_label="run_id")
    assert_right(analyze("X.csv Y.csv --drop-failed"), dropped=24 - len(rows))


def test_absent_runs_are_named():
    write({"Name": NAMED}, {"Name": NAMED}, [k for k in range(24) if k != 4])
    assert "'DP 4', in row 6" in refusal("X.csv Y.csv")


def test_outputs_that_were_numbered_afresh_are_not_matched():
    write({}, {}, [k for k in range(24) if k != 4], index=True)
    assert "24 runs, but Y.csv has 23" in refusal("X.csv Y.csv --drop-failed")


def test_numbers_from_0_and_from_1_are_paired_in_order():
    write({"run": range(24)}, {"run": range(1, 25)}, range(24))
    assert_right(analyze("X.csv Y.csv"))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"Name": ["DP 1", *NAMED[1:]]}, "the label 'DP 1' is used more"),
        ({"Name": ["DP 99", *NAMED[1:]]}, "only the second has 'DP 99'"),
    ],
)
def test_labels_that_do_not_fit_are_refused(other, message):
    write({"Name": NAMED}, other, range(24))
    assert message in refusal("X.csv Y.csv --drop-failed")
    assert_right(analyze("X.csv Y.csv --ignore Name"))


def test_labels_that_disagree_are_refused_until_one_is_ignored():
    write({"Name": NAMED, "job": range(100, 124)}, {"Name": NAMED, "job": 100 + ORDER})
    assert "different rows" in refusal("X.csv Y.csv")
    assert_right(analyze("X.csv Y.csv --ignore job"))


def test_an_ignored_label_still_matches_the_rows():
    write({"Name": NAMED}, {"Name": NAMED}, index=True)
    assert_right(analyze("X.csv Y.csv --ignore Name"))


@pytest.mark.parametrize("copies", [["b"], ["a", "b", "c"]])
@pytest.mark.parametrize("rows", [range(24), ORDER, ORDER[1:]])
def test_copies_of_inputs_match_the_rows_and_are_no_outputs(copies, rows):
    runs()[["a", "b", "c"]].to_csv("X.csv", index=False)
    outputs = runs()[[*copies, "u"]].iloc[rows].round(dict.fromkeys(copies, 5))
    outputs.to_csv("Y.csv", index=False)
    assert_right(analyze("X.csv Y.csv --drop-failed"), dropped=24 - len(rows))


def test_a_copy_that_contradicts_the_order_is_refused():
    levels = {"n": [1, 2, 3] * 8}
    write(levels, levels)
    assert "do not belong together" in refusal("X.csv Y.csv")


def test_a_shared_input_of_whole_numbers_stays_an_input():
    teeth = {"teeth": 20 + ORDER**2}
    write(teeth, teeth)
    u = analyze("X.csv Y.csv")["outputs"]["u"]
    assert list(u["total"]) == ["teeth", "a", "b", "c"] and u["validation_error"] < 1e-9


@pytest.mark.parametrize("separator", ["\t", ", ", ";"])
@pytest.mark.parametrize("first", ["NaN", "n/a", "-"])
def test_labels_with_spaces_survive_any_separator_and_a_failed_first_run(separator, first):
    write({"Name": NAMED}, {"Name": NAMED})
    rows = [("Name", "u"), *zip(NAMED, [first, *map(str, runs().u[1:])], strict=True)]
    Path("Y.csv").write_text("\n".join(map(separator.join, rows)))
    assert_right(analyze("X.csv Y.csv --drop-failed"), dropped=1)


def test_run_numbers_out_of_order_in_one_table_alone_are_refused():
    write({}, {"run": range(24)})
    assert "'run' are out of order" in refusal("X.csv Y.csv")
    assert analyze("X.csv Y.csv --ignore run")["runs"] == 24
