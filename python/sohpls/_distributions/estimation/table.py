"""From a whole table to marginals, a copula, and diagnostics on them."""

import os
from typing import Any

import numpy as np

from sohpls._base.arrays import outliers
from sohpls._base.errors import DataWarning, SohplsError
from sohpls._base.marks import find_marks, marks_sentence
from sohpls._diagnostics.delivery import warn
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose
from sohpls._distributions.categorical import Categorical, places_of
from sohpls._distributions.dependence.detection import find_dependence
from sohpls._distributions.dependence.statement import stated_copula
from sohpls._distributions.dependence.structure import Dependence
from sohpls._distributions.discrete import is_constant
from sohpls._distributions.estimation.correlations import Sample, estimate_correlation
from sohpls._distributions.estimation.marginals import estimate_marginal, fits_badly
from sohpls._distributions.estimation.misfit import check_copula
from sohpls._distributions.joint import JointDistribution, Origin
from sohpls._distributions.unstated import left_out_notes, read_unstated, roles_of, tell_of_table

# With fewer rows, the families of marginals cannot be told apart.
_LEAST_ROWS = 10
# An input is an outlier if it lies this many times as far from the median as all ordinary values.
INPUT_OUTLIER_GAP = 100


def estimate_law(table: Any, correlated: bool) -> JointDistribution:
    if isinstance(table, str | os.PathLike):
        raise SohplsError("table must hold the values themselves. Pass sohpls.read_table(path).")
    names, rows, categories, left_out = read_unstated("table", table)
    tell_of_table("table", left_out_notes(left_out))
    marks = find_marks(rows, np.isin(range(len(names)), list(categories)))[0]
    if marks.any() and not roles_of(table).kept:
        raise SohplsError(f"{marks_sentence(names, rows, marks)} Write NaN there.")
    whole = np.isfinite(rows).all(axis=1)
    numbers, rows, diagnostics = np.flatnonzero(whole), rows[whole], []
    if len(rows) < _LEAST_ROWS:
        raise SohplsError(
            f"table must have at least {_LEAST_ROWS} rows with no value missing, but it has "
            f"{len(rows)}."
        )
    if not whole.all():
        missing = np.flatnonzero(~whole)
        diagnostics.append(diagnose("incomplete_rows", count=len(missing), rows=missing))
    for name, column in zip(names, rows.T, strict=True):
        if (size := np.abs(column).max()) > 1e150 or 0 < size < 1e-140:
            raise SohplsError(
                f"Column {name!r} is too large or too small to square. Change its units."
            )
        if len(far := outliers(column, INPUT_OUTLIER_GAP)):
            facts: dict[str, Any] = {"rows": numbers[far], "values": column[far].tolist()}
            diagnostics.append(diagnose("data_outlier", inputs=[name], **facts))
    marginals = [categories.get(j) or estimate_marginal(column) for j, column in enumerate(rows.T)]
    if poor := [
        name
        for name, marginal, x in zip(names, marginals, rows.T, strict=True)
        if fits_badly(marginal, x)
    ]:
        diagnostics.append(diagnose("marginal_misfit", inputs=poor))
    copula, misfits = _dependence(Sample(names, marginals, rows.T), correlated)
    warn(diagnostics + misfits, DataWarning)
    return JointDistribution(names, marginals, copula, Origin(len(rows), diagnostics + misfits))


def _dependence(every: Sample, correlated: bool) -> tuple[Dependence, list[Diagnostic]]:
    places = [
        j
        for j, marginal in enumerate(every.marginals)
        if not (is_constant(marginal) or isinstance(marginal, Categorical))
    ]
    data = Sample(
        [every.names[j] for j in places],
        [every.marginals[j] for j in places],
        every.columns[places],
    )
    if not correlated:
        found = find_dependence(every.names, every.columns.T)
        return Dependence(), [diagnose("dependence_ignored", inputs=found.names)] if found else []
    if not places:
        return Dependence(), []
    matrix, diagnostics = estimate_correlation(data)
    copula = stated_copula(dict(zip(every.names, every.marginals, strict=True)), matrix, "copula")
    indicators = {
        name: np.eye(len(marginal.labels))[places_of(marginal, column)].T
        for name, marginal, column in zip(every.names, every.marginals, every.columns, strict=True)
        if isinstance(marginal, Categorical)
    }
    return copula, diagnostics + check_copula(data, copula.among(np.array(places)), indicators)
