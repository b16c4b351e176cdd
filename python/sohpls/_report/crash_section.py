"""The report on the runs that gave no result: how many, where, and which inputs decide it."""

from collections.abc import Iterator
from functools import partial

from sohpls._base.markup import Markup, element
from sohpls._base.text import counted, listing
from sohpls._checks.crashes import check_clustering
from sohpls._data.runs import Runs
from sohpls._estimators.base import fit_of
from sohpls._fitting.crashes import lost_runs
from sohpls._reliability.events import Crash
from sohpls._report import crash_plots
from sohpls._report.document import picture, table
from sohpls._report.subject import Subject
from sohpls._sensitivity.results import index_cells
from sohpls._surrogates.grouped import output_groups

# The patterns of missing results that are shown, and the inputs that are listed for each.
_PATTERNS, _INPUTS = 3, 6


def crash_section(subject: Subject) -> Iterator[Markup]:
    fit = fit_of(subject.surrogate)
    if not (patterns := _patterns(fit.attempts)):
        return
    yield element("h2", "Runs without a result")
    for crash, lacked in patterns[:_PATTERNS]:
        lost = lost_runs(fit, crash)
        finding = f"Of {counted(len(lost), 'run')}, {lost.sum():,} gave no result{lacked}."
        if targeted_count := int((lost & ~fit.attempts.space_filling).sum()):
            finding += f" The search placed {targeted_count:,} of those."
        if not (clustered := check_clustering(fit.attempts, ~lost[None, :])):
            finding += " No input clearly sets them apart from the others."
        yield element("p", finding)
        yield picture(
            partial(crash_plots.crashes, subject.surrogate, output=crash.output),
            "The runs, in the inputs that best set apart those without a result.",
        )
        if clustered:
            remark = "The inputs' Sobol' indices for whether a run gives a result."
            yield element("p", remark, kind="aside")
            yield table(index_cells(subject.surrogate.sobol(0.95, event=crash), _INPUTS))


def _patterns(attempts: Runs) -> list[tuple[Crash, str]]:
    """The events of no result that occurred, each with the words for the outputs that it lacks."""
    gave = attempts.known.any(axis=0)
    found = [] if gave.all() else [(Crash(None), "")]
    for numbers in sorted(
        output_groups(attempts.known), key=lambda group: attempts.known[group[0]].sum()
    ):
        if (attempts.known[numbers[0]] != gave).any():
            names = [attempts.outputs[number] for number in numbers]
            found.append((Crash(names[0]), f" for {listing(names, 3)}"))
    return found
