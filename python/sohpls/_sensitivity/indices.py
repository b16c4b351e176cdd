"""Sobol' indices and Shapley effects, with their intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sohpls._arrays import Floats
from sohpls._errors import SohplsError
from sohpls._inputs.inputs import Groups, checked_groups
from sohpls._inputs.runs import Runs
from sohpls._sensitivity.decomposition import Decomposition, Members
from sohpls._sensitivity.intervals import Misfit, Scatter, share_interval
from sohpls._sensitivity.results import ShapleyEffects, SobolIndices
from sohpls._surrogate.validation import ratio
from sohpls._text import listing


@dataclass(frozen=True, eq=False)
class _Players:
    names: list[str]
    members: Members

    @classmethod
    def of(cls, names: list[str], groups: Groups | None) -> "_Players":
        if groups is None:
            return cls(list(names), None)
        checked, places = checked_groups(groups, names), {name: j for j, name in enumerate(names)}
        members = (tuple(sorted({places[name] for name in own})) for own in checked.values())
        return cls(list(checked), tuple(members))

    @property
    def shared(self) -> list[int]:
        """The inputs that are in more than one group."""
        every = np.array([j for own in self.members or () for j in own], dtype=np.intp)
        return np.flatnonzero(np.bincount(every) > 1).tolist()


def sobol_indices(
    own: Decomposition, runs: Runs, groups: Groups | None, pairs: bool, scatter: Scatter | None
) -> SobolIndices:
    players, dependent = _Players.of(runs.names, groups), bool(runs.law.copula)
    if pairs and dependent:
        raise SohplsError(
            "Correlated inputs have no second-order indices, since their effects overlap. Ask for "
            "the indices of a group, or for Shapley effects."
        )
    kinds = [
        "first",
        "total",
        *["second"] * pairs,
        *["shapley"] * (dependent and not players.shared),
    ]
    for decomposition in (own, scatter.refitted) if scatter else (own,):
        decomposition.prepare(kinds[::-1], players.members)

    def indices(summed: bool, **extra: Any) -> SobolIndices:
        for kind in kinds:
            extra[kind], extra[f"{kind}_interval"] = _shares(own, kind, players, scatter, summed)
        confidence, outputs = scatter.confidence if scatter else None, list(runs.outputs)
        return SobolIndices(
            players.names, confidence=confidence, outputs=outputs, dependent=dependent, **extra
        )

    overall = indices(summed=True)
    return overall if len(runs.outputs) == 1 else indices(summed=False, aggregated=overall)


def shapley_effects(
    own: Decomposition, runs: Runs, groups: Groups | None, scatter: Scatter | None
) -> ShapleyEffects:
    players = _Players.of(runs.names, groups)
    if shared := players.shared:
        raise SohplsError(
            f"Shapley effects need groups that do not overlap, but "
            f"{listing(runs.names[j] for j in shared)} is in more than one."
        )
    effects, bounds = _shares(own, "shapley", players, scatter, summed=len(runs.outputs) == 1)
    return ShapleyEffects(players.names, effects, scatter.confidence if scatter else None, bounds)


def _shares(
    own: Decomposition, kind: str, players: _Players, scatter: Scatter | None, summed: bool
) -> tuple[Floats, Floats | None]:
    """For each output, or of the outputs' summed variance."""
    parts = own.parts(kind, players.members)
    outputs, axes = len(parts.whole), (..., *[None] * (parts.values.ndim - 1))

    def pooled(values: Floats) -> Floats:
        return values.sum(axis=0) if summed else values

    def shares(values: Floats, whole: Floats) -> Floats:
        return ratio(pooled(values), pooled(whole)[axes])

    if scatter is None:
        return shares(parts.values, parts.whole), None
    others, leeway = scatter.refitted.parts(kind, players.members), scatter.leeway
    refitted = [
        shares(others.values[start : start + outputs], others.whole[start : start + outputs])
        for start in range(0, len(others.whole), outputs)
    ]
    missed = scatter.squared_error + leeway.tails + own.omitted
    variance = parts.whole + missed
    missed = np.maximum(missed, leeway.disputed * variance)
    # Only a tail's variance goes with an input's share. Any other may be any input's.
    seen = np.maximum(missed - leeway.tails, 0)
    unseen = _of_groups(leeway.unseen + leeway.untried, players.members)
    bounds = share_interval(
        shares(parts.values, parts.whole),
        np.array(refitted),
        shares(parts.errors, parts.whole),
        Misfit(
            *(
                ratio(pooled(part), pooled(variance))[axes]
                for part in (missed, seen, scatter.spread)
            )
        ),
        leeway.unseen.max(),
        np.maximum.outer(unseen, unseen) if kind == "second" else unseen,
        scatter.confidence,
    )
    # An input that is certain has no share, however poor the fit.
    varies = _of_groups(leeway.varies, players.members)
    varies = np.minimum.outer(varies, varies) if kind == "second" else varies
    return shares(parts.values, parts.whole), bounds * varies[..., None]


def _of_groups(values: Floats, members: Sequence[Sequence[int]] | None) -> Floats:
    return values if members is None else np.array([values[list(own)].max() for own in members])
