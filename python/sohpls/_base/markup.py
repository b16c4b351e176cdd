"""Pieces of HTML. Text is escaped here, so that a user's names stay text."""

import html
import re
from collections.abc import Iterable, Sequence

from sohpls._base.text import printable

_FIGURE = re.compile(r"([-+]?(\d[\d.,e+-]*%?|nan|inf)( to |$))+|-?|unknown")


class Markup(str):
    """Text that is HTML already."""


def escaped(text: str) -> str:
    return text if isinstance(text, Markup) else html.escape(printable(text))


def element(tag: str, *children: str, kind: str = "") -> Markup:
    opening = f'{tag} class="{kind}"' if kind else tag
    ending = "" if tag in ("td", "th") else "\n"
    return Markup(f"<{opening}>{''.join(map(escaped, children))}</{tag}>{ending}")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    """Columns of words get the class `w`, so that they can wrap while figures stay whole."""
    lines = list(rows)
    kinds = [
        "w" * (not k or not all(_FIGURE.fullmatch(line[k]) for line in lines))
        for k in range(len(header))
    ]

    def row(tag: str, cells: Sequence[str]) -> Markup:
        elements = (element(tag, cell, kind=kind) for cell, kind in zip(cells, kinds, strict=True))
        return element("tr", *elements)

    body = element("tbody", *(row("td", line) for line in lines))
    return element("table", element("thead", row("th", header)), body)
