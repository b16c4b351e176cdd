"""The report on each output: its moments, its indices, and how well it is fitted."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sohpls._base.markup import Markup, element
from sohpls._base.text import counted, phrase, shortened
from sohpls._estimators.base import Estimator, fit_of
from sohpls._estimators.methods import SOHPLS
from sohpls._estimators.summary import leader_cells, moment_cells
from sohpls._frames.units import titled
from sohpls._reliability.results import threshold_parts
from sohpls._report import fit_plots, tail_plots
from sohpls._report.document import folded, picture, table
from sohpls._report.subject import Subject
from sohpls._sensitivity.results import importance, index_cells, remainder_note
from sohpls._validation.result import GOOD, POOR

# These keep the page under 3 MB: the outputs that get plots, those that get a table, and the rows
# and the letters in all of those tables.
_DRAWN, _LISTED, _INDEX_ROWS, _INDEX_LETTERS = 3, 400, 4000, 200_000
# The outputs in a table that is not folded, and the fewest rows and least index in an output's own.
_OPEN_OUTPUTS, _LEAST_ROWS, _NEGLIGIBLE = 40, 3, 0.001


def output_section(subject: Subject) -> Iterator[Markup]:
    summary, count = subject.summary, len(subject.summary.outputs)
    if count == 1:
        yield from _plots(subject.surrogate, 0, "h2", not threshold_parts(subject.failure))
        return
    yield element("h2", "Each output")
    listed = np.unique(
        np.append(np.linspace(0, count - 1, min(count, _LISTED)).round(), summary.worst)
    )
    numbers = listed.astype(int).tolist()
    if len(numbers) < count:
        every = phrase("sobol().to_csv()")
        remark = f"These are {len(numbers)} of the outputs, evenly spaced. {every} has them all."
        yield element("p", remark, kind="aside")
    header, rows = moment_cells(summary)
    moments = table((header, [rows[k] for k in numbers]))
    indices = [element("div", *_indices(subject, numbers))]
    if count <= _OPEN_OUTPUTS:
        yield from (moments, element("h3", "The indices of each"), *indices)
    else:
        yield folded(f"The moments and errors of {counted(len(numbers), 'output')}", moments)
        yield folded("The indices of each", *indices)
    yield from _closer_looks(subject)


def _indices(subject: Subject, numbers: list[int]) -> Iterator[Markup]:
    summary = subject.summary
    leaders = leader_cells(summary, len(summary.outputs))[1]
    longest = max(map(len, summary.indices.names))
    most = max(_LEAST_ROWS, min(_INDEX_ROWS, _INDEX_LETTERS // longest) // len(numbers))
    for number in numbers:
        indices = summary.indices.of_output(number)
        title, ranking = titled(summary.outputs[number], subject.runs.units), importance(indices)
        body = [element("p", _on_error(summary.errors[number]), kind="aside")]
        if not np.isnan(ranking).all():
            title += ": " + ", ".join(shortened(cell) for cell in leaders[number][1:])
            shown = min(most, max(_LEAST_ROWS, int(np.sum(ranking >= _NEGLIGIBLE))))
            rest = remainder_note(np.fmax(indices.first, ranking), ranking, shown)
            body += [
                table(index_cells(indices, shown)),
                *[element("p", rest, kind="aside")] * bool(rest),
            ]
        yield folded(title, *body)


def _on_error(error: float) -> str:
    if np.isnan(error):
        return "This output never varies."
    grade = "good" if error < GOOD else "rough" if error < POOR else "too poor to trust"
    return f"With a validation error of {error:.2g}, its fit is {grade}."


def _closer_looks(subject: Subject) -> Iterator[Markup]:
    summary, failure = subject.summary, subject.failure
    asked = [part.output for part in threshold_parts(failure)]
    # Of a series, the place where it varies most.
    widest = [
        int(series.outputs[summary.variances[series.outputs].argmax()]) for series in subject.series
    ]
    wanted = [summary.worst, *(k for k, name in enumerate(summary.outputs) if name in asked)]
    varying = [
        k for k in (*wanted, *widest, *subject.scalars.tolist()) if subject.runs.scale[k] > 0
    ]
    if varying:
        yield element("h2", "A closer look")
    for number in list(dict.fromkeys(varying))[:_DRAWN]:
        name = titled(summary.outputs[number], subject.runs.units)
        title = name + ", the worst fitted" * (number == summary.worst)
        yield folded(
            title, *_plots(subject.surrogate, number, "h3", summary.outputs[number] not in asked)
        )


def _plots(surrogate: Estimator, number: int, heading: str, distribution: bool) -> Iterator[Markup]:
    if fit_of(surrogate).runs.scale[number] == 0:
        return
    yield element(heading, "How well the surrogate predicts")
    yield picture(
        partial(fit_plots.validation, surrogate, output=number),
        "Each run is predicted by a refit that never saw it. A perfect surrogate lies on the "
        "lines.",
    )
    yield element(heading, "How the output responds")
    yield picture(
        partial(fit_plots.main_effects, surrogate, output=number),
        "Main effects: the output's mean at each value of a leading input. The dots are the runs.",
    )
    if (found := fit_of(surrogate).variance.direction(number)) and found.dominates:
        yield picture(
            partial(fit_plots.direction, surrogate, output=number),
            f"One weighted sum of the inputs, each in its standard deviations, explains "
            f"{found.explained:.1%} of the runs' variance. The dots are the runs.",
        )
    if distribution:
        yield picture(
            partial(tail_plots.distribution, surrogate, output=number), "The output's distribution."
        )
    if isinstance(surrogate, SOHPLS):
        yield element(heading, "The hierarchy")
        yield picture(
            partial(fit_plots.hierarchy, surrogate, output=number),
            "Latent variables at each level.",
        )
