"""The columns that a user means: by name, number or pattern, or by default."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from sohpls._base.errors import SohplsError
from sohpls._base.text import counted, listing
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.inputs import Inputs, joint_distribution
from sohpls._distributions.marginals import Marginal
from sohpls._frames.coercion import default_names
from sohpls._frames.labels import is_pattern, match_pattern, matched
from sohpls._tables.binary.arrays import OUTPUTS_NAME
from sohpls._tables.sheet import Sheet


def columns_meant(table: Sheet, wanted: str, offered: Sequence[str]) -> list[str]:
    """The columns as the table spells them. A pattern chooses only among `offered`."""
    numeric = list(table.numeric)
    if wanted in table.numeric or wanted in table.texts:
        return [wanted]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(numeric):
        return [numeric[int(wanted) - 1]]
    if wanted in table.aliases:
        names = table.aliases[wanted]
        return [name for name in names if name in offered] or names
    try:
        return table.find([wanted])
    except SohplsError:
        if not is_pattern(wanted):
            raise
    codes = {names[0]: alias for alias, names in table.aliases.items() if len(names) == 1}
    if found := match_pattern(wanted, offered, codes):
        return found
    raise SohplsError(
        f"{table.source} has no column that matches {wanted!r}. It has {listing(offered, 30)}."
    )


def named_in_each(tables: Sequence[Sheet], names: Sequence[str]) -> list[set[str]]:
    """For each table, the columns that are meant. Each name must be found in some table."""
    found: list[set[str]] = [set() for _ in tables]
    for wanted in names:
        errors: list[str] = []
        named = any(wanted in table.order for table in tables)
        for table, table_names in zip(tables, found, strict=True):
            # A number, or a name that the reader made up, means a column of the first table.
            made_up = not table.has_names or (wanted.isdecimal() and wanted not in table.order)
            if table is not tables[0] and made_up and not errors:
                continue
            try:
                table_names.update(columns_meant(table, wanted, [] if named else table.order))
            except SohplsError as error:
                errors.append(str(error))
        if len(errors) == len(tables):
            raise SohplsError(" ".join(errors))
    return found


def without(names: Sequence[str], unwanted: Collection[str]) -> list[str]:
    dropped = set(unwanted)
    return [name for name in names if name not in dropped]


def marginals_to_find(table: Sheet, inputs: Inputs) -> dict[str, Marginal]:
    """A table with a header need not have the fixed inputs."""
    present = joint_distribution(inputs).uncertain | matched(inputs.names, table.order)
    wanted = present | (not table.has_names)
    return {name: inputs[name] for name, kept in zip(inputs, wanted, strict=True) if kept}


def input_columns(table: Sheet, names: Sequence[str], candidates: Sequence[str]) -> list[str]:
    """The inputs' columns by name, or in order if the table does not name them."""
    if found := columns_named(table, names):
        return found
    if len(candidates) != len(names):
        raise SohplsError(
            f"{table.source} has no header, so its columns are taken in order. It has "
            f"{counted(len(candidates), 'input column')}, but there are "
            f"{counted(len(names), 'input')}."
        )
    return list(candidates)


def columns_named(table: Sheet, names: Sequence[str]) -> list[str]:
    """The columns with these names, or none if they may be among the unnamed columns."""
    try:
        found = table.find(names)
    except SohplsError:
        if table.made_up:
            return []
        raise
    return [] if any(name in table.made_up for name in found) else found


def default_outputs(
    tables: Sequence[Sheet], inputs: Mapping[str, Marginal], offered: list[str], notes: list[str]
) -> list[str]:
    table, results = tables[-1], offered
    if len(tables) == 1:
        groups = [names for alias, names in table.aliases.items() if OUTPUTS_NAME.fullmatch(alias)]
        # A group called "results" may also hold the whole table.
        inside = {name for names in groups if without(offered, names) for name in names}
        stated = [name for name in offered if name in inside]
        if not inputs:
            # The last column may be one component of a vector, whose others are no inputs.
            vector = table.aliases.get(offered[-1].rpartition("_")[0], ()) if offered else ()
            results = stated or [name for name in offered if name in vector] or offered[-1:]
        elif not columns_named(table, list(inputs)):
            numeric = [marginal for marginal in inputs.values() if not _is_worded(marginal)]
            results = stated or offered[len(numeric if table.columns != table.names else inputs) :]
        notes.append(f"Took {listing(results)} as the output. Choose another with --output.")
    if not results:
        raise SohplsError(f"{table.source} has no column left for an output.")
    return results


def output_labels(tables: Sequence[Sheet], results: list[str], asked: Sequence[str]) -> list[str]:
    """A script that asks for P5 will look for P5 in the results."""
    table = tables[-1]
    codes = (code for code in asked if re.fullmatch(r"P\d+", code) and code in table.aliases)
    labels = {table.aliases[code][0]: code for code in codes}
    if len(tables) > 1 and not table.has_names:
        labels = _unnamed_outputs(table)
    return [labels.get(name, name) for name in results]


def with_output_aliases(table: Sheet) -> Sheet:
    """The table with the aliases y, y1, y2, ... for columns that have no header."""
    aliases = {label: [name] for name, label in _unnamed_outputs(table).items()}
    return replace(table, aliases={"y": table.names[:1], "y1": table.names[:1]} | aliases)


def _unnamed_outputs(table: Sheet) -> dict[str, str]:
    """A table of outputs that has no header calls them y, or y1, y2, ..."""
    labels = default_names(len(table.names), "y") if len(table.names) > 1 else ["y"]
    return dict(zip(table.names, labels, strict=True))


def _is_worded(marginal: Marginal) -> bool:
    return isinstance(marginal, Categorical) and any(
        isinstance(label, str | bool) for label in marginal.labels
    )
