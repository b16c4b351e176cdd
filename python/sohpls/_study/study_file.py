"""A study file: the inputs, model, design and where to run. docs/formats.md describes it."""

import functools
import importlib.util
import re
import sys
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from sohpls._base.errors import SohplsError, finite_number, located, one_of, whole_number
from sohpls._base.files import PathLike, read_bytes, read_text
from sohpls._base.limits import MAX_RUNS, MIN_RUNS
from sohpls._base.text import listing
from sohpls._base.toml import parse_toml, section, typed
from sohpls._data.noise import DeclaredNoise
from sohpls._distributions.designs import DESIGNS
from sohpls._distributions.inputs import Inputs
from sohpls._frames.units import Units, checked_units
from sohpls._optimization.problem import DesignProblem
from sohpls._reliability.event_text import event_from
from sohpls._reliability.events import Event, named
from sohpls._running.attempt import Simulator
from sohpls._running.command import Command
from sohpls._running.fingerprint.values import digest
from sohpls._running.modules import users_folders
from sohpls._study.inputs_file import (
    STUDY_SECTIONS,
    inputs_from_toml,
    read_inputs,
    take_correlation,
)

_COMMAND_KEYS = ("command", "templates", "files", "outputs", "timeout", "shell", "folder")
_SEARCH_KEYS = ("max_runs", "batch_size", "tolerance")
RESULTS_ENDING = "-results.csv"


@dataclass(frozen=True)
class Study:
    path: Path
    inputs: Inputs
    model: Simulator
    outputs: list[str] | None
    units: Units  # of the outputs
    noise: DeclaredNoise
    solver: str  # the name of its program or function, without arguments or folders
    folder: Path  # for the runs' folders
    timeout: float | None  # of a function; a command keeps its own
    runs: int
    seed: int
    design: str
    event: Event | None
    problem: DesignProblem | None
    search: dict[str, Any]  # the arguments of a search for either of those two, or empty
    store: Path
    results: Path
    workers: int | None
    scheduler: str | None


def read_study(path: PathLike) -> Study:
    text, home, stem = read_text(path), Path(path).absolute().parent, Path(path).stem
    with located(path):
        document = parse_toml(text)
        correlation = take_correlation(document)
        parts = section(document, "A study", STUDY_SECTIONS)
        if missing := [name for name in ("inputs", "model", "design") if name not in parts]:
            raise SohplsError(f"it has no [{missing[0]}] section.")
        stated = parts["inputs"]
        if not isinstance(stated, str):
            inputs = inputs_from_toml(stated, correlation)
        elif correlation is None:
            inputs = read_inputs(home / stated)
        else:
            raise SohplsError(f"[correlation] belongs beside the inputs, in {stated}.")
        design = section(parts["design"], "[design]", ("runs", "seed", "method"))
        execution = section(
            parts.get("execution", {}), "[execution]", ("workers", "scheduler", "store", "results")
        )
        for key in ("scheduler", "store", "results"):
            typed(key, execution.get(key, ""), str, "text")
        settings = section(
            parts["model"], "[model]", ("function", "units", "noise", "stochastic", *_COMMAND_KEYS)
        )
        units, solver = _take_units(settings), settings.get("command", settings.get("function"))
        # These say how to read the runs, and are no part of what a store knows the model by.
        noise = DeclaredNoise(settings.pop("noise", None), settings.pop("stochastic", False))
        model, outputs, timeout = _model(settings, inputs, home, stem)
        check_names(inputs, outputs or [])
        failure = section(
            parts.get("failure", {}),
            "[failure]",
            ("above", "below", "output", "event", *_SEARCH_KEYS, "target_index"),
        )
        event = _event(failure, outputs) if "failure" in parts else None
        problem = None
        if "optimization" in parts:
            if event is not None:
                raise SohplsError("it has both [failure] and [optimization]. Keep one of them.")
            keys = ("design", "cost", "limits", *_SEARCH_KEYS)
            failure = section(parts["optimization"], "[optimization]", keys)
            with located("[optimization]"):
                problem = _problem(failure, inputs, outputs, home)
        method = one_of("[design] method", design.get("method", "sobol"), DESIGNS)
        if (failure or problem) and ("max_runs" not in failure or method != "sobol"):
            raise SohplsError(
                "a search, as for a target_index, or an optimisation needs max_runs and a "
                "Sobol' design."
            )
        return Study(
            Path(path),
            inputs,
            model,
            outputs,
            checked_units(units, outputs or units),
            noise.for_all_runs().of_outputs(outputs, outputs) if outputs else noise.for_all_runs(),
            _program_name(solver),
            home / settings["folder"],
            timeout,
            whole_number("[design] runs", design.get("runs"), MIN_RUNS, MAX_RUNS),
            whole_number("[design] seed", design.get("seed", 0), 0),
            method,
            event,
            problem,
            failure,
            home / execution.get("store", f"{stem}.db"),
            home / execution.get("results", stem + RESULTS_ENDING),
            execution.get("workers"),
            execution.get("scheduler"),
        )


def check_names(inputs: Inputs, outputs: list[str]) -> None:
    if clash := [name for name in outputs if name in inputs.names]:
        raise SohplsError(f"{listing(clash)} names both an input and an output.")


def _program_name(solver: Any) -> str:
    """A shell's line may start by setting variables, whose values may be secret."""
    if not isinstance(solver, list):
        solver = re.findall(r"""(?:"[^"]*"|'[^']*'|\S)+""", solver)
    program = next((str(word) for word in solver if "=" not in str(word)), "")
    return PureWindowsPath(program.strip("\"'")).name  # it knows both kinds of separator


def _event(failure: dict[str, Any], outputs: list[str] | None) -> Event:
    """Takes its settings out of the section."""
    above, below, output, text = (
        failure.pop(key, None) for key in ("above", "below", "output", "event")
    )
    if text is None and (output is not None or len(outputs or ()) > 1):
        one_of("[failure] output", output, outputs or ["y"])
    if text is not None:
        typed("event", text, str, 'text such as "u > 0.1 or v < 3"')
    event = event_from(above, below, 0 if text is output is None else output, text)
    return named(event, outputs) if outputs else event


def _problem(
    settings: dict[str, Any], inputs: Inputs, outputs: list[str] | None, home: Path
) -> DesignProblem:
    """Takes its settings out of the section."""
    design = typed("design", settings.pop("design", None), dict, "a table such as { a = [2, 8] }")
    cost: Any = settings.pop("cost", None)
    if isinstance(cost, dict):
        section(cost, "cost", design)
        prices = {name: finite_number(f"The cost of {name!r}", cost[name]) for name in cost}
        cost = functools.partial(_linear_cost, prices)
    else:
        cost = _function("cost", cost, home, 'a table such as { a = 1 }, or "model.py:cost"')
    example = 'a list such as [{ event = "u > 0.1", probability = 0.001 }]'
    limits = [
        (typed("A limit's event", table.get("event"), str, "text"), table.get("probability"))
        for given in typed("limits", settings.pop("limits", None), list, example)
        for table in [section(given, "A limit", ("event", "probability"))]
    ]
    problem = DesignProblem.checked(inputs, design, cost, limits)
    if outputs:
        named(problem.any_failure, outputs)
    return problem


def _linear_cost(prices: dict[str, float], design: dict[str, float]) -> float:
    return sum(price * design[name] for name, price in prices.items())


def _function(key: str, given: Any, home: Path, example: str) -> "FileFunction":
    file, _, name = typed(key, given, str, example).rpartition(":")
    if not file:
        raise SohplsError(f"{key} must be {example}.")
    return FileFunction(home / file, name)


def _take_units(settings: dict[str, Any]) -> dict[str, Any]:
    """Takes them out of [model], since they are no part of what a store knows the model by."""
    units = dict(typed("units", settings.pop("units", {}), dict, 'a table such as { u = "m" }'))
    if isinstance(outputs := settings.get("outputs"), dict):
        for name, entry in outputs.items():
            if isinstance(entry, dict) and "unit" in entry:
                units[name] = entry.pop("unit")
    return units


def _model(
    settings: dict[str, Any], inputs: Inputs, home: Path, stem: str
) -> tuple[Simulator, list[str] | None, float | None]:
    if ("command" in settings) == ("function" in settings):
        raise SohplsError("[model] needs either a command or a function.")
    typed("folder", settings.setdefault("folder", f"{stem}-runs"), str, "text")
    if "command" in settings:
        command = Command(inputs=inputs, base=home, **settings)
        return command, command.outputs, None
    section(settings, "[model] with a function", ("function", "outputs", "timeout", "folder"))
    example = 'a file and a name, as in "model.py:deflection"'
    function = _function("function", settings["function"], home, example)
    outputs = settings.get("outputs")
    if outputs is not None:
        outputs = [str(label) for label in typed("outputs", outputs, list, "a list of names")]
    return function, outputs, settings.get("timeout")


class FileFunction:
    """A function in a Python file. It travels to a worker as its path, and is loaded there."""

    def __init__(self, path: Path, name: str) -> None:
        self._path, self._name = path, name
        self._fingerprint = digest(name, read_bytes(path))
        if not callable(getattr(_load_module(path, self._fingerprint), name, None)):
            raise SohplsError(f"{path} has no function {name!r}.")

    def _prepare(self) -> Any:
        return getattr(_load_module(self._path, self._fingerprint), self._name)

    def _references(self) -> tuple[set[str], set[Path]]:
        """The words that may name the function's files, and the folders in which to look."""
        return {str(self._path)}, {self._path.parent, Path.cwd(), *map(Path, users_folders())}

    def __call__(self, argument: Any) -> Any:
        return self._prepare()(argument)


@functools.cache
def _load_module(path: Path, fingerprint: str) -> Any:
    spec = importlib.util.spec_from_file_location(f"_study_{fingerprint[:12]}", path)
    if spec is None or spec.loader is None:
        raise SohplsError(f"{path} is not a Python file.")
    sys.path.append(str(path.parent))  # for the modules beside it
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise SohplsError(f"Loading {path} raised {error!r}.") from None
    return module
