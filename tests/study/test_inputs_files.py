import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sohpls
from support import expect

EXPECTED = sohpls.Inputs(
    {
        "E": stats.lognorm(0.4, scale=np.exp(5)),
        "t": sohpls.Uniform(-1, 1),
        "w": stats.triang(0.25, 1, 4),
    }
)
TOML = """
E = { distribution = "LogNormal", mean = 160.774055928, cov = 0.416546361, unit = "MPa" }  # stiff
t = { dist = "uniform", min = -1, max = "1.0" }
w = { distribution = "triang", c = 0.25, loc = 1, scale = 4 }
"""
SALIB = "# name, a, b\nE,5,0.4,NA,lognorm\n\nt, -1, 1\nw,1,5,0.25,NA,triang\n"
PROBLEM = {
    "names": ["E", "t", "w"],
    "bounds": [[5, 0.4], [-1, 1], [1, 5, 0.25]],
    "dists": ["lognorm", "unif", "triang"],
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "inputs.txt").write_bytes(text.encode(encoding))
        return sohpls.read_inputs(tmp_path / "inputs.txt")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        TOML,
        "version = 1\r\n[inputs]" + TOML.replace("\n", "\r\n"),
        SALIB,
        SALIB.replace(", ", ",").replace(",", " "),
        SALIB.replace(",", "\t"),
        SALIB.replace(",", ";").replace(".", ","),
        json.dumps(PROBLEM),
    ],
)
def test_every_form_states_the_same_inputs(read, text, encoding):
    inputs = read(text, encoding)
    assert (inputs.names, inputs.groups) == (EXPECTED.names, {})
    assert_allclose(inputs.sample(16, seed=0), EXPECTED.sample(16, seed=0), rtol=1e-7)


def test_groups_lists_and_discrete_laws(read):
    assert read("a,0,1,G\nb,0,1,G\nc,0,1,NA\nd,0,1,2\n").groups == {
        "G": ["a", "b"],
        "c": ["c"],
        "2": ["d"],
    }
    inputs = read(
        '[[inputs]]\nname = "n"\ndistribution = "discrete"\nvalues = [4, 1]\n'
        'probabilities = [0.25, 0.75]\ngroup = "g"'
    )
    assert (inputs.sample(64, seed=0).mean(), inputs.groups) == (1.75, {"g": ["n"]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('E = { distribution = "normall", mean = 0, std = 1 }', "Input 'E'.*Did you mean 'normal'"),
        ('E = { distribution = "normal", mean = 0, sdt = 1 }', "Input 'E'.*no setting 'sdt'"),
        ('E = { distribution = "normal", mean = 0 }', "Input 'E'.*std or cov"),
        ('E = { distribution = "normal", mean = 0, std = -1 }', "Input 'E'.*std must be above 0"),
        ('E = { distribution = "lognorm", mean = 5, std = 1 }', "Input 'E'.*no setting 'mean'"),
        ('E = { distribution = "beta", a = 2 }', "Input 'E'.*needs b"),
        (
            'E = { distribution = "discrete", values = [1, 2], probabilities = [1, 1] }',
            "Input 'E'.*sum to 1",
        ),
        ('E = "3"', "Input 'E'.*must be a number, or a table"),
        ("[E\nmean = 1", "not valid TOML.*line 1"),
        ("version = 6", "version 6.*Upgrade"),
        ('z = { dist = "expon", count = 0 }', "Input 'z'.*count must be a whole number"),
        ('z = { dist = "expon", count = 1e9 }', "Input 'z'.*count.*to 10,000"),
        ('z = { dist = "expon", count = 3 }\nz2 = 1', "'z2' is stated twice"),
        ("a,1,0", "Input 'a'.*lower must be below"),
        ("a,0,1\nb,0", "row 2"),
        ("a,0,1,norm", "row 1"),
        ("a,0,1,NA,gauss", "Input 'a'.*'gauss'"),
        ("a,0,1\na,0,2", "'a' more than once"),
        ("# nothing", "no inputs"),
    ],
)
def test_mistakes_name_the_file_and_the_input(read, text, message):
    with pytest.raises(sohpls.SohplsError, match=f"inputs.txt: .*{message}"):
        read(text)


@pytest.mark.parametrize("separator", [",", ", ", " ", "\t", ";"])
@pytest.mark.parametrize("name", ["[Ca]", "[Ca2+]", "[[Ca]]", "[Ca]i", "k[1]", "{a}"])
def test_a_salib_name_may_hold_brackets(read, name, separator):
    inputs = read(f"{name}|1|3\n[Mg]|0|1\n".replace("|", separator))
    assert inputs.names == [name, "[Mg]"] and inputs[name] == sohpls.Uniform(1, 3)


@pytest.mark.parametrize("header", ["[x1]", "[x1]  # 2, 3", '["[Ca] 1"]', "[inputs.x1]"])
def test_a_toml_header_is_no_salib_row(read, header):
    assert len(read(f'{header}\ndistribution = "uniform"\nlower = 0\nupper = 1')) == 1


@pytest.mark.parametrize("name", ["inputs.toml", "inputs.txt"])
def test_toml_that_was_pasted_from_a_page_is_read(tmp_path, name):
    entry = 'a = { distribution = "normal", mean = 1, std = 2, unit = "N m" }'
    text = f"```toml\n[inputs]\n\u200b{entry}\n```\n".replace(" ", "\u00a0")
    (tmp_path / name).write_text(text, "utf-8")
    inputs = sohpls.read_inputs(tmp_path / name)
    assert (inputs["a"], inputs.units) == (sohpls.Normal(mean=1, std=2), {"a": "N\u00a0m"})


def test_an_unknown_section_is_named(tmp_path):
    (path := tmp_path / "inputs.toml").write_text(
        f'title = "A"\n[about]\nby = "me"\n[inputs]{TOML}'
    )
    with expect("unread_sections", match="no effect: '?about'?[.]"):
        assert sohpls.read_inputs(path).names == EXPECTED.names


def test_a_third_parameter_is_not_taken_for_a_group(tmp_path):
    (path := tmp_path / "inputs.txt").write_text("x, 2, 1, 0.5, weibull")
    with pytest.raises(ValueError, match="NA for none"):
        sohpls.read_inputs(path)


def test_a_typographic_quote_in_toml_is_named(tmp_path):
    (tmp_path / "inputs.toml").write_text("a = { distribution = \u201cnormal\u201d }", "utf-8")
    with pytest.raises(sohpls.SohplsError, match=r"line 1.*left double quotation mark"):
        sohpls.read_inputs(tmp_path / "inputs.toml")


def test_one_entry_states_several_numbered_inputs(read):
    inputs = read('z = { dist = "expon", count = 3, group = "soil", unit = "m" }\ng = 9.8')
    assert inputs.names == ["z1", "z2", "z3", "g"] and inputs.units["z3"] == "m"
    assert inputs.groups["soil"] == ["z1", "z2", "z3"]
    X = inputs.sample(4096, seed=0)[:, :3]
    assert_allclose(np.cov(X.T), np.eye(3), atol=0.03)
