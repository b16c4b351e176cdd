"""The report: one self-contained page that leads with the conclusion and how far to trust it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from importlib.metadata import version
from typing import Any

from sohpls._base.destinations import REPORT, write_atomically
from sohpls._base.errors import SohplsError
from sohpls._base.files import PathLike
from sohpls._base.markup import element
from sohpls._base.text import counted
from sohpls._diagnostics.delivery import collecting
from sohpls._estimators.base import Estimator
from sohpls._frames.units import titled
from sohpls._optimization.results import OptimalDesign, binding_limit
from sohpls._reliability.fragility import Fragility
from sohpls._reliability.results import FailureProbability
from sohpls._report.assumptions_section import assumptions_section
from sohpls._report.conclusion import conclusion
from sohpls._report.crash_section import crash_section
from sohpls._report.decision_sections import change_section, optimum_section
from sohpls._report.document import document
from sohpls._report.failure_section import failure_section
from sohpls._report.index_section import index_section
from sohpls._report.output_section import output_section
from sohpls._report.series import Axis
from sohpls._report.subject import Subject, subject_of


def write_report(
    surrogate: Estimator,
    path: PathLike,
    *,
    failure: FailureProbability | None = None,
    fragility: Fragility | Sequence[Fragility] = (),
    optimum: OptimalDesign | None = None,
    title: str | None = None,
    notes: Sequence[str] = (),
    axis: Axis | None = None,
    sources: Mapping[str, object] | None = None,
) -> None:
    """Write one self-contained HTML page on a fit, with its diagnostics.

    Parameters
    ----------
    surrogate : Estimator
        A fitted surrogate.
    path : path-like
        The file.
    failure : FailureProbability, optional
        A failure probability to include, with what would change it.
    fragility : Fragility or list of Fragility, optional
        Fragility curves to include.
    optimum : OptimalDesign, optional
        A design optimisation to include. `failure` is then by default that of the tightest limit.
    title : str, optional
        The page's title.
    notes : list of str, optional
        Sentences to add to the assumptions.
    axis : str, array_like or dict, optional
        The series' axis: a title, the outputs' places, or {title: places}. By default it comes
        from a number in the outputs' names.
    sources : dict, optional
        Entries for the record of the data and method, such as ``{"Solver": "CalculiX 2.20"}``.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> sohpls.write_report(surrogate, "report.html")
    """
    if not isinstance(sources, Mapping | None):
        raise SohplsError(f"sources must be a dict of names and texts, but it is {sources!r}.")
    curves: list[Any] = list(fragility) if isinstance(fragility, list | tuple) else [fragility]
    if not all(isinstance(curve, Fragility) for curve in curves):
        raise SohplsError("fragility must be a result of Estimator.fragility, or a list of them.")
    if not isinstance(optimum, OptimalDesign | None):
        raise SohplsError("optimum must be the result of optimize_design.")
    failure = failure or (optimum.failures[binding_limit(optimum)] if optimum else None)
    subject = subject_of(surrogate, axis, failure, curves, optimum)
    write_page(subject, path, title, notes, sources or {})


def write_page(
    subject: Subject,
    path: PathLike,
    title: str | None,
    notes: Sequence[str],
    sources: Mapping[str, object],
) -> None:
    with collecting():  # the page states the diagnostics, so they are not issued again
        title = title or f"Uncertainty in {_name(subject)}"
        made = {"Date": date.today().isoformat(), "Software": f"sohpls {version('sohpls')}"}
        body = [
            element("h1", title),
            element("p", " · ".join([subject.summary.heading, *made.values()]), kind="aside"),
            *conclusion(subject),
            *optimum_section(subject),
            *failure_section(subject),
            *change_section(subject),
            *crash_section(subject),
            *index_section(subject),
            *output_section(subject),
            *assumptions_section(subject, {**made, **sources}, notes),
        ]
    write_atomically(path, document(title, body).encode(), REPORT)


def _name(subject: Subject) -> str:
    outputs = subject.summary.outputs
    if subject.series and not len(subject.scalars):
        return " and ".join(series.name for series in subject.series)
    return (
        counted(len(outputs), "output") if outputs[1:] else titled(outputs[0], subject.runs.units)
    )
