"""The expansion nearest to a blend, under the inputs' laws taken as independent.

What it leaves is orthogonal to its terms. So indices are read off the expansion, and only that
small remainder is sampled.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from sohpls._base.arrays import Floats, Terms
from sohpls._core import kernels, map_threads, multiply, term_matches, term_sum
from sohpls._distributions.designs import unit_batches
from sohpls._surrogates.network.network import HIGHEST_DEGREE, Features, Network
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.expansion import Expansion
from sohpls._surrogates.polynomial.terms import (
    all_blocks,
    distinct_terms,
    renumber,
    sibling_factors,
)

# Far more points than runs, so that their error is well below the fit's. Refits are only compared.
POINTS, _ROUGH_POINTS = 2**14, 2**12
# The candidates have at most so many inputs each, and are the likeliest so many.
_ORDER, _CANDIDATES = 4, 3000
# A coefficient counts from this many standard errors.
_CLEAR = 3.5
# A term is left to the remainder if its mean square on the points is this far from 1. High degrees
# of an unbounded input have most of their variance beyond them.
_OFF = 0.2
# Nearly orthonormal terms need under ten steps of conjugate gradients.
_MOST_STEPS = 20


def project(
    own: Expansion, features: Features, members: Sequence[Network], loadings: Floats, rough: bool
) -> tuple[Expansion, Expansion]:
    """For own + loadings @ members: the nearest expansion, and minus the members' part of it."""
    degree = max(HIGHEST_DEGREE, own.basis.degree)
    basis = replace(
        features.whole, degree=degree, caps=np.maximum(features.whole.caps, own.basis.caps)
    )
    local = features.whole.subset(features.variables)
    count = _ROUGH_POINTS if rough else POINTS
    scores = ndtri(next(unit_batches(len(features.inputs), count, stream=8)))
    points, seen = local.from_standard(scores), features.at_scores(scores)
    regression = _Regression(local, points)
    found = map_threads(
        lambda network: regression.fit(network(seen, single=True), _passes(local, network, rough)),
        members,
    )
    lists = [renumber(terms, HIGHEST_DEGREE, features.variables, degree) for terms, _, _ in found]
    lists.append(renumber(own.terms, own.basis.degree, np.arange(len(basis)), degree))
    terms, places = distinct_terms(lists)
    ends = np.cumsum([len(listed) for listed in lists])
    networks = np.zeros((len(found), len(terms)))
    for row, (_, coefficients, _), where in zip(
        networks, found, np.split(places, ends), strict=False
    ):
        row[where] = coefficients
    means = np.einsum("kn,n->k", loadings, [mean for _, _, mean in found])
    used = networks.any(axis=0)
    part = Expansion(
        basis, -means, terms[used], np.ascontiguousarray(networks[:, used]), mixing=-loadings
    )
    polynomials = np.zeros((len(own.coefficients), len(terms)))
    polynomials[:, places[ends[-2] :]] = own.coefficients
    if own.mixing is None:
        whole = Expansion(
            basis, own.constant + means, terms, polynomials + multiply(loadings, networks)
        )
    else:
        mixing = np.hstack([own.mixing, loadings])
        whole = Expansion(
            basis, own.constant + means, terms, np.vstack([polynomials, networks]), mixing=mixing
        )
    return whole.trimmed(), part.trimmed()


def _passes(basis: Basis, network: Network, rough: bool) -> list[Terms]:
    """The candidates of each: the main effects, and then the likeliest interactions too."""
    sizes = np.full(len(basis), -np.inf)
    sizes[network.places] = np.log(network.relevance / network.relevance.sum() + 1e-300) / 2
    degrees, order = np.arange(1, basis.degree + 1), min(_ORDER, len(network.places))
    factors = np.where(
        degrees <= basis.caps[:, None], sizes[:, None] - degrees / 2, -np.inf
    ).ravel()
    alone = np.flatnonzero(np.isfinite(factors)).astype(np.int32)[:, None]
    levels = np.array([-block.degree / 2 for block in all_blocks(basis.degree, order)])
    joint = kernels.leading_terms(factors, levels, basis.degree, order, _CANDIDATES)
    every = distinct_terms([alone, joint[~sibling_factors(basis, joint).any(axis=1)]])[0]
    return [alone, every] if rough else [alone, every, every]


class _Regression:
    def __init__(self, basis: Basis, points: Floats) -> None:
        self._table = basis.table(points)
        self._squares = self._table**2

    def fit(self, values: Floats, passes: list[Terms]) -> tuple[Terms, Floats, float]:
        """Least squares on the terms that stand out, with the mean of what they leave.

        Each pass finds smaller terms, since a projection's noise falls with the rest."""
        terms, coefficients, rest = passes[0][:0], np.zeros(0), values - values.mean()
        for candidates in passes:
            terms, places = distinct_terms([terms, self._standing_out(candidates, rest)])
            step, rest = self._least_squares(terms, rest)
            step[places[: len(coefficients)]] += coefficients
            coefficients = step
        return (
            terms,
            coefficients,
            float(np.mean(values - term_sum(self._table, terms, coefficients))),
        )

    def _standing_out(self, terms: Terms, rest: Floats) -> Terms:
        signals = _means(self._table, terms, rest) ** 2 * len(rest) / _CLEAR**2
        terms, signals = terms[signals > rest.var()], signals[signals > rest.var()]
        # A rest that lies in the tails makes the projections of high degrees noisier.
        clear = signals > _means(self._squares, terms, rest**2)
        return terms[clear & (np.abs(_means(self._squares, terms, np.ones(len(rest))) - 1) < _OFF)]

    def _least_squares(self, terms: Terms, rest: Floats) -> tuple[Floats, Floats]:
        """Solve by conjugate gradients, which need few steps on nearly orthonormal terms."""
        coefficients, direction, size = np.zeros(len(terms)), np.zeros(len(terms)), 1.0
        for _ in range(_MOST_STEPS):
            slope = _means(self._table, terms, rest)
            size, previous = np.sum(slope**2), size
            if size <= 0.1 * rest.var() / len(rest):
                break
            direction = slope + size / previous * direction
            change = term_sum(self._table, terms, direction)
            coefficients += size / change.var() * direction
            rest = rest - size / change.var() * (change - change.mean())
        return coefficients, rest


def _means(table: Floats, terms: Terms, weights: Floats) -> Floats:
    return term_matches(table, terms, weights) / len(weights)
