"""What a player adds to c(S) = Var E[y | S], averaged over sets S of known players.

With w(S) a point that has the inputs S of x, c(S) = Cov(f(x), f(w(S))). So a player g adds the mean
of (f(x) - (f(in) + f(out)) / 2) (f(in) - f(out)), where in = w(S with g) and out = w(S without g).

f is split into a plane, whose gains are known exactly, and a rest. Only the rest's gain is sampled,
and what the two share: the mean product of their changes from out to in. That last step fails for
discrete inputs, where the plane is sampled too, as a control variate.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints, batches
from sohpls._core import multiply
from sohpls._distributions.dependence.block import Conditioning
from sohpls._distributions.dependence.latent import coarse_steps
from sohpls._distributions.designs import affordable, normal_batches, unit_batches
from sohpls._sensitivity.sampled.averaging import STRETCHES, average
from sohpls._sensitivity.sampled.control_variate import ControlVariate

# A batch takes about 12 ms, and an index usually a quarter of a second.
_BATCH_NANOSECONDS, _USUAL_BATCHES = 1.2e7, 20
# A batch of Markov chains is longer, since each of their steps has a fixed cost.
_CHAINS_NANOSECONDS = 3e8
# The least points of a batch. A refit has one batch, in which a single point must not stand out.
_LEAST_POINTS, _REMAINDER_POINTS = 128, 32
# Above this kurtosis, centring on the squares adds more scatter than it removes.
_VERY_HEAVY = 25
# The numbers in one array of points, which take 16 MB.
_MOST_ENTRIES = 2**21


@dataclass(frozen=True, eq=False)
class _Points:
    """Scores, as sets x inputs x points."""

    x: Floats
    w: Floats
    blurred: Floats  # w, with discrete inputs known only by their values
    weights: Floats  # sets x points
    known: Bools  # sets x players
    conditionings: list[tuple[Conditioning, Floats]]  # for each block, with its state
    seed: int


class Contributions:
    """Players are sets of rows of the sampled model. For Shapley effects, each row is in one."""

    def __init__(self, control: ControlVariate, kind: str, players: Sequence[Ints]) -> None:
        self._control, self._kind, self._players = control, kind, players
        model, blocks = control.model, control.blocks
        self._steps = [
            coarse_steps([model.distribution.marginals[j] for j in model.inputs[block.members]])
            if len(block.members) > 1
            else {}
            for block in blocks
        ]
        self._player_of = np.zeros(model.dimension, dtype=np.intp)
        # For each player and each block that it touches, its places in that block.
        self._places: list[dict[int, Ints]] = []
        for number, rows in enumerate(players):
            self._player_of[rows], owners = number, control.block_of[rows]
            self._places.append(
                {
                    b: np.searchsorted(blocks[b].members, rows[owners == b])
                    for b in sorted(set(owners.tolist()))
                }
            )

    def estimate(self, rough: bool) -> tuple[Floats, Floats]:
        """Responses x players, and their standard errors. A `rough` estimate has none."""
        exact, exact_error = self._of_the_plane(rough)
        # A rough estimate is of all the refits at once, and has one batch.
        control, budget = self._control, _BATCH_NANOSECONDS * (STRETCHES if rough else 1)
        cost = control.sweep_cost + 3 * control.model.cost + 200 * control.model.dimension
        least = _REMAINDER_POINTS if control.remainder and not rough else _LEAST_POINTS
        count = affordable(budget, cost, least, _MOST_ENTRIES // control.model.dimension)
        effort = float(_USUAL_BATCHES)
        if drawing := control.model.dependence.conditioning_cost:
            count = affordable(_CHAINS_NANOSECONDS / (4 if rough else 1), drawing, least, count)
            effort *= min(1, 4 * _BATCH_NANOSECONDS / drawing / count)
        points = self._batches(count, budget)
        if control.remainder:
            effort *= min(1, budget / cost / count)
        # Drawing a batch costs about as much as moving an eighth of the players. Redrawing the
        # scores of discrete inputs is slow.
        rest, error = average(
            lambda wanted: self._beyond_the_plane(next(points), wanted),
            len(self._players),
            effort / (1 + sum(len(steps) for steps in self._steps if len(steps) > 1) / 3),
            2 + len(self._players) / 8,
            rough,
        )
        return exact + rest, np.hypot(error, exact_error)

    def _of_the_plane(self, rough: bool) -> tuple[Floats, Floats]:
        """Independent blocks add up, so each needs only the sets of its own players."""
        slopes = self._control.slopes
        gains, variances = np.zeros((2, len(slopes), len(self._players)))
        inside: list[list[int]] = [[] for _ in self._control.blocks]
        for player, places in enumerate(self._places):
            for number in places:
                inside[number].append(player)
        for number, (block, players) in enumerate(zip(self._control.blocks, inside, strict=True)):
            size, block_slopes = len(block.members), slopes[:, block.members]
            if not (players and block.is_linear):
                continue
            groups, player_of = [self._places[k][number] for k in players], np.zeros(size, np.intp)
            for k, group in enumerate(groups):
                player_of[group] = k
            room = _MOST_ENTRIES // (size * max(size, len(block_slopes)))
            most = affordable(_BATCH_NANOSECONDS, size**3 + 30 * size**2, 4, min(room, 1024))
            sets = coalitions(self._kind, len(players), most)
            repeats = 1 if rough or are_enumerated(self._kind, len(players), most) else STRETCHES
            found = []
            for _ in range(repeats):
                known, weights = next(sets)
                conditioning = block.conditioning(known[:, player_of])
                found.append(
                    np.einsum(
                        "s,srg->rg",
                        weights,
                        conditioning.linear_contributions(block_slopes, groups),
                    )
                )
                if self._kind == "shapley":
                    whole = np.sum(self._control.gradients[:, block.members] ** 2, axis=1)
                    found[-1] *= (whole / np.maximum(found[-1].sum(axis=1), 1e-300))[:, None]
            gains[:, players] += np.mean(found, axis=0)
            variances[:, players] += np.var(found, axis=0) / max(1, repeats - 1)
        return gains, np.sqrt(variances)

    def _batches(self, count: int, budget: float) -> Iterator[_Points]:
        control, model = self._control, self._control.model
        sizes = np.array([len(block.members) for block in control.blocks])
        most = affordable(budget / 4, np.sum(sizes**3 + 30 * sizes**2), 4, count // 2)
        most = min(most, affordable(_MOST_ENTRIES, np.sum(sizes**2), 4, count // 2))
        for seed, ((known, chances), u) in enumerate(
            zip(
                coalitions(self._kind, len(self._players), most),
                normal_batches(2 * model.dimension, count, stream=4),
                strict=True,
            )
        ):
            (x, chances_at_x), (other, others) = control.spread(u[::2]), control.spread(u[1::2])
            x, other = (
                model.dependence.scores(points)
                .reshape(model.dimension, len(known), -1)
                .swapaxes(0, 1)
                for points in (x, other)
            )
            weights = (
                (chances_at_x * others).reshape(len(known), -1) * chances[:, None] / x.shape[2]
            )
            w, blurred, conditionings = np.empty(x.shape), np.empty(x.shape), []
            for block, steps in zip(control.blocks, self._steps, strict=True):
                rows = block.members
                conditioning = block.conditioning(known[:, self._player_of[rows]])
                w[:, rows], state = conditioning.mixed(x[:, rows], other[:, rows])
                blur = conditioning.blur(x[:, rows], steps, seed) if steps else 0
                blurred[:, rows] = w[:, rows] + blur
                conditionings.append((conditioning, state))
            yield _Points(x, w, blurred, weights, known, conditionings, seed)

    def _beyond_the_plane(self, points: _Points, wanted: Ints) -> Floats:
        """Players that move the same blocks share what varies with them."""
        gains = np.zeros((len(self._control.units), len(self._players)))
        alike: dict[tuple[int, ...], list[int]] = {}
        # All of a remainder varies with every player.
        every = tuple(range(len(self._control.blocks))) * self._control.remainder
        for player in wanted.tolist():
            alike.setdefault(every or tuple(self._places[player]), []).append(player)
        for blocks, players in alike.items():
            width = (len(gains) + self._control.model.dimension) * points.weights.size
            for some in batches(len(players), width, _MOST_ENTRIES):
                gains[:, players[some]] = self._switching(points, blocks, players[some])
        return gains[:, wanted]

    def _switching(self, points: _Points, blocks: tuple[int, ...], players: list[int]) -> Floats:
        control = self._control
        moved = np.sort(np.concatenate([control.blocks[b].members for b in blocks]))
        part, used = control.part(moved)
        rows = np.union1d(used, moved)
        # Inputs x (x, w, and w with each player switched) x sets x points.
        straight = np.empty((len(rows), 2 + len(players), *points.weights.shape))
        straight[:, 0] = points.x[:, rows].swapaxes(0, 1)
        straight[:, 1:] = points.w[:, rows].swapaxes(0, 1)[:, None]
        for k, player in enumerate(players, start=2):
            for number, places in self._places[player].items():
                conditioning, state = points.conditionings[number]
                block_places = np.searchsorted(rows, control.blocks[number].members)
                straight[block_places, k] += conditioning.switch(places, state).swapaxes(0, 1)
        scores = (
            self._blurred(straight, points, rows, blocks, players) if any(self._steps) else straight
        )
        flat = (len(rows), -1)
        values = part.predict_scores(scores.reshape(flat)[np.searchsorted(rows, used)])
        # A part lacks the other inputs' own effects, and so must its plane.
        slopes = control.slopes[:, rows] * (
            np.isin(rows, moved) | (part is control.model.surrogate)
        )
        signs = np.where(points.known[:, players], -1.0, 1.0).T[:, :, None]

        shape = (-1, *straight.shape[1:])
        values = (values / control.units[:, None]).reshape(shape)
        plane = multiply(slopes, straight.reshape(flat)).reshape(shape)
        # The mean of f(in) and f(out) adds nothing on average. It lowers the scatter, unless their
        # squares have a very heavy tail.
        centred = self._kind == "total" or control.kurtoses.max() < _VERY_HEAVY
        if any(self._steps[number] for number in blocks):
            products = _products(values, centred) - _products(plane, centred)
        else:
            products = _products(values - plane, centred)
            products += signs * _changes(plane) * _changes(values - plane)
        return np.einsum("rgsp,gsp->rg", products, signs * points.weights)

    def _blurred(
        self,
        straight: Floats,
        points: _Points,
        rows: Ints,
        blocks: tuple[int, ...],
        players: list[int],
    ) -> Floats:
        scores = straight.copy()
        scores[:, 1:] += (points.blurred - points.w)[:, rows].swapaxes(0, 1)[:, None]
        for number in filter(self._steps.__getitem__, blocks):
            members = self._control.blocks[number].members
            (conditioning, _) = points.conditionings[number]
            places = np.searchsorted(rows, members)
            for k, player in enumerate(players, start=2):
                blur = conditioning.blur(
                    points.x[:, members],
                    self._steps[number],
                    points.seed,
                    self._places[player][number],
                )
                scores[places, k] = straight[places, k] + blur.swapaxes(0, 1)
        return scores


def _changes(values: Floats) -> Floats:
    """Responses x players x sets x points, from the values at x, at w, and after each switch."""
    return values[:, 2:] - values[:, 1:2]


def _products(values: Floats, centred: bool) -> Floats:
    return (values[:, :1] - centred * (values[:, 1:2] + values[:, 2:]) / 2) * _changes(values)


def are_enumerated(kind: str, players: int, most: int) -> bool:
    return kind != "shapley" or players <= math.log2(most)


def coalitions(kind: str, players: int, most: int) -> Iterator[tuple[Bools, Floats]]:
    """Batches of up to `most` sets (sets x players), each with weights that sum to 1.

    A first-order index adds a player to none, and a total index to all the others. A Shapley effect
    adds it to a set that holds each player with a chance p, for p uniform from 0 to 1 (Owen).
    """
    if kind != "shapley":
        return repeat((np.full((1, players), kind == "total"), np.ones(1)))
    if not are_enumerated(kind, players, most):
        return _drawn(players, most)
    known = (np.arange(2**players)[:, None] >> np.arange(players) & 1).astype(bool)
    ways = np.array([math.comb(players, size) for size in known.sum(axis=1)])
    return repeat((known, 1 / (players + 1) / ways))


def _drawn(players: int, count: int) -> Iterator[tuple[Bools, Floats]]:
    rng = np.random.default_rng(0)
    for unit in unit_batches(1 + players, count, stream=1):
        # Shuffled, or they would line up with the Sobol' points that they are paired with.
        unit = unit[:, rng.permutation(count)]
        # What a player adds changes fastest near p = 0 and 1, so more sets are drawn there.
        chances, weights = np.sin(np.pi / 2 * unit[0]) ** 2, np.sin(np.pi * unit[0])
        yield (unit[1:] < chances).T, weights / weights.sum()
