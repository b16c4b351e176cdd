"""Which columns of the user's tables are inputs and which are outputs."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sohpls._arrays import Bools, Floats
from sohpls._errors import SohplsError
from sohpls._inputs.categorical import Categorical, is_blank
from sohpls._inputs.coercion import default_names
from sohpls._inputs.inputs import Inputs, joint_law
from sohpls._inputs.labels import matched
from sohpls._inputs.marginals import Marginal
from sohpls._inputs.status import Flag
from sohpls._inputs.units import Units
from sohpls._limits import MAX_INPUTS
from sohpls._tables.bookkeeping import FOLDER, OUTPUTS_NAME, PURPOSE, TARGETED
from sohpls._tables.failures import Screen
from sohpls._tables.gradient_columns import assign_gradients
from sohpls._tables.pairing import Pairing, pair
from sohpls._tables.patterns import columns_meant, ignored_columns
from sohpls._tables.responses import response_doubts
from sohpls._tables.room import too_wide
from sohpls._tables.table import Table, find_flags, left_out
from sohpls._text import counted, listing


@dataclass(frozen=True, eq=False)
class Selection:
    X: dict[str, NDArray[Any]]  # an unstated category has its labels
    y: dict[str, Floats]  # NaN where a run failed
    targeted: Bools | None
    notes: list[str]
    doubts: list[str]
    gradients: dict[str, dict[str, Floats]] | None  # by output and input
    units: dict[str, str]


def select(
    tables: Sequence[Table],
    inputs: Inputs | None,
    outputs: Sequence[str],
    ignored: Sequence[str],
    drop_failed: bool,
    gradients: Sequence[str] = (),
) -> Selection:
    """One table holds both sides. Of two, the first holds the inputs and the second the outputs."""
    first, last, screen = tables[0], tables[-1], Screen(drop_failed)
    if first is not last and not last._has_names:
        aliases = {label: [name] for name, label in _unnamed_outputs(last).items()}
        last = replace(last, _aliases={"y": last.names[:1], "y1": last.names[:1]} | aliases)
        tables = [first, last]
    unwanted, flags = ignored_columns(tables, ignored), [find_flags(table) for table in tables]
    holder, matches = _gradient_columns(tables, gradients, unwanted, [*outputs, *(inputs or ())])
    unwanted[holder] |= {name for own in matches for name in own}
    pairing = Pairing(np.arange(len(first)))
    if first is not last:
        pairing = pair(first, last, unwanted[0] | unwanted[1])
    laws = _laws_to_find(first, inputs) if inputs else {}
    labelled = not inputs or bool(joint_law(inputs).categories)
    free = _without(
        first.columns if labelled else first.names, {*unwanted[0], *flags[0], *pairing.labels}
    )
    offered = _without(last.names, {*unwanted[-1], *flags[-1], *pairing.repeated})
    if first is last and inputs:
        offered = _without(offered, _by_name(first, list(laws)))
    meant = [name for wanted in outputs for name in columns_meant(last, wanted, offered)]
    results = list(dict.fromkeys(meant)) or _default_outputs(tables, laws, offered, screen.notes)
    candidates = _without(free, results if first is last else {*results} & {*pairing.repeated})
    columns = _input_columns(first, list(laws), candidates) if inputs else candidates
    if not columns or (first is last and set(columns) & set(results)):
        raise SohplsError(f"{first.source} must have input columns apart from {listing(results)}.")
    if len(columns) > MAX_INPUTS:
        raise SohplsError(too_wide(first.source, len(columns)))

    screen.notes.extend(pairing.notes)
    screen.doubts.extend(pairing.doubts)
    found = {} if inputs else {name: first._categories.get(name) for name in columns}
    screen.notes.extend(
        f"{first.source}: Took column {name!r} as an input with the categories "
        f"{listing(law.labels)}. If it is none, pass --ignore {name!r}."
        for name, law in found.items()
        if law
    )
    for names, reason in (
        (
            _without(candidates, {*columns, *first._categories}),
            "which the inputs file does not name",
        ),
        (_without([*{*first.names} & {*pairing.labels}], columns), "which labels the runs"),
        (() if outputs else pairing.repeated, "where the outputs only repeat the inputs"),
    ):
        if names:
            screen.notes.append(f"Left out {listing(names)}, {reason}.")
    used = [{*columns, *results}] if first is last else [set(columns), set(results)]
    failed = [_review(*facts, screen) for facts in zip(tables, flags, used, unwanted, strict=True)]
    if pairing.absence:
        screen.refuse_unless_dropped(pairing.absence)
        screen.notes.append(pairing.absence)
    X = screen.inputs(first, list(zip(columns, (laws or found).values(), strict=True)))
    y = screen.outputs(last, results)[pairing.rows]
    y[failed[0] | failed[-1][pairing.rows] | (pairing.rows < 0)] = np.nan
    if first is last and not inputs:
        screen.doubts.extend(response_doubts(first.columns, columns, X, results, y))

    purposes, labels = first._texts.get(PURPOSE), _output_names(tables, results, outputs)
    derivatives, rows = None, pairing.rows if holder else slice(None)
    if matches:
        categories = [name for name, law in (laws or found).items() if isinstance(law, Categorical)]
        derivatives = {
            output: {
                name: _derivatives(tables[holder], own)[rows] for name, own in by_input.items()
            }
            for output, by_input in assign_gradients(
                matches, list(laws or found), labels, categories, screen.notes
            ).items()
        }
    units = _units(first, columns, list(laws or found)) | _units(last, results, labels)
    screen.doubts.extend(_other_units(first.source, units, inputs.units if inputs else {}))
    return Selection(
        {
            name: first[name] if found.get(name) else x
            for name, x in zip(laws or found, X.T, strict=True)
        },
        dict(zip(labels, y.T, strict=True)),
        None if purposes is None else np.array(purposes) == TARGETED,
        screen.notes,
        screen.doubts,
        derivatives,
        units | (inputs.units if inputs else {}),
    )


def _units(table: Table, columns: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    units = table.units
    return {name: units[own] for name, own in zip(names, columns, strict=True) if own in units}


def _other_units(source: str, read: Units, stated: Units) -> list[str]:
    differing = [
        np.str_(f"{name!r} in {read[name]} and not {unit}")
        for name, unit in stated.items()
        if re.sub(r"[\s^*]", "", read.get(name, unit)) != re.sub(r"[\s^*]", "", unit)
    ]
    doubt = (
        f"{source} gives other units than --inputs: {listing(differing)}. Nothing is converted, so "
        "the results are wrong unless they mean the same."
    )
    return [doubt] * bool(differing)


def _gradient_columns(
    tables: Sequence[Table], patterns: Sequence[str], unwanted: list[set[str]], named: list[str]
) -> tuple[int, list[list[str]]]:
    """The table that holds them, which is the outputs' if it can be, and each pattern's columns."""
    errors = []
    for number in reversed(range(len(tables))):
        table = tables[number]
        offered = _without(
            table._order, {*unwanted[number], *named, *table._categories, *table._bookkeeping}
        )
        try:
            return number, [columns_meant(table, pattern, offered) for pattern in patterns]
        except SohplsError as error:
            errors.append(str(error))
    raise SohplsError(" ".join(errors))


def _derivatives(table: Table, name: str) -> Floats:
    """A column that is wholly empty is unknown, like any of its cells."""
    if name in table._columns:
        return table._select([name])[:, 0]
    if not all(map(is_blank, table._cells.get(name, ()))):
        raise SohplsError(f"{table.source}: column {name!r} holds text, and not gradients.")
    return np.full(len(table), np.nan)


def _input_columns(table: Table, names: Sequence[str], candidates: Sequence[str]) -> list[str]:
    """By name, or in order if the table does not name them."""
    if found := _by_name(table, names):
        return found
    if len(candidates) != len(names):
        raise SohplsError(
            f"{table.source} has no header, so its columns are taken in order. It has "
            f"{counted(len(candidates), 'input column')}, but there are "
            f"{counted(len(names), 'input')}."
        )
    return list(candidates)


def points_of(table: Table, inputs: Inputs) -> dict[str, Floats]:
    """The inputs' columns, in a table of points to predict at."""
    laws = _laws_to_find(table, inputs)
    candidates = table.columns if joint_law(inputs).categories else table.names
    columns = _input_columns(table, list(laws), candidates)
    values = Screen(None).inputs(table, list(zip(columns, laws.values(), strict=True)))
    return dict(zip(laws, values.T, strict=True))


def _laws_to_find(table: Table, inputs: Inputs) -> dict[str, Marginal]:
    """A table with a header need not have the fixed inputs."""
    present = joint_law(inputs).uncertain | matched(inputs.names, table._all_names)
    wanted = present | (not table._has_names)
    return {name: inputs[name] for name, kept in zip(inputs, wanted, strict=True) if kept}


def _is_worded(law: Marginal) -> bool:
    return isinstance(law, Categorical) and any(
        isinstance(label, str | bool) for label in law.labels
    )


def _review(
    table: Table, flags: dict[str, Flag], used: set[str], ignored: set[str], screen: Screen
) -> Bools:
    """Notes what is left out of the table, and gives the runs that its flags call failed."""
    obeyed = {name: flags[name] for name in _without(list(flags), used | ignored)}
    known = tuple(map(left_out, (PURPOSE, FOLDER, *obeyed, *ignored, *used)))
    notes = [*table.notes, *table._bookkeeping_notes(used)]
    screen.notes.extend(f"{table.source}: {note}" for note in notes if not note.startswith(known))
    if unclear := [name for name in find_flags(table, clear=False) if name not in ignored]:
        screen.doubts.append(
            f"{table.source}: column {listing(unclear)} was not taken for the runs' status, since "
            "it is not clear which value would mark a failed run. If it is their status, rename "
            "it 'failed' or 'converged', whichever 1 means."
        )
    return screen.flagged(table, obeyed)


def _by_name(table: Table, names: Sequence[str]) -> list[str]:
    """Empty if the columns may be among those that have no names."""
    try:
        found = table._find(names)
    except SohplsError:
        if table._made_up:
            return []
        raise
    return [] if any(name in table._made_up for name in found) else found


def _without(names: Sequence[str], unwanted: Collection[str]) -> list[str]:
    dropped = set(unwanted)
    return [name for name in names if name not in dropped]


def _default_outputs(
    tables: Sequence[Table], inputs: Mapping[str, Marginal], offered: list[str], notes: list[str]
) -> list[str]:
    table, results = tables[-1], offered
    if len(tables) == 1:
        groups = [names for alias, names in table._aliases.items() if OUTPUTS_NAME.fullmatch(alias)]
        # A group called "results" may also hold the whole table.
        inside = {name for names in groups if _without(offered, names) for name in names}
        stated = [name for name in offered if name in inside]
        if not inputs:
            # The last column may be one component of a vector, whose others are no inputs.
            vector = table._aliases.get(offered[-1].rpartition("_")[0], ()) if offered else ()
            results = stated or [name for name in offered if name in vector] or offered[-1:]
        elif not _by_name(table, list(inputs)):
            numeric = [law for law in inputs.values() if not _is_worded(law)]
            results = stated or offered[len(numeric if table._categories else inputs) :]
        notes.append(f"Took {listing(results)} as the output. Choose another with --output.")
    if not results:
        raise SohplsError(f"{table.source} has no column left for an output.")
    return results


def _unnamed_outputs(table: Table) -> dict[str, str]:
    """A table of outputs that has no header calls them y, or y1, y2, ..."""
    labels = default_names(len(table.names), "y") if len(table.names) > 1 else ["y"]
    return dict(zip(table.names, labels, strict=True))


def _output_names(tables: Sequence[Table], results: list[str], asked: Sequence[str]) -> list[str]:
    """A script that asks for P5 will look for P5 in the results."""
    table = tables[-1]
    codes = (code for code in asked if re.fullmatch(r"P\d+", code) and code in table._aliases)
    labels = {table._aliases[code][0]: code for code in codes}
    if len(tables) > 1 and not table._has_names:
        labels = _unnamed_outputs(table)
    return [labels.get(name, name) for name in results]
