"""Which output and which input each column of gradients belongs to."""

import re
from collections.abc import Sequence

from sohpls._errors import SohplsError
from sohpls._text import counted, listing

_UNIT = re.compile(r"(?<=.)(\s*\[[^\d\]][^\]]*\]| \(.*\))$")


def assign_gradients(
    matches: Sequence[Sequence[str]],
    inputs: Sequence[str],
    outputs: Sequence[str],
    notes: list[str],
) -> dict[str, dict[str, str]]:
    """By output and input, the column. `matches` has the columns of each pattern in turn."""
    columns = list(dict.fromkeys(column for own in matches for column in own))
    assigned = {}
    for output, own in _by_output(matches, columns, inputs, outputs).items():
        named = [_input_in(column, inputs) for column in own]
        if None in named or len(set(named)) < len(own):
            if len(own) != len(inputs):
                raise SohplsError(
                    f"--gradients gives {output!r} {counted(len(own), 'column')} for "
                    f"{counted(len(inputs), 'input')}: {listing(own)}. Give one for each input, in "
                    f"their order, or end each name with its input's, as in 'dy_d{inputs[0]}'."
                )
            named = list(inputs)
        assigned[output] = {str(name): column for name, column in zip(named, own, strict=True)}
        pairs = (f"{column} by {name}" for name, column in assigned[output].items())
        notes.append(f"Took the gradients of {output!r} from {listing(pairs, 3)}.")
    return assigned


def _by_output(
    matches: Sequence[Sequence[str]],
    columns: list[str],
    inputs: Sequence[str],
    outputs: Sequence[str],
) -> dict[str, list[str]]:
    if len(outputs) == 1:
        return {outputs[0]: columns}
    owners = [_output_in(column, inputs, outputs) for column in columns]
    if None not in owners:
        pairs = list(zip(columns, owners, strict=True))
        return {
            name: [c for c, owner in pairs if owner == name] for name in outputs if name in owners
        }
    if len(matches) == len(outputs):
        return dict(zip(outputs, map(list, matches), strict=True))
    raise SohplsError(
        f"--gradients does not say which of the outputs {listing(outputs)} the column "
        f"{columns[owners.index(None)]!r} belongs to. Give one pattern for each output, in their "
        "order, or put the output's name in the columns'."
    )


def _bare(name: str) -> str:
    return _UNIT.sub("", name)


def _input_in(column: str, inputs: Sequence[str]) -> str | None:
    """The longest name that ends the column's, or else stands in it as a word."""
    for form in (r"{}[\])]?$", r"(?<![^\W_])d?{}(?![^\W_])"):
        for text in (_bare(column), column):
            found = [
                name
                for name in inputs
                if _bare(name) in text and re.search(form.format(re.escape(_bare(name))), text)
            ]
            if found:
                return max(found, key=lambda name: len(_bare(name)))
    return None


def _output_in(column: str, inputs: Sequence[str], outputs: Sequence[str]) -> str | None:
    """The one name that stands in the column's, after any d and before any digits."""
    if own := _input_in(column, inputs):
        start, _, end = column.rpartition(_bare(own))
        column = f"{start.removesuffix('d')} {end}"
    for case in (re.NOFLAG, re.IGNORECASE):
        forms = {name: rf"(?<![^\W_])[d∂]?{re.escape(_bare(name))}(?![^\W\d_])" for name in outputs}
        if found := [name for name, form in forms.items() if re.search(form, column, case)]:
            return max(found, key=len)
    return None
