"""A store knows a model by the files that it names, and repeats a run where it cannot see."""

import json
import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sohpls
from support import posix_only, python

pytestmark = posix_only
X = np.array([[1.0], [2.0], [3.0]])


def run(model, rows=X, **options):
    return sohpls.run(model, rows, store="runs.db", workers=0, **options)


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text.replace("HERE", os.getcwd()))
        Path(name).chmod(0o755)


SOLVER = "#!/bin/sh\necho 1\n"
COMMANDS = {
    "absolute": ("HERE/solver {{x}}", {"solver": SOLVER}),
    "on the path": ("solver {{x}}", {"bin/solver": SOLVER}),
    "after options": ("env A=1 sh -e HERE/s.sh {{x}}", {"s.sh": SOLVER}),
    "in a shell's line": ("sh -c '. ../../s.sh' {{x}}", {"s.sh": SOLVER}),
    "sourced": ("sh a.sh {{x}}", {"a.sh": '. "$(dirname "$0")/lib/b.sh"\n', "lib/b.sh": SOLVER}),
    "imported": (f"{sys.executable} a.py {{{{x}}}}", {"a.py": "import b", "b.py": "print(1)"}),
    "a module": (f"env PYTHONPATH=HERE {sys.executable} -m b {{{{x}}}}", {"b.py": "print(1)"}),
    "data": ("sh a.sh {{x}}", {"a.sh": "cat HERE/table.dat\n", "table.dat": "1"}),
}


@pytest.mark.parametrize("kind", COMMANDS)
def test_a_command_s_file_is_seen_however_it_is_named(kind, monkeypatch):
    line, files = COMMANDS[kind]
    write(files)
    monkeypatch.setenv("PATH", f"{os.getcwd()}/bin:{os.environ['PATH']}")
    command = sohpls.Command(line.replace("HERE", os.getcwd()), ["x"])
    for _ in range(2):
        assert_allclose(run(command), 1)
    assert len(os.listdir("runs")) == 3
    *_, (name, text) = files.items()
    write({name: text.replace("1", "22")})
    with pytest.raises(sohpls.SohplsError, match=f"differs in '{Path(name).name}'"):
        run(command)


def test_a_template_is_read_again_at_each_call():
    write({"deck.sh": "echo 1 # {{x}}"})
    command = sohpls.Command("sh deck.sh", ["x"], templates=["deck.sh"])
    run(command)
    write({"deck.sh": "echo 2 # {{x}}"})
    with pytest.raises(sohpls.SohplsError, match="another model"):
        run(command)
    assert_allclose(sohpls.run(command, X), 2)


def test_a_script_that_is_edited_during_a_study_stops_it():
    write({"s.sh": "[ $1 = 2.0 ] && echo '# edited' >> $0\necho $1\n"})
    with pytest.raises(sohpls.SohplsError, match=r"s\.sh changed while the study ran"):
        run(sohpls.Command("sh s.sh {{x}}", ["x"]))
    assert sohpls.read_store("runs.db").y.tolist() == [1]


MODELS = {
    "import": ("import material\ndef f(X): return material.K * X[:, 0]", "material.py", "K = 1"),
    "late import": (
        "def f(X):\n from lib import steel\n return steel.K * X[:, 0]",
        "lib/steel.py",
        "K = 1",
    ),
    "data": (
        "import numpy as np\ndef f(X): return np.loadtxt('data' + '/k.txt') * X[:, 0]",
        "data/k.txt",
        "1",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("as_study", [True, False])
@pytest.mark.parametrize("kind", MODELS)
def test_a_function_s_helpers_and_data_are_seen(kind, as_study):
    model, name, text = MODELS[kind]

    def study(runs):
        script = f"import sohpls\nsohpls.run(f, [[k] for k in range({runs})], store='study.db')"
        settings = f'inputs = "inputs.txt"\nmodel.function = "model.py:f"\ndesign.runs = {runs}'
        mention = "\nNOTE = 'See study.toml and study-results.csv'\n"
        write({"study.toml": settings, "model.py": model + mention + script * (not as_study)})
        return python(*(["-m", "sohpls", "run", "study.toml"] if as_study else ["model.py"]))

    write({name: text, "inputs.txt": "a 1 2\n"})
    assert study(8).returncode == 0
    again = study(9)
    assert again.returncode == 0 and "made again" not in again.stderr, again.stderr
    write({name: text.replace("1", "22")})
    assert "another model" in study(9).stderr


def test_a_file_that_the_model_writes_is_no_change():
    def model(X):
        with open("calls.log", "a") as log:
            log.write("run\n")
        return X[:, 0]

    model(X)
    run(model, X[:2])
    model(X)
    run(model)
    assert Path("calls.log").read_text().count("run") == 5


def test_a_log_is_no_change_to_a_store_that_was_upgraded_without_a_run():
    def model(X):
        with open("calls.log", "a") as log:
            log.write("run\n")
        return X[:, 0]

    run(model)
    with closing(sqlite3.connect("runs.db")) as database, database:
        database.execute("DELETE FROM study WHERE key IN ('files', 'written files')")
    for calls in (3, 5, 6):  # one stored run is repeated, which shows that the model writes it
        run(model)
        assert Path("calls.log").read_text().count("run") == calls
        model(X)


def counting(function):
    def model(X):
        model.calls += 1
        return function(X)

    model.calls = 0
    return model


def test_a_change_in_a_library_s_private_state_is_found_by_one_repeated_run():
    def with_mean(mean):
        law = stats.Normal(mu=mean, sigma=1)
        return counting(lambda X: law.cdf(X[:, 0]) + law.mean())

    run(with_mean(1))
    run(same := with_mean(1))
    with pytest.raises(sohpls.SohplsError, match="a repeated run gives another result"):
        run(other := with_mean(2))
    assert (same.calls, other.calls) == (0, 1)


def test_a_variable_that_the_model_reads_is_seen_and_a_harmless_change_is_tried_once(monkeypatch):
    model = counting(lambda X: float(os.environ["SOLVER_SCALE"]) * X[:, 0])
    for text in "1", "1.0", "1.0", "1":
        monkeypatch.setenv("SOLVER_SCALE", text)
        run(model)
    assert model.calls == 3 + 1
    monkeypatch.setenv("SOLVER_SCALE", "2")
    with pytest.raises(sohpls.SohplsError, match="another model"):
        run(model)


def test_an_object_without_a_pickle_is_always_tried():
    class Handle:
        """Stands for a compiled solver's object."""

        __module__, __slots__ = "numpy", ()

        def __reduce__(self):
            raise TypeError

    handle = Handle()
    model = counting(lambda X: X[:, 0] * bool(handle))
    for _ in range(3):
        run(model)
    assert model.calls == 3 + 2


@pytest.mark.parametrize("steps", [(2.0, 3.0), (2, 3)])
def test_a_setting_that_the_model_may_assign_is_found_by_one_repeated_run(steps):
    class Solver:
        def __init__(self, step):
            self.step = step

        def __call__(self, X):
            while self.step > 100:
                self.step /= 2
            return X[:, 0] * self.step

    run(Solver(steps[0]))
    with pytest.raises(sohpls.SohplsError, match="a repeated run gives another result"):
        run(Solver(steps[1]))


@pytest.mark.parametrize("through_settings", [False, True])
def test_a_data_file_is_found_in_nested_folders_and_through_a_settings_file(through_settings):
    def nested(X):
        return X[:, 0] * float((Path("data") / "steel" / "k.txt").read_text())

    def indirect(X):
        return X[:, 0] * float(Path(json.loads(Path("case.json").read_text())["table"]).read_text())

    Path("data").mkdir()
    write({"data/steel/k.txt": "2", "case.json": '{"table": "data/steel/k.txt"}'})
    run(model := indirect if through_settings else nested)
    write({"data/steel/k.txt": "3"})
    with pytest.raises(sohpls.SohplsError, match=r"differs in 'k\.txt'"):
        run(model)
