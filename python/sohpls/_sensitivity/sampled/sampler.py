"""The moments of any surrogate, and the parts of its variance."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sohpls._arrays import Floats, Ints
from sohpls._sensitivity.sampled.gains import Gains
from sohpls._sensitivity.sampled.moments import conditional_means, omitted_variances, sample_moments
from sohpls._sensitivity.sampled.outline import Outline
from sohpls._surrogate.protocol import InStandardSpace

# Past this many nanoseconds to move every input of a fit once, it is sampled in abridged form.
_SLOWEST_SWEEP = 1e6
_PAIRED_PLAYERS = 6


class Sampler:
    """A `rough` one samples less, which serves to compare some `fits` at the same points.

    Errors count against the model's variance together with that of a part `beside` it."""

    def __init__(
        self, model: InStandardSpace, fits: int, rough: bool, beside: Floats | float = 0.0
    ) -> None:
        self._model, self._rough = model, rough
        if model.cost * model.dimension > _SLOWEST_SWEEP * fits:
            model = InStandardSpace(model.surrogate.abridged(), model.law)
        self._outline = Outline(model, beside)
        self.moments, self.moment_errors = sample_moments(self._model, self._outline, rough)

    @cached_property
    def omitted(self) -> Floats:
        """For each output, the variance that the parts leave out."""
        if self._outline.model.surrogate is self._model.surrogate:
            return np.zeros(len(self._model.surrogate))
        return omitted_variances(self._model, self._outline.model)

    def main_effect(self, place: int, x: Floats) -> Floats:
        return conditional_means(self._outline.model, place, x)

    def parts(self, kind: str, players: Sequence[Ints]) -> tuple[Floats, Floats]:
        """Outputs x players, with their standard errors."""
        outline, inputs, whole = self._outline, self._outline.model.inputs, self.moments.variances
        rows = [np.searchsorted(inputs, np.intersect1d(player, inputs)) for player in players]
        values, errors = np.zeros((2, len(whole), len(players)))
        if len(live := np.flatnonzero([len(own) for own in rows])):
            gains = Gains(outline, kind, [rows[k] for k in live]).estimate(self._rough)
            values[:, live], errors[:, live] = outline.units[:, None] ** 2 * np.array(gains)
        # A refit's part may fall below 0, since it only serves to be compared.
        values = values if self._rough else np.clip(values, 0, whole[:, None])
        sums = values.sum(axis=1) if kind == "shapley" else whole
        shares = values / np.where(sums > 0, sums, 1)[:, None]
        return shares * whole[:, None], np.hypot(
            errors, shares * self.moment_errors.variances[:, None]
        )

    def pairs(self, players: Sequence[Ints]) -> tuple[Floats, Floats]:
        """Outputs x players x players, for independent inputs. Only the leading few count."""
        values, errors = np.zeros((2, len(self.omitted), len(players), len(players)))
        totals = self.parts("total", players)[0] / self._outline.units[:, None] ** 2
        leading = np.argsort(-totals.max(axis=0), kind="stable")[:_PAIRED_PLAYERS]
        a, b = np.triu_indices(len(leading), 1)
        alone = [players[k] for k in leading]
        both = [np.union1d(alone[i], alone[j]) for i, j in zip(a, b, strict=True)]
        closed, scatter = self.parts("first", [*alone, *both])
        where = (slice(None), leading[a], leading[b])
        values[where] = np.maximum(closed[:, len(alone) :] - closed[:, a] - closed[:, b], 0)
        errors[where] = scatter[:, len(alone) :] + scatter[:, a] + scatter[:, b]
        return values + values.swapaxes(1, 2), errors + errors.swapaxes(1, 2)
