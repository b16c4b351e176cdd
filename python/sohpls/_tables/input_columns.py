"""The columns that hold the stated inputs."""

from collections.abc import Sequence

from sohpls._errors import SohplsError
from sohpls._inputs.inputs import Inputs, joint_law
from sohpls._inputs.labels import matched
from sohpls._inputs.marginals import Marginal
from sohpls._tables.table import Table
from sohpls._text import counted


def laws_to_find(table: Table, inputs: Inputs) -> dict[str, Marginal]:
    """A table with a header need not have the fixed inputs."""
    present = joint_law(inputs).uncertain | matched(inputs.names, table._all_names)
    wanted = present | (not table._has_names)
    return {name: inputs[name] for name, kept in zip(inputs, wanted, strict=True) if kept}


def input_columns(table: Table, names: Sequence[str], candidates: Sequence[str]) -> list[str]:
    """By name, or in order if the table does not name them."""
    if found := columns_named(table, names):
        return found
    if len(candidates) != len(names):
        raise SohplsError(
            f"{table.source} has no header, so its columns are taken in order. It has "
            f"{counted(len(candidates), 'input column')}, but there are "
            f"{counted(len(names), 'input')}."
        )
    return list(candidates)


def columns_named(table: Table, names: Sequence[str]) -> list[str]:
    """Empty if the columns may be among those that have no names."""
    try:
        found = table._find(names)
    except SohplsError:
        if table._made_up:
            return []
        raise
    return [] if any(name in table._made_up for name in found) else found
