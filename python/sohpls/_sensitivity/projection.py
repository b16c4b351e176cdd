"""The expansion nearest to a blend, under the inputs' laws taken as independent.

What it leaves is orthogonal to its terms. So indices are read off the expansion, and only that
small remainder is sampled.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from sohpls._arrays import Floats, Ints, Terms
from sohpls._basis.basis import Basis
from sohpls._basis.blocks import all_blocks, distinct_terms, renumber, sibling_factors
from sohpls._core import kernels, map_threads, multiply, term_matches, term_sum
from sohpls._expansion.expansion import Expansion
from sohpls._network.blend import Blend, Form, Network
from sohpls._network.features import HIGHEST_DEGREE
from sohpls._sensitivity.sampled.points import unit_batches

# Far more points than runs, so that their error is well below the fit's. Refits are only compared.
_POINTS, _ROUGH_POINTS = 2**14, 2**12
_ORDER, _CANDIDATES = 4, 3000
# A coefficient counts from this many standard errors.
_CLEAR = 3.5
# A term is left to the remainder if its mean square on the points is this far from 1. High degrees
# of an unbounded input have most of their variance beyond them.
_OFF = 0.2
_MOST_STEPS = 20


class _Remainder(Blend):
    """Networks less their projections. It is only ever sampled."""

    def varying_with(self, inputs: Ints) -> Form:
        """Without some of its terms, it would no longer be small."""
        return self if np.isin(inputs, self.features.inputs).any() else super().varying_with(inputs)

    def network_values(self, table: Floats) -> Floats:
        return np.array([network(table, single=True) for network in self.networks])


def nearest_expansion(fit: Form) -> Expansion:
    return projected(fit, rough=False)[0] if isinstance(fit, Blend) else fit


def projection_error(variances: Floats, remainder: Floats) -> Floats:
    """The standard error of a part's covariance with the remainder, which is taken to be 0."""
    return np.sqrt(np.maximum(variances, 0) / _POINTS) * np.sqrt(remainder)


def projected(blend: Blend, rough: bool) -> tuple[Expansion, Blend]:
    """The expansion, and the remainder."""
    own, features = blend.expansion, blend.features
    degree = max(HIGHEST_DEGREE, own.basis.degree)
    basis = replace(
        features.whole, degree=degree, caps=np.maximum(features.whole.caps, own.basis.caps)
    )
    local = features.whole.subset(features.variables)
    count = _ROUGH_POINTS if rough else _POINTS
    scores = ndtri(next(unit_batches(len(features.inputs), count, stream=8)))
    points, seen = local.from_standard(scores), features.at_scores(scores)
    regression = _Regression(local, points)
    found = map_threads(
        lambda network: regression.fit(network(seen, single=True), _passes(local, network, rough)),
        blend.networks,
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
    means = np.einsum("kn,n->k", blend.loadings, [mean for _, _, mean in found])
    used = networks.any(axis=0)
    part = Expansion(
        basis, -means, terms[used], np.ascontiguousarray(networks[:, used]), mixing=-blend.loadings
    )
    polynomials = np.zeros((len(own.coefficients), len(terms)))
    polynomials[:, places[ends[-2] :]] = own.coefficients
    if own.mixing is None:
        whole = Expansion(
            basis, own.constant + means, terms, polynomials + multiply(blend.loadings, networks)
        )
    else:
        mixing = np.hstack([own.mixing, blend.loadings])
        whole = Expansion(
            basis, own.constant + means, terms, np.vstack([polynomials, networks]), mixing=mixing
        )
    return whole.trimmed(), _Remainder(part.trimmed(), features, blend.networks, blend.loadings)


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
        """By conjugate gradients, which need few steps as the terms are nearly orthonormal."""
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
