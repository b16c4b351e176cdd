"""NumPy's reading of plain numbers against the careful one, and tables too large to fit."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sohpls
from sohpls._base.numbers import parse_number, plain_numbers
from sohpls._cli.main import main
from sohpls._tables import reader


@given(st.lists(st.text("0123456789eE+-._, n٣", max_size=5) | st.floats().map(repr), max_size=3))
def test_plain_numbers_are_read_alike_or_left_to_the_careful_reader(cells):
    found = plain_numbers(cells)
    assert found is None or found.tolist() == list(map(parse_number, cells))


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
    monkeypatch.setattr(reader, "split_text", lambda *_: pytest.fail("cells were parsed"))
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
