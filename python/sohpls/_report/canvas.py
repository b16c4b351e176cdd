"""The look that all plots share."""

from typing import Any

from sohpls._text import printable

BLUE, LIGHT, RED, GREY, AMBER = "#1f5f99", "#9dc3e6", "#b3261e", "#5f6368", "#e69f00"


def canvas(figure: Any, height: float) -> Any:
    """The figure given, or else a new one that pyplot can show."""
    if figure is None:
        import matplotlib.pyplot

        figure = matplotlib.pyplot.figure(layout="constrained")
    if hasattr(figure, "set_size_inches") and not figure.axes:
        figure.set_size_inches(7.5, height)
    return figure


def new_axes(figure: Any, *place: int) -> Any:
    axes = figure.add_subplot(*place)
    axes.spines[["top", "right"]].set_visible(False)
    axes.ticklabel_format(scilimits=(-3, 5), useMathText=False)
    return axes


def label(name: str, longest: int = 32) -> str:
    """A user's name as plain text. Matplotlib would read a pair of dollar signs as mathematics."""
    text = printable(name)
    if len(text) > longest:
        text = f"{text[: longest - 9]}\u2026{text[-8:]}"
    return text.replace("$", r"\$")
