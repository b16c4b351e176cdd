"""The frame of the page: its style, its folds and its pictures."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from sohpls._base import markup
from sohpls._base.markup import Markup, element, escaped
from sohpls._base.text import Cells

# For the scattered runs, which are drawn as pixels. It is sharp in print, and keeps the page small.
_DOTS_PER_INCH = 150
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #202124; background: #fff; max-width: 52rem;
       margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; line-height: 1.25; margin-bottom: 0 }
h2 { font-size: 1.25rem; margin: 2rem 0 .4rem } h3 { font-size: 1rem; margin: 1.4rem 0 .3rem }
img { width: 100%; height: auto } figure { margin: .8rem 0 }
figcaption, .aside { color: #5f6368; font-size: .9rem } .aside { margin: .3rem 0 }
table { border-collapse: collapse; width: 100%; font-size: .875rem; margin: .4rem 0 1.2rem }
th, td { padding: .2rem .5rem; border-bottom: 1px solid #e0e0e0; text-align: right }
th { overflow-wrap: normal; vertical-align: bottom }
td { overflow-wrap: normal; font-variant-numeric: tabular-nums; vertical-align: top }
.w { text-align: left; overflow-wrap: anywhere; min-width: 9em }
summary { cursor: pointer; margin: .4rem 0; color: #1f5f99 }
.lead { font-size: 1.15rem; margin: .6rem 0 }
.good, .rough, .poor { border-left: 5px solid; padding: .5rem .9rem; margin: .6rem 0 }
.good { border-color: #1e7d3c; background: #edf7f0 }
.rough { border-color: #b26a00; background: #fdf4e3 }
.poor { border-color: #b3261e; background: #fcecea }
@media screen { details:not([open]) + .fold { display: none } }
@media screen and (max-width: 44rem) { table { font-size: .75rem } .scroll { overflow-x: auto } }
@media print { html { font-size: 12px } body { font-size: 1rem; max-width: none; margin: 0 }
               figure, tr, .good, .rough, .poor { break-inside: avoid }
               h2, h3, details { break-after: avoid } .fold { break-before: avoid }
               img { max-height: 22cm; object-fit: contain }
               summary { list-style: none; color: inherit; font-weight: 600; margin-top: 1rem } }
@page { margin: 16mm }
"""


def table(cells: Cells) -> Markup:
    """A table that fits the page, and scrolls sideways only on a phone."""
    return element("div", markup.table(*cells), kind="scroll")


def folded(title: str, *children: str) -> Markup:
    """What is folded follows the <details>, since browsers do not print what a closed one holds."""
    return Markup(
        element("details", element("summary", title)) + element("div", *children, kind="fold")
    )


def picture(draw: Callable[..., Any], caption: str) -> Markup:
    import matplotlib
    from matplotlib.figure import Figure

    buffer = io.BytesIO()
    settings: Any = {"svg.hashsalt": "sohpls", "svg.fonttype": "none", "text.usetex": False}
    with matplotlib.rc_context(settings | {"svg.image_inline": True}), warnings.catch_warnings():
        # The browser draws the text, so a letter that Matplotlib's font lacks does no harm.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        draw(figure=Figure(layout="constrained")).savefig(
            buffer, format="svg", dpi=_DOTS_PER_INCH, metadata={"Date": None}
        )
    source = f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    image = Markup(f'<img src="{source}" alt="{escaped(caption)}">')
    return element("figure", image, element("figcaption", caption))


def document(title: str, body: Iterable[Markup]) -> str:
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f"{element('title', title)}<style>{_STYLE}</style>\n{element('body', *body)}</html>\n"
    )
