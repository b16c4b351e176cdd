"""Partial variances under independent inputs, where each is a sum of squared coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sohpls._arrays import Floats, Ints
from sohpls._basis.blocks import all_blocks, term_orders
from sohpls._core import kernels, multiply, thread_count
from sohpls._expansion.expansion import DualForm, Expansion
from sohpls._limits import check_memory


@dataclass(frozen=True, eq=False)
class Variances:
    whole: Floats  # outputs
    first: Floats  # outputs x inputs (or groups)
    total: Floats


def input_variances(expansion: Expansion) -> Variances:
    count, holders = expansion.basis.input_count, expansion.basis.holders(expansion.terms)
    alone = np.where(term_orders(expansion.terms) == 1, holders[:, 0], -1)
    whole = _sum_squares(expansion, np.zeros((len(holders), 1), dtype=np.intp), 1)[:, 0]
    first = _sum_squares(expansion, alone[:, None], count)
    total = _sum_squares(expansion, holders, count)
    if (form := expansion.dual_form) is not None:
        wide_whole, wide_total = _wide_shares(form)
        whole, total = whole + wide_whole, total + wide_total
    return _ordered(whole, first, total)


def group_variances(expansion: Expansion, groups: Sequence[Ints]) -> Variances:
    """First order: the terms wholly inside a group. Total: all but those wholly outside it."""
    inputs = np.arange(expansion.basis.input_count)
    whole = _closed(expansion, inputs)
    first = np.stack([_closed(expansion, group) for group in groups], axis=1)
    rest = np.stack([_closed(expansion, np.setdiff1d(inputs, group)) for group in groups], axis=1)
    return _ordered(whole, first, whole[:, None] - rest)


def shapley_variances(expansion: Expansion) -> Floats:
    """Each term's variance is split equally among its inputs."""
    shares = _sum_squares(
        expansion,
        expansion.basis.holders(expansion.terms),
        expansion.basis.input_count,
        1 / term_orders(expansion.terms),
    )
    if (form := expansion.dual_form) is not None:
        orders = np.array([block.inputs for block in all_blocks(form.basis.degree, form.order)])
        shares += _wide_shares(form._replace(duals=form.duals / np.sqrt(orders)[:, None]))[1]
    return shares


def group_shapley_variances(expansion: Expansion, groups: Sequence[Ints]) -> Floats:
    """Likewise among groups that hold each input once. Every term must be listed."""
    group_of = np.full(expansion.basis.input_count + 1, -1)
    for number, group in enumerate(groups):
        group_of[group] = number
    held = np.sort(group_of[expansion.basis.holders(expansion.terms)], axis=1)
    held[:, 1:][held[:, 1:] == held[:, :-1]] = -1
    return _sum_squares(expansion, held, len(groups), 1 / (held >= 0).sum(axis=1))


def pair_variances(expansion: Expansion) -> Floats:
    """Outputs x inputs x inputs, symmetric: the terms in exactly those two inputs."""
    count = expansion.basis.input_count
    check_memory(3 * len(expansion) * count**2, "The table of pairs", "Ask for one output.")
    holders = expansion.basis.holders(expansion.terms)
    places = np.where(
        term_orders(expansion.terms) == 2, holders[:, 0] * count + holders.max(axis=1), -1
    )
    pairs = _sum_squares(expansion, places[:, None], count**2).reshape(-1, count, count)
    if (form := expansion.dual_form) is not None:
        table, degree = form.table, form.basis.degree
        for number, block in enumerate(all_blocks(degree, form.order)):
            for n in range(1, block.degree if block.inputs == 2 else 0):
                left, right = table[n - 1 :: degree], table[block.degree - n - 1 :: degree]
                for output, duals in enumerate(form.duals[:, number]):
                    pairs[output] += np.triu(multiply(left * duals, right.T) ** 2, 1)
    return pairs + pairs.transpose(0, 2, 1)


def group_pairs(expansion: Expansion, groups: Sequence[Ints], own: Variances) -> Floats:
    second = np.zeros((len(expansion), len(groups), len(groups)))
    for a, b in combinations(range(len(groups)), 2):
        both = group_variances(expansion, [np.union1d(groups[a], groups[b])]).first[:, 0]
        second[:, a, b] = second[:, b, a] = both - own.first[:, a] - own.first[:, b]
    return np.maximum(second, 0)


def _ordered(whole: Floats, first: Floats, total: Floats) -> Variances:
    """Round-off must not break first <= total <= whole."""
    first = np.minimum(first, whole[:, None])
    return Variances(whole, first, np.clip(total, first, whole[:, None]))


def _sum_squares(
    expansion: Expansion, places: Ints, count: int, weights: Floats | float = 1.0
) -> Floats:
    """Adds each term's weighted squared coefficient to each of its places, other than -1."""
    terms, slots = np.nonzero(places >= 0)
    targets = places[terms, slots]
    return np.array(
        [
            np.bincount(targets, (weights * values**2)[terms], count)
            for batch in expansion.coefficient_batches()
            for values in batch
        ],
        dtype=float,
    )


def _closed(expansion: Expansion, inputs: Ints) -> Floats:
    holders = expansion.basis.holders(expansion.terms)
    inside = (np.isin(holders, inputs) | (holders < 0)).all(axis=1)
    variance = _sum_squares(expansion, np.where(inside, 0, -1)[:, None], 1)[:, 0]
    if expansion.dual_form is not None and len(inputs) > 1:
        variance += _wide_shares(expansion.dual_form, inputs)[0]
    return variance


def _wide_shares(form: DualForm, inputs: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
    """The variance of the wide blocks' terms in `inputs`, whole and by the inputs they hold."""
    degree, runs = form.basis.degree, form.duals.shape[2]
    table = form.table.reshape(-1, degree, runs)[inputs].reshape(-1, runs)
    shares = [
        kernels.variance_shares(table, degree, form.order, rows, thread_count())
        for rows in form.duals
    ]
    whole = np.array([by_block.sum() for by_block, _ in shares])
    by_variables = [by_factor.reshape(-1, degree).sum(axis=1) for _, by_factor in shares]
    owners = np.unique(form.basis.owners[inputs], return_inverse=True)[1]
    by_input = np.array([np.bincount(owners, by_variable) for by_variable in by_variables])
    return np.maximum(whole, 0), np.maximum(by_input, 0)
