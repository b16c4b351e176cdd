"""The columns that a user means by a name, a number or a pattern."""

import re
from collections.abc import Collection, Sequence

from sohpls._errors import SohplsError
from sohpls._tables.table import Table
from sohpls._text import listing


def columns_meant(table: Table, wanted: str, offered: Sequence[str]) -> list[str]:
    """As the table spells them. A pattern chooses among `offered`, and a name among all."""
    numeric = list(table._columns)
    if wanted in table._columns or wanted in table._texts:
        return [wanted]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(numeric):
        return [numeric[int(wanted) - 1]]
    if wanted in table._aliases:
        names = table._aliases[wanted]
        return [name for name in names if name in offered] or names
    try:
        return table._find([wanted])
    except SohplsError:
        if not re.search(r"[*?]", wanted):
            raise
    # Brackets hold units and components, so they are not the shell's sets of letters.
    pattern = re.escape(wanted).replace(r"\*", ".*").replace(r"\?", ".")
    codes = {names[0]: alias for alias, names in table._aliases.items() if len(names) == 1}
    for case in (re.NOFLAG, re.IGNORECASE):
        for spelling in ({}, codes):
            matches = re.compile(pattern, case).fullmatch
            if found := [name for name in offered if matches(spelling.get(name, name))]:
                return found
    raise SohplsError(
        f"{table.source} has no column that matches {wanted!r}. It has {listing(offered, 30)}."
    )


def ignored_columns(tables: Sequence[Table], ignored: Sequence[str]) -> list[set[str]]:
    """For each table, the columns to ignore. Each name must be found in some table."""
    found: list[set[str]] = [set() for _ in tables]
    for wanted in ignored:
        errors: list[str] = []
        named = any(wanted in table._all_names for table in tables)
        for table, names in zip(tables, found, strict=True):
            # A number, or a name that the reader made up, means a column of the first table.
            made_up = not table._has_names or (
                wanted.isdecimal() and wanted not in table._all_names
            )
            if table is not tables[0] and made_up and not errors:
                continue
            try:
                names.update(columns_meant(table, wanted, [] if named else table._all_names))
            except SohplsError as error:
                errors.append(str(error))
        if len(errors) == len(tables):
            raise SohplsError(" ".join(errors))
    return found


def without(names: Sequence[str], unwanted: Collection[str]) -> list[str]:
    dropped = set(unwanted)
    return [name for name in names if name not in dropped]
