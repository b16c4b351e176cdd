"""The report on which inputs matter."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from sohpls._base.markup import Markup, element
from sohpls._base.text import Cells, counted
from sohpls._report import index_plots, series_plots
from sohpls._report.document import folded, picture, table
from sohpls._report.series import Series
from sohpls._report.subject import Subject
from sohpls._sensitivity.results import (
    UNDER_DEPENDENCE,
    SobolIndices,
    across_cells,
    importance_name,
    index_cells,
)

# The rows of a ranking that are not folded.
_OPEN_ROWS = 10


def index_section(subject: Subject) -> Iterator[Markup]:
    indices, surrogate = subject.summary.indices, subject.surrogate
    yield element("h2", "Which inputs matter")
    if np.isnan(indices.total).all():
        yield element("p", "There is no variance to share.")
        return
    if indices.dependent:
        yield element("p", UNDER_DEPENDENCE)
    for series in subject.series:
        yield from _along(subject, series)
    if indices.first.ndim == 1:
        yield from _bars(indices, "input")
    else:
        yield from _map(subject, partial(index_plots.index_map, surrogate), indices, "input")
    if groups := surrogate.inputs_.groups:
        grouped = surrogate.sobol(0.95, groups=groups)
        yield element("h2", "Groups of inputs")
        if grouped.first.ndim == 1:
            yield from _bars(grouped, "group")
        else:
            yield from _map(subject, partial(index_plots.index_map, grouped), grouped, "group")


def _along(subject: Subject, series: Series) -> Iterator[Markup]:
    name = importance_name(subject.summary.indices)
    yield element("h3", f"{series.name} along {series.axis}")
    for plot, caption in (
        (
            series_plots.series,
            "The mean, and the band that holds 90% of the outcomes at each place.",
        ),
        (series_plots.series_indices, f"Each leading input's {name}, with its 95% interval."),
        (series_plots.series_error, "The held-out squared error over the variance at each place."),
    ):
        member = int(series.outputs[0])
        yield picture(partial(plot, subject.surrogate, axis=subject.axis, output=member), caption)


def _bars(indices: SobolIndices, noun: str) -> Iterator[Markup]:
    kinds = "Shapley effects and " * indices.dependent + "Sobol' indices"
    draw = partial(index_plots.indices, indices, top=12)
    yield picture(draw, f"{kinds}. The lines are 95% intervals.")
    yield from _ranking(index_cells(indices, len(indices.names)), noun)


def _map(
    subject: Subject, draw: Callable[..., object], indices: SobolIndices, noun: str
) -> Iterator[Markup]:
    name = importance_name(indices)
    if subject.series and noun == "input":
        yield element("h3", "All the outputs")
    if len(subject.scalars) or noun != "input":
        yield picture(
            draw, f"The {name} of each {noun} in each output: its share of that variance."
        )
    remark = f"The {name} over the outputs. In the mean each counts alike, whatever its unit."
    yield element("p", remark, kind="aside")
    yield from _ranking(across_cells(indices, len(indices.names)), noun)


def _ranking(cells: Cells, noun: str) -> Iterator[Markup]:
    header, rows = [noun, *cells[0][1:]], cells[1]
    yield table((header, rows[:_OPEN_ROWS]))
    if rest := rows[_OPEN_ROWS:]:
        yield folded(f"The other {counted(len(rest), noun)}", table((header, rest)))
