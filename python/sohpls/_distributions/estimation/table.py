"""From a whole table to marginals, a copula, and diagnostics on them."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._base.arrays import Floats, outliers
from sohpls._base.errors import DataWarning, SohplsError
from sohpls._base.marks import find_marks, marks_sentence
from sohpls._diagnostics.delivery import warn
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose, distinct
from sohpls._distributions.categorical import Categorical, places_of
from sohpls._distributions.dependence.detection import centred_ranks, find_dependence
from sohpls._distributions.dependence.network import Parts
from sohpls._distributions.dependence.statement import stated_copula
from sohpls._distributions.dependence.structure import Dependence
from sohpls._distributions.discrete import is_constant
from sohpls._distributions.estimation.autocorrelation import LEAST_ROWS, effective_rows
from sohpls._distributions.estimation.censoring import (
    censored_columns,
    completed,
    retained_information,
)
from sohpls._distributions.estimation.correlations import Sample, estimate_correlation
from sohpls._distributions.estimation.links import choose_links
from sohpls._distributions.estimation.marginals import estimate_marginal, fits_badly
from sohpls._distributions.estimation.misfit import check_copula, misfit_sizes
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.origin import Estimate, Origin, origin_with, with_estimate
from sohpls._distributions.unstated import left_out_notes, read_unstated, roles_of, tell_of_table

# What is kept of the data for a report to draw: some rows, and some of each column's values.
_KEPT_ROWS, _KEPT_RANKS = 400, 41
# An input is an outlier if it lies this many times as far from the median as all ordinary values.
INPUT_OUTLIER_GAP = 100


def estimate_law(table: Any, correlated: bool, censored: Any) -> JointDistribution:
    if isinstance(table, str | os.PathLike):
        raise SohplsError("table must hold the values themselves. Pass sohpls.read_table(path).")
    names, rows, categories, left_out = read_unstated("table", table)
    tell_of_table("table", left_out_notes(left_out))
    marks = find_marks(rows, np.isin(range(len(names)), list(categories)))[0]
    if marks.any() and not roles_of(table).kept:
        raise SohplsError(f"{marks_sentence(names, rows, marks)} Write NaN there.")
    whole = np.isfinite(rows).all(axis=1)
    numbers, rows, diagnostics = np.flatnonzero(whole), rows[whole], []
    if len(rows) < LEAST_ROWS:
        raise SohplsError(
            f"table must have at least {LEAST_ROWS} rows with no value missing, but it has "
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
    columns, numeric = rows.T.copy(), [j for j in range(len(names)) if j not in categories]
    # Runs were made at the values that they state, so none of theirs is censored.
    piled = censored_columns(names, columns, numeric, () if roles_of(table).kept else censored)
    ranks = centred_ranks(columns)[0]
    effective, marginals = effective_rows(ranks), []
    for j, piles in piled.items():
        columns[j] = completed(columns, ndtri(0.5 + ranks / len(rows)), j, piles)
    for j, (name, column) in enumerate(zip(names, columns, strict=True)):
        marginal = categories.get(j) or estimate_marginal(column, effective[j] / len(rows))
        found = [diagnostic for diagnostic in diagnostics if name in diagnostic.inputs]
        if fits_badly(marginal, column, effective[j]):
            found.append(diagnose("marginal_misfit", inputs=[name]))
        share = retained_information(piled[j], len(rows)) if j in piled else 1.0
        worth = max(float(effective[j] * share), 1.0)
        estimate = Estimate(len(rows), worth, _order_statistics(rows[:, j]), found)
        marginals.append(marginal if is_constant(marginal) else with_estimate(marginal, estimate))
    copula, misfits = _dependence(Sample(names, marginals, columns, effective), correlated)
    shown = rows[np.unique(np.linspace(0, len(rows) - 1, _KEPT_ROWS).astype(int))]
    origin = origin_with(dict(zip(names, marginals, strict=True))) or Origin(len(rows), ())
    diagnostics = distinct([*diagnostics, *origin.diagnostics, *misfits])
    warn(diagnostics, DataWarning)
    sample = {names[j]: shown[:, j].tolist() for j in copula.members}
    origin = replace(origin, diagnostics=diagnostics, sample=sample)
    return JointDistribution(names, marginals, copula, origin)


def _order_statistics(column: Floats) -> list[tuple[int, float]]:
    """Those whose normal scores are about evenly spaced, from the least to the greatest."""
    reach = ndtri(0.5 / len(column))
    ranks = np.unique((len(column) * ndtr(np.linspace(reach, -reach, _KEPT_RANKS))).astype(int))
    return list(zip(ranks.tolist(), np.sort(column)[ranks].tolist(), strict=True))


def _dependence(every: Sample, correlated: bool) -> tuple[Dependence, list[Diagnostic]]:
    places = np.flatnonzero(
        [not (is_constant(m) or isinstance(m, Categorical)) for m in every.marginals]
    )
    data = Sample(
        [every.names[j] for j in places],
        [every.marginals[j] for j in places],
        every.columns[places],
        every.effective[places],
    )
    if not correlated:
        found = find_dependence(every.names, every.columns.T)
        return Dependence(), [diagnose("dependence_ignored", inputs=found.names)] if found else []
    if not len(places):
        return Dependence(), []
    matrix, diagnostics = estimate_correlation(data)
    copula = stated_copula(dict(zip(every.names, every.marginals, strict=True)), matrix, "copula")
    sizes = misfit_sizes(data, copula.among(places))
    sets = choose_links(data, matrix, (sizes := sizes + sizes.T) * (sizes > 1))
    if links := [link.renumbered(places) for links in sets for link in links]:
        linked = np.concatenate([link.members for link in links])
        blocks = [block for block in copula.blocks if block.members[0] not in linked]
        copula = Parts(blocks, [*links]).joined()
    indicators = {
        name: np.eye(len(marginal.labels))[places_of(marginal, column)].T
        for name, marginal, column in zip(every.names, every.marginals, every.columns, strict=True)
        if isinstance(marginal, Categorical)
    }
    return copula, diagnostics + check_copula(data, copula.among(places), indicators)
