"""Inputs from a TOML file, a SALib parameter file or a SALib problem in JSON."""

import difflib
import inspect
import json
import re
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np

from sohpls._base.errors import (
    DataWarning,
    SohplsError,
    finite_number,
    located,
    one_of,
    positive_number,
    whole_number,
)
from sohpls._base.files import PathLike, read_text
from sohpls._base.limits import MAX_INPUTS
from sohpls._base.numbers import finite_or_none
from sohpls._base.text import listing
from sohpls._base.toml import FENCE, parse_toml, section, suggestion, typed
from sohpls._diagnostics.delivery import warn
from sohpls._diagnostics.diagnostic import diagnose
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.conditional import Conditional
from sohpls._distributions.conversion import as_marginal, refuse_mistaken_bounds
from sohpls._distributions.dependence.statement import KINDS, matrix_pairs
from sohpls._distributions.discrete import Discrete, checked_probabilities
from sohpls._distributions.inputs import Inputs
from sohpls._distributions.records import FAMILIES
from sohpls._distributions.salib import is_problem
from sohpls._distributions.scipy.functions import scipy_family, shape_names
from sohpls._study.salib_file import salib_problem

_KINDS = (*FAMILIES, "discrete", "categorical", "fixed")
_BY_LOGARITHM = ("log_mean", "log_std", "shift", "lower", "upper")
_ALIASES = {
    **dict.fromkeys(("dist", "type", "law"), "distribution"),
    **dict.fromkeys(("sd", "stdev", "stddev"), "std"),
    **dict.fromkeys(("min", "low"), "lower"),
    **dict.fromkeys(("max", "high"), "upper"),
}
# A row of SALib's may start with a bracket too, as in "[Ca], 0, 1", but numbers follow it.
_JSON_START = r"""\{(?![^"':]*\}.*\d)"""
_TOML_START = r"""\[(?![^"'#]*\][^#=]*\d)|("[^"]*"|[\w.-]+)\s*="""
STUDY_SECTIONS = (
    "inputs",
    "correlation",
    "model",
    "design",
    "failure",
    "optimization",
    "execution",
)
Pairs = list[tuple[tuple[str, str], Any]]


def read_inputs(path: PathLike) -> Inputs:
    """Read the inputs' distributions from a TOML file, or from SALib's parameter file or JSON.

    Parameters
    ----------
    path : path-like
        The file.

    Returns
    -------
    Inputs
        The inputs with their correlation, groups and units.

    Raises
    ------
    SohplsError
        If a key is unknown or a distribution invalid. The message names it.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("inputs.toml").write_text('inputs.E = {distribution="normal", mean=1, std=2}')
    >>> sohpls.read_inputs("inputs.toml")["E"].std
    2.0
    """
    text = read_text(path)
    with located(path):
        lines = [line.strip() for line in text.split("\n")]
        lines = [
            "" if re.fullmatch('"?sep=."?', line) or FENCE.fullmatch(line) else line
            for line in lines
        ]
        first = next((line for line in lines if line and not line.startswith("#")), "")
        if re.match(_JSON_START, first):
            return _from_json("\n".join(lines))
        if str(path).lower().endswith(".toml") or re.match(_TOML_START, first):
            document = parse_toml(text)
            correlation = take_correlation(document)
            return inputs_from_toml(_entries(document, path), correlation)
        return Inputs(salib_problem(lines))


def read_changed_inputs(path: PathLike) -> Inputs | dict[str, float]:
    """A file that changes some inputs may hold only numbers, which no `Inputs` can."""
    with suppress(SohplsError):
        document = parse_toml(read_text(path))
        entries = document.get("inputs", document)
        plain = take_correlation(document) is None and isinstance(entries, dict)
        if plain and all(type(value) in (int, float) for value in entries.values() or [None]):
            return dict(_entries(document, path))
    return read_inputs(path)


def _entries(document: dict[str, Any], path: PathLike) -> Any:
    """Those of the inputs. The file may be a study, and may have a title or other remarks."""
    if "inputs" not in document:
        return document
    others = {key: value for key, value in document.items() if key not in STUDY_SECTIONS}
    names = {*document["inputs"]} if isinstance(document["inputs"], dict) else set()
    for key, value in others.items():
        if not _is_a_remark(value, names):
            raise SohplsError(
                f"{key!r} is not known, and would have no effect. Dependence is stated under "
                "[correlation], and each input under [inputs]. Make anything else a comment."
            )
    if unread := [key for key in others if isinstance(document[key], dict | list)]:
        warn([diagnose("unread_sections", source=str(path), keys=listing(unread))], DataWarning)
    return document["inputs"]


def _is_a_remark(value: Any, names: set[str]) -> bool:
    """Whether it holds only words and dates, and no input's name."""
    if isinstance(value, dict | list):
        parts = [*value, *value.values()] if isinstance(value, dict) else value
        return all(_is_a_remark(part, names) for part in parts)
    return not isinstance(value, int | float) and value not in names


def _from_json(text: str) -> Inputs:
    try:
        problem = json.loads(text)
    except json.JSONDecodeError as error:
        raise SohplsError(f"this is not valid JSON: {error}.") from None
    if not is_problem(problem):
        raise SohplsError("a SALib problem needs lists of names and bounds.")
    return Inputs(problem)


def take_correlation(document: dict[str, Any]) -> Any:
    """Removes the section, however it is spelt: passing it over would change the results."""
    found = [
        key
        for key, value in document.items()
        if difflib.get_close_matches(key.lower(), ["correlation"], cutoff=0.8)
        # Without a section for the inputs, one of them may have such a name.
        and ("inputs" in document or (isinstance(value, dict) and not _is_a_distribution(value)))
    ]
    if found[1:]:
        raise SohplsError(f"it has both {found[0]} and {found[1]}. Merge them into [correlation].")
    return document.pop(found[0]) if found else None


def _setting(key: str) -> str:
    return _ALIASES.get(key.lower(), key.lower())


def _is_a_distribution(entry: dict[str, Any]) -> bool:
    return any(_setting(key) == "distribution" for key in entry)


def inputs_from_toml(entries: Any, correlation: Any = None) -> Inputs:
    if isinstance(entries, list):
        listed, entries = [dict(typed("An input", entry, dict, "a table")) for entry in entries], {}
        for entry in listed:
            name = typed("Each input's name", entry.pop("name", None), str, "text")
            if entries.setdefault(name, entry) is not entry:
                raise SohplsError(f"Input {name!r} is stated twice.")
    marginals, groups, units = dict[str, Any](), dict[str, list[str]](), dict[str, str]()
    for name, entry in typed("inputs", entries, dict, "a table").items():
        with located(f"Input {name!r}"):
            if isinstance(entry, int | float):
                entry = {"distribution": "fixed", "value": entry}
            typed(
                "it",
                entry,
                dict,
                'a number, or a table such as { distribution = "normal", mean = 0, std = 1 }',
            )
            fields = {_setting(key): value for key, value in entry.items()}
            if len(fields) < len(entry):
                raise SohplsError("it gives one setting twice, under two spellings.")
            names = _numbered(name, fields.pop("count", None))
            if twice := marginals.keys() & set(names):
                raise SohplsError(f"{min(twice)!r} is stated twice.")
            group = fields.pop("group", None)
            for member in names:
                groups.setdefault(member if group is None else str(group), []).append(member)
            units |= dict.fromkeys(names, str(fields.pop("unit", fields.pop("units", ""))))
            fields.pop("description", None)
            marginals |= dict.fromkeys(names, _maximum(fields))
    dependence = {} if correlation is None else correlation_arguments(correlation)
    return Inputs(
        marginals,
        groups=groups if list(groups) != list(marginals) else None,
        units=units,
        **dependence,
    )


def _numbered(name: str, count: Any) -> list[str]:
    """The names of the inputs that one entry states."""
    if count is None:
        return [name]
    return [f"{name}{k + 1}" for k in range(whole_number("count", count, 1, MAX_INPUTS))]


def _maximum(fields: dict[str, Any]) -> Any:
    if (count := fields.pop("maximum_of", None)) is None:
        return _law(fields)
    refuse_mistaken_bounds(law := _law(fields))
    if isinstance(law, Conditional):
        raise SohplsError("maximum_of takes a distribution with no formulas.")
    return as_marginal(law).maximum_of(positive_number("maximum_of", _number("maximum_of", count)))


def _law(fields: dict[str, Any]) -> Any:
    kind = typed("distribution", fields.pop("distribution", None), str, "a name such as 'normal'")
    kind = kind.strip().lower().replace("log-normal", "lognormal").replace("gaussian", "normal")
    if kind == "discrete":
        return _discrete(section(fields, kind, ("values", "probabilities")))
    if kind == "categorical":
        section(fields, kind, ("labels", "probabilities"))
        labels = typed("labels", fields.get("labels"), list, "a list")
        return Categorical(labels, fields.get("probabilities"))
    texts = [value for value in fields.values() if isinstance(value, str)]
    if kind != "fixed" and not all(map(_is_number, texts)):
        return Conditional(kind, **fields)
    numbers = {key: _number(key, value) for key, value in fields.items()}
    if kind == "fixed":
        return finite_number("value", section(numbers, kind, ("value",)).get("value"))
    if kind == "lognormal" and numbers.keys() & {"log_mean", "log_std"}:
        numbers = _by_moments(section(numbers, kind, _BY_LOGARITHM))
    # SciPy has a beta and a gamma too, which are known by their own parameters.
    is_scipys = kind in ("beta", "gamma") and {"a", "b", "loc", "scale"} & {*numbers}
    if kind in FAMILIES and not is_scipys:
        parameters = inspect.signature(FAMILIES[kind]).parameters
        section(numbers, kind, tuple(parameters))
        needed = (key for key, parameter in parameters.items() if parameter.default is not None)
        if missing := [key for key in needed if key not in numbers]:
            raise SohplsError(f"{kind} needs {' and '.join(missing)}.")
        return FAMILIES[kind](**numbers)
    if (family := scipy_family(kind)) is None:
        hint = suggestion(kind, (*_KINDS, "triang", "expon", "loguniform"))
        raise SohplsError(
            f"{kind!r} is not one of {', '.join(_KINDS)}, or a name in scipy.stats.{hint}"
        )
    shapes = shape_names(family)
    known = {name.lower(): name for name in [*shapes, "loc", *["scale"] * hasattr(family, "pdf")]}
    if kind == "hypergeom":  # its shapes differ only in case
        raise SohplsError("state hypergeom as a discrete input, by its values and probabilities.")
    given = {known[key]: value for key, value in section(numbers, f"SciPy's {kind}", known).items()}
    if missing := [shape for shape in shapes if shape not in given]:
        raise SohplsError(f"SciPy's {kind} needs {' and '.join(missing)}.")
    return family(**given)


def _by_moments(numbers: dict[str, float]) -> dict[str, float]:
    """A lognormal's parameters, from those of its logarithm."""
    variance = positive_number("log_std", numbers.pop("log_std", None)) ** 2
    with np.errstate(over="ignore"):
        size = np.exp(finite_number("log_mean", numbers.pop("log_mean", None)) + variance / 2)
        std = size * np.sqrt(np.expm1(variance))
    return numbers | {"mean": float(numbers.get("shift", 0) + size), "std": float(std)}


def _is_number(text: str) -> bool:
    return finite_or_none(text.strip()) is not None


def _number(name: str, value: Any) -> float:
    quoted = finite_or_none(value.strip()) if isinstance(value, str) else None
    return finite_number(name, value if quoted is None else quoted)


def _discrete(fields: dict[str, Any]) -> Discrete:
    values = [
        _number("A value", value) for value in typed("values", fields.get("values"), list, "a list")
    ]
    if not values:
        raise SohplsError("discrete needs some values.")
    if (chances := fields.get("probabilities")) is not None:
        chances = [
            _number("A probability", p) for p in typed("probabilities", chances, list, "a list")
        ]
    weights, order = checked_probabilities(chances, len(values), "value"), np.argsort(values)
    return Discrete(np.array(values)[order], weights[order])


def correlation_arguments(given: Any) -> dict[str, Any]:
    """The arguments of `Inputs` that a [correlation] section gives."""
    settings = section(given, "[correlation]", ("kind", "pairs", "blocks", "copulas"))
    kind = typed("kind", settings.get("kind", "pearson"), str, "text").strip().lower()
    stated: Pairs = []
    for pair in typed("pairs", settings.get("pairs", []), list, "a list"):
        if not (isinstance(pair, list) and len(pair) == 3):
            raise SohplsError(f'A pair must read like ["E1", "E2", 0.9], but one is {pair!r}.')
        first, second = _names(pair[:2])
        stated.append(((first, second), pair[2]))
    for block in typed("blocks", settings.get("blocks", []), list, "a list of tables"):
        stated += _block(section(block, "A block", ("inputs", "value", "matrix")))
    copulas = _copulas(typed("copulas", settings.get("copulas", []), list, "a list"))
    if not (stated or copulas):
        raise SohplsError("[correlation] needs pairs, blocks or copulas.")
    pairs: dict[tuple[str, str], Any] = {}
    for (first, second), value in stated:
        if pairs.setdefault((first, second), value) != value:
            raise SohplsError(
                f"The correlation of {first!r} and {second!r} cannot be both "
                f"{pairs[first, second]} and {value}."
            )
    return {
        "correlation": pairs or None,
        "correlation_kind": one_of("kind", kind, KINDS),
        "copulas": copulas or None,
    }


def _copulas(rows: list[Any]) -> dict[tuple[str, ...], list[Any]]:
    copulas: dict[tuple[str, ...], list[Any]] = {}
    for row in rows:
        if not (isinstance(row, list) and len(row) > 3):
            raise SohplsError(f'A copula must read like ["P1", "P2", "gumbel", 1.1], not {row!r}.')
        if (pair := tuple(_names(row[:2]))) in copulas:
            raise SohplsError("The copula of {!r} and {!r} is stated twice.".format(*pair))
        copulas[pair] = [row[2], *(_number("A copula's parameter", value) for value in row[3:])]
    return copulas


def _names(given: Any) -> list[str]:
    names = typed("A block's inputs", given, list, "a list of names")
    return [typed("An input's name", name, str, "text") for name in names]


def _block(block: dict[str, Any]) -> Pairs:
    names = _names(block.get("inputs"))
    if ("value" in block) == ("matrix" in block) or len(set(names)) != max(2, len(names)):
        raise SohplsError("A block needs two or more distinct inputs, and a value or a matrix.")
    if "value" in block:
        return [(pair, block["value"]) for pair in combinations(names, 2)]
    rows, columns, values = matrix_pairs(block["matrix"], names)
    return [
        ((names[a], names[b]), v) for a, b, v in zip(rows, columns, values.tolist(), strict=True)
    ]
