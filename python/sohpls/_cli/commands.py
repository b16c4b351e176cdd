"""What each command does. It returns the text for standard output."""

import os
import sys
import tomllib
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from importlib.metadata import version as installed_version
from pathlib import Path
from typing import Any

import numpy as np

from sohpls import cases
from sohpls._active_learning.results import RefinedFailure
from sohpls._base.arrays import Data
from sohpls._base.destinations import (
    REPORT,
    SAVED_MODEL,
    FileKind,
    check_destination,
    table_kind,
    write_atomically,
)
from sohpls._base.errors import SohplsError, whole_number
from sohpls._base.files import csv_text
from sohpls._base.limits import MAX_DEGREE, MAX_RUNS, MIN_RUNS
from sohpls._base.marks import stated_marks
from sohpls._base.progress import say, stage, tell, tracking
from sohpls._base.text import FILE_ROWS, PHRASES, FileRows, naming_rows
from sohpls._cli.axis import axis_from
from sohpls._cli.columns.histories import as_histories
from sohpls._cli.columns.selection import Request, Selection, points_of, select
from sohpls._cli.columns.size import SizeLimits
from sohpls._cli.presentation import Analysis, present, sources
from sohpls._cli.questions import Questions
from sohpls._cli.stopping import promptly_stoppable
from sohpls._core import VARIANT
from sohpls._data.intake import as_runs
from sohpls._data.runs import distribution_of
from sohpls._diagnostics.delivery import listening
from sohpls._diagnostics.diagnostic import Diagnostic, distinct
from sohpls._distributions.inputs import Inputs, joint_distribution
from sohpls._distributions.joint import labelled_rows
from sohpls._distributions.unstated import Roles, StatedColumns
from sohpls._estimators.base import Estimator, add_units, fit_of
from sohpls._estimators.methods import load, make_estimator
from sohpls._fitting.responses import refuse_responses
from sohpls._frames.labels import is_pattern
from sohpls._optimization.results import binding_limit
from sohpls._reliability.event_text import event_from
from sohpls._reliability.events import above, counts_crashes, leaves
from sohpls._sensitivity.results import INDEX_TABLE
from sohpls._study.conduct import Conducted, conduct
from sohpls._study.inputs_file import read_inputs
from sohpls._study.study_file import RESULTS_ENDING, Study, read_study
from sohpls._tables.reader import load_table
from sohpls._tables.sheet import notes_without, source_rows

# Shares of a command's time. The rest is for the indices and the files.
_READING, _FIT, _REFITS, _FAILURE = 0, 0.24, 0.56, 0.08
# The files that the flags ask for.
_KINDS = {"report": REPORT, "indices": INDEX_TABLE, "save": SAVED_MODEL}


@contextmanager
def _waited_for() -> Iterator[None]:
    with promptly_stoppable(), tracking():
        yield


def version(options: Namespace) -> str:
    return f"sohpls {installed_version('sohpls')}, {VARIANT} core\n"


@_waited_for()
def demo(options: Namespace) -> str:
    _check_destinations(options, options.under)
    questions = Questions.read(options, has_event=True)
    case = getattr(cases, options.case.replace("-", "_"))()
    X = case.inputs.sample(
        whole_number("--runs", options.runs, MIN_RUNS, MAX_RUNS), seed=options.seed
    )
    surrogate = _validated(_estimator(options, case.inputs), X, {"u": case.model(X)})
    record, title = sources(options, options.seed, {}), f"The {case.name}'s displacement u"
    found = Analysis(surrogate, above("u", case.threshold), None, record, title=title)
    return present(_answered(found, questions, options.seed), options)


@_waited_for()
def analyze(options: Namespace) -> str:
    paths = [path for path in (options.runs, options.outputs) if path is not None]
    _check_destinations(options, *paths, options.inputs, options.under)
    inputs = None if options.inputs is None else read_inputs(options.inputs)
    estimator = _estimator(options, inputs)
    event = None if options.event is None else event_from(None, None, None, options.event)
    judged = options.above is not None or options.below is not None
    questions = Questions.read(options, judged or event is not None)
    # The outputs that an event names are outputs, whatever else is.
    named = [] if event is None else [leaf.output for leaf in leaves(event)]
    wanted = [*options.output, *(str(name) for name in named if name is not None)]
    # An event that counts crashes says that runs without a result are expected.
    drop_failed = options.drop_failed or (event is not None and counts_crashes(event))
    flags = options.ignore, options.keep, options.status, options.steps, options.gradients
    asked = Request(wanted, *flags, options.noise, drop_failed)
    with stage(_READING):
        names = [*wanted, *options.ignore, *options.keep, *(inputs or ())]
        tables = [load_table(paths[0], options.sheet, names, _size_limits(options, asked).check)]
        tables += [load_table(path, options.sheet, names) for path in paths[1:]]
        chosen = select(tables, inputs, asked)
    FILE_ROWS.set(chosen.rows)
    chosen = as_histories(chosen, inputs is not None, drop_failed)
    FILE_ROWS.set(chosen.rows)
    _tell(chosen.notes)
    if judged and len(chosen.y) > 1:
        raise SohplsError(
            "--above and --below need one output. Choose it with --output, or use --event."
        )
    axis = axis_from(options.axis, chosen.y, chosen.units)
    intake = {"drop_failed": drop_failed, "targeted": chosen.targeted, "missing": options.missing}
    with _noting(chosen.notes):
        if options.correlated:
            estimator.inputs = _estimated_inputs(chosen, intake)
        noise = {"noise": chosen.noise, "stochastic": options.stochastic}
        settings = {"gradients": chosen.gradients, "units": chosen.units, **noise, **intake}
        surrogate = _validated(estimator, chosen.X, chosen.y, **settings)
    event = event_from(options.above, options.below, None, None) if judged else event
    files = {"Runs": options.runs, "Outputs": options.outputs, "Distributions": options.inputs}
    record = sources(options, options.seed, files)
    found = Analysis(surrogate, event, None, record, axis, chosen.notes)
    return present(_answered(found, questions, options.seed), options)


@_waited_for()
def sample(options: Namespace) -> str:
    _check_destinations(options, options.inputs)
    inputs = read_inputs(options.inputs)
    runs = whole_number("--runs", options.runs, 1)
    X = inputs.sample(runs, seed=options.seed, design=options.design)
    rows = labelled_rows(joint_distribution(inputs), X)
    return _table(
        inputs.names, rows, options.out, table_kind("a design of these inputs", inputs.names)
    )


def run(options: Namespace) -> str:
    with _prints_to_stderr():
        study = read_study(options.study)
        questions = Questions.read(options, study.event is not None or bool(study.problem))
        if study.problem and (options.under or options.method != "relevance" or options.degree):
            raise SohplsError("An optimisation takes none of --under, --method and --degree.")
        _check_destinations(options, options.study, study.store, study.results, options.under)
        _check_destinations(Namespace(out=study.results), options.study, study.store)
        estimator = _estimator(options, study.inputs)
        questions.check(study.inputs)
        if options.workers is not None:
            study = replace(
                study, workers=whole_number("--workers", options.workers, 0), scheduler=None
            )
        FILE_ROWS.set(FileRows(study.results.name, range(2, sys.maxsize)))  # below its header
        written = [Path(path) for flag in _KINDS if (path := getattr(options, flag))]
        done = conduct(
            study,
            retry_failed=options.retry_failed,
            same_model=options.same_model,
            written=written,
            missing=stated_marks(options.missing),
        )
    _tell([f"The {len(done.X):,} runs are in {study.results}."])
    return _conclude(study, done, estimator, questions, options)


@_waited_for()
def _conclude(
    study: Study, done: Conducted, estimator: Estimator, questions: Questions, options: Namespace
) -> str:
    axis, searched = axis_from(options.axis, done.y, study.units), done.searched
    if searched and options.method == "relevance" and options.degree is None:
        surrogate = searched.surrogate
    else:
        noise = {"noise": study.noise.stds, "stochastic": study.noise.stochastic}
        # A search has taken every other value as real.
        noise["missing"] = () if searched else options.missing
        surrogate = _validated(
            estimator, done.X, done.y, drop_failed=True, targeted=done.targeted, **noise
        )
    add_units(surrogate, study.units)
    record = sources(options, study.seed, {"Study": options.study, "Runs": study.results})
    record["Solver"] = study.solver
    found = Analysis(surrogate, study.event, None, record, axis)
    if isinstance(searched, RefinedFailure):
        found = replace(found, failure=searched)
    elif searched and study.problem:
        limit = binding_limit(searched)
        event, failure = study.problem.limits[limit].event, searched.failures[limit]
        found = replace(found, event=event, failure=failure, optimum=searched)
    return present(_answered(found, questions, study.seed), options)


@_waited_for()
def predict(options: Namespace) -> str:
    _check_destinations(options, options.model, options.points)
    surrogate = load(options.model)
    inputs, outputs = surrogate.inputs_, surrogate.outputs_
    points = load_table(options.points, options.sheet, inputs.names)
    _tell(notes_without(points, inputs.names))
    FILE_ROWS.set(source_rows(points))
    X = fit_of(surrogate).rows(points_of(points, inputs))
    columns = [*surrogate.predict(X, return_std=True)] if options.std else [surrogate.predict(X)]
    header = [*inputs.names, *outputs, *(f"{name} std" for name in outputs if options.std)]
    if options.crash:
        header.append("crash probability")
        columns.append(surrogate.predict_crash(X))
    given = labelled_rows(fit_of(surrogate).original.distribution, X)
    rows = zip(given, np.column_stack(columns).tolist(), strict=True)
    known = [*header, *(f"{name} std" for name in outputs), "crash probability"]
    kind = table_kind("a table of this model's predictions", known)
    if str(options.out).endswith(RESULTS_ENDING) and Path(options.out).exists():
        raise SohplsError(f"Cannot write {options.out}: it may hold a study's runs.")
    return _table(header, [point + results for point, results in rows], options.out, kind)


_COMMANDS = {
    command.__name__: command for command in (version, demo, analyze, sample, run, predict)
}


def execute(options: Namespace) -> str:
    """Carry out a command, and print each of its diagnostics once, as it arises."""
    shown: list[Diagnostic] = []

    def show(message: object, *details: Any, **more: Any) -> None:
        say(f"sohpls: warning: {message}")

    def show_once(diagnostic: Diagnostic) -> None:
        if len(distinct([*shown, diagnostic])) > len(shown):
            shown.append(diagnostic)
            show(diagnostic)

    PHRASES.set(tomllib.loads(Path(__file__).with_name("phrases.toml").read_text("utf-8")))
    with warnings.catch_warnings(), listening(show_once):
        warnings.showwarning = show  # other libraries' warnings, without their source lines
        return _COMMANDS[options.command or "version"](options)


def _estimator(options: Namespace, inputs: Inputs | None) -> Estimator:
    if options.degree is not None:
        whole_number("--degree", options.degree, 1, MAX_DEGREE)
    return make_estimator(inputs, options.method, options.degree)


@contextmanager
def _noting(notes: list[str]) -> Iterator[None]:
    """Inside, what is said of a table joins the notes, and is no warning."""

    def note(diagnostic: Diagnostic) -> None:
        if diagnostic.message not in notes:
            notes.append(diagnostic.message)
            tell(diagnostic.message)

    with listening(note, only="table_note"):
        yield


def _estimated_inputs(chosen: Selection, intake: dict[str, Any]) -> Inputs:
    """The joint distribution of the inputs in the runs that were drawn from it."""
    refuse_responses(runs := as_runs(None, chosen.X, chosen.y, **intake), chosen.X.roles)
    runs = runs.subset(runs.space_filling)
    columns = StatedColumns(distribution_of(runs, None).labelled(runs.rows))
    columns.roles = Roles(kept=runs.names)
    numbers = [chosen.rows.numbers[row] for row in runs.row_numbers]
    with naming_rows(chosen.rows._replace(numbers=numbers)):
        return Inputs.from_data(columns)


def _size_limits(options: Namespace, asked: Request) -> SizeLimits:
    chosen = options.inputs or asked.ignore or asked.gradients or asked.noise
    outputs = None if chosen or is_pattern("".join(asked.outputs)) else len(asked.outputs)
    return SizeLimits(options.method != "ols" and not (asked.drop_failed or asked.steps), outputs)


def _validated(estimator: Estimator, X: Data, y: Data, **settings: Any) -> Estimator:
    with stage(_FIT):
        estimator.fit(X, y, **settings)
    with stage(_REFITS):
        estimator.cross_validate()
    return estimator


def _answered(found: Analysis, questions: Questions, seed: int) -> Analysis:
    """The analysis under the distributions that were asked for, with its probabilities."""
    surrogate, failure = questions.restated(found.surrogate), found.failure
    with stage(_FAILURE):
        if found.event is not None and (failure is None or surrogate is not found.surrogate):
            failure = surrogate.failure_probability(event=found.event, seed=seed)
        curves = questions.fragilities(surrogate, found.event, seed)
    return replace(found, surrogate=surrogate, failure=failure, fragilities=curves)


def _tell(notes: Sequence[str]) -> None:
    for note in notes:
        tell(note)


def _table(header: Sequence[str], rows: list[list[Any]], path: str | None, kind: FileKind) -> str:
    text = csv_text(header, rows)
    if path is None:
        return text
    write_atomically(path, text.encode(), kind)
    return ""


def _check_destinations(options: Namespace, *sources: Any) -> None:
    """Before any work: each file to write may be written, and is none of the other files."""
    taken = {Path(source).resolve() for source in sources if source is not None}
    for flag in (*_KINDS, "out"):
        if (given := getattr(options, flag, None)) is None:
            continue
        path = Path(given).resolve()
        if path in taken:
            raise SohplsError(
                f"Writing {given} would overwrite a file that this command also uses."
            )
        if flag in _KINDS:
            check_destination(given, _KINDS[flag])
        taken.add(path)


@contextmanager
def _prints_to_stderr() -> Iterator[None]:
    """Whatever a user's model prints, in Python or beneath it, stays out of the results."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
