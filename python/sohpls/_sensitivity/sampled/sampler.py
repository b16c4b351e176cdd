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


class Sampler:
    """A `rough` one samples less, which serves to compare some `fits` at the same points."""

    def __init__(self, model: InStandardSpace, fits: int, rough: bool) -> None:
        self._model, self._rough = model, rough
        if model.cost * model.dimension > _SLOWEST_SWEEP * fits:
            model = InStandardSpace(model.surrogate.abridged(), model.law)
        self._outline = Outline(model)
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
