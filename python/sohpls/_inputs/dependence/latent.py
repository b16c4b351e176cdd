"""The scores behind discrete values. A value says only that its score lies between two steps."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._arrays import Bools, Floats
from sohpls._core import multiply
from sohpls._inputs.dependence.copula import Copula
from sohpls._inputs.discrete import Discrete
from sohpls._inputs.marginals import Marginal

# With no value likelier than this, a value tells as much as its score.
_FINE = 0.01
# One sweep is exact for one discrete input. Among several, the steps keep a score from wandering
# far, so it soon forgets its start.
SWEEPS = 6


def coarse_steps(laws: Sequence[Marginal]) -> dict[int, Floats]:
    """For each coarsely discrete law's place, the scores between which it has each value."""
    return {
        place: np.concatenate([[-np.inf], law._steps, [np.inf]])
        for place, law in enumerate(laws)
        if isinstance(law, Discrete) and law.probabilities.max() > _FINE
    }


def redrawn(
    scores: Floats,
    precision: Floats,
    known: Bools,
    steps: Mapping[int, Floats],
    rng: np.random.Generator,
) -> Floats:
    """Other scores that give the known inputs the same values, by Gibbs sampling.

    `scores` is sets x inputs x points. Each set has its own `known` inputs, and the `precision`
    matrix of their scores, which is 0 for the others.
    """
    scores = scores.copy()
    places = {j: np.searchsorted(edges, scores[:, j]) for j, edges in steps.items()}
    for _ in range(SWEEPS if len(steps) > 1 else 1):
        for j, edges in steps.items():
            own = np.where(known[:, j], precision[:, j, j], 1.0)[:, None]
            mean = scores[:, j] - np.einsum("sk,skp->sp", precision[:, j], scores) / own
            lower, upper = ((edges[places[j] + side] - mean) * np.sqrt(own) for side in (-1, 0))
            # Probabilities are accurate only in the lower tail.
            sign = np.where(lower > 0, -1.0, 1.0)
            start, end = ndtr(sign * lower), ndtr(sign * upper)
            chance = np.clip(start + rng.random(mean.shape) * (end - start), 1e-300, 1 - 1e-16)
            drawn = np.clip(sign * ndtri(chance), lower + 1e-9, upper - 1e-9)
            scores[:, j] = np.where(known[:, j, None], mean + drawn / np.sqrt(own), scores[:, j])
    return scores


def latent_scores(laws: Sequence[Marginal], copula: Copula, scores: Floats) -> Floats:
    """Inputs x points. A correlated discrete input's score is drawn from those that it could be."""
    scores, rng = scores.copy(), np.random.default_rng(0)
    for block in copula.blocks:
        if steps := coarse_steps([laws[j] for j in block.members]):
            precision = multiply(block.whitener.T, block.whitener)[None]
            own, known = scores[None, block.members], np.ones((1, len(block.members)), dtype=bool)
            scores[block.members] = redrawn(own, precision, known, steps, rng)[0]
    return scores
