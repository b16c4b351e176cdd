"""Runs that were made more than once at the same inputs. None of these runs lacks a result."""

from dataclasses import replace

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._data.runs import Runs


def point_sums(runs: Runs, values: Floats) -> Floats:
    """Outputs x distinct points, from outputs x runs."""
    return np.array([np.bincount(runs.copies, row) for row in values])


def deviations(runs: Runs) -> Floats:
    """Outputs x runs: each value less the mean at its point."""
    shifted = runs.values - runs.values[:, runs.firsts[runs.copies]]
    return shifted - (point_sums(runs, shifted) / np.bincount(runs.copies))[:, runs.copies]


def pure_error(runs: Runs) -> Floats:
    """Each output's pooled variance among replicates, or 0 if there are none."""
    return np.sum(deviations(runs) ** 2, axis=1) / max(len(runs) - len(runs.firsts), 1)


def averaged(runs: Runs) -> Runs:
    """One run for each point: the mean of its replicates, with the variance of that mean.

    A fit to the replicates themselves would take their agreement as proof of every detail.
    """
    if len(runs.firsts) == len(runs):
        return runs
    points = runs.subset(np.isin(np.arange(len(runs)), runs.firsts))
    # If all replicates agree, they are copies. Otherwise equal ones each count.
    if not pure_error(runs).any():
        return points
    single = pure_error(runs)[:, None] + 0 * runs.values if runs.noise is None else runs.noise
    # Weights are relative, so that an exact run outweighs the others without overflow.
    unit = single.max(axis=1, keepdims=True)
    weights = 1 / np.maximum(single / np.where(unit > 0, unit, 1), np.finfo(float).eps)
    totals = point_sums(runs, weights)
    return replace(
        points, values=point_sums(runs, weights * runs.values) / totals, noise=unit / totals
    )
