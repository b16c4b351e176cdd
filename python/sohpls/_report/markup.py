"""Pieces of HTML. Text is escaped here, and nowhere else is markup written."""

import base64
import html
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from sohpls._text import printable

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #202124; background: #fff; max-width: 48rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: 0 } h2 { font-size: 1.2rem; margin: 2rem 0 .4rem }
img { width: 100%; height: auto } figure { margin: .8rem 0 }
figcaption, .aside { color: #5f6368; font-size: .9rem }
table { border-collapse: collapse; width: 100%; font-size: .9rem }
td { font-variant-numeric: tabular-nums }
th, td { padding: .2rem .5rem; border-bottom: 1px solid #e0e0e0; text-align: right }
th, td { white-space: nowrap } .scroll { overflow-x: auto }
th:first-child, td:first-child { text-align: left; white-space: normal; min-width: 6em }
summary { cursor: pointer; margin: .6rem 0; color: #1f5f99 }
.lead { font-size: 1.15rem; margin: .6rem 0 }
.good, .rough, .poor { border-left: 5px solid; padding: .5rem .9rem; margin: .6rem 0 }
.good { border-color: #1e7d3c; background: #edf7f0 }
.rough { border-color: #b26a00; background: #fdf4e3 }
.poor { border-color: #b3261e; background: #fcecea }
"""


class Markup(str):
    """Text that is HTML already."""


def element(tag: str, *children: str, kind: str = "") -> Markup:
    inner = "".join(
        child if isinstance(child, Markup) else html.escape(printable(child)) for child in children
    )
    return Markup(
        f'<{tag} class="{kind}">{inner}</{tag}>\n' if kind else f"<{tag}>{inner}</{tag}>\n"
    )


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    lines = [element("tr", *(element("td", cell) for cell in row)) for row in rows]
    head = element("tr", *(element("th", cell) for cell in header))
    return element("div", element("table", head, *lines), kind="scroll")


def folded(title: str, *children: str) -> Markup:
    return element("details", element("summary", title), *children)


def picture(draw: Callable[..., Any], caption: str) -> Markup:
    import matplotlib
    from matplotlib.figure import Figure

    buffer = io.BytesIO()
    settings: Any = {"svg.hashsalt": "sohpls", "svg.fonttype": "none", "text.usetex": False}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # The browser draws the text, so a letter that Matplotlib's font lacks does no harm.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        draw(figure=Figure(layout="constrained")).savefig(
            buffer, format="svg", metadata={"Date": None}
        )
    source = f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    image = Markup(f'<img src="{source}" alt="{html.escape(printable(caption))}">')
    return element("figure", image, element("figcaption", caption))


def document(title: str, body: Iterable[Markup]) -> str:
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f"{element('title', title)}<style>{_STYLE}</style>\n{element('body', *body)}</html>\n"
    )
