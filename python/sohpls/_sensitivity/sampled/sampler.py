"""The moments of any surrogate, and the parts of its variance."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._base.arrays import Floats, Ints, batches
from sohpls._distributions.dependence.latent import coarse_steps
from sohpls._distributions.designs import affordable, normal_batches
from sohpls._distributions.marginals import Marginal, to_standard
from sohpls._sensitivity.moment_check import Moments
from sohpls._sensitivity.sampled.averaging import STRETCHES, average
from sohpls._sensitivity.sampled.contributions import Contributions
from sohpls._sensitivity.sampled.control_variate import ControlVariate
from sohpls._surrogates.standard_space import InStandardSpace

# Past this many nanoseconds to move every input of a fit once, it is sampled in abridged form.
_SLOWEST_SWEEP = 1e6
# Sampling a pair costs as much as a first-order index, so only the leading players are paired.
_PAIRED_PLAYERS = 8
# A batch takes about 10 ms, and the moments usually a sixth of a second.
_BATCH_NANOSECONDS, _USUAL_BATCHES = 1e7, 16


class Sampler:
    """Estimates variances by quasi-Monte Carlo, for a stack of so many `fits`.

    A `rough` sampler samples less, which serves to compare the fits at the same points. Errors
    count against the model's variance plus the variance `beside` it, which is known exactly.
    """

    def __init__(
        self, model: InStandardSpace, fits: int, rough: bool, beside: Floats | float = 0.0
    ) -> None:
        self._model, self._rough = model, rough
        if model.cost * model.dimension > _SLOWEST_SWEEP * fits:
            model = InStandardSpace(model.surrogate.abridged(), model.distribution)
        self._control = ControlVariate(model, beside)
        self.moments, self.moment_errors = sample_moments(self._model, self._control, rough)

    @cached_property
    def omitted(self) -> Floats:
        """For each output, the variance that the parts leave out."""
        if self._control.model.surrogate is self._model.surrogate:
            return np.zeros(len(self._model.surrogate))
        return omitted_variances(self._model, self._control.model)

    def main_effect(self, place: int, x: Floats) -> Floats:
        return conditional_means(self._control.model, place, x)

    def parts(self, kind: str, players: Sequence[Ints]) -> tuple[Floats, Floats]:
        """Outputs x players, with their standard errors."""
        control, inputs, whole = self._control, self._control.model.inputs, self.moments.variances
        rows = [np.searchsorted(inputs, np.intersect1d(player, inputs)) for player in players]
        values, errors = np.zeros((2, len(whole), len(players)))
        if len(live := np.flatnonzero([len(row) for row in rows])):
            gains = Contributions(control, kind, [rows[k] for k in live]).estimate(self._rough)
            values[:, live], errors[:, live] = control.units[:, None] ** 2 * np.array(gains)
        # A refit's part may fall below 0, since it only serves to be compared.
        values = values if self._rough else np.clip(values, 0, whole[:, None])
        sums = values.sum(axis=1) if kind == "shapley" else whole
        shares = values / np.where(sums > 0, sums, 1)[:, None]
        return shares * whole[:, None], np.hypot(
            errors, shares * self.moment_errors.variances[:, None]
        )

    def pairs(self, players: Sequence[Ints]) -> tuple[Floats, Floats]:
        """Outputs x players x players, for independent inputs.

        Only the players that interact most are paired. Any other pair is taken as 0, with a
        standard error of half its bound, which is the smaller of the two players' interactions.
        """
        shared = np.maximum(self.parts("total", players)[0] - self.parts("first", players)[0], 0)
        errors = np.triu(np.minimum(shared[:, :, None], shared[:, None, :]), 1) / 2
        values, sizes = np.zeros(errors.shape), shared / self._control.units[:, None] ** 2
        leading = np.sort(np.argsort(-sizes.max(axis=0), kind="stable")[:_PAIRED_PLAYERS])
        a, b = np.triu_indices(len(leading), 1)
        alone = [players[k] for k in leading]
        both = [np.union1d(alone[i], alone[j]) for i, j in zip(a, b, strict=True)]
        closed, scatter = self.parts("first", [*alone, *both])
        where = (slice(None), leading[a], leading[b])
        values[where] = np.maximum(closed[:, len(alone) :] - closed[:, a] - closed[:, b], 0)
        errors[where] = scatter[:, len(alone) :] + scatter[:, a] + scatter[:, b]
        return values + values.swapaxes(1, 2), errors + errors.swapaxes(1, 2)


def sample_moments(
    model: InStandardSpace, control: ControlVariate, rough: bool
) -> tuple[Moments, Moments]:
    """The moments and their standard errors. The control variate may be an abridged model's."""
    rows_used = np.searchsorted(model.inputs, control.model.inputs)
    budget = _BATCH_NANOSECONDS * (STRETCHES / 2 if rough else 1)
    cost = model.cost + 50 * model.dimension
    count = affordable(budget, cost, 512, 2**21 // max(model.dimension, len(control.units)))
    points = normal_batches(model.dimension, count, stream=5)

    def draw(_: Ints) -> Floats:
        u = next(points)
        u[rows_used], weights = control.spread(u[rows_used])
        values, plane = control.scaled(model(u)), control.plane(u[rows_used])
        return np.mean(weights * np.vstack([values - plane, values**2 - plane**2]), axis=1)[:, None]

    effort = _USUAL_BATCHES * min(1, budget / cost / count)
    (means, squares), errors = (part.reshape(2, -1) for part in average(draw, 1, effort, 0, rough))
    variances = np.maximum(squares + np.sum(control.gradients**2, axis=1) - means**2, 0)
    units = control.units
    return (
        Moments(control.centres + units * means, units**2 * variances),
        Moments(units * errors[0], units**2 * errors[1]),
    )


def omitted_variances(model: InStandardSpace, abridged: InStandardSpace) -> Floats:
    """For each output, the variance that the abridged surrogate cannot account for."""
    u = next(normal_batches(model.dimension, 1024, stream=6))
    whole, kept = model(u), abridged(u[np.searchsorted(model.inputs, abridged.inputs)])
    whole, kept = (values - values.mean(axis=1, keepdims=True) for values in (whole, kept))
    rest = whole - kept
    return np.mean(rest**2, axis=1) + 2 * np.abs(np.mean(rest * kept, axis=1))


def conditional_means(model: InStandardSpace, place: int, x: Floats) -> Floats:
    """Outputs x values: E[output | one input], which draws the others given it."""
    return np.hstack([given.mean(axis=2) for given, _ in _given_values(model, [place], x[None])])


def conditional_shifts(
    model: InStandardSpace, places: Sequence[int], x: Floats
) -> tuple[Floats, Floats]:
    """Outputs x points: E[output | some inputs] less its mean, and the standard errors of that."""
    stretches = np.hstack(
        [
            (given - free[:, None]).reshape(*given.shape[:2], STRETCHES, -1).mean(axis=3)
            for given, free in _given_values(model, places, x)
        ]
    )
    return stretches.mean(axis=2), stretches.std(axis=2, ddof=1) / STRETCHES**0.5


def _given_values(
    model: InStandardSpace, places: Sequence[int], x: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """In batches of the points x, which is places x points: the outputs at draws given each point,
    as outputs x points x draws, and the outputs at the draws from which those were made."""
    cost = model.cost + model.dependence.conditioning_cost / (1 + model.dimension)
    count = affordable(5e8, x.shape[1] * cost, 16, 2048)
    u = next(normal_batches(model.dimension, count, stream=7))
    scores, free, targets = model.dependence.scores(u), model(u), {}
    for place, values in zip(places, x, strict=True):
        if place in model.inputs:
            row = int(np.searchsorted(model.inputs, place))
            targets[row] = _scores_at(model.distribution.marginals[place], values, scores[row])
    known = np.isin(np.arange(model.dimension), list(targets))
    for part in batches(x.shape[1], max(scores.size, count)):
        other = np.tile(scores, part.stop - part.start)
        held = other.copy()
        for row, target in targets.items():
            held[row] = target[part].ravel()
        points = model.dependence.given(known, held, other)
        outputs = model.surrogate.predict_scores(points[model.active])
        yield outputs.reshape(len(outputs), -1, count), free


def _scores_at(marginal: Marginal, x: Floats, drawn: Floats) -> Floats:
    """Values x draws. A discrete value's score is spread over its step, as the `drawn` ones are."""
    targets = to_standard(marginal, x)[:, None] + np.zeros(len(drawn))
    for edges in coarse_steps([marginal]).values():
        lower, upper = (ndtr(edges[np.searchsorted(edges, targets) + side]) for side in (-1, 0))
        targets = ndtri(lower + (upper - lower) * ndtr(drawn))
    return targets
