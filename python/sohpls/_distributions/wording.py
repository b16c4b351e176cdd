"""Distributions and correlations, written for people."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from sohpls._base.arrays import Floats
from sohpls._base.text import Cells, in_series, listing
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.conditional import conditional_of
from sohpls._distributions.dependence.gaussian import GaussianBlock
from sohpls._distributions.dependence.links import CopulaLink
from sohpls._distributions.dependence.network import Parts
from sohpls._distributions.dependence.statement import KINDS
from sohpls._distributions.discrete import Discrete, Fixed, Observed
from sohpls._distributions.families import Gumbel, Lognormal, Normal, Uniform
from sohpls._distributions.family import is_plain
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import Marginal, from_standard
from sohpls._distributions.tabulated import Smoothed, Tabulated
from sohpls._frames.units import Units, titled

_BY_MOMENTS = {Normal: "normal", Lognormal: "lognormal", Gumbel: "Gumbel (of maxima)"}
# By whether a copula's first variable is reversed, and whether its second is.
_TURNS = {
    (False, False): "{}",
    (True, True): "survival {}",
    (True, False): "{}, with the first reversed",
    (False, True): "{}, with the second reversed",
}
# More values than this would not fit on a line.
_MOST_LISTED = 12


def marginal_cells(distribution: JointDistribution, units: Units, most: int) -> Cells:
    pairs = zip(distribution.names[:most], distribution.marginals, strict=False)
    return ["input", "distribution"], [
        [titled(name, units), _in_words(marginal)] for name, marginal in pairs
    ]


def dependence_in_words(distribution: JointDistribution) -> str:
    """What follows "The inputs" in a sentence."""
    parts = Parts.of(distribution.dependence)
    names = sorted({part.name for part in parts.both})
    return f"are correlated through {in_series(names)}" if names else "are independent"


def origin_in_words(distribution: JointDistribution) -> str:
    """What follows "distributions" in a sentence."""
    origin = distribution.origin
    assert origin
    whole = len(origin.estimates) >= distribution.uncertain.sum()
    subject = "that were" if whole else f"of which those of {listing(origin.estimates)} were"
    worth = round(min((e.effective_rows for e in origin.estimates.values()), default=origin.rows))
    fewer = f", which tell as much as {worth:,} independent ones" * (worth < origin.rows)
    return f"{subject} estimated from {origin.rows:,} rows of data{fewer}"


def correlation_cells(distribution: JointDistribution, most: int) -> tuple[Cells, int]:
    """The strongest of the stated correlations, and the number of them all."""
    pairs, count = [], 0
    blocks = Parts.of(distribution.dependence).blocks
    for block in (block for block in blocks if isinstance(block, GaussianBlock)):
        a, b = np.nonzero(np.triu(block.stated, 1))
        count += len(a)
        for k in np.argsort(-np.abs(block.stated[a, b]), kind="stable")[:most]:
            names = (distribution.names[j] for j in block.members[[a[k], b[k]]])
            pairs.append((" with ".join(names), block.stated[a[k], b[k]]))
    strongest = sorted(pairs, key=lambda pair: -abs(pair[1]))[:most]
    rows = [[names, f"{value:.4g}"] for names, value in strongest]
    return (["inputs", f"{KINDS[distribution.dependence.kind]} correlation"], rows), count


def copula_cells(distribution: JointDistribution) -> Cells:
    rows, names = [], distribution.names
    for link in Parts.of(distribution.dependence).links:
        if isinstance(link, CopulaLink):
            parents = listing(np.str_(names[j]) for j in link.parents)
            parents = f"a weighted sum of {parents}" if len(link.parents) > 1 else parents
            pair = f"{parents} with {names[link.child]}"
            turn = _TURNS[bool(link.weights[0] < 0 and len(link.parents) == 1), link.sign < 0]
            rows.append([pair, turn.format(link.copula)])
    return ["inputs", "copula"], rows


def _in_words(marginal: Marginal) -> str:
    if conditional := conditional_of(marginal):
        stated = (f"{key} = {value}" for key, value in conditional.parameters.items())
        return ", ".join([conditional.distribution, *stated])
    if is_plain(marginal, Normal, Lognormal, Gumbel):
        name = next(name for kind, name in _BY_MOMENTS.items() if isinstance(marginal, kind))
        return f"{name}, mean {_number(marginal.mean)}, standard deviation {_number(marginal.std)}"
    if isinstance(marginal, Uniform):
        return f"uniform {_span(marginal.lower, marginal.upper)}"
    if isinstance(marginal, Fixed):
        return f"fixed at {_number(marginal.values[0])}"
    if isinstance(marginal, Categorical):
        return "categories " + _chances(list(map(str, marginal.labels)), marginal.probabilities)
    if isinstance(marginal, Discrete) and len(marginal.values) <= _MOST_LISTED:
        return "values " + _chances(list(map(_number, marginal.values)), marginal.probabilities)
    if isinstance(marginal, Observed):
        return f"as in the runs, {_span(marginal.values[0], marginal.values[-1])}"
    name = (
        "estimated"
        if isinstance(marginal, Smoothed)
        else "tabulated"
        if isinstance(marginal, Tabulated)
        else repr(marginal)
    )
    lower, median, upper = from_standard(marginal, ndtri([0.05, 0.5, 0.95]))
    return f"{name}, median {_number(median)}, with 90% {_span(lower, upper)}"


def _number(value: float, digits: int = 6) -> str:
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits}g}")


def _span(lower: float, upper: float) -> str:
    """The range in words, with enough digits to tell its ends apart."""
    closeness = max(abs(lower), abs(upper)) / (upper - lower) if upper > lower else 1
    digits = 4 + max(0, int(np.log10(closeness)))
    return f"from {_number(lower, digits)} to {_number(upper, digits)}"


def _chances(labels: Sequence[str], probabilities: Floats) -> str:
    pairs = zip(labels, probabilities, strict=True)
    return listing((np.str_(f"{label} ({100 * p:.3g}%)") for label, p in pairs), _MOST_LISTED)
