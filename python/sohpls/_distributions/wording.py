"""Distributions and correlations, written for people."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from sohpls._base.arrays import Floats
from sohpls._base.text import Cells, in_series, listing
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.dependence.gaussian import GaussianBlock
from sohpls._distributions.dependence.statement import KINDS
from sohpls._distributions.discrete import Discrete, Fixed, Observed
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import (
    Gumbel,
    Lognormal,
    Marginal,
    Normal,
    Uniform,
    from_standard,
)
from sohpls._distributions.tabulated import Smoothed, Tabulated
from sohpls._frames.units import Units, titled

_BY_MOMENTS = {Normal: "normal", Lognormal: "lognormal", Gumbel: "Gumbel (of maxima)"}
# More values than this would not fit on a line.
_MOST_LISTED = 12


def law_cells(law: JointDistribution, units: Units, most: int) -> Cells:
    pairs = zip(law.names[:most], law.marginals, strict=False)
    return ["input", "distribution"], [[titled(name, units), _in_words(own)] for name, own in pairs]


def dependence_in_words(law: JointDistribution) -> str:
    """What follows "The inputs" in a sentence."""
    names = sorted({block.name for block in law.dependence.blocks})
    return f"are correlated through {in_series(names)}" if names else "are independent"


def correlation_cells(law: JointDistribution, most: int) -> tuple[Cells, int]:
    """The strongest of the stated correlations, and the number of them all."""
    pairs, count = [], 0
    for block in (block for block in law.dependence.blocks if isinstance(block, GaussianBlock)):
        a, b = np.nonzero(np.triu(block.stated, 1))
        count += len(a)
        for k in np.argsort(-np.abs(block.stated[a, b]), kind="stable")[:most]:
            names = (law.names[j] for j in block.members[[a[k], b[k]]])
            pairs.append((" with ".join(names), block.stated[a[k], b[k]]))
    strongest = sorted(pairs, key=lambda pair: -abs(pair[1]))[:most]
    rows = [[names, f"{value:.4g}"] for names, value in strongest]
    return (["inputs", f"{KINDS[law.dependence.kind]} correlation"], rows), count


def _in_words(law: Marginal) -> str:
    if isinstance(law, Normal | Lognormal | Gumbel):
        name = next(name for kind, name in _BY_MOMENTS.items() if isinstance(law, kind))
        return f"{name}, mean {_number(law.mean)}, standard deviation {_number(law.std)}"
    if isinstance(law, Uniform):
        return f"uniform {_span(law.lower, law.upper)}"
    if isinstance(law, Fixed):
        return f"fixed at {_number(law.values[0])}"
    if isinstance(law, Categorical):
        return f"categories {_chances([str(label) for label in law.labels], law.probabilities)}"
    if isinstance(law, Discrete) and len(law.values) <= _MOST_LISTED:
        return f"values {_chances([_number(value) for value in law.values], law.probabilities)}"
    if isinstance(law, Observed):
        return f"as in the runs, {_span(law.values[0], law.values[-1])}"
    name = (
        "estimated"
        if isinstance(law, Smoothed)
        else "tabulated"
        if isinstance(law, Tabulated)
        else repr(law)
    )
    lower, median, upper = from_standard(law, ndtri([0.05, 0.5, 0.95]))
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
