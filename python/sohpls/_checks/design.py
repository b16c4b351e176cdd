"""Checks that a design looks like independent draws from the stated distributions."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

from sohpls._base.arrays import Bools, Floats, Ints, ratio
from sohpls._checks.coverage import FEW_LEVELS, Coverage, ranked
from sohpls._checks.crashes import check_clustering, check_dropped, check_missing_cells
from sohpls._checks.outliers import check_outliers
from sohpls._data.clusters import effective_count, few_clusters
from sohpls._data.replicates import pure_error
from sohpls._data.runs import Runs
from sohpls._diagnostics.diagnostic import Diagnostic, about_outputs, diagnose
from sohpls._distributions.columns import ColumnMap, extremes
from sohpls._distributions.dependence.detection import FALSE_ALARM, find_dependence
from sohpls._distributions.dependence.latent import has_steps
from sohpls._distributions.discrete import Discrete, Observed, is_constant, nearest_places
from sohpls._distributions.families import Normal, standard_scaling
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import Marginal, to_standard
from sohpls._distributions.tails import is_cut_short, lacks_variance

# A smaller departure may be certain in a large design, but it hardly moves the indices: the
# Kolmogorov distance, the mean of z, and the ratio of its variance to 1.
_CLEAR_DISTANCE, _CLEAR_SHIFT, _CLEAR_RATIO = 0.05, 0.25, 1.5
# Replicates that differ by under this share of the variance agree to about three digits.
_ROUNDING = 1e-6


def check_runs(
    attempts: Runs, runs: Runs, distribution: JointDistribution, coverage: Coverage
) -> list[Diagnostic]:
    """Everything that is doubtful before any fit. `runs` are the attempts that gave a result."""
    constant = [name for name, scale in zip(runs.outputs, runs.scale, strict=True) if scale == 0]
    drawn = attempts.space_filling
    design = attempts if drawn.all() else attempts.subset(drawn)
    return [
        *check_dropped(runs),
        *check_missing_cells(runs),
        *check_clustering(attempts, attempts.known),
        *([diagnose("constant_output", outputs=constant)] if constant else ()),
        *check_outliers(runs, distribution),
        *check_replicates(runs),
        *coverage.diagnostics,
        *_check_design(ranked(distribution), design, np.ptp(runs.rows, axis=0) > 0),
    ]


def check_replicates(runs: Runs) -> list[Diagnostic]:
    """Runs at the same inputs that differ, although no noise was declared."""
    if runs.is_noisy or len(runs.firsts) == len(runs):
        return []
    variances = np.concatenate([pure_error(runs.output(k)) for k in range(len(runs.outputs))])
    shares = np.nan_to_num(ratio(variances, runs.scale**2))
    if not (noisy := shares > _ROUNDING).any():
        return []
    worst = int(shares.argmax())
    found = diagnose("undeclared_noise", "replicates", "reading", std=variances[worst] ** 0.5)
    return [about_outputs(found, runs.outputs, noisy, worst)]


def _check_design(inputs: JointDistribution, design: Runs, varied: Bools) -> list[Diagnostic]:
    """`varied` marks the inputs that vary in the design or in any run besides."""
    rows, clusters = design.levels.rows, design.clusters[design.firsts]
    names, found = np.array(inputs.names), []
    constant = (np.ptp(rows, axis=0) == 0) & [
        not is_constant(marginal) for marginal in inputs.marginals
    ]
    if (unseen := constant & ~varied).any():
        found.append(diagnose("constant_input", inputs=names[unseen]))
    draws = rows[np.unique(clusters, return_index=True)[1]]
    if few_clusters(clusters):
        found.append(diagnose("clustered_runs", count=len(rows), places=effective_count(clusters)))
    # With the stated correlation taken out, the columns should be independent.
    apart, marginals = draws.copy(), list(inputs.marginals)
    off = _mismatched(marginals, np.sort(draws.T, axis=1))
    if dependence := inputs.dependence:
        whitened = dependence.whitened(dependence.latent(marginals, inputs.scores(draws)))
        for j in dependence.members:
            apart[:, j], marginals[j] = whitened[j], Normal(mean=0, std=1)
        # A short Sobol' design has correlated columns, which distort the sums made of them.
        off = np.intersect1d(
            off, dependence.drivers(_mismatched(marginals, np.sort(apart.T, axis=1)))
        )
    # A few levels that enclose the median have a diagnostic of their own.
    ends = inputs.scores(extremes(rows))
    gridded = (design.levels.counts <= FEW_LEVELS) & (ends[:, 0] < 0) & (ends[:, 1] > 0)
    off = off[[not gridded[j] or has_steps(inputs.marginals[j]) for j in off]]
    if len(off):
        found.append(diagnose("marginal_mismatch", inputs=names[off]))
    return found + check_tails(inputs) + _check_dependence(inputs, apart)


def check_tails(distribution: JointDistribution) -> list[Diagnostic]:
    """Diagnostics that the marginals raise by themselves, whatever the runs."""
    marginals, diagnostics = {id(marginal): marginal for marginal in distribution.marginals}, []
    named = list(zip(distribution.names, distribution.marginals, strict=True))
    for code, applies in (("infinite_variance", lacks_variance), ("tail_cut_off", is_cut_short)):
        found = {key for key, marginal in marginals.items() if applies(marginal)}
        if names := [name for name, marginal in named if id(marginal) in found]:
            diagnostics.append(diagnose(code, inputs=names))
    return diagnostics


def _check_dependence(inputs: JointDistribution, apart: Floats) -> list[Diagnostic]:
    blurred = list(inputs.categories)
    for block in inputs.dependence.blocks:
        stepped = [has_steps(inputs.marginals[j]) for j in block.members]
        blurred += block.members[np.cumsum(stepped) > 0].tolist()
    if not (found := find_dependence(inputs.names, apart, blurred)):
        return []
    if inputs.dependence:
        return [diagnose("correlation_mismatch", inputs=found.names)]
    facts: dict[str, Any] = {
        "inputs": found.names,
        "pairs": found.pairs,
        "constrained": found.constrained,
    }
    return [diagnose("dependent_inputs", *found.kinds, "consequence", **facts)]


def _mismatched(marginals: list[Marginal], ordered: Floats) -> Ints:
    """The sorted columns that are far from their marginals, or have another centre or spread."""
    runs, chance = ordered.shape[1], FALSE_ALARM / len(marginals)
    distances, z = np.zeros(len(marginals)), np.zeros(ordered.shape)
    continuous = np.array([not has_steps(marginal) for marginal in marginals])
    smooth = [marginal for marginal in marginals if not has_steps(marginal)]
    functions = [partial(to_standard, marginal) for marginal in smooth]
    scores = ColumnMap(np.flatnonzero(continuous), functions, [*map(standard_scaling, smooth)])
    z[continuous] = scores(ordered.T)
    for j, (stated_marginal, column) in enumerate(zip(marginals, ordered, strict=True)):
        if (
            not continuous[j]
            and isinstance(stated_marginal, Discrete)
            and not isinstance(stated_marginal, Observed)
        ):
            seen = (
                np.bincount(
                    nearest_places(stated_marginal, column), minlength=len(stated_marginal.values)
                )
                / runs
            )
            distances[j] = np.abs(np.cumsum(seen - stated_marginal.probabilities)).max()
    gaps = np.abs(ndtr(z[continuous]) - (np.arange(runs) + 0.5) / runs)
    distances[continuous] = gaps.max(axis=1) + 0.5 / runs
    # Dvoretzky-Kiefer-Wolfowitz: P(distance > d) <= 2 exp(-2 n d^2).
    far = distances > max(math.sqrt(math.log(2 / chance) / (2 * runs)), _CLEAR_DISTANCE)
    # Values on a bound have no finite z, and repeated ones are levels and not draws.
    z = np.clip(z, -4, 4)
    drawn = continuous & (np.count_nonzero(np.diff(ordered), axis=1) >= 0.75 * runs)
    shifted = np.abs(z.mean(axis=1)) > max(-ndtri(chance / 2) / runs**0.5, _CLEAR_SHIFT)
    most, least = chdtri(runs - 1, [chance / 2, 1 - chance / 2]) / (runs - 1)
    spreads = z.var(axis=1, ddof=1)
    scaled = (spreads < min(least, 1 / _CLEAR_RATIO)) | (spreads > max(most, _CLEAR_RATIO))
    return np.flatnonzero((ordered[:, 0] < ordered[:, -1]) & (far | drawn & (shifted | scaled)))
