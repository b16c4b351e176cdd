"""From a whole table to laws, a correlation, and the doubts about them."""

import os
from typing import Any, NamedTuple

import numpy as np

from sohpls._arrays import Floats
from sohpls._errors import DataWarning, SohplsError, warn
from sohpls._inputs.categorical import Categorical, places_of
from sohpls._inputs.checks.dependence import find_dependence
from sohpls._inputs.checks.wild import WILD_INPUT_GAP, naming, set_apart
from sohpls._inputs.coercion import row_list
from sohpls._inputs.dependence.copula import Copula
from sohpls._inputs.dependence.latent import latent_scores
from sohpls._inputs.dependence.statement import stated_copula
from sohpls._inputs.discrete import Discrete, is_constant
from sohpls._inputs.estimation.correlations import (
    copula_doubts,
    estimate_correlation,
    normal_scores,
)
from sohpls._inputs.estimation.marginals import estimate_marginal
from sohpls._inputs.joint import JointLaw, Origin
from sohpls._inputs.marginals import Marginal, to_standard
from sohpls._inputs.unstated import read_unstated
from sohpls._text import counted, listing

_LEAST_ROWS = 10


class _Columns(NamedTuple):
    names: list[str]
    laws: list[Marginal]
    values: Floats  # inputs x rows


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
        if len(wild := set_apart(column, WILD_INPUT_GAP)):
            doubts.append(
                f"Column {name!r} is {naming(numbers[wild], column[wild])}, far outside its other "
                "values. That stretches its law. Check for a slip or a mark of a missing value."
            )
    laws = [categories.get(j) or estimate_marginal(column) for j, column in enumerate(rows.T)]
    copula, misfits = _dependence(_Columns(names, laws, rows.T), correlated)
    for doubt in (doubts := doubts + misfits):
        warn(doubt, DataWarning)
    return JointLaw(names, laws, copula, Origin(len(rows), doubts))


def _dependence(every: _Columns, correlated: bool) -> tuple[Copula, list[str]]:
    places = [
        j
        for j, law in enumerate(every.laws)
        if not (is_constant(law) or isinstance(law, Categorical))
    ]
    names, laws = [every.names[j] for j in places], [every.laws[j] for j in places]
    columns = every.values[places]
    if not correlated:
        found = find_dependence(every.names, every.values.T)
        doubt = "The data show a dependence among {}, which correlated=False leaves out."
        return Copula(), [doubt.format(listing(found.names))] if found else []
    if not places:
        matrix, doubts = np.eye(0), list[str]()
    else:
        matrix, doubts = estimate_correlation(names, laws, columns)
    copula = stated_copula(dict(zip(every.names, every.laws, strict=True)), matrix, "copula")
    own, scores = copula.among(np.array(places, dtype=np.intp)), normal_scores(columns)
    for k, law in enumerate(laws):
        if isinstance(law, Discrete):
            scores[k] = to_standard(law, columns[k])
    indicators = {
        name: np.eye(len(law.labels))[places_of(law, column)].T
        for name, law, column in zip(*every, strict=True)
        if isinstance(law, Categorical)
    }
    return copula, doubts + copula_doubts(names, latent_scores(laws, own, scores), own, indicators)
