"""The flags that ask more of a surrogate, and their sections of the report."""

import json

import pytest
from numpy.testing import assert_allclose

ANALYZE = "analyze runs.csv --inputs inputs.txt"


def test_other_distributions_a_fragility_and_the_derivatives(cli, tmp_path):
    """u = a + 2 b, with b uniform on (-1, 1), so P(u > 1 | a) = (1 + a) / 4."""
    (tmp_path / "new.toml").write_text('a = { distribution = "uniform", lower = 0, upper = 1 }')
    line = f"{ANALYZE} --above 1 --under new.toml --fragility a=-0.5,0.5 --fragility b=0.1:0.4"
    code, out, err = cli(f"{line} --json --report report.html")
    found = json.loads(out)
    assert code == 0 and "warning" not in err
    assert found["failure"]["probability"] == pytest.approx(0.375, rel=0.02)
    assert_allclose(
        list(found["failure"]["sensitivities"]["mean"].values()), [0.25, 0.5], rtol=0.03
    )
    in_a, in_b = found["fragility"]
    assert_allclose(in_a["probabilities"], [0.125, 0.375], rtol=0.02)
    assert_allclose(in_b["probabilities"], [2 * value for value in in_b["values"]], rtol=0.02)
    page = (tmp_path / "report.html").read_text("utf-8")
    for phrase in ("What to change", "Fragility in a", "ratio of the densities", "new.toml"):
        assert phrase in page
    assert "dP/dmean" in cli(line)[1]


def test_a_file_of_numbers_holds_those_inputs(cli, tmp_path):
    (tmp_path / "held.toml").write_text("a = 0.5")
    found = json.loads(cli(f"{ANALYZE} --above 1 --under held.toml --json")[1])
    assert found["failure"]["probability"] == pytest.approx(0.375, rel=0.02)


def test_correlations_beside_numbers_are_not_passed_over(cli, tmp_path):
    (tmp_path / "held.toml").write_text(
        '[inputs]\na = 0.5\n[correlation]\npairs = [["a", "b", 0.5]]'
    )
    code, _, err = cli(f"{ANALYZE} --above 1 --under held.toml")
    assert code == 1 and "held.toml" in err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--fragility a", "--fragility needs an event"),
        ("--above 1 --fragility c", "no input 'c'"),
        ("--above 1 --fragility a=1:2:3", "must read like"),
        ("--above 1 --fragility a=1:1", "must read like"),
        ("--under missing.toml", "missing.toml"),
    ],
)
def test_a_bad_question_names_its_cause(cli, flags, cause):
    code, _, err = cli(f"{ANALYZE} {flags}")
    assert code == 1 and cause in err
