"""Sobol' indices with their intervals, and Shapley effects."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sohpls._arrays import Floats, Ints
from sohpls._expansion.expansion import Expansion
from sohpls._inputs.inputs import checked_groups
from sohpls._sensitivity.intervals import Leeway, share_interval
from sohpls._sensitivity.results import ShapleyEffects, SobolIndices
from sohpls._sensitivity.variances import (
    group_variances,
    input_variances,
    pair_variances,
    shapley_variances,
)
from sohpls._surrogate.validation import Refits, ratio

# The whole variance, and each kind of partial variance, with the outputs along the first axis.
_Parts = tuple[Floats, dict[str, Floats]]


def sobol_indices(
    expansion: Expansion,
    names: list[str],
    outputs: list[str],
    *,
    groups: Mapping[str, Any] | None,
    pairs: bool,
    refits: Refits[Expansion] | None,
    leeway: Leeway | None,
    confidence: float | None,
) -> SobolIndices:
    members = None
    if groups is not None:
        groups, places = checked_groups(groups, names), {name: j for j, name in enumerate(names)}
        members = [np.unique([places[name] for name in listed]) for listed in groups.values()]
        names = list(groups)
    unseen = np.zeros(len(names)) if leeway is None else leeway.unseen + leeway.untried
    if leeway is not None and members is not None:
        unseen = np.array([unseen[group].max() for group in members])
    fits = [expansion, *(refits.surrogates if refits else ())]
    parts = [_partial_variances(fit, members, pairs) for fit in fits]

    def indices(summed: bool, **extra: Any) -> SobolIndices:
        def pooled(values: Floats) -> Floats:
            return values.sum(axis=0) if summed else values

        fields = {}
        for kind, own in parts[0][1].items():
            axes = (..., *[None] * (own.ndim - 1))
            shares = np.array(
                [ratio(pooled(part[kind]), pooled(whole)[axes]) for whole, part in parts]
            )
            fields[kind] = shares[0]
            if refits is not None and leeway is not None and confidence is not None:
                missed = refits.squared_error + leeway.tails
                variance = parts[0][0] + missed
                missed = np.maximum(missed, leeway.disputed * variance)
                unexplained = ratio(pooled(missed), pooled(variance))[axes]
                own_unseen = np.maximum.outer(unseen, unseen) if kind == "second" else unseen
                fields[f"{kind}_interval"] = share_interval(
                    shares[0], shares[1:], unexplained, leeway.unseen.max(), own_unseen, confidence
                )
        return SobolIndices(names, confidence=confidence, outputs=outputs, **fields, **extra)

    overall = indices(summed=True)
    return overall if len(outputs) == 1 else indices(summed=False, aggregated=overall)


def shapley_effects(expansion: Expansion, names: list[str]) -> ShapleyEffects:
    shares = shapley_variances(expansion)
    effects = ratio(shares, shares.sum(axis=1, keepdims=True))
    return ShapleyEffects(names, effects[0] if len(effects) == 1 else effects)


def _partial_variances(expansion: Expansion, members: list[Ints] | None, pairs: bool) -> _Parts:
    own = input_variances(expansion) if members is None else group_variances(expansion, members)
    parts = {"first": own.first, "total": own.total}
    if pairs and members is None:
        parts["second"] = pair_variances(expansion)
    elif pairs and members is not None:
        second = np.zeros((len(expansion), len(members), len(members)))
        for a, b in zip(*np.triu_indices(len(members), 1), strict=True):
            both = group_variances(expansion, [np.union1d(members[a], members[b])]).first[:, 0]
            second[:, a, b] = second[:, b, a] = both - own.first[:, a] - own.first[:, b]
        parts["second"] = np.maximum(second, 0)
    return own.whole, parts
