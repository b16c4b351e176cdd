"""From a whole table to laws, a correlation, and the doubts about them."""

import os
from typing import Any

import numpy as np

from sohpls._errors import DataWarning, SohplsError, warn
from sohpls._inputs.categorical import Categorical, places_of
from sohpls._inputs.checks.dependence import find_dependence
from sohpls._inputs.checks.wild import WILD_INPUT_GAP, naming, set_apart
from sohpls._inputs.coercion import row_list
from sohpls._inputs.dependence.copula import Copula
from sohpls._inputs.dependence.statement import stated_copula
from sohpls._inputs.discrete import is_constant
from sohpls._inputs.estimation.correlations import estimate_correlation
from sohpls._inputs.estimation.marginals import estimate_marginal, fits_badly
from sohpls._inputs.estimation.misfit import copula_doubts
from sohpls._inputs.estimation.sample import Sample
from sohpls._inputs.joint import JointLaw, Origin
from sohpls._inputs.unstated import read_unstated
from sohpls._text import counted, listing

_LEAST_ROWS = 10


def estimate_law(table: Any, correlated: bool) -> JointLaw:
    if isinstance(table, str | os.PathLike):
        raise SohplsError("table must hold the values themselves. Pass sohpls.read_table(path).")
    names, rows, categories = read_unstated("table", table, strict=False)
    whole = np.isfinite(rows).all(axis=1)
    numbers, rows, doubts = np.flatnonzero(whole), rows[whole], []
    if len(rows) < _LEAST_ROWS:
        raise SohplsError(
            f"table must have at least {_LEAST_ROWS} rows with no value missing, but it has "
            f"{len(rows)}."
        )
    if not whole.all():
        doubts.append(
            f"The laws leave out {counted(int((~whole).sum()), 'row')} with missing values: "
            f"{row_list(np.flatnonzero(~whole))}."
        )
    for name, column in zip(names, rows.T, strict=True):
        if (size := np.abs(column).max()) > 1e150 or 0 < size < 1e-140:
            raise SohplsError(
                f"Column {name!r} is too large or too small to square. Change its units."
            )
        if len(wild := set_apart(column, WILD_INPUT_GAP)):
            doubts.append(
                f"Column {name!r} is {naming(numbers[wild], column[wild])}, far outside its other "
                "values. That stretches its law. Check for a slip or a mark of a missing value."
            )
    laws = [categories.get(j) or estimate_marginal(column) for j, column in enumerate(rows.T)]
    if poor := [
        name for name, law, x in zip(names, laws, rows.T, strict=True) if fits_badly(law, x)
    ]:
        doubts.append(
            f"No law was found that follows {listing(poor)} closely. State one if you can."
        )
    copula, misfits = _dependence(Sample(names, laws, rows.T), correlated)
    for doubt in (doubts := doubts + misfits):
        warn(doubt, DataWarning)
    return JointLaw(names, laws, copula, Origin(len(rows), doubts))


def _dependence(every: Sample, correlated: bool) -> tuple[Copula, list[str]]:
    places = [
        j
        for j, law in enumerate(every.laws)
        if not (is_constant(law) or isinstance(law, Categorical))
    ]
    data = Sample(
        [every.names[j] for j in places], [every.laws[j] for j in places], every.columns[places]
    )
    if not correlated:
        found = find_dependence(every.names, every.columns.T)
        doubt = "The data show a dependence among {}, which correlated=False leaves out."
        return Copula(), [doubt.format(listing(found.names))] if found else []
    if not places:
        return Copula(), []
    matrix, doubts = estimate_correlation(data)
    copula = stated_copula(dict(zip(every.names, every.laws, strict=True)), matrix, "copula")
    indicators = {
        name: np.eye(len(law.labels))[places_of(law, column)].T
        for name, law, column in zip(every.names, every.laws, every.columns, strict=True)
        if isinstance(law, Categorical)
    }
    return copula, doubts + copula_doubts(data, copula.among(np.array(places)), indicators)
