"""Finds a response among the columns that were taken for inputs: the others predict it."""

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._base.errors import SohplsError
from sohpls._base.text import listing, phrase
from sohpls._data.runs import Runs, distribution_of
from sohpls._distributions.dependence.detection import alternates, centred_ranks
from sohpls._distributions.unstated import Roles
from sohpls._frames.coercion import default_names
from sohpls._surrogates.methods import Relevance

# Held-out errors, as shares of the column's variance. An independent input gives 1 or more.
_HOPELESS, _CLEAR, _EXACT = 0.7, 0.1, 1e-3
# With fewer runs than this, only an exact fit is no coincidence.
_FEW_RUNS = 20
# The size of each trial fit, which must be quick beside the user's own.
_LEAST_RUNS, _MOST_RUNS, _FOLDS, _DEGREE = 8, 300, 5, 6
# The search stops after so many, since each costs several fits.
_MOST_FOUND = 4
# What a place beside the outputs, or at their end of the table, counts for in squared correlation.
_PLACE_BONUS = 0.2


def refuse_responses(attempts: Runs, roles: Roles) -> None:
    names, X, outputs, y = attempts.names, attempts.rows, attempts.outputs, attempts.values.T
    order, kept = [*names, *outputs] if roles.order is None else roles.order, roles.kept
    usable = np.isfinite(X).all(axis=1) & np.isfinite(y).all(axis=1)
    # A repeated run would predict its own copy.
    runs = np.flatnonzero(usable)[np.sort(np.unique(X[usable], axis=0, return_index=True)[1])]
    if len(runs) < _LEAST_RUNS or len(names) < 2 or not order:
        return
    places = {name: place for place, name in enumerate(order)}
    indices = np.array([places[name] for name in names])
    beside = np.array(sorted(places[name] for name in outputs if name in places), dtype=int)
    design = X[np.isfinite(X).all(axis=1)]  # with the failed runs, which complete its pattern
    # In a short Sobol' sequence, some columns nearly follow from others.
    untried, stratified = _could_respond(design), alternates(centred_ranks(design.T)[0])
    runs = np.random.default_rng(0).permutation(runs)[:_MOST_RUNS]
    X, y = X[runs], y[runs]
    limits = np.where(stratified | (len(X) < _FEW_RUNS), _EXACT, _CLEAR)
    remaining = np.ptp(X, axis=0) > 0
    found: list[int] = []
    while len(found) < _MOST_FOUND and remaining.sum() > 1:
        for column in _suspects(X, y, remaining, untried, indices, beside):
            untried[column] = remaining[column] = False
            if _is_predicted(X[:, column], X[:, remaining], limits[column]):
                found.append(column)
                break
            remaining[column] = True
        else:
            break
    if culprits := [names[column] for column in sorted(found) if names[column] not in kept]:
        columns = " ".join(map(repr, culprits))
        remedy = phrase(
            "output_or_not",
            "Leave out any output. If it is an input, state the inputs, as with Inputs.from_data.",
            columns=columns,
        )
        more = " There may be more such columns." * (len(found) == _MOST_FOUND)
        raise SohplsError(
            f"Column {listing(culprits)} is close to a function of the other columns, so it may be "
            f"an output, which would spoil the indices of the inputs.{more} {remedy}"
        )


def _standardised(columns: Floats) -> Floats:
    """The columns with mean 0 and length 1, so that their products are correlations."""
    size = np.abs(columns).max(axis=0)
    scaled = columns / np.where(size > 0, size, 1)
    centred = scaled - scaled.mean(axis=0)
    length = np.linalg.norm(centred, axis=0)
    return centred / np.where(length > 0, length, 1)


def _could_respond(X: Floats) -> Bools:
    """In factorials, sweeps and orthogonal arrays, a factor may well follow from the others.

    But it has fewer levels than a response, or is exactly orthogonal to the others.
    """
    levels = 1 + (np.diff(np.sort(X, axis=0), axis=0) > 0).sum(axis=0)
    varied = (levels > 5) & ((2 * levels > len(X)) | (levels > 2 * np.quantile(levels, 0.25)))
    return varied & (_entanglement(_standardised(X)) > 1e-9)


def _entanglement(Z: Floats) -> Floats:
    """The sum of each column's squared correlations with the others."""
    return (np.linalg.multi_dot([Z, Z.T, Z]) * Z).sum(axis=0) - 1


def _suspects(
    X: Floats, y: Floats, remaining: Bools, untried: Bools, places: Ints, outputs: Ints
) -> list[int]:
    """The few columns that are worth a fit, the likeliest first."""
    live, Z = np.flatnonzero(remaining), _standardised(X[:, remaining])
    # A response is correlated with all its inputs, and each of them only with it. That, and
    # its place in the table, tell them apart when the relation can be solved either way.
    entangled = _entanglement(Z)
    explains = np.abs(Z.T @ _standardised(y)).max(axis=1)
    gaps = np.searchsorted(places[live], outputs)
    ends = np.concatenate([gaps[:1], gaps[-1:]])
    neighbours = np.clip(np.concatenate([ends - 1, ends]), 0, len(live) - 1)
    score = entangled.copy()
    score[np.unique(neighbours)] += _PLACE_BONUS
    score[-1 if not gaps.size or gaps.max() > 1 else 0] += _PLACE_BONUS
    chosen = {*neighbours.tolist(), len(live) - 1, int(explains.argmax()), int(entangled.argmax())}
    ranked = sorted(chosen, key=lambda k: -score[k])
    return [int(live[k]) for k in ranked if untried[live[k]]]


def _is_predicted(column: Floats, others: Floats, limit: float) -> bool:
    column = _standardised(column[:, None])[:, 0]
    names = default_names(others.shape[1])
    folds, errors = np.arange(len(column)) % _FOLDS, np.empty(0)
    for fold in range(_FOLDS):
        held = folds == fold
        try:
            runs = Runs(names, others, ["y"], column[None], folds >= 0).subset(~held)
            model = Relevance(_DEGREE).fit(runs, distribution_of(runs, None)).model
            errors = np.append(errors, (model.predict(others[held])[0] - column[held]) ** 2)
        except SohplsError:
            return False  # the user's own fit will say what is wrong
        # Most suspects are cleared by the first fold.
        if errors.sum() > _HOPELESS * column.var() * max(len(errors), 10):
            return False
        if len(errors) >= 40:
            break
    # One of two correlated inputs is predicted no better by all the columns than by the other.
    by_one = 1 - np.max((column @ _standardised(others)) ** 2)
    return bool(errors.mean() < max(_EXACT, min(limit, by_one / 2)) * column.var())
