"""The fast reader against the careful one, and tables that are too large to fit."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import sohpls
from sohpls._cli.main import main
from sohpls._tables import plain, reader
from sohpls._tables.cells import table_from_rows
from sohpls._tables.text.splitting import split_text

HEADS = [[], ["a b c d"], ["0 1 2 3"], ["b c d"], ["# made 2020", "a b c d", "m s kg N"]]
ODDITIES = ["nan", "", "1e999", "1.5D3", "1,5", "1.446", "12 000", "total", "1-2", "#", "1_0", "٣"]


def lines_of(separator, head, style, seed=0):
    values = 1000 * np.random.default_rng(seed).random((50, 4))
    cells = [*(line.split() for line in head), *([style % x for x in row] for row in values)]
    return [separator.join(row) for row in cells]


def fast(text):
    with mock.patch.object(plain, "_LARGE", 100):
        return plain.read_plain(text, "runs")


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", "   ", "|"])
def test_plain_tables_take_the_fast_way(separator):
    lines = lines_of(separator, HEADS[-1], "%.17g")
    table = fast("\n".join(lines) + "\n\n")
    assert table.names == list("abcd")
    assert_array_equal(table.values, 1000 * np.random.default_rng(0).random((50, 4)))
    assert table._place(49, "b") == "runs, row 53, column 'b'"


@settings(max_examples=300)
@given(
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(HEADS),
    st.sampled_from(["%d", "%.3f", "%.4g", "%+.6e"]),
    st.lists(st.tuples(st.integers(0, 49), st.sampled_from(ODDITIES), st.booleans()), max_size=2),
)
def test_the_fast_way_reads_the_same_or_gives_up(separator, head, style, oddities):
    lines = lines_of(separator, head, style)
    for row, cell, alone in oddities:
        lines[row] = cell if alone else separator.join([*lines[row].split(separator)[:-1], cell])
    if (found := fast(text := "\n".join(lines))) is not None:
        careful = table_from_rows(*split_text(text, "runs"), "runs")
        assert (found.columns, found.notes) == (careful.columns, careful.notes)
        assert list(found._rows) == careful._rows
        assert_array_equal(found.values, careful.values)


def written(folder, rows, columns):
    values = np.random.default_rng(0).random((rows, columns))
    header = ",".join(f"x{j}" for j in range(columns))
    np.savetxt(path := folder / "runs.csv", values, "%.6f", ",", header=header, comments="")
    return str(path)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((10_200, 3), "10,201 lines, and a fit takes at most 10,000 runs. Use a subset"),
        ((6, 10_200), "10,200 columns, and a fit takes at most 10,000 inputs. Name the outputs"),
    ],
)
def test_oversize_tables_are_refused_unread(tmp_path, capsys, monkeypatch, shape, message):
    monkeypatch.setattr(reader, "read_plain", lambda *_: pytest.fail("cells were parsed"))
    assert main(["analyze", written(tmp_path, *shape), "--output", "x2"]) == 1
    assert message in capsys.readouterr().err


def test_tables_just_past_a_limit_are_refused_too(tmp_path, capsys):
    assert main(["analyze", written(tmp_path, 10_001, 3)]) == 1
    assert main(["analyze", written(tmp_path, 5, 10_002)]) == 1
    errors = capsys.readouterr().err
    assert "at most 10,000 runs" in errors
    assert "at most 10,000 inputs" in errors


def test_large_tables_that_can_be_fitted_are_not_refused(tmp_path):
    path = written(tmp_path, 10_200, 3)
    assert main(["analyze", path, "--method", "ols", "--degree", "1"]) == 0
    assert len(sohpls.read_table(path)) == 10_200
    path = written(tmp_path, 8, 10_200)
    flags = ["--output", "x0", "--ignore", "x??*", "--method", "sohpls", "--degree", "1"]
    assert main(["analyze", path, *flags]) == 0
