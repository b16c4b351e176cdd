"""The models among which the default method chooses, each fitted when it is first asked for."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Bools, Floats
from sohpls._base.progress import stage
from sohpls._core import map_threads, multiply
from sohpls._data.runs import Runs
from sohpls._surrogates.autoregression import SeriesFit, fit_autoregression
from sohpls._surrogates.blend.blend import blend_of
from sohpls._surrogates.candidates import GOOD_ENOUGH
from sohpls._surrogates.features import Features, FeatureValues
from sohpls._surrogates.member import Candidate
from sohpls._surrogates.model import Model
from sohpls._surrogates.network.trial import network_candidate
from sohpls._surrogates.polynomial.expansion import Coefficients, Expansion
from sohpls._surrogates.relevance.fit import RelevanceFit, merge
from sohpls._surrogates.ridge.fit import RidgeSearch
from sohpls._surrogates.ridge.linear import fit_linear

# The kinds, the cheapest first. One drops out if its error in the first folds is over so many
# times the least. With 10 times the error it could take under a tenth off that least. A kind that
# is of use only where it wins gets the factor of 2 to which those folds fix an error.
_USELESS, _BEATEN = 10, 2
MARGINS = {
    "polynomials": np.inf,
    "linear": _USELESS,
    "autoregression": _BEATEN,
    "ridge": _BEATEN,
    "network": _USELESS,
}
# The last three are fitted from so many runs. Ridge functions and networks go to so many responses.
_LEAST_RUNS, _MOST_RESPONSES = 20, 32
# The indices of a model that holds every variable cost the square of their number.
_MOST_VARIABLES = 2000
_NO_TERMS = Coefficients(np.zeros(1), np.zeros((0, 1), np.int32), np.zeros((1, 0)))


@dataclass(frozen=True, eq=False)
class BlendCandidates:
    """The `Candidates` of one fit, as models of its outputs or of their principal components."""

    polynomials: RelevanceFit
    runs: Runs
    kinds: tuple[str, ...]  # the first is "polynomials"
    brief: bool  # whether networks have short chains, as they do in a refit
    _found: dict[tuple[str, int], Candidate | None] = field(default_factory=dict, init=False)
    _series_fits: list[SeriesFit | None] = field(default_factory=list, init=False)

    @property
    def margins(self) -> list[float]:
        return [MARGINS[kind] for kind in self.kinds]

    @property
    def autoregression_leads(self) -> bool:
        """Whether no further components would let the polynomials catch up with it."""
        series = self._series if "autoregression" in self.kinds else None
        bounds = np.maximum(self.polynomials.least_errors / _USELESS, GOOD_ENOUGH)
        return bool(series and (series.errors < bounds).all())

    def available(self, wanted: Bools) -> Bools:
        found = wanted.copy()
        for c in np.flatnonzero(wanted[:, 1:].any(axis=0)) + 1:
            if (kind := self.kinds[c]) == "autoregression":
                found[:, c] &= self._series is not None
                continue
            needs = self._mixing != 0
            numbers = np.flatnonzero(needs[wanted[:, c]].any(axis=0)).tolist()
            if keys := [(kind, k) for k in numbers if (kind, k) not in self._found]:
                one = stage(1 / len(keys))(lambda key: self._fit(*key))
                self._found.update(zip(keys, map_threads(one, keys), strict=True))
            exist = [self._found.get((kind, k)) is not None for k in range(needs.shape[1])]
            found[:, c] &= needs[:, exist].any(axis=1)
        return found

    def weighted(self, weights: Floats) -> Model:
        """Where a candidate does not exist, the polynomials take its weight."""
        weights = weights * self.available(weights > 0)
        if not weights[:, 1:].any():
            return self.polynomials.expansion(self.runs)
        weights[:, 0] = np.where(
            weights[:, 1:].sum(axis=1) < 1 - 1e-9, 1 - weights[:, 1:].sum(axis=1), 0
        )
        by_kind = dict(zip(self.kinds, weights.T * self.runs.scale, strict=True))
        steps = by_kind.pop("autoregression", np.zeros(0))
        shares: dict[tuple[str, int], Floats] = {}
        for kind, column in by_kind.items():
            for k, mixing in enumerate(self._mixing.T):
                if (share := column * mixing).any():
                    key = kind if self._found.get((kind, k)) else self.kinds[0], k
                    shares[key] = shares.get(key, 0) + share
        scored = self.polynomials.scored
        parts = [self._found.get(key) or Candidate(scored[key[1]].coefficients) for key in shares]
        loadings = np.reshape(list(shares.values()), (-1, len(weights))).T
        members = [part.member for part in parts if part.member]
        added = loadings[:, [part.member is not None for part in parts]]
        if steps.any() and self._series:
            members, added = [self._series.model, *members], np.hstack([np.diag(steps), added])
        return blend_of(self._expansion(parts, loadings), members, added)

    def _expansion(self, parts: list[Candidate], loadings: Floats) -> Expansion:
        """The means of the outputs, plus loadings @ (the terms of the parts)."""
        if not parts:
            parts, loadings = [Candidate(_NO_TERMS)], np.zeros((len(loadings), 1))
        basis, fit = self.polynomials.basis, merge([part.terms for part in parts])
        constant = self.runs.standardised()[0] + np.einsum("kc,c->k", loadings, fit.constant)
        used = fit.values.any(axis=1)
        values, mixing = fit.values[used], np.ascontiguousarray(loadings[:, used])
        expansion = Expansion(basis, constant, fit.terms, values, mixing=mixing)
        if not 0 < len(values) < len(constant):
            expansion = replace(expansion, coefficients=multiply(loadings, fit.values), mixing=None)
        return expansion.trimmed()

    @property
    def _mixing(self) -> Floats:
        """Outputs x the responses to which all kinds but the autoregression are fitted."""
        mixing = self.polynomials.mixing
        return np.eye(len(self.runs.outputs)) if mixing is None else mixing

    @cached_property
    def _seen(self) -> FeatureValues:
        columns = self.polynomials.targets.columns
        return Features.of(self.polynomials.basis, columns).at_rows(columns.T)

    @property
    def _is_scattered(self) -> bool:
        """On a grid, no run is between the levels, where flexible models would differ."""
        return len(self.runs) >= _LEAST_RUNS and not self.polynomials.targets.layout.aliased

    @property
    def _series(self) -> SeriesFit | None:
        variables = np.count_nonzero(self.polynomials.basis.caps)
        if not (self._is_scattered and 0 < variables <= _MOST_VARIABLES):
            return None
        # Python 3.11's cached_property has one lock for all instances, so refits would take turns.
        if not self._series_fits:
            self._series_fits.append(fit_autoregression(self._seen, self.runs.standardised()[1]))
        return self._series_fits[0]

    def _fit(self, kind: str, number: int) -> Candidate | None:
        error = float(np.mean(self.polynomials.scored[number].left_out ** 2))
        variables = np.count_nonzero(self.polynomials.basis.caps)
        if not (variables and self.polynomials.targets.responses[number].any()):
            return None
        if kind == "linear":
            return self._linear(number)
        if error == 0 or not self._is_scattered or number >= _MOST_RESPONSES:
            return None
        if kind == "network":
            return network_candidate(self.polynomials, number, self._seen, error, self.brief)
        if variables > _MOST_VARIABLES:
            return None
        return RidgeSearch(self.polynomials, number, self._seen).candidate()

    def _linear(self, number: int) -> Candidate:
        basis, targets = self.polynomials.basis, self.polynomials.targets
        varied, first = np.flatnonzero(basis.caps), basis.up_to(1)
        u = first.table(first.from_physical(targets.columns))[varied]
        known = self.runs.clusters, self.runs.crossing
        groupings = [
            groups for groups in known if groups is not None and 2 * groups.max() < len(groups)
        ]
        found = fit_linear(
            u, targets.responses[number], targets.layout_of(number), groupings
        ).coefficients
        terms = (basis.degree * varied[:, None]).astype(np.int32)
        return Candidate(Coefficients(found[-1:], terms, found[None, : len(u)]))
