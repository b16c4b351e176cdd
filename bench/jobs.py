"""Searches on simulators of real jobs, and the cheapest cover plates for the girder."""

import importlib.util
import time

import numpy as np

import girder
import sohpls
from failure import figures, scores
from harness import Settings, repeated, show
from real_jobs import JOBS, Job

# The seeds below it served to develop the search.
FIRST_SEED = 120
_LIMIT, _LEAST_COST = 7.235e-5, 48.2


def _worst(job: Job, X: np.ndarray) -> np.ndarray:
    values = job.model(X)
    return np.max(list(values.values()), axis=0) if isinstance(values, dict) else values


def _importances(job: Job, point: np.ndarray) -> np.ndarray:
    """From the simulator's own slopes in the inputs' normal scores."""
    alone = sohpls.Inputs({name: job.inputs[name] for name in job.inputs})
    scores, steps = alone.to_standard(point), 0.01 * np.eye(len(point))
    above, below = (_worst(job, alone.from_standard(scores + step)) for step in (steps, -steps))
    return (above - below) ** 2 / np.sum((above - below) ** 2)


def search(name: str, runs: int, seed: int) -> list[float]:
    """The `figures`, how far the design point misses the threshold, and the importances' error."""
    job, start = JOBS[name], time.perf_counter()
    found = sohpls.refine_failure(
        job.model, job.inputs, event=job.event, max_runs=runs, seed=FIRST_SEED + seed
    )
    seconds, threshold = time.perf_counter() - start, float(job.event.split()[-1])
    if not found.regions:
        return [*figures(found, seconds), np.nan, np.nan]
    miss = abs(_worst(job, found.design_point[None, :]).item() / threshold - 1)
    error = np.abs(found.importance - _importances(job, found.design_point)).max()
    return [*figures(found, seconds), miss, error]


def _true_probability(best: sohpls.OptimalDesign) -> float:
    """Importance sampling of the girder itself, from normals about failing points of each part."""
    surrogate, rng = best.surrogate, np.random.default_rng(0)
    inputs = sohpls.Inputs(girder.MARGINALS | best.design, correlation=girder.CORRELATION)
    failing = [surrogate.sample_given(part, 100, seed=0) for part in girder.EVENT.split(" or ")]
    centres = np.array([inputs.to_standard(rows).mean(axis=0) for rows in failing])
    terms = []
    for _ in range(50):
        u = rng.standard_normal((10_000, len(inputs))) + rng.choice(centres, 10_000)
        ratios = np.exp(u @ centres.T - np.sum(centres**2, axis=1) / 2).mean(axis=1)
        terms.append((_worst(JOBS["girder"], inputs.from_standard(u)) > 1) / ratios)
    return float(np.mean(terms))


def plates(seed: int) -> list[float]:
    start = time.perf_counter()
    best = sohpls.optimize_design(
        girder.utilisations,
        girder.INPUTS,
        design={"span plate": (0, 6), "pier plate": (0, 6)},
        cost=lambda design: 26 * design["span plate"] + 9 * design["pier plate"],
        limits=[(girder.EVENT, _LIMIT)],
        max_runs=400,
        seed=FIRST_SEED + seed,
    )
    seconds = time.perf_counter() - start
    return [best.cost / _LEAST_COST, _true_probability(best) / _LIMIT, best.feasible, seconds]


def row(name: str, found: np.ndarray) -> list[object]:
    median, worst, _, held, _ = scores(found, JOBS[name].probability)
    spans = found[:, 2] / np.maximum(found[:, 1], 1e-300)
    runs, seconds = (f"{value:.0f}" for value in np.median(found[:, 4:6], axis=0))
    miss, error = np.max(found[:, 6:], axis=0)
    span = f"{np.median(spans):.3g} ({spans.max():.3g})"
    cells = median, worst, span, f"{held} of {len(found)}", f"{miss:.1%}", f"{error:.2f}", seconds
    return [name, len(JOBS[name].inputs), runs, *cells]


def main(settings: Settings) -> None:
    names = [name for name, job in JOBS.items() if importlib.util.find_spec(job.needs)]
    jobs = settings.size([(name, JOBS[name].runs) for name in names], [("battery", 40)])
    found = repeated(search, jobs, seeds := settings.size(6, 1))
    header = "Model", "Inputs", "Runs", "Median error", "Worst", "Span (widest)", "Held"
    rows = [row(name, own) for (name, _), own in zip(jobs, found, strict=True)]
    show("Real jobs", (*header, "Design point", "Importances", "Seconds"), rows)
    if not settings.quick:
        header = "Cost over the least", "Probability over the limit", "Feasible", "Seconds"
        rows = [[f"{value:.3g}" for value in own] for own in repeated(plates, [()], seeds)[0]]
        show("The girder's plates", header, rows)
