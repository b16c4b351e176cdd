"""The report's record of its data, its method and its assumptions."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from sohpls._base.markup import Markup, element
from sohpls._base.text import Cells
from sohpls._distributions.inputs import joint_distribution
from sohpls._distributions.wording import (
    copula_cells,
    correlation_cells,
    dependence_in_words,
    marginal_cells,
    origin_in_words,
)
from sohpls._estimators.base import fit_of
from sohpls._reliability.results import seed_of
from sohpls._report.document import folded, picture, table
from sohpls._report.input_plots import SHOWN_INPUTS, dependence, marginals
from sohpls._report.privacy import shareable
from sohpls._report.subject import Subject
from sohpls._sensitivity.results import importance

# The correlations that are listed, and the rows of a table that is not folded.
_PAIRS, _OPEN_ROWS = 50, 15


def assumptions_section(
    subject: Subject, sources: Mapping[str, object], notes: Sequence[str]
) -> Iterator[Markup]:
    runs, distribution = subject.runs, joint_distribution(subject.surrogate.inputs_)
    yield element("h2", "Data, method and assumptions")
    facts = {**_facts(subject), **sources}
    yield table(
        (["record", ""], [[str(name), shareable(str(value))] for name, value in facts.items()])
    )
    origin_text = "follow the stated distributions"
    if not (fit := fit_of(subject.surrogate)).distribution.stated:
        origin_text = "are distributed as in the runs, since no distributions were stated"
    elif distribution.origin:
        origin_text = f"follow distributions {origin_in_words(distribution)}"
    assumptions = [
        f"The inputs {dependence_in_words(distribution)}, and {origin_text}.",
        "The error and the intervals come from refits without some of the runs. They cannot allow "
        "for behaviour of which no run shows a trace, or for errors in the simulator itself.",
    ]
    if fit.original is not fit:
        assumptions.append(
            "The runs were drawn from other distributions than these, so their held-out errors are "
            "weighted by the ratio of the densities."
        )
    yield element("ul", *(element("li", line) for line in (*assumptions, *map(shareable, notes))))
    yield from _listed(
        "The distributions", marginal_cells(distribution, runs.units, len(distribution))
    )
    pairs, count = correlation_cells(distribution, _PAIRS)
    if count:
        strongest = f"{_PAIRS} strongest of {count:,} " * (count > _PAIRS)
        yield from _listed(f"The {strongest}correlations", pairs)
    if (copulas := copula_cells(distribution))[1]:
        yield from _listed("The copulas", copulas)
    yield from _drawings(subject)


def _drawings(subject: Subject) -> Iterator[Markup]:
    """The inputs that matter most to any output, and the pairs that depend most on each other."""
    distribution = joint_distribution(inputs := subject.surrogate.inputs_)
    ranking = np.nan_to_num(np.atleast_2d(importance(subject.summary.indices))).max(axis=0)
    order = np.argsort(-ranking, kind="stable")
    shown = order[distribution.uncertain[order]][:SHOWN_INPUTS]
    which = "the inputs" if len(shown) == distribution.uncertain.sum() else "the leading inputs"
    has_data = any(j in distribution.estimates(0) for j in shown)
    yield picture(
        partial(marginals, inputs, [inputs.names[j] for j in shown]),
        f"The distributions of {which}." + " Light bars are the data behind them." * has_data,
    )
    if distribution.dependence:
        has_rows = bool(distribution.origin and distribution.origin.sample)
        caption = "Draws of dependent inputs." + " Amber points are rows of the data." * has_rows
        yield picture(partial(dependence, inputs), caption)


def _facts(subject: Subject) -> dict[str, object]:
    runs, failure = subject.runs, subject.failure
    targeted_count = int((~runs.space_filling).sum())
    folds = fit_of(subject.surrogate).validation.fold_count
    facts: dict[str, object] = {
        "Method": f"{subject.summary.method}, validated in {folds} folds",
        "Runs fitted": f"{len(runs):,}"
        + f", of which a search placed {targeted_count:,}" * (targeted_count > 0),
        "Runs dropped": f"{runs.dropped:,}, which gave no result" if runs.dropped else "none",
    }
    if failure:
        facts["Seed"] = "not recorded" if (seed := seed_of(failure)) is None else seed
    return facts


def _listed(title: str, cells: Cells) -> list[Markup]:
    if len(cells[1]) > _OPEN_ROWS:
        return [folded(title, table(cells))]
    return [element("h3", title), table(cells)]
