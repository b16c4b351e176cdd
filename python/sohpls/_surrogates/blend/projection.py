"""The expansion nearest to a blend, under the inputs' distributions taken as independent.

What it leaves is orthogonal to its terms. So indices are read off the expansion, and only that
small remainder is sampled.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from sohpls._base.arrays import Floats, Ints, Terms
from sohpls._core import kernels, map_threads, multiply, term_matches, term_sum
from sohpls._distributions.designs import unit_batches
from sohpls._surrogates.autoregression import Autoregression
from sohpls._surrogates.features import HIGHEST_DEGREE, Features
from sohpls._surrogates.member import Member
from sohpls._surrogates.model import scores_of
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.expansion import Expansion
from sohpls._surrogates.polynomial.terms import (
    all_blocks,
    distinct_terms,
    renumber,
    sibling_factors,
)
from sohpls._surrogates.relevance.posterior import linear_model
from sohpls._surrogates.ridge.ridge import Ridge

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
# The table of so many variables, at all the points, takes 100 MB.
_MOST_LEADING = 100


def project(
    expansion: Expansion, members: Sequence[Member], loadings: Floats, rough: bool
) -> tuple[Expansion, Expansion]:
    """The expansion nearest to `expansion + loadings @ members`, and minus the members' part."""
    features = members[0].features
    degree = max(HIGHEST_DEGREE, expansion.basis.degree)
    basis = replace(
        features.whole, degree=degree, caps=np.maximum(features.whole.caps, expansion.basis.caps)
    )
    count = _ROUGH_POINTS if rough else POINTS
    scores = ndtri(next(unit_batches(len(features.inputs), count, stream=8)))
    projector = _Projector(features, scores, leading_places(members), degree, rough)
    found = [output for each in map_threads(projector.fit, members) for output in each]
    lists = [terms for terms, _, _ in found]
    lists.append(renumber(expansion.terms, expansion.basis.degree, np.arange(len(basis)), degree))
    terms, places = distinct_terms(lists)
    ends = np.cumsum([len(listed) for listed in lists])
    added = np.zeros((len(found), len(terms)))
    for row, (_, coefficients, _), where in zip(added, found, np.split(places, ends), strict=False):
        row[where] = coefficients
    means = np.einsum("kn,n->k", loadings, [mean for _, _, mean in found])
    used = added.any(axis=0)
    part = Expansion(
        basis, -means, terms[used], np.ascontiguousarray(added[:, used]), mixing=-loadings
    )
    polynomials = np.zeros((len(expansion.coefficients), len(terms)))
    polynomials[:, places[ends[-2] :]] = expansion.coefficients
    if expansion.mixing is None:
        whole = Expansion(
            basis, expansion.constant + means, terms, polynomials + multiply(loadings, added)
        )
    else:
        mixing = np.hstack([expansion.mixing, loadings])
        whole = Expansion(
            basis, expansion.constant + means, terms, np.vstack([polynomials, added]), mixing=mixing
        )
    return whole.trimmed(), part.trimmed()


def leading_places(members: Sequence[Member], least_share: float = 0.0) -> Ints:
    """The variables that may have more than a slope: all those of networks, and the most relevant
    of those that are at least some share of a ridge function."""
    shares = np.zeros(1 + max(int(member.places.max()) for member in members))
    for ridge in (member for member in members if isinstance(member, Ridge)):
        (relevance,) = ridge.relevance
        shares[ridge.places] = np.maximum(shares[ridge.places], relevance / relevance.sum())
    chosen = np.argsort(-shares, kind="stable")[: min(_MOST_LEADING, np.sum(shares > least_share))]
    others = [member.places for member in members if not isinstance(member, Ridge)]
    return np.unique(np.concatenate([chosen, *others]))


class _Projector:
    """Projects a member on the terms of the leading variables, and a ridge on every slope too."""

    def __init__(
        self, features: Features, scores: Floats, leading: Ints, degree: int, rough: bool
    ) -> None:
        self._seen, self._leading, self._degree = features.at_scores(scores), leading, degree
        self._variables, self._rough = features.variables, rough
        self._basis = features.whole.subset(features.variables[leading])
        inputs = features.subset(leading).inputs
        points = self._basis.from_standard(scores_of(inputs, scores, features.inputs))
        self._regression = _Regression(self._basis, points)

    def fit(self, member: Member) -> list[tuple[Terms, Floats, float]]:
        """For each output, its terms in a basis of all variables, their coefficients, its mean."""
        outputs = zip(member.evaluate(self._seen, single=True), member.relevance, strict=True)
        return map_threads(lambda output: self._fit_output(member, *output), list(outputs))

    def _fit_output(
        self, member: Member, values: Floats, sizes: Floats
    ) -> tuple[Terms, Floats, float]:
        plane, slopes = np.zeros((0, 1), np.int32), np.zeros(0)
        if isinstance(member, Ridge):
            plane, slopes, values = self._less_plane(member, values)
        relevance = np.zeros(len(self._variables))
        relevance[member.places] = sizes / sizes.sum() + 1e-300
        passes = _passes(self._basis, relevance[self._leading], self._rough)
        # The steps of a series are many, and their terms beyond the slopes are many and weak.
        if isinstance(member, Autoregression):
            passes[0] = passes[0][passes[0][:, 0] % HIGHEST_DEGREE == 0]
        terms, coefficients, mean = self._regression.fit(values, passes)
        terms = renumber(terms, HIGHEST_DEGREE, self._variables[self._leading], self._degree)
        terms, places = distinct_terms([plane, terms])
        sums = np.bincount(places, np.append(slopes, coefficients), len(terms))
        return terms, sums.astype(float), mean

    def _less_plane(self, ridge: Ridge, values: Floats) -> tuple[Terms, Floats, Floats]:
        """The terms and the slopes of the nearest plane along its directions, and what that leaves.

        By Stein's lemma that is the nearest of all planes if the variables are normal, and nearly
        so if they are many. A regression on hundreds of slopes would be far noisier.
        """
        features, variables = self._seen.features, self._variables[ridge.places]
        # Only these have the same first polynomial in the features as in the whole basis.
        families = features.basis.families
        same = [families[k] is features.whole.families[features.variables[k]] for k in ridge.places]
        s = replace(ridge, directions=ridge.directions * same).coordinates(self._seen)
        along = (
            linear_model(s, values - values.mean()).posterior(np.ones(len(s)), 1e-9).coefficients
        )
        slopes = np.einsum("a,aj->j", along, ridge.directions) * same
        terms = (self._degree * variables[:, None]).astype(np.int32)
        return terms, slopes, values - np.einsum("a,ap->p", along, s)


def _passes(basis: Basis, relevance: Floats, rough: bool) -> list[Terms]:
    """The candidates of each: the main effects, and then the likeliest interactions too."""
    with np.errstate(divide="ignore"):
        sizes = np.log(relevance) / 2
    degrees, order = np.arange(1, basis.degree + 1), min(_ORDER, int(np.count_nonzero(relevance)))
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
