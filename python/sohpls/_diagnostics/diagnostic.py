"""A check returns `Diagnostic` values, which are worded here from catalogue.toml."""

import string
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from sohpls._base.display import Displayed
from sohpls._base.text import counted, file_rows, listing, phrase, row_list


@dataclass(frozen=True)
class Diagnostic:
    """A reason to doubt a result.

    Attributes
    ----------
    code : str
        A stable name for the kind of finding, which a program can test.
    message : str
        The finding and its remedy, for people. The wording may change between releases.
    inputs, outputs : tuple of str
        The inputs and outputs that it is about, if it is about any in particular.
    rows : tuple of int
        The rows that it is about, counted from 0, or by a command as in the file.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore"):
    ...     result = surrogate.failure_probability(above=12, seed=0)
    >>> [diagnostic.code for diagnostic in result.diagnostics]
    ['extrapolated_probability']
    """

    code: str
    message: str
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    rows: tuple[int, ...] = ()

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True, eq=False, repr=False)
class Result(Displayed):
    """What every analysis returns, besides its numbers."""

    diagnostics: list[Diagnostic] = field(default_factory=list, kw_only=True)


@cache
def catalogue() -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name("catalogue.toml").read_text("utf-8"))


def diagnose(
    code: str,
    *sentences: str,
    inputs: Iterable[str] = (),
    outputs: Iterable[str] = (),
    rows: Iterable[int] = (),
    **facts: Any,
) -> Diagnostic:
    """The catalogue's entry, filled with the facts. `sentences` choose among its findings."""
    entry, inputs, outputs = catalogue()[code], tuple(map(str, inputs)), tuple(map(str, outputs))
    rows = [int(row) for row in rows]
    findings = [entry["finding"][key] for key in sentences if key] or [entry["finding"]]
    facts |= {"inputs": inputs, "outputs": outputs, "rows": row_list(rows)}
    if "pairs" in facts:
        facts["pairs"] = _pair_list(facts["pairs"])
    message = _Wording().format(" ".join([*findings, _remedy(code)]), **facts).strip()
    return Diagnostic(code, message, inputs, outputs, tuple(file_rows(rows)))


def about_outputs(
    diagnostic: Diagnostic, outputs: Sequence[str], chosen: Iterable[bool], first: int
) -> Diagnostic:
    """A finding on output number `first`, which holds for the other `chosen` outputs too.

    The message does not name a sole output.
    """
    others = [outputs[k] for k, marked in enumerate(chosen) if marked and k != first]
    likewise = f" (and likewise {listing(others)})" if others else ""
    subject = f"Output {outputs[first]!r}{likewise}: " if outputs[1:] else ""
    return replace(diagnostic, message=f"{subject}{diagnostic}", outputs=(outputs[first], *others))


def merged(diagnostics: Sequence[Diagnostic]) -> list[Diagnostic]:
    """Findings that have one cause, as one diagnostic with the code and the remedy of the last."""
    if not diagnostics:
        return []
    *others, last = diagnostics
    findings = (other.message.removesuffix(_remedy(other.code)) for other in others)
    inputs = dict.fromkeys(name for diagnostic in diagnostics for name in diagnostic.inputs)
    return [replace(last, message="".join([*findings, last.message]), inputs=tuple(inputs))]


def _remedy(code: str) -> str:
    return phrase(code, remedy) if (remedy := catalogue()[code]["remedy"]) else ""


def distinct(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """The diagnostics, less any that repeat an earlier message or finding on the same subjects."""
    kept: list[Diagnostic] = []
    for new in diagnostics:
        if not any(_repeats(new, old) for old in kept):
            kept.append(new)
    return kept


def _repeats(new: Diagnostic, old: Diagnostic) -> bool:
    subjects, known = (
        {*diagnostic.inputs, *diagnostic.outputs, *diagnostic.rows} for diagnostic in (new, old)
    )
    return new.code == old.code and (new.message == old.message or set() < subjects <= known)


def _pair_list(pairs: Sequence[Sequence[Any]], most: int = 5) -> str:
    """Each pair has two names, and may have their correlation."""
    texts = [
        f"{first!r} and {second!r}" + "".join(f" ({value:+.2f})" for value in correlation)
        for first, second, *correlation in pairs[:most]
    ]
    return "; ".join(
        [*texts, f"and {counted(len(pairs) - most, 'more pair')}"] if pairs[most:] else texts
    )


class _Wording(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if "|" in format_spec:
            return format_spec.split("|")[len(value) > 1]
        if isinstance(value, list | tuple):
            return listing(value, spec=format_spec)
        if format_spec[:2].isalpha() and len(format_spec) > 1:
            return counted(value, format_spec)
        return format(value, format_spec)


def restore_diagnostics(records: Iterable[dict[str, Any]]) -> list[Diagnostic]:
    """The inverse of `dataclasses.asdict`, after JSON has made lists of the tuples."""
    return [
        Diagnostic(
            record["code"],
            record["message"],
            *(tuple(record[key]) for key in ("inputs", "outputs", "rows")),
        )
        for record in records
    ]
