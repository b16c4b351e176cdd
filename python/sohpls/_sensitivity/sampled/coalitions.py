"""The sets of known players over which a kind of index averages what a player adds."""

import math
from collections.abc import Iterator
from itertools import repeat

import numpy as np

from sohpls._arrays import Bools, Floats
from sohpls._sensitivity.sampled.points import unit_batches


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
