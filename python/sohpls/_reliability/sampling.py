"""The probability of an event under the surrogate, to a requested coefficient of variation."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Floats, batches
from sohpls._core import map_threads
from sohpls._reliability.calibration import Calibration
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.mixture import Mixture, evenly_mixed, fit_mixture
from sohpls._reliability.subset import CHAIN, Tail, explore
from sohpls._reliability.weighted_sample import WeightedSample

SAMPLING_METHODS = ("auto", "monte-carlo", "importance", "subset")
# Above this, plain sampling is quick enough, and it has nothing that can go wrong.
LIKELY = 0.02
# The default budget of one estimate.
_SECONDS = 10

# The fewest points from which a density is found, or among which runs are chosen.
FEW_POINTS = 2000
# A batch is drawn from so many streams, whatever the number of threads.
_STREAMS = 4
# So many repeats of subset simulation give its error to within a fifth.
_REPEATS = 14
# Every level's excesses are kept in memory.
_LARGEST_LEVEL = 200_000


@dataclass(frozen=True)
class Estimate:
    probability: float
    error: float  # its standard error; with no failure seen, a third of the 95% upper bound
    method: str
    samples: int


def estimate(
    state: LimitState,
    tail: Tail,
    method: str,
    cov: float,
    most: int | None,
    rng: np.random.Generator,
    calibration: Calibration,
) -> Estimate:
    """`tail` is a first exploration, and `most` limits the further evaluations."""
    most = most or state.affordable(_SECONDS, 10_000, 10**8)
    first = calibration.probability(tail)
    if first == 0 and method != "monte-carlo":
        return Estimate(0.0, tail.resolution, "subset", len(tail.excess))
    if method == "monte-carlo" or (method == "auto" and first >= LIKELY):
        return _average("monte-carlo", weighted_batches(state, None, most, rng), cov, calibration)
    if state.is_rough:
        method = "importance"  # subset simulation would be no safe fall-back
    if method != "subset":
        density = density_beyond(state, tail, -2 * calibration.width, rng)
        draws = weighted_batches(state, density, most, rng)
        found = _average("importance", draws, cov, calibration)
        # A density that misses a region gives a low answer with a small error.
        floor = first * math.exp(-4 * math.sqrt(tail.relative_variance + cov**2))
        if method == "importance" or found.probability > floor:
            return found
        if 1 / (first * cov**2) < 2 * most:
            return _average(
                "monte-carlo", weighted_batches(state, None, most, rng), cov, calibration
            )
    # The bias of subset simulation falls with the size of its levels and not with repeats, so the
    # budget goes on a few large ones.
    needed = tail.relative_variance * len(tail.last) / cov**2
    size = int(np.clip(min(needed, most / (tail.levels * _REPEATS)), 1000, _LARGEST_LEVEL))
    return _repeat_subsets(lambda: explore(state, rng, least=size), cov, most, calibration)


def importance_density(tail: Tail, rng: np.random.Generator, beyond: float = 0.0) -> Mixture:
    """Fitted to the last level's points with an excess above `beyond`, or else its top tenth."""
    chains = len(tail.last) // CHAIN
    top_tenth = np.partition(tail.last.excess, -chains)[-chains]
    chosen = np.flatnonzero(tail.last.excess >= min(beyond, top_tenth))
    # The first level's points are independent.
    lineage = chosen % chains if tail.levels > 1 else chosen
    return fit_mixture(tail.last.points[:, chosen], lineage, tail.rare, rng)


def density_beyond(
    state: LimitState, tail: Tail, level: float, rng: np.random.Generator
) -> Mixture:
    """An importance density for the tail, and for the excesses down to a lower level."""
    # A tenth of the probability is the bulk, where a plain sample would do.
    level = max(level, tail.excess_at(0.1))
    if level >= tail.last.excess.min():
        return importance_density(tail, rng, level)
    broad = explore(state, rng, down_to=float(tail.probability(level)), most=FEW_POINTS)
    return evenly_mixed(importance_density(broad, rng, level), importance_density(tail, rng))


def weighted_batches(
    state: LimitState, density: Mixture | None, total: int, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """Excesses with their ratios of densities, in batches that all the threads draw."""

    def drawn(stream: tuple[int, int]) -> tuple[Floats, Floats]:
        # Drawing is much of the work, and SFC64 is the fastest of NumPy's generators.
        count, generator = stream[0], np.random.Generator(np.random.SFC64(stream[1]))
        sample = WeightedSample.draw(state, density, count, generator, total=1)
        return sample.excess, sample.weights

    for part in batches(total, max(state.dimension, 32)):
        counts = np.diff(np.linspace(part.start, part.stop, _STREAMS + 1).astype(int))
        seeds = rng.integers(2**63, size=_STREAMS)
        found = map_threads(drawn, [pair for pair in zip(counts, seeds, strict=True) if pair[0]])
        excesses, weights = map(np.concatenate, zip(*found, strict=True))
        yield excesses, weights


def _average(
    method: str, draws: Iterator[tuple[Floats, Floats]], cov: float, calibration: Calibration
) -> Estimate:
    count, total, squares = 0, 0.0, 0.0
    for excess, weights in draws:
        hits = calibration(excess) * weights
        count = count + len(hits)
        total = total + float(hits.sum())
        squares = squares + float(np.sum(hits**2))
        mean = total / count
        error = math.sqrt(max(squares / count - mean**2, 0) / count) if total else 1 / count
        if count >= 30_000 and error <= cov * mean:
            break
    return Estimate(min(float(mean), 1.0), error, method, count)


def _repeat_subsets(
    run: Callable[[], Tail], cov: float, most: int, calibration: Calibration
) -> Estimate:
    estimates, count = [], 0
    while True:
        tail = run()
        estimates.append(calibration.probability(tail))
        count += tail.levels * len(tail.last)
        mean = float(np.mean(estimates))
        # A few repeats can agree by luck, so their scatter never undercuts the theory.
        variance = max(
            float(np.var(estimates, ddof=len(estimates) > 1)), tail.relative_variance * mean**2
        )
        error = math.sqrt(variance / len(estimates))
        if count >= most or (len(estimates) >= _REPEATS and error <= cov * mean):
            # The relative bias is of the order of one repeat's relative variance.
            error = math.hypot(error, variance / mean) if mean else 0.0
            return Estimate(mean, error or tail.resolution, "subset", count)
