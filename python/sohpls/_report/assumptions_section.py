"""The report's record of its data, its method and its assumptions."""

from collections.abc import Iterator, Mapping, Sequence

from sohpls._base.markup import Markup, element
from sohpls._base.text import Cells
from sohpls._distributions.inputs import joint_distribution
from sohpls._distributions.wording import correlation_cells, dependence_in_words, law_cells
from sohpls._estimators.base import fit_of
from sohpls._reliability.results import seed_of
from sohpls._report.document import folded, table
from sohpls._report.privacy import shareable
from sohpls._report.subject import Subject

# The correlations that are listed, and the rows of a table that is not folded.
_PAIRS, _OPEN_ROWS = 50, 15


def assumptions_section(
    subject: Subject, sources: Mapping[str, object], notes: Sequence[str]
) -> Iterator[Markup]:
    runs, law = subject.runs, joint_distribution(subject.surrogate.inputs_)
    yield element("h2", "Data, method and assumptions")
    facts = {**_facts(subject), **sources}
    yield table(
        (["record", ""], [[str(name), shareable(str(value))] for name, value in facts.items()])
    )
    laws = "follow the stated distributions"
    if not (fit := fit_of(subject.surrogate)).distribution.stated:
        laws = "are distributed as in the runs, since no distributions were stated"
    elif law.origin:
        laws = f"follow distributions that were estimated from {law.origin.rows:,} rows of data"
    assumptions = [
        f"The inputs {dependence_in_words(law)}, and {laws}.",
        "The error and the intervals come from refits without some of the runs. They cannot allow "
        "for behaviour of which no run shows a trace, or for errors in the simulator itself.",
    ]
    if fit.original is not fit:
        assumptions.append(
            "The runs were drawn from other distributions than these, so their held-out errors are "
            "weighted by the ratio of the densities."
        )
    yield element("ul", *(element("li", line) for line in (*assumptions, *map(shareable, notes))))
    yield from _listed("The distributions", law_cells(law, runs.units, len(law)))
    pairs, count = correlation_cells(law, _PAIRS)
    if count:
        strongest = f"{_PAIRS} strongest of {count:,} " * (count > _PAIRS)
        yield from _listed(f"The {strongest}correlations", pairs)


def _facts(subject: Subject) -> dict[str, object]:
    runs, failure = subject.runs, subject.failure
    aimed, folds = int((~runs.space_filling).sum()), fit_of(subject.surrogate).validation.fold_count
    facts: dict[str, object] = {
        "Method": f"{subject.summary.method}, validated in {folds} folds",
        "Runs fitted": f"{len(runs):,}" + f", of which a search placed {aimed:,}" * (aimed > 0),
        "Runs dropped": f"{runs.dropped:,}, which gave no result" if runs.dropped else "none",
    }
    if failure:
        facts["Seed"] = "not recorded" if (seed := seed_of(failure)) is None else seed
    return facts


def _listed(title: str, cells: Cells) -> list[Markup]:
    if len(cells[1]) > _OPEN_ROWS:
        return [folded(title, table(cells))]
    return [element("h3", title), table(cells)]
