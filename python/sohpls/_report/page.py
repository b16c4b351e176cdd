"""The report: one self-contained page that leads with the conclusion and how far to trust it."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from importlib.metadata import version

from sohpls._errors import SohplsError, SohplsWarning
from sohpls._estimators.base import Estimator
from sohpls._files import PathLike, write_atomically
from sohpls._inputs.units import titled
from sohpls._markup import element
from sohpls._reliability.results import FailureProbability
from sohpls._report.basis_section import basis_section
from sohpls._report.conclusion import conclusion
from sohpls._report.document import document
from sohpls._report.failure_section import failure_section
from sohpls._report.index_section import index_section
from sohpls._report.output_section import output_section
from sohpls._report.series import Axis
from sohpls._report.series_plots import series_of
from sohpls._report.subject import Subject
from sohpls._text import counted


def write_report(
    surrogate: Estimator,
    path: PathLike,
    *,
    failure: FailureProbability | None = None,
    title: str | None = None,
    notes: Sequence[str] = (),
    axis: Axis | None = None,
    sources: Mapping[str, object] | None = None,
) -> None:
    """Write an HTML page on a fit, and on a failure probability if one is given.

    Outputs that form a series are drawn along it. The axis comes from their names, or from `axis`:
    a title, their places, or {title: places}. `sources` adds to the record of what the result rests
    on, as in {"Solver": "CalculiX 2.20"}.
    """
    if not isinstance(sources, Mapping | None):
        raise SohplsError(f"sources must be a dict of names and texts, but it is {sources!r}.")
    write_page(surrogate, path, failure, title, notes, axis, sources or {}, ())


def write_page(
    surrogate: Estimator,
    path: PathLike,
    failure: FailureProbability | None,
    title: str | None,
    notes: Sequence[str],
    axis: Axis | None,
    sources: Mapping[str, object],
    doubts: Sequence[str],
) -> None:
    """`doubts` are warnings of which the fit knows nothing."""
    series = series_of(surrogate, axis)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SohplsWarning)  # the page states them
        subject = Subject(surrogate, surrogate.summary(), failure, series, axis, doubts)
        title = title or f"Uncertainty in {_name(subject)}"
        made = {"Date": date.today().isoformat(), "Software": f"sohpls {version('sohpls')}"}
        body = [
            element("h1", title),
            element("p", " · ".join([subject.summary.heading, *made.values()]), kind="aside"),
            *conclusion(subject),
            *failure_section(subject),
            *index_section(subject),
            *output_section(subject),
            *basis_section(subject, {**made, **sources}, notes),
        ]
    write_atomically(path, document(title, body).encode())


def _name(subject: Subject) -> str:
    outputs = subject.summary.outputs
    if subject.series and not len(subject.scalars):
        return " and ".join(own.name for own in subject.series)
    return (
        counted(len(outputs), "output") if outputs[1:] else titled(outputs[0], subject.runs.units)
    )
