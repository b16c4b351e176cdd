"""Borgonovo's delta: the mean distance in total variation between y and y given one input.

It is the distance between the joint distribution of the two's ranks and the product of its margins,
and so the excess probability of the cells where the first is the denser. Those cells are found on
one half of a sample and measured on the other, so that chance adds nothing to it.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._base.arrays import Floats, Ints, batches
from sohpls._base.display import Paragraph
from sohpls._data.runs import independent_rows
from sohpls._diagnostics.diagnostic import Result
from sohpls._distributions.dependence.latent import has_steps
from sohpls._distributions.designs import affordable
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import sampled_values, to_standard
from sohpls._sensitivity.analysis import VarianceAnalysis
from sohpls._sensitivity.results import leading, remainder_note
from sohpls._surrogates.model import Model
from sohpls._surrogates.standard_space import InStandardSpace

# The classes of each rank, and the widths in classes over which the cells may be smoothed.
_CLASSES, _WIDTHS = 128, (0.7, 3, 12)
# The points take about so long, within these limits. The fewest put two in each cell.
_NANOSECONDS, _LEAST_POINTS, _MOST_POINTS = 3e9, 2**15, 2**18
# The inputs that are printed, which fill about one screen.
_SHOWN = 15


@dataclass(frozen=True, eq=False, repr=False)
class DeltaIndices(Result):
    """Borgonovo's moment-independent indices, as `Estimator.delta` gives.

    Attributes
    ----------
    names : list of str
        The inputs.
    indices : numpy.ndarray of shape (inputs,) or (outputs, inputs)
        Half the area between the output's density and that given the input, on average.
    confidence : float or None
        The level of the intervals, if any were asked for.
    indices_interval : numpy.ndarray or None
        The intervals, with a last axis of (lower, upper).
    outputs : list of str
        The outputs' names.
    diagnostics : list of Diagnostic
        The reasons to doubt the result. Without a confidence the fit is not validated, so they are
        only those of the runs.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs).delta().names
    ['x1', 'x2']
    """

    names: list[str]
    indices: Floats
    confidence: float | None = None
    indices_interval: Floats | None = None
    outputs: list[str] = field(default_factory=list)

    def _paragraphs(self) -> list[Paragraph]:
        largest, single = np.atleast_2d(self.indices).max(axis=0), self.indices.ndim == 1
        shown = leading(largest, _SHOWN)
        header = ["input", "delta" if single else "largest delta"]
        rows = [[self.names[j], f"{largest[j]:.3f}"] for j in shown]
        if single and self.confidence and self.indices_interval is not None:
            header.append(f"{100 * self.confidence:g}% interval")
            for row, (lower, upper) in zip(rows, self.indices_interval[shown], strict=True):
                row.append(f"{lower:.3f} to {upper:.3f}")
        return [[(header, rows), remainder_note(largest, largest, _SHOWN)]]


def delta_indices(variance: VarianceAnalysis, confidence: float | None) -> DeltaIndices:
    """An unexplained share e of the variance may add or hide a correlation of the root of e, whose
    delta is that over pi. The sampling error is under 2 over the root of the points. An estimated
    distribution adds the error of a probability from its rows."""
    distribution, outputs = variance.distribution, variance.validation.runs.outputs
    cost = variance.model.cost + 30 * len(distribution) * (1 + len(outputs))
    count = affordable(_NANOSECONDS, cost, _LEAST_POINTS, _MOST_POINTS)
    found, single = _deltas(variance.model, distribution, count), 0 if len(outputs) == 1 else ...
    if confidence is None:
        return DeltaIndices(list(distribution.names), found[single], outputs=list(outputs))
    refits, validation = variance.validation.refits(), variance.validation
    whole, *others = (
        _deltas(m, distribution, _LEAST_POINTS) for m in (variance.model, *refits.models)
    )
    unexplained = np.nan_to_num(validation.errors()) + validation.coverage.unseen_share
    half = refits.half_width(np.array(others) - whole, 0.0, confidence)
    half += np.sqrt(unexplained)[:, None] / math.pi + 2 / count**0.5
    half += ndtri((1 + confidence) / 2) / 2 / independent_rows(distribution, validation.runs) ** 0.5
    bounds = np.stack([found - half, found + half], axis=-1).clip(0, 1)
    bounds *= distribution.uncertain[:, None]
    names = list(distribution.names)
    return DeltaIndices(names, found[single], confidence, bounds[single], list(outputs))


def _deltas(surrogate: Model, distribution: JointDistribution, count: int) -> Floats:
    """Outputs x inputs."""
    model, rng = InStandardSpace(surrogate, distribution), np.random.default_rng(0)
    places = model.inputs[model.inputs < len(distribution)]
    classes, values = np.empty((len(places), count), np.uint8), np.empty((len(surrogate), count))
    for part in batches(count, model.dimension + 1):
        u = rng.standard_normal((model.dimension, part.stop - part.start))
        values[:, part] = model(u)
        for row, (j, z) in enumerate(zip(places, model.dependence.scores(u), strict=False)):
            if has_steps(marginal := distribution.marginals[j]):
                z = to_standard(marginal, sampled_values(marginal, z))
            classes[row, part] = np.minimum(ndtr(z) * _CLASSES, _CLASSES - 1)
    found = np.zeros((len(surrogate), len(distribution)))
    for deltas, y in zip(found, values, strict=True):
        levels = np.searchsorted(np.quantile(y, np.arange(1, _CLASSES) / _CLASSES), y)
        deltas[places] = [_distance(_CLASSES * row.astype(np.intp) + levels) for row in classes]
    return found


def _distance(cells: Ints) -> float:
    from scipy.ndimage import gaussian_filter

    excess = []
    for half in np.array_split(cells, 2):
        joint = np.bincount(half, minlength=_CLASSES**2).reshape(_CLASSES, -1) / len(half)
        excess.append(joint - np.outer(joint.sum(axis=1), joint.sum(axis=0)))
    each = (
        sum(held[gaussian_filter(seen, width) > 0].sum() for seen, held in (excess, excess[::-1]))
        for width in _WIDTHS
    )
    return max(0.0, *each) / 2
