"""The report on a decision: the optimal design, what to change, and fragility curves."""

from collections.abc import Iterator
from functools import partial

from sohpls._base.markup import Markup, element
from sohpls._optimization.results import limit_cells, variable_cells
from sohpls._reliability.fragility import fragility_cells
from sohpls._reliability.sensitivities import sensitivity_cells
from sohpls._report import decision_plots
from sohpls._report.document import folded, picture, table
from sohpls._report.subject import Subject

_LISTED_INPUTS = 10


def optimum_section(subject: Subject) -> Iterator[Markup]:
    if (optimum := subject.optimum) is None:
        return
    yield element("h2", "The cheapest design" if optimum.feasible else "The nearest design")
    yield from (table(variable_cells(optimum)), table(limit_cells(optimum)))
    yield picture(
        partial(decision_plots.optimum, optimum),
        "The best cost after each batch of runs, and how much of each limit the design takes up.",
    )


def change_section(subject: Subject) -> Iterator[Markup]:
    if subject.failure:
        found = subject.failure.sensitivities
        if (cells := sensitivity_cells(found, _LISTED_INPUTS))[1]:
            yield element("h2", "What to change")
            yield picture(
                partial(decision_plots.sensitivities, subject.failure, top=_LISTED_INPUTS),
                "How the probability changes if an input's mean, or its standard deviation, rises "
                "by 1% of that standard deviation.",
            )
            yield folded("The derivatives", table(cells))
            lacking = (
                diagnostic for diagnostic in found.diagnostics if diagnostic.code == "no_derivative"
            )
            yield from (element("p", diagnostic.message, kind="aside") for diagnostic in lacking)
    for curve in subject.fragilities:
        yield element("h2", f"Fragility in {curve.name}")
        yield picture(
            partial(decision_plots.fragility, curve),
            f"The probability of {curve.event}, given each value of {curve.name}.",
        )
        yield from (element("p", str(found), kind="rough") for found in curve.diagnostics)
        yield folded("The values", table(fragility_cells(curve)))
