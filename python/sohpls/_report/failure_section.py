"""The report on a failure probability."""

from collections.abc import Iterator
from functools import partial

from sohpls._active_learning.results import RefinedFailure
from sohpls._base.markup import Markup, element
from sohpls._reliability.results import (
    design_cells,
    failure_cells,
    part_cells,
    region_cells,
    threshold_parts,
)
from sohpls._report import tail_plots
from sohpls._report.document import picture, table
from sohpls._report.subject import Subject

# The inputs that are listed at the design point, and the components that get a plot.
_DRIVERS, _DRAWN_PARTS = 12, 6


def failure_section(subject: Subject) -> Iterator[Markup]:
    if (failure := subject.failure) is None:
        return
    yield element("h2", "Failure")
    yield table(failure_cells(failure))
    for title, remark, cells in (
        ("The system's parts", "Each part's probability on its own.", part_cells(failure)),
        (
            "What drives failure",
            "The design point is the likeliest way to fail. An input's importance is its share of "
            "the way there from the median. Its alpha is positive for a resistance, and negative "
            "for a load.",
            design_cells(failure, _DRIVERS),
        ),
        (
            "The ways to fail",
            "Each has a design point of its own, and a share of the probability.",
            region_cells(failure),
        ),
    ):
        if cells[1]:
            yield from (element("h3", title), element("p", remark, kind="aside"), table(cells))
    parts = sorted(threshold_parts(failure), key=lambda part: -part.probability)
    for part in parts[:_DRAWN_PARTS]:
        yield picture(
            partial(tail_plots.distribution, subject.surrogate, part.threshold, output=part.output),
            f"The distribution of {part.output}, the runs and the threshold.",
        )
    if isinstance(failure, RefinedFailure):
        yield picture(
            partial(tail_plots.history, failure), "The estimate after each batch of runs."
        )
