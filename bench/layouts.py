"""Designs that were made for other methods. Each gives points in the unit cube, one row a run."""

import itertools

import numpy as np


def one_at_a_time(inputs: int, levels: int) -> np.ndarray:
    """From the centre. `levels` is odd."""
    steps = np.delete(np.linspace(-0.5, 0.5, levels), levels // 2)
    return 0.5 + np.vstack([np.zeros(inputs), np.kron(np.eye(inputs), steps[:, None])])


def full_factorial(inputs: int, levels: int) -> np.ndarray:
    return np.array(list(itertools.product(np.linspace(0, 1, levels), repeat=inputs)))


def orthogonal_array(inputs: int, levels: int, digits: int) -> np.ndarray:
    """The regular fraction of levels^digits runs, for a prime number of levels."""
    runs = np.array(list(itertools.product(range(levels), repeat=digits)))
    words = [word for word in runs[1:] if word[np.flatnonzero(word)[0]] == 1]
    words.sort(key=lambda word: (np.count_nonzero(word) > 1, -np.count_nonzero(word)))
    return (runs @ np.array(words[:inputs]).T % levels) / (levels - 1)


def central_composite(inputs: int) -> np.ndarray:
    """Rotatable, and inscribed in the cube."""
    corners = 0.5 + (full_factorial(inputs, 2) - 0.5) / 2 ** (inputs / 4)
    return np.vstack([one_at_a_time(inputs, 3), corners])


def box_behnken(inputs: int) -> np.ndarray:
    rows = [np.full((1, inputs), 0.5)]
    for pair in itertools.combinations(range(inputs), 2):
        rows.append(np.full((4, inputs), 0.5))
        rows[-1][:, pair] = full_factorial(2, 2)
    return np.vstack(rows)


def sparse_grid(inputs: int, level: int) -> np.ndarray:
    """Smolyak's, on Clenshaw-Curtis nodes."""
    fresh = [np.array([0.5]), np.array([0.0, 1.0])]
    fresh += [(1 - np.cos(np.pi * np.arange(1, 2**k, 2) / 2**k)) / 2 for k in range(2, level + 1)]
    rows = []
    for choice in itertools.combinations_with_replacement(range(inputs + 1), level):
        depths = np.bincount(choice, minlength=inputs + 1)[:inputs]
        rows += itertools.product(*(fresh[depth] for depth in depths))
    return np.array(rows)


def saltelli(inputs: int, bases: int, rng: np.random.Generator) -> np.ndarray:
    """For each base point: A, then A with each of B's values in turn, then B."""
    swaps = np.vstack([np.zeros(inputs), np.eye(inputs), np.ones(inputs)]) > 0
    return np.vstack([np.where(swaps, b, a) for a, b in rng.random((bases, 2, inputs))])


def morris(inputs: int, trajectories: int, levels: int, rng: np.random.Generator) -> np.ndarray:
    rows = []
    for start in rng.integers(levels, size=(trajectories, inputs)):
        moved = np.arange(inputs + 1)[:, None] > rng.permutation(inputs)
        rows.append((start + moved * levels // 2) % levels)
    return np.vstack(rows) / (levels - 1)
