"""Runs the hierarchy on a basis: builds each block's predictors, then gathers the coefficients."""

from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Floats, Terms
from sohpls._base.display import Displayed, Paragraph
from sohpls._base.limits import check_memory
from sohpls._base.progress import advance
from sohpls._core import kernels, map_threads, thread_count
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.expansion import Coefficients, WideBlocks
from sohpls._surrogates.polynomial.terms import (
    Block,
    block_widths,
    highest_order,
    list_block,
    stack_terms,
)
from sohpls._surrogates.sohpls.hierarchy import SecondOrder, second_order
from sohpls._surrogates.sohpls.pls import Predictors

# A block with more terms than this, or more coefficients over all the responses, stays in dual
# form.
_MOST_TERMS, _MOST_COEFFICIENTS = 200_000, 20_000_000
# Of a fit's time.
_GRAMS_SHARE = 0.2


@dataclass(frozen=True, repr=False)
class Hierarchy(Displayed):
    """What the paper's method chose, and how many latent variables it took at each level.

    Attributes
    ----------
    interaction_degree : int
        The highest interaction degree that the fit keeps.
    nonlinearity_degrees : dict of int to int
        For each interaction degree, the chosen nonlinearity degree.
    level_1 : dict of (int, int) to int
        The latent variables of each block, by its interaction degree and total degree.
    level_2 : dict of int to int
        The latent variables of each interaction degree.
    level_3 : int
        The latent variables of the whole fit.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> y = X[:, 0] + 2 * X[:, 1]
    >>> sohpls.SOHPLS(inputs).fit(X, y).hierarchy_.interaction_degree
    1
    """

    interaction_degree: int
    nonlinearity_degrees: dict[int, int]  # interaction degree i: k*
    level_1: dict[tuple[int, int], int]  # (interaction degree, total degree): count
    level_2: dict[int, int]  # interaction degree: count
    level_3: int

    def _paragraphs(self) -> list[Paragraph]:
        rows = [
            [
                str(i),
                ", ".join(str(count) for block, count in self.level_1.items() if block[0] == i),
                str(k),
                str(self.level_2[i]),
            ]
            for i, k in self.nonlinearity_degrees.items()
        ]
        header = ["interaction degree", "level 1, by degree", "nonlinearity degree", "level 2"]
        last = (
            f"Level 3 takes {self.level_3} latent variables, up to interaction degree "
            f"{self.interaction_degree}."
        )
        return [[(header, rows), last]]


def fit_hierarchy(
    basis: Basis, points: Floats, responses: Floats
) -> tuple[Coefficients, list[Hierarchy]]:
    runs, order = points.shape[1], highest_order(basis)
    widths = block_widths(basis)
    check_memory(
        (sum(min(width, runs) for width in widths.values()) + 2 * runs) * runs
        + 3 * points.size * basis.degree,
        f"SOHPLS at degree {basis.degree} with {runs:,} runs",
        "Lower the degree or use fewer runs.",
    )
    values = basis.table(points)
    most_listed = max(runs, min(_MOST_TERMS, _MOST_COEFFICIENTS // len(responses)))
    terms = {
        block: list_block(basis, block)
        for block, width in widths.items()
        if block.inputs == 1 or width <= most_listed
    }
    predictors = _predictors(basis, values, widths, terms)
    advance(_GRAMS_SHARE)
    groups = [[p for p in predictors if p.block.inputs == i] for i in range(1, order + 1)]

    def fit_one(response: Floats) -> tuple[dict[Block, Floats], Hierarchy]:
        fit = second_order(groups, response)
        weights = fit.level_3.back_substitute(fit.level_3.loadings)
        advance((1 - _GRAMS_SHARE) / len(responses))
        return {source.block: weight for source, weight in weights}, _describe(fit)

    weights, hierarchies = zip(*map_threads(fit_one, list(responses)), strict=True)
    constant, listed = np.zeros(len(responses)), {}
    duals = np.zeros((len(responses), len(widths), runs))
    for number, source in enumerate(predictors):
        if not any(source.block in weight for weight in weights):
            continue
        unused = np.zeros(len(source.matrix))
        block_weights = np.array([weight.get(source.block, unused) for weight in weights])
        # The columns were centred, and the constant term makes up for that.
        constant -= np.einsum("kw,w->k", block_weights, source.matrix.mean(axis=1))
        if source.block not in terms:
            duals[:, number] = block_weights
        elif source.is_gram:
            listed[source.block] = kernels.project_terms(
                values, terms[source.block], block_weights, thread_count()
            ).T
        else:
            listed[source.block] = block_weights
    coefficients = Coefficients(
        constant,
        stack_terms([terms[block] for block in listed]),
        np.ascontiguousarray(np.concatenate(list(listed.values()), axis=1)),
        WideBlocks(points, order, duals) if duals.any() else None,
    )
    return coefficients, list(hierarchies)


def _predictors(
    basis: Basis, values: Floats, widths: dict[Block, float], terms: dict[Block, Terms]
) -> list[Predictors]:
    runs, threads = values.shape[1], thread_count()
    wide = np.array(list(widths.values())) >= runs
    grams = iter(
        kernels.combine_grams(
            values, basis.degree, highest_order(basis), np.eye(len(wide))[wide], threads
        ).reshape(-1, runs, runs)
        if wide.any()
        else ()
    )
    return [
        Predictors(block, next(grams), is_gram=True)
        if is_wide
        else Predictors(block, kernels.evaluate_terms(values, terms[block], threads), is_gram=False)
        for block, is_wide in zip(widths, wide, strict=True)
    ]


def _describe(fit: SecondOrder) -> Hierarchy:
    groups = dict(enumerate(fit.groups, start=1))
    return Hierarchy(
        fit.interaction,
        {i: group.nonlinearity for i, group in groups.items()},
        {
            (i, d): len(latent)
            for i, group in groups.items()
            for d, latent in enumerate(group.level_1, start=i)
        },
        {i: len(group.level_2) for i, group in groups.items()},
        len(fit.level_3),
    )
