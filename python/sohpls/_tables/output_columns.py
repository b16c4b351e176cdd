"""Which columns are the outputs if the user names none, and what the results call them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sohpls._errors import SohplsError
from sohpls._inputs.categorical import Categorical
from sohpls._inputs.coercion import default_names
from sohpls._inputs.marginals import Marginal
from sohpls._tables.bookkeeping import OUTPUTS_NAME
from sohpls._tables.input_columns import columns_named
from sohpls._tables.patterns import without
from sohpls._tables.table import Table
from sohpls._text import listing


def default_outputs(
    tables: Sequence[Table], inputs: Mapping[str, Marginal], offered: list[str], notes: list[str]
) -> list[str]:
    table, results = tables[-1], offered
    if len(tables) == 1:
        groups = [names for alias, names in table._aliases.items() if OUTPUTS_NAME.fullmatch(alias)]
        # A group called "results" may also hold the whole table.
        inside = {name for names in groups if without(offered, names) for name in names}
        stated = [name for name in offered if name in inside]
        if not inputs:
            # The last column may be one component of a vector, whose others are no inputs.
            vector = table._aliases.get(offered[-1].rpartition("_")[0], ()) if offered else ()
            results = stated or [name for name in offered if name in vector] or offered[-1:]
        elif not columns_named(table, list(inputs)):
            numeric = [law for law in inputs.values() if not _is_worded(law)]
            results = stated or offered[len(numeric if table._categories else inputs) :]
        notes.append(f"Took {listing(results)} as the output. Choose another with --output.")
    if not results:
        raise SohplsError(f"{table.source} has no column left for an output.")
    return results


def output_labels(tables: Sequence[Table], results: list[str], asked: Sequence[str]) -> list[str]:
    """A script that asks for P5 will look for P5 in the results."""
    table = tables[-1]
    codes = (code for code in asked if re.fullmatch(r"P\d+", code) and code in table._aliases)
    labels = {table._aliases[code][0]: code for code in codes}
    if len(tables) > 1 and not table._has_names:
        labels = _unnamed_outputs(table)
    return [labels.get(name, name) for name in results]


def with_output_aliases(table: Table) -> Table:
    """So that the columns of a table without a header can be asked for as y, y1, y2, ..."""
    aliases = {label: [name] for name, label in _unnamed_outputs(table).items()}
    return replace(table, _aliases={"y": table.names[:1], "y1": table.names[:1]} | aliases)


def _unnamed_outputs(table: Table) -> dict[str, str]:
    """A table of outputs that has no header calls them y, or y1, y2, ..."""
    labels = default_names(len(table.names), "y") if len(table.names) > 1 else ["y"]
    return dict(zip(table.names, labels, strict=True))


def _is_worded(law: Marginal) -> bool:
    return isinstance(law, Categorical) and any(
        isinstance(label, str | bool) for label in law.labels
    )
