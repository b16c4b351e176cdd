"""The effect that a user asks of a fit, with its inputs and values checked."""

from dataclasses import replace
from typing import Any

import numpy as np

from sohpls._base.errors import SohplsError, whole_number
from sohpls._distributions.categorical import labels_of
from sohpls._distributions.restating import place_of
from sohpls._fitting.fit import Fit
from sohpls._frames.units import titled
from sohpls._reliability.fragility import held_values
from sohpls._sensitivity.effects import Effect, effect_with_intervals

# Each point of a pair's grid needs its own sample of the other inputs.
_MOST_POINTS = 10_000


def effect_of(fit: Fit, asked: Any, given: Any, number: int, confidence: float) -> Effect:
    names = list(asked) if isinstance(asked, tuple | list) else [asked]
    places = [place_of(fit.distribution, name) for name in names]
    if len(set(places)) != len(places) or not 1 <= len(places) <= 2:
        raise SohplsError(f"name must be one input or two different ones, but it is {asked!r}.")
    lists = [given] * len(names) if given is None or not names[1:] else given
    if not np.iterable(lists) or len(lists := list(lists)) != len(names):
        raise SohplsError("For a pair, values must be two lists, one for each input.")
    axes = [
        held_values(fit.original.inputs[name], name, values, fit.runs.rows[:, j])
        for name, values, j in zip(names, lists, places, strict=True)
    ]
    grid = np.array(np.meshgrid(*axes, indexing="ij"))
    rows = np.tile(
        fit.runs.rows[0], (whole_number("The grid's size", grid[0].size, 1, _MOST_POINTS), 1)
    )
    rows[:, places] = grid.reshape(len(places), -1).T
    far = [d for d in fit.training_range.check(fit.rows(rows)) if d.code == "far_prediction"]
    mean, bounds = effect_with_intervals(
        fit.variance, number, places, rows[:, places].T, confidence
    )
    categories = fit.distribution.categories
    shown = [
        labels_of(categories[j], x) if j in categories else x
        for j, x in zip(places, axes, strict=True)
    ]
    found = Effect(
        tuple(names),
        tuple(shown) if shown[1:] else shown[0],
        mean.reshape(grid[0].shape),
        bounds.reshape(*grid[0].shape, 2),
        confidence,
        _titles=[titled(name, fit.runs.units) for name in (*names, fit.runs.outputs[number])],
    )
    return replace(found, diagnostics=far)
