"""Runs that gave no result: which they are, and whether they were lost by chance."""

import numpy as np
from scipy.special import fdtrc, ndtr

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._data.runs import Runs
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose
from sohpls._distributions.dependence.detection import centred_ranks
from sohpls._distributions.estimation.correlations import units

# The chance that a test takes losses at random for a pattern.
SIGNIFICANCE = 0.01


def check_dropped(runs: Runs) -> list[Diagnostic]:
    if not runs.dropped:
        return []
    total, known = len(runs) + runs.dropped, runs.numbers is not None
    rows = np.setdiff1d(np.arange(total), runs.row_numbers) if known else ()
    sentence = "rows" if known else "count"
    return [diagnose("dropped_runs", sentence, rows=rows, count=runs.dropped, total=total)]


def check_missing_cells(runs: Runs) -> list[Diagnostic]:
    if runs.known.all():
        return []
    outputs = np.array(runs.outputs)[~runs.known.all(axis=1)]
    rows = runs.row_numbers[~runs.known.all(axis=0)]
    return [diagnose("missing_cells", outputs=outputs, rows=rows)]


def check_clustering(attempts: Runs, known: Bools) -> list[Diagnostic]:
    """Whether the inputs tell which runs gave a result. `known` is outputs x runs."""
    if known.all():
        return []
    patterns = [
        pattern for pattern in np.unique(~known, axis=0) if pattern.any() and not pattern.all()
    ]
    causes = [_causes(attempts, lost, SIGNIFICANCE / len(patterns)) for lost in patterns]
    names = dict.fromkeys(attempts.names[j] for places in causes for j in places)
    return [diagnose("clustered_crashes", "inputs", inputs=names)] if names else []


def rank_scores(values: Floats, lost: Bools) -> Floats:
    """For each row, the standard normal statistic of Wilcoxon's test that lost runs lie higher."""
    return np.sqrt(len(lost) - 1) * np.sum(_unit_ranks(values) * units(lost.astype(float)), axis=1)


def input_scores(attempts: Runs, lost: Bools) -> Floats:
    """For each input, the larger of the statistics for its level and its spread in lost runs."""
    columns = attempts.ranked_rows.T
    distances = np.abs(_unit_ranks(columns))
    return np.abs([rank_scores(values, lost) for values in (columns, distances)]).max(axis=0)


def _causes(attempts: Runs, lost: Bools, chance: float) -> Ints:
    """The inputs whose level or spread differs in the lost runs, the clearest first."""
    scores, ranks = input_scores(attempts, lost), _unit_ranks(attempts.ranked_rows.T)
    order = np.argsort(-scores, kind="stable")
    # Half of the chance goes to two two-sided tests of each input, and half to one of them all.
    if (clear := 8 * len(scores) * ndtr(-scores[order]) < chance).any():
        return order[clear]
    count, freedom = len(scores), len(lost) - len(scores) - 1
    if freedom < 1:
        return order[:0]
    target = units(lost.astype(float))
    left = np.sum((target - np.linalg.lstsq(ranks.T, target)[0] @ ranks) ** 2)
    together = fdtrc(count, freedom, (1 - left) / count / (max(left, 1e-300) / freedom))
    return order[scores[order] > 1] if 2 * together < chance else order[:0]


def _unit_ranks(values: Floats) -> Floats:
    return units(centred_ranks(values)[0])
