"""Names that programs write into the comments above a table."""

import re
from collections import Counter

from sohpls._tables.splitting import Row

# COMSOL pads each name to 25 characters, the first with its "% ". After a name that fills them
# comes one space. Such a name ends with its unit, or with the point where it was evaluated.
_FULL_NAME = re.compile(r".{21,}?(?:\)|(?<=: )\d+)(?= [^(]|$)|.+")
_ANSYS_PARAMETER = re.compile(r"\b(P\d+) - (.+?)(?=[\s,;|\"]+P\d+ - |[\s,;|\"]*$)", re.IGNORECASE)


def padded_names(line: str) -> list[str]:
    pieces = re.split(r"\s{2,}", line.strip())
    return [name.strip() for piece in pieces for name in _FULL_NAME.findall(piece)]


def rejoined_names(cells: list[str]) -> list[str]:
    """Mends a name such as `u (m), Point: (0, 1)`, whose commas were not quoted."""
    names: list[str] = []
    for cell in cells:
        if names and (names[-1].count("(") > names[-1].count(")") or cell.startswith("Point: ")):
            names[-1] += f", {cell}"
        else:
            names.append(cell)
    return names


def parameter_names(codes: list[str], above: list[Row]) -> dict[str, str]:
    """Ansys Workbench heads its columns P1, P2, ..., and says above them what each one is."""
    spelled = {code.upper(): code for code in codes}
    meanings = {
        spelled[code.upper()]: meaning
        for row in above
        for code, meaning in _ANSYS_PARAMETER.findall(row.text or ", ".join(row.cells))
        if code.upper() in spelled
    }
    uses = Counter([*meanings.values(), *codes])
    return {
        code: meaning if uses[meaning] == 1 else f"{code} - {meaning}"
        for code, meaning in meanings.items()
    }
