"""Checks that a design looks like independent draws from the stated distributions."""

import math
from functools import partial

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

from sohpls._arrays import Bools, Floats, Ints
from sohpls._inputs.checks.clusters import effective_count, few_clusters
from sohpls._inputs.checks.dependence import FALSE_ALARM, find_dependence
from sohpls._inputs.columns import ColumnMap
from sohpls._inputs.dependence.latent import has_steps, latent_scores
from sohpls._inputs.discrete import Discrete, Observed, is_constant
from sohpls._inputs.joint import JointLaw
from sohpls._inputs.law_doubts import law_doubts
from sohpls._inputs.marginals import Marginal, Normal, standard_scaling, to_standard
from sohpls._text import listing, spelled

# A smaller departure may be certain in a large design, but it hardly moves the indices: the
# Kolmogorov distance, the mean of z, and the ratio of its variance to 1.
_CLEAR_DISTANCE, _CLEAR_SHIFT, _CLEAR_RATIO = 0.05, 0.25, 1.5


def design_doubts(inputs: JointLaw, rows: Floats, clusters: Ints, varied: Bools) -> list[str]:
    """Sentences on what is wrong with the design. `clusters` numbers the runs that are alike.

    `varied` marks the inputs that vary in the design or in any run besides."""
    names, doubts = inputs.names, []
    constant = (np.ptp(rows, axis=0) == 0) & [not is_constant(law) for law in inputs.marginals]
    if (unseen := constant & ~varied).any():
        doubts.append(
            f"These inputs never vary in the runs: {listing(np.array(names)[unseen].tolist())}. "
            "Their indices are 0, and the results hold only at the value that they were given."
        )
    draws = rows[np.unique(clusters, return_index=True)[1]]
    if few_clusters(clusters):
        count = effective_count(clusters)
        doubts.append(
            f"The {len(rows):,} runs lie in clusters that share most of their values, so they see "
            f"the model at only about {count:.0f} places. Whole clusters are held out together, "
            "and so few make the validation error and the intervals rough. Runs that vary all the "
            "inputs at once, as in a Sobol' design, would tell far more."
        )
    # With the stated correlation taken out, the columns should be independent.
    apart, laws = draws.copy(), list(inputs.marginals)
    off = _strays(laws, np.sort(draws.T, axis=1))
    if copula := inputs.copula:
        whitened = copula.whitened(latent_scores(laws, copula, inputs.scores(draws)))
        for j in copula.members:
            apart[:, j], laws[j] = whitened[j], Normal(mean=0, std=1)
        # A short Sobol' design has correlated columns, which distort the sums made of them.
        off = np.intersect1d(off, copula.drivers(_strays(laws, np.sort(apart.T, axis=1))))
    if strays := [names[j] for j in off]:
        doubts.append(
            f"The runs do not follow the stated distribution of {listing(strays)}. The indices "
            "refer to the stated distribution, so they rest on extrapolation where it has no "
            "runs, and the validation error does not show that. Check the units and parameters."
        )
    return doubts + law_doubts(inputs) + _dependence_doubts(inputs, apart)


def _dependence_doubts(inputs: JointLaw, apart: Floats) -> list[str]:
    blurred = list(inputs.categories)
    for block in inputs.copula.blocks:
        stepped = [has_steps(inputs.marginals[j]) for j in block.members]
        blurred += block.members[np.cumsum(stepped) > 0].tolist()
    if not (found := find_dependence(inputs.names, apart, blurred)):
        return []
    if not inputs.copula:
        stated = spelled("with Inputs(..., correlation=)", "under [correlation] in the inputs file")
        return [
            f"{found.sentences} Sobol' indices treat inputs as independent, so they may share the "
            "variance wrongly among these, and the moments and failure probabilities are those of "
            f"independent inputs. State their correlation {stated}, or take it from the runs with "
            f"{spelled('Inputs.from_data(X)', '--correlated')}."
        ]
    return [
        f"The runs do not follow the stated correlations, above all of {listing(found.names)}. "
        "The results refer to the stated ones, so they may rest on combinations that the runs "
        "lack, and the validation error does not show that."
    ]


def _strays(laws: list[Marginal], ordered: Floats) -> Ints:
    """The sorted columns that are too far from their laws, or have another centre or spread."""
    runs, chance = ordered.shape[1], FALSE_ALARM / len(laws)
    distances, z = np.zeros(len(laws)), np.zeros(ordered.shape)
    continuous = np.array([not has_steps(law) for law in laws])
    smooth = [law for law in laws if not has_steps(law)]
    functions = [partial(to_standard, law) for law in smooth]
    scores = ColumnMap(np.flatnonzero(continuous), functions, [*map(standard_scaling, smooth)])
    z[continuous] = scores(ordered.T)
    for j, (law, column) in enumerate(zip(laws, ordered, strict=True)):
        if not continuous[j] and isinstance(law, Discrete) and not isinstance(law, Observed):
            seen = np.bincount(law._nearest(column), minlength=len(law.values)) / runs
            distances[j] = np.abs(np.cumsum(seen - law.probabilities)).max()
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
