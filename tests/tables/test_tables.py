"""One table, saved in every way that people save tables."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import sohpls
from sohpls._base.files import decode
from support import allow, expect

NAMES = ["E", "Größe", "u"]
VALUES = np.array(
    [[2.1e11, -0.25, 1500.5], [1.9e11, 1.125, 2], [2e11, 3e-5, -7.75], [2.2e11, 0.5, 1e3]]
)


def text(separator=",", decimal=".", names=NAMES, form="{!r}", end="\n", tail="", values=VALUES):
    rows = [[form.format(value).replace(".", decimal) for value in row] for row in values.tolist()]
    return "".join(separator.join(row) + tail + end for row in [names] * bool(names) + rows)


def under_header(line, table=None):
    return (table or text()).replace("\n", f"\n{line}\n", 1)


@pytest.fixture
def read(tmp_path):
    def read(content, name="runs.csv"):
        path = tmp_path / name
        if callable(content):
            content(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with expect(also=["table_note", "marked_runs"]):
            return sohpls.read_table(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(
            text().encode(encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        *(text(end=end) for end in ("\r\n", "\r", "\n\n", "\r\r\n")),
        *(text(separator) for separator in (";", "\t", " ", " , ", "|", ",\t")),
        *(text(separator, ",") for separator in (";", "\t", "   ")),
        *(text(separator, tail=separator) for separator in (",", ";", "\t")),
        text(" ", form="{:>16.6E}"),
        text("\t").replace("\t", "\t\t", 3),
        text(form="{:.6E}").replace("E+", "D+").replace("E-", "d-"),
        text(",", ",", form='"{!r}"'),
        text(";", ",").replace("1500,5", "1.500,5"),
        text().replace("1500.5", '"1,500.5"'),
        text().replace("-", "\u2212"),
        text().rstrip(),
        text().replace("0.5,1000", "50%,1000"),
        text(" ", form="{:.5E}").replace(" -", "-"),
        pd.DataFrame(VALUES, columns=NAMES).to_string(),
        pd.DataFrame(VALUES, columns=NAMES, index=[4, 0, 9, 2]).to_csv(),
        pd.DataFrame(VALUES, columns=NAMES, index=["#1", "#2", "#3", "#4"]).to_csv(
            index_label="run"
        ),
        under_header("Pascals,microns,widgets"),
        "sep=;\n" + text(";"),
        "Beam study, second try\n\n" + text(),
        "Beam study,,\nruns,4,\n,,\n" + text() + ",,\n",
        "Results of run 12\n" + text(" "),
        "Three word title\n" + text(" "),
        "Inputs,Inputs,Output\n" + text(),
        '# a 5" pipe\n# a,b,c\n' + text() + "# the end\n",
        "# " + text(" "),
        *(
            under_header(units)
            for units in (
                "Pa,mm,m",
                "[Pa],[-],[m]",
                "(N/mm2),,kN",
                "Pa,1,m",
                "-,-,-",
                "---,---,---",
            )
        ),
        under_header("Pa;-;m", text(";", ",")),
        text().replace("\n", "\n" + ",".join(NAMES) + "\n", 1),
        text(names=[" E ", '"Größe"', "u "]),
    ],
)
def test_every_form_reads_alike(read, content):
    table = read(content)
    assert table.names == NAMES
    assert_allclose(table.values, VALUES, rtol=1e-12)


@pytest.mark.parametrize(
    "content",
    [
        text(names=[]),
        text(";", ",", []),
        text(" ", names=[]),
        "0,1,2\n" + text(names=[]),
        "4 3\n" + text(" ", names=[]),
        "# made today, by hand\n" + text(names=[]),
    ],
)
def test_a_table_needs_no_header(read, content):
    assert read(content).names == ["x1", "x2", "x3"]
    assert_array_equal(read(content).values, VALUES)


def test_names_may_hold_commas_spaces_units_and_line_breaks(read):
    assert read(text(names=['"EDV,lv"', '"two\nlines"', "c"])).names == ["EDV,lv", "two lines", "c"]
    assert read(text("   ", names=["Young modulus", "load", "tip u"])).names == [
        "Young modulus",
        "load",
        "tip u",
    ]
    assert_array_equal(read(text(" ", names=["E [Pa]", "Load [N]", "u"]))[" LOAD"], VALUES[:, 1])
    assert read(text(names=["t", "0.5", "1.0"])).names == ["t", "0.5", "1.0"]


def test_a_first_run_of_nan_is_a_run(read):
    assert_array_equal(read("nan nan\n1.5 2\n2.5 3\n")["x2"], [np.nan, 2, 3])


def test_one_column_with_decimal_commas(read):
    assert_array_equal(read("u\n1,5\n2,25\n")["u"], [1.5, 2.25])
    assert_array_equal(read("a,b\n1,5\n2,25\n")["b"], [5, 25])


@pytest.mark.parametrize(
    ("label", "numbers"),
    [("run", [7, 9, 12, 13]), ("", [0, 1, 2, 3]), ("k", [1, 2, 3, 4]), ("#", [1, 2, 3, 4])],
)
def test_run_numbers_and_text_are_left_out_and_the_user_is_told(tmp_path, label, numbers):
    frame = pd.DataFrame(VALUES, columns=NAMES, index=numbers).assign(
        status=["ok", "ok; slow", "", "ok"]
    )
    frame.to_csv(tmp_path / "runs.csv", index_label=label)
    with expect("table_note") as caught:
        table = sohpls.read_table(tmp_path / "runs.csv")
    assert table.names == NAMES
    assert re.search(
        r"numbers the runs.*'status' holds text", " ".join(str(w.message) for w in caught)
    )


def test_workbooks_and_numpy_files(read):
    def workbook(path):
        book = openpyxl.Workbook()
        book.active.append(["Made on day", 5])
        sheet = book.create_sheet("runs")
        for row in (["A title"], [], NAMES, ["Pa", "mm", "m"], *VALUES.tolist()):
            sheet.append([None, *row])
        book.save(path)

    columns = dict(zip(NAMES, VALUES.T, strict=True))
    for table, names in (
        (read(workbook, "runs.xlsx"), NAMES),
        (read(lambda path: np.save(path, VALUES), "a.npy"), ["x1", "x2", "x3"]),
        (
            read(
                lambda path: np.save(path, pd.DataFrame(columns).to_records(index=False)), "b.npy"
            ),
            NAMES,
        ),
        (read(lambda path: np.savez(path, **columns), "a.npz"), NAMES),
        (
            read(lambda path: np.savez(path, X=VALUES[:, :2], y=VALUES[:, 2], seed=1), "b.npz"),
            ["x1", "x2", "y"],
        ),
        (read(lambda path: np.savez(path, data=VALUES, names=NAMES), "c.npz"), NAMES),
    ):
        assert table.names == names
        assert_array_equal(table.values, VALUES)


def test_failed_and_disabled_runs_never_vanish_unremarked(read):
    table = read(
        "y,a,state\n#ZAHL!,1.5,ok\n#####,2.5,ok\n0,3.5,FAILED\n#7.5,4.5,ok\n8.5,5.5,ok\n9.5,6.5,ok"
    )
    assert_array_equal(table["y"], [np.nan, np.nan, 0, 8.5, 9.5])
    assert table.notes == ["Skipped row 5, commented out."] and table["state"][2] == "FAILED"


def test_missing_values_are_nan_and_keep_their_rows(read):
    values = read("a,b\n1.5,\n#N/A,2.5\n3.5,NaN\n4.5,****\n5.5,1.5-101\n6.5,7\n").values
    assert_array_equal(
        values.T, [[1.5, np.nan, 3.5, 4.5, 5.5, 6.5], [np.nan, 2.5, np.nan, np.nan, 1.5e-101, 7]]
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text().replace("1.125", "1.1x25"), "row 3, column 'Größe': '1.1x25' is not a number"),
        (text().replace("-0.25", "oops"), "row 2, column 'Größe': 'oops' is not a number"),
        (text(names=[]).replace("-0.25", "-0.2.5"), "row 1, column 'x2'"),
        (text().replace(",-0.25", ""), "row 2, column 3: the row has 2 cells"),
        (text(" ").replace(" 1.125", ""), "row 3, column 3: the row has 2 cells"),
        (text().replace("1.125", "1,125"), "row 3, column 4: the row has 4 cells"),
        (text(",", ","), "row [0-9], column [0-9]"),
        (text(";").replace("0.5;", "0,5;"), "row 5, column 'Größe': '0,5' has a decimal comma"),
        ("a\tb\n1,234\t5\n2,345\t6\n", "row 2, column 'a': .* decimals or thousands"),
        ("a;b\n1.446;1.328\n785;879\n", "row 2, column 'a': .* decimals or thousands"),
        (text(names=[]).replace("1500.5", "stalled"), "row 1, column 'x3'"),
        ("1,5\n2,25\n", "row 1, column 1: .* decimal comma, or two"),
        (text(names=["a", "b", "a"]), "column 1: the name 'a' is used twice"),
        (text(names=["a", "b"]), "row 1, column 3: the header has 2 names"),
        ("id,a,b\nr1,1,2\nr2,3,4\nmean,2,3\n", "row 4, column 1: 'mean' marks a summary"),
        ("", "no table"),
        ("a,b,c\n", "no table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as .xlsx"),
        (b"PK\x03\x04 cut short", "not a readable"),
    ],
)
def test_ambiguity_is_an_error_that_says_where(read, content, message):
    with pytest.raises(sohpls.SohplsError, match=f"runs.csv.*{message}"):
        _ = read(content).values


@settings(max_examples=200)
@given(
    st.lists(
        st.sampled_from(["Größe", "µ", "°C", "\u2013", "€", "\b\b\f", "{^~%#", "1.5", ",", "\n"])
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32"]),
)
def test_text_of_any_symbols_is_decoded_as_it_was_written(pieces, encoding):
    assert decode(f"{''.join(pieces)}0".encode(encoding), "log") == f"{''.join(pieces)}0"


def test_a_pickle_in_a_numpy_file_is_never_loaded(read):
    with pytest.raises(sohpls.SohplsError, match="not a readable NumPy file"):
        read(lambda path: np.save(path, np.array([{}], dtype=object)), "a.npy")


@given(
    st.integers(0, 1000),
    st.sampled_from(
        [(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("  ", "."), (" ", ",")]
    ),
    st.integers(2, 6),
    st.booleans(),
)
def test_random_tables_round_trip(tmp_path_factory, seed, marks, width, named):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("tables") / "runs.txt"
    values = rng.normal(size=(rng.integers(1, 9), width)) * 10.0 ** rng.integers(-20, 20, width)
    path.write_text(text(*marks, list("abcdef")[: width * named], values=values))
    assert_array_equal(sohpls.read_table(path).values, values)


@allow("table_note")
@settings(max_examples=400)
@given(
    st.lists(
        st.sampled_from(
            [
                "1",
                "2.5",
                "3,5",
                "a",
                "b",
                ",",
                ",",
                ";",
                "\t",
                " ",
                "\n",
                "\n",
                '"',
                "#",
                "-",
                "nan",
            ]
        ),
        max_size=30,
    )
)
def test_no_text_can_crash_the_reader(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    path.write_text("".join(pieces))
    try:
        table = sohpls.read_table(path)
        assert table.values.shape == (len(table), len(table.names))
    except sohpls.SohplsError as error:
        assert "fuzz.csv" in str(error)
