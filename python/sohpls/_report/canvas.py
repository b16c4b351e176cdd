"""The look that all plots share."""

import re
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.text import printable, shortened
from sohpls._distributions.categorical import Categorical, places_of

BLUE, LIGHT, RED, GREY, AMBER = "#1f5f99", "#9dc3e6", "#b3261e", "#5f6368", "#e69f00"

# Okabe and Ito's colours, which the colour-blind can tell apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
# As pixels, the runs take the same room in a file however many they are.
DOTS: dict[str, Any] = {"linewidths": 0, "rasterized": True}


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


def legend(axes: Any) -> None:
    """Above the axes, where it covers nothing. A name may start with an underscore."""
    drawn = (*axes.lines, *axes.collections, *axes.patches, *axes.containers)
    shown = [
        artist
        for artist in drawn
        if not re.match("_(child|nolegend|container)", artist.get_label())
    ]
    names = [f" {artist.get_label()}" for artist in shown]
    columns = 3 if sum(sorted(map(len, names))[-3:]) < 80 else 2
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
    axes.legend(shown, names, ncols=columns, frameon=False, handletextpad=0.3, **place)


def label(name: str, longest: int = 32) -> str:
    """A user's name as plain text. Matplotlib would read a pair of dollar signs as mathematics."""
    return shortened(printable(name), longest).replace("$", r"\$")


def along_categories(axis: Any, marginal: Categorical, values: Floats) -> Floats:
    """Labels the axis, and gives the values' places on it, scattered so that all can be seen."""
    texts = [label(str(name), 20) for name in marginal.labels]
    crowded = axis.axis_name == "x" and len(texts) * max(map(len, texts)) > 22
    slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_ticks(np.arange(len(texts)), texts, fontsize=min(9, 90 / len(texts)), **slant)
    rng = np.random.default_rng(int(axis.axis_name == "y"))
    return places_of(marginal, values) + rng.uniform(-0.2, 0.2, len(values))
