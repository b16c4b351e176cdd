"""The report: one self-contained page that leads with the conclusion and how far to trust it."""

import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.metadata import version

import numpy as np

from sohpls._errors import SohplsWarning
from sohpls._estimators.base import Estimator, validated_fit
from sohpls._estimators.methods import SOHPLS
from sohpls._estimators.summary import Summary, moment_cells, moment_spans
from sohpls._files import PathLike, write_atomically
from sohpls._inputs.inputs import correlation_cells
from sohpls._reliability.results import (
    FailureProbability,
    design_cells,
    failure_cells,
    part_cells,
    region_cells,
)
from sohpls._report import fit_plots, tail_plots
from sohpls._report.markup import Markup, document, element, folded, picture, table
from sohpls._search.results import RefinedFailure
from sohpls._sensitivity.results import (
    UNDER_DEPENDENCE,
    SobolIndices,
    importance,
    index_cells,
    leading,
)
from sohpls._surrogate.validation import GOOD, POOR
from sohpls._text import counted

# Each output in detail costs four plots.
_DETAILED_OUTPUTS = 8
_TABLE_ROWS, _PAIRS = 10, 50


def write_report(
    surrogate: Estimator,
    path: PathLike,
    *,
    failure: FailureProbability | None = None,
    title: str | None = None,
    notes: Sequence[str] = (),
) -> None:
    """Write an HTML page on a fit, and on a failure probability if one is given."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SohplsWarning)  # the page states them
        summary = surrogate.summary()
    subject = (
        summary.outputs[0] if len(summary.outputs) == 1 else counted(len(summary.outputs), "output")
    )
    title = title or f"Uncertainty in {subject}"
    body = [
        element("h1", title),
        element("p", summary.heading, kind="aside"),
        *_conclusion(summary, failure),
        *_failure_section(surrogate, failure),
        element("h2", "Which inputs matter"),
        *[element("p", UNDER_DEPENDENCE)] * summary.indices.dependent,
        *_indices(summary.indices.aggregated or summary.indices),
        *_groups(surrogate),
        *_outputs(surrogate, summary, failure),
        *_basis(surrogate, notes),
    ]
    write_atomically(path, document(title, body).encode())


def _conclusion(summary: Summary, failure: FailureProbability | None) -> Iterator[Markup]:
    error = summary.errors[summary.worst]
    grade = "good" if error < GOOD else "poor" if error >= POOR else "rough"
    doubts = list(dict.fromkeys([*summary.doubts, *(failure.doubts if failure else ())]))
    trust = [element("p", summary.verdict, kind="rough" if doubts and grade == "good" else grade)]
    cautions = [
        element("p", doubt, kind="rough") for doubt in doubts if doubt not in summary.verdict
    ]
    trust = trust + cautions if grade == "poor" else cautions + trust
    findings = []
    if failure is not None:
        lower, upper = failure.interval
        findings.append(
            f"The probability of {failure.event} is {failure.probability:.3g} "
            f"({100 * failure.confidence:g}% interval {lower:.3g} to {upper:.3g})."
        )
    if not np.isnan(error):
        findings.append(_leading_inputs(summary.indices.aggregated or summary.indices))
    if len(summary.outputs) == 1:
        means, stds = moment_spans(summary, 0)
        findings.append(
            f"The mean is {summary.means[0]:.5g} (95% interval {means}), and the standard "
            f"deviation {summary.variances[0] ** 0.5:.4g} ({stds})."
        )
    lead = [element("p", finding, kind="lead") for finding in findings]
    # A reader who stops after one line must not take away a number that cannot be trusted.
    yield from (trust + lead if grade == "poor" else lead + trust)


def _leading_inputs(indices: SobolIndices) -> str:
    shares = importance(indices)
    top = [j for j in leading(shares, 3) if shares[j] >= 0.01]
    if not top:
        return "No input accounts for as much as 1% of the variance."
    named = ", ".join(f"{indices.names[j]} ({shares[j]:.0%})" for j in top)
    if indices.dependent:
        return (
            f"The inputs are correlated. By Shapley effect, the variance depends most on {named}."
        )
    count = np.count_nonzero(shares >= 0.01)
    return (
        f"The variance depends most on {named}. Of {counted(len(indices.names), 'input')}, "
        f"{count} {'has' if count == 1 else 'have'} a share of 1% or more."
    )


def _failure_section(surrogate: Estimator, failure: FailureProbability | None) -> Iterator[Markup]:
    if failure is None:
        return
    yield element("h2", "Failure")
    yield table(*failure_cells(failure))
    for cells in (part_cells(failure), design_cells(failure, _TABLE_ROWS), region_cells(failure)):
        if cells[1]:
            yield table(*cells)
    for part in (failure.parts or [failure])[:_DETAILED_OUTPUTS]:
        yield picture(
            partial(tail_plots.distribution, surrogate, part.threshold, output=part.output),
            "The output's distribution, the runs and the threshold.",
        )
    if isinstance(failure, RefinedFailure):
        yield picture(
            partial(tail_plots.history, failure), "The estimate after each batch of runs."
        )


def _indices(indices: SobolIndices, noun: str = "input") -> Iterator[Markup]:
    if np.isnan(indices.total).all():
        yield element("p", "There is no variance to share.")
        return
    caption = (
        "Shapley effects and " * indices.dependent + "Sobol' indices. The lines are 95% intervals."
    )
    if len(indices.outputs) > 1:
        caption += (
            " They are shares of the outputs' summed variance, so outputs in large units dominate."
        )
    yield picture(partial(fit_plots.indices, indices, top=12), caption)
    header, rows = index_cells(indices, len(indices.names))
    header[0] = noun
    yield table(header, rows[:_TABLE_ROWS])
    if rest := rows[_TABLE_ROWS:]:
        yield folded(f"The other {counted(len(rest), noun)}", table(header, rest))


def _groups(surrogate: Estimator) -> Iterator[Markup]:
    if groups := surrogate.inputs_.groups:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SohplsWarning)
            indices = surrogate.sobol(0.95, groups=groups)
        yield element("h2", "Groups of inputs")
        yield from _indices(indices.aggregated or indices, "group")


def _outputs(
    surrogate: Estimator, summary: Summary, failure: FailureProbability | None
) -> Iterator[Markup]:
    if len(summary.outputs) == 1:
        yield from _details(surrogate, 0, failure is None)
        return
    yield element("h2", "Each output")
    totals = np.nan_to_num(importance(summary.indices))
    drivers = [
        f"{summary.indices.names[row.argmax()]} ({row.max():.0%})" if row.any() else ""
        for row in totals
    ]
    header, rows = moment_cells(summary, intervals=False)
    yield table(
        [*header, "leading input"],
        ([*row, driver] for row, driver in zip(rows, drivers, strict=True)),
    )
    shown = sorted({*range(min(len(summary.outputs), _DETAILED_OUTPUTS - 1)), summary.worst})
    if len(shown) < len(summary.outputs):
        yield element(
            "p", "Plots follow for the first few outputs and for the worst fitted.", kind="aside"
        )
    for number in shown:
        own = _indices(summary.indices.of_output(number))
        yield folded(summary.outputs[number], *own, *_details(surrogate, number, True))


def _details(surrogate: Estimator, number: int, with_distribution: bool) -> Iterator[Markup]:
    if validated_fit(surrogate).runs.scale[number] == 0:
        return
    yield element("h2", "How well the surrogate predicts")
    yield picture(
        partial(fit_plots.validation, surrogate, output=number),
        "Each run is predicted by a refit that never saw it. A perfect surrogate lies on the "
        "lines.",
    )
    yield element("h2", "How the output responds")
    yield picture(
        partial(fit_plots.main_effects, surrogate, output=number),
        "Main effects: the output's mean at each value of a leading input. The dots are the runs.",
    )
    if (found := validated_fit(surrogate).direction(number)) and found.dominates:
        yield picture(
            partial(fit_plots.direction, surrogate, output=number),
            f"One weighted sum of the inputs, each in its standard deviations, explains "
            f"{found.explained:.1%} of the runs' variance. The dots are the runs.",
        )
    if with_distribution:
        yield picture(
            partial(tail_plots.distribution, surrogate, output=number), "The output's distribution."
        )
    if isinstance(surrogate, SOHPLS):
        yield element("h2", "The hierarchy")
        yield picture(
            partial(fit_plots.hierarchy, surrogate, output=number),
            "Latent variables at each level.",
        )


def _basis(surrogate: Estimator, notes: Sequence[str]) -> Iterator[Markup]:
    yield element("h2", "What this rests on")
    runs = validated_fit(surrogate).runs
    stated, law = runs.stated, runs.law
    laws = "follow the stated distributions"
    if not stated:
        laws = "are distributed as in the runs, since no distributions were stated"
    elif law.origin:
        laws = f"follow distributions that were estimated from {law.origin.rows:,} rows of data"
    joined = "are correlated through a Gaussian copula" if law.copula else "are independent"
    assumptions = [
        f"The inputs {joined}, and {laws}.",
        "The error and the intervals come from refits without some of the runs. They cannot allow "
        "for behaviour of which no run shows a trace, or for errors in the simulator itself.",
    ]
    yield element("ul", *(element("li", line) for line in (*assumptions, *notes)))
    if stated:
        rows = ((name, repr(stated[name])) for name in stated)
        yield folded("The distributions", table(("input", "distribution"), rows))
    if count := law.copula.pair_count:
        title = (
            "The correlations"
            if count <= _PAIRS
            else f"The {_PAIRS} strongest of {count:,} correlations"
        )
        yield folded(title, table(*correlation_cells(law, _PAIRS)))
    yield element("p", f"sohpls {version('sohpls')}", kind="aside")
