"""Which columns of the user's tables are inputs and which are outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sohpls._base.arrays import Bools, Floats
from sohpls._base.errors import SohplsError
from sohpls._base.limits import MAX_INPUTS
from sohpls._base.text import listing
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.inputs import Inputs, joint_distribution
from sohpls._frames.status import Flag, is_status_name
from sohpls._frames.units import Units, check_units
from sohpls._tables.bookkeeping import FOLDER, PICKLED, PURPOSE, TARGETED
from sohpls._tables.columns import (
    columns_meant,
    columns_named,
    default_outputs,
    ignored_columns,
    input_columns,
    laws_to_find,
    output_labels,
    with_output_aliases,
    without,
)
from sohpls._tables.failures import RunFilter
from sohpls._tables.gradient_columns import assign_gradients, derivatives_in, find_gradients
from sohpls._tables.noise_columns import find_noise, noise_by_output
from sohpls._tables.pairing import Pairing, pair
from sohpls._tables.plain import too_wide
from sohpls._tables.responses import check_for_outputs
from sohpls._tables.table import Table, find_flags, notes_without


@dataclass(frozen=True, eq=False)
class Selection:
    X: dict[str, NDArray[Any]]  # an unstated category has its labels
    y: dict[str, Floats]  # NaN where a run failed
    targeted: Bools | None
    notes: list[str]
    diagnostics: list[Diagnostic]
    gradients: dict[str, dict[str, Floats]] | None  # by output and input
    units: dict[str, str]
    noise: dict[str, float | Floats] | None  # standard deviations, by output


def select(
    tables: Sequence[Table],
    inputs: Inputs | None,
    outputs: Sequence[str],
    ignored: Sequence[str],
    drop_failed: bool,
    gradients: Sequence[str] = (),
    noise: Sequence[str] = (),
) -> Selection:
    """One table holds both sides. Of two, the first holds the inputs and the second the outputs."""
    first, last, run_filter = tables[0], tables[-1], RunFilter(drop_failed)
    if first is not last and not last._has_names:
        last = with_output_aliases(last)
        tables = [first, last]
    unwanted, flags = ignored_columns(tables, ignored), [find_flags(table) for table in tables]
    holder, matches = find_gradients(tables, gradients, unwanted, [*outputs, *(inputs or ())])
    unwanted[holder] |= {name for own in matches for name in own}
    for source in (noises := find_noise(tables, noise)):
        unwanted[source.table] |= {source.std} if isinstance(source.std, str) else set()
    pairing = Pairing(np.arange(len(first)))
    if first is not last:
        pairing = pair(first, last, unwanted[0] | unwanted[1])
    laws = laws_to_find(first, inputs) if inputs else {}
    labelled = not inputs or bool(joint_distribution(inputs).categories)
    free = without(
        first.columns if labelled else first.names, {*unwanted[0], *flags[0], *pairing.labels}
    )
    offered = without(last.names, {*unwanted[-1], *flags[-1], *pairing.repeated, *last._auxiliary})
    if first is last and inputs:
        offered = without(offered, columns_named(first, list(laws)))
    meant = [name for wanted in outputs for name in columns_meant(last, wanted, offered)]
    results = list(dict.fromkeys(meant)) or default_outputs(tables, laws, offered, run_filter.notes)
    candidates = without(free, results if first is last else {*results} & {*pairing.repeated})
    main = without(candidates, first._auxiliary) or candidates
    columns = input_columns(first, list(laws), main) if inputs else main
    if not columns or (first is last and set(columns) & set(results)):
        raise SohplsError(f"{first.source} must have input columns apart from {listing(results)}.")
    if len(columns) > MAX_INPUTS:
        raise SohplsError(too_wide(first.source, len(columns)))

    run_filter.notes.extend(pairing.notes)
    run_filter.diagnostics.extend(pairing.diagnostics)
    if not inputs and (aside := without(candidates, main)):
        run_filter.diagnostics.append(
            diagnose("auxiliary_column", source=first.source, columns=aside)
        )
    found = {} if inputs else {name: first._categories.get(name) for name in columns}
    run_filter.notes.extend(_category_notes(first.source, found))
    run_filter.notes.extend(
        _left_out_notes(first, candidates if inputs else main, columns, pairing, bool(outputs))
    )
    used = [{*columns, *results}] if first is last else [set(columns), set(results)]
    failed = [
        _review(*facts, run_filter) for facts in zip(tables, flags, used, unwanted, strict=True)
    ]
    if pairing.absence:
        run_filter.refuse_unless_dropped(pairing.absence)
        run_filter.notes.append(pairing.absence)
    X = run_filter.inputs(first, list(zip(columns, (laws or found).values(), strict=True)))
    y = run_filter.outputs(last, results)[pairing.rows]
    y[failed[0] | failed[-1][pairing.rows] | (pairing.rows < 0)] = np.nan
    if first is last and not inputs:
        run_filter.diagnostics.extend(check_for_outputs(first.columns, columns, X, results, y))

    purposes, labels = first._texts.get(PURPOSE), output_labels(tables, results, outputs)
    derivatives, rows = None, pairing.rows if holder else slice(None)
    if matches:
        categories = [name for name, law in (laws or found).items() if isinstance(law, Categorical)]
        derivatives = {
            output: {
                name: derivatives_in(tables[holder], own)[rows] for name, own in by_input.items()
            }
            for output, by_input in assign_gradients(
                matches, list(laws or found), labels, categories, run_filter.notes
            ).items()
        }
    units = _units(first, columns, list(laws or found)) | _units(last, results, labels)
    run_filter.diagnostics.extend(check_units(first.source, units, inputs.units if inputs else {}))
    return Selection(
        {
            name: first[name] if found.get(name) else x
            for name, x in zip(laws or found, X.T, strict=True)
        },
        dict(zip(labels, y.T, strict=True)),
        None if purposes is None else np.array(purposes) == TARGETED,
        run_filter.notes,
        run_filter.diagnostics,
        derivatives,
        units | (inputs.units if inputs else {}),
        noise_by_output(noises, tables, pairing.rows, labels),
    )


def points_of(table: Table, inputs: Inputs) -> tuple[dict[str, Floats], Units]:
    """The inputs' columns with their units, in a table of points to predict at."""
    laws = laws_to_find(table, inputs)
    candidates = table.columns if joint_distribution(inputs).categories else table.names
    columns = input_columns(table, list(laws), candidates)
    values = RunFilter(None).inputs(table, list(zip(columns, laws.values(), strict=True)))
    return dict(zip(laws, values.T, strict=True)), _units(table, columns, list(laws))


def _category_notes(source: str, laws: Mapping[str, Categorical | None]) -> list[str]:
    return [
        f"{source}: Took column {name!r} as an input with the categories "
        f"{listing(law.labels)}. If it is none, pass --ignore {name!r}."
        for name, law in laws.items()
        if law
    ]


def _left_out_notes(
    table: Table, candidates: list[str], columns: list[str], pairing: Pairing, outputs_named: bool
) -> list[str]:
    unstated = without(candidates, {*columns, *table._categories})
    labels = without([*{*table.names} & {*pairing.labels}], columns)
    reasons = (
        (unstated, "which the inputs file does not name"),
        (labels, "which labels the runs"),
        (() if outputs_named else pairing.repeated, "where the outputs only repeat the inputs"),
    )
    return [f"Left out {listing(names)}, {reason}." for names, reason in reasons if names]


def _units(table: Table, columns: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    units = table.units
    return {name: units[own] for name, own in zip(names, columns, strict=True) if own in units}


def _review(
    table: Table, flags: dict[str, Flag], used: set[str], ignored: set[str], run_filter: RunFilter
) -> Bools:
    """Notes what is left out of the table, and gives the runs that its flags call failed."""
    obeyed = {name: flags[name] for name in without(list(flags), used | ignored)}
    run_filter.notes.extend(notes_without(table, {PURPOSE, FOLDER, *obeyed, *ignored, *used}))
    for name in without(list(table._texts), ignored):
        if PICKLED in table._texts[name]:
            pickled = diagnose("pickled_column", source=table.source, columns=[name])
            if is_status_name(name):
                raise SohplsError(f"{pickled} It may mark failed runs.")
            run_filter.diagnostics.append(pickled)
    unknown_words = [name for name in table._categories if is_status_name(name)]
    if unclear := without([*find_flags(table, clear=False), *unknown_words], ignored):
        run_filter.diagnostics.append(
            diagnose("unclear_status", source=table.source, columns=unclear)
        )
    return run_filter.flagged(table, obeyed)
