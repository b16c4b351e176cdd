"""Correlated inputs: accuracy, honesty, and what their indices cost."""

import time
from dataclasses import dataclass
from unittest import mock

import numpy as np
from scipy.linalg import block_diag

import sohpls
from functions import Problem, correlated_truss, problem
from harness import (
    Settings,
    alone,
    peak_megabytes,
    relative_error,
    repeated,
    show,
    silence_doubts,
    spread,
)
from sohpls._distributions.inputs import joint_distribution
from sohpls._estimators.base import fit_of
from sohpls._sensitivity.sampled import contributions
from sohpls._sensitivity.sampled.sampler import Sampler
from sohpls._surrogates.model import Model
from sohpls._surrogates.standard_space import InStandardSpace

_THRESHOLD, _CHUNK = 0.25, 100_000
_KINDS = ("first", "total", "shapley")
_MODELS = ("plane_truss", "borehole", "wing_weight", "sobol_g", "morris", "largest_of_four")


def _plain_sample(runs: int, seed: int) -> list[float]:
    truss = correlated_truss()
    u = truss.model(truss.inputs.sample(runs, seed=10**6 + seed, design="random"))
    return [u.mean(), u.var(), np.mean(u > _THRESHOLD)]


def _moments(runs: int, seed: int) -> list[float]:
    truss = correlated_truss()
    X = truss.inputs.sample(runs, seed=seed)
    pce = sohpls.RelevancePCE(truss.inputs).fit(X, truss.model(X))
    return [pce.mean_, pce.variance_**0.5]


def _search(runs: int, seed: int) -> list[float]:
    truss = correlated_truss()
    found = sohpls.refine_failure(
        truss.model, truss.inputs, above=_THRESHOLD, max_runs=runs, seed=seed
    )
    return [found.probability, *found.interval]


@dataclass(frozen=True)
class _TrueModel(Model):
    """Lets the sampler take the true model for a surrogate. Tests hold it to closed forms."""

    problem: Problem
    cost = 500.0

    @property
    def active(self) -> np.ndarray:
        return np.arange(len(self.problem.inputs))

    def predict(self, rows: np.ndarray) -> np.ndarray:
        return self.problem.model(rows)[None, :]


def _correlated(name: str) -> Problem:
    """Neighbouring inputs have a copula correlation of 0.7, which fades with their distance."""
    if name == "plane_truss":
        return correlated_truss()
    chosen = problem(name)
    places, laws = np.arange(len(chosen.inputs)), {n: chosen.inputs[n] for n in chosen.inputs}
    matrix = 0.7 ** np.abs(places - places[:, None])
    return Problem(sohpls.Inputs(laws, correlation=matrix, correlation_kind="copula"), chosen.model)


def _true_indices(name: str, effort: int) -> np.ndarray:
    """With the inputs in reverse, so that the points are not those of the fits. `effort` is the
    multiple of the usual number of them."""
    chosen = _correlated(name)
    names, matrix = chosen.inputs.names[::-1], chosen.inputs.copula_correlation[::-1, ::-1]
    laws = {name: chosen.inputs[name] for name in names}
    inputs = sohpls.Inputs(laws, correlation=matrix, correlation_kind="copula")
    model = _TrueModel(Problem(inputs, lambda X: chosen.model(X[:, ::-1])))
    with mock.patch.object(
        contributions, "_BATCH_NANOSECONDS", effort * contributions._BATCH_NANOSECONDS
    ):
        sampler = Sampler(InStandardSpace(model, joint_distribution(inputs)), 1, rough=False)
        parts = [sampler.parts(kind, list(model.active[::-1, None]))[0][0] for kind in _KINDS]
    return np.array(parts) / sampler.moments.variances


def _coverage(name: str, truths: np.ndarray, runs: int, seed: int) -> list[float]:
    chosen = _correlated(name)
    X, new_X = (
        chosen.inputs.sample(runs, seed=seed),
        chosen.inputs.sample(5000, seed=10**6, design="random"),
    )
    pce = sohpls.RelevancePCE(chosen.inputs).fit(X, chosen.model(X))
    found, important = pce.sobol(0.95), truths > 0.01
    lower, upper = np.moveaxis([getattr(found, f"{kind}_interval") for kind in _KINDS], -1, 0)
    errors = np.abs([getattr(found, kind) for kind in _KINDS] - truths)
    true_error = relative_error(pce.predict(new_X), chosen.model(new_X))
    held = (lower <= truths) & (truths <= upper)
    medians = (np.median(values[important]) for values in (upper - lower, errors))
    return [pce.cross_validate().error / true_error, held[important].mean(), *medians]


def _blocks(count: int) -> Problem:
    """Lognormal inputs with a correlation of 0.6 in blocks of 10, and effects of falling size."""
    matrix = block_diag(*[0.6 + 0.4 * np.eye(10)] * (count // 10))
    inputs = sohpls.Inputs([sohpls.Lognormal(mean=1, std=0.2)] * count, correlation=matrix)
    return Problem(inputs, lambda X: X @ (1 / np.arange(1, count + 1)) + X[:, 0] * X[:, -1])


def _costs(count: int, runs: int) -> list[str]:
    silence_doubts()
    chosen = correlated_truss() if count == 40 else _blocks(count)
    X = chosen.inputs.sample(runs, seed=0)
    y, seconds = chosen.model(X), []
    for _ in range(5 if count == 40 else 1):
        start = time.perf_counter()
        pce = sohpls.RelevancePCE(chosen.inputs).fit(X, y)
        # The refits are timed with the fit, and the moments that they need with the indices.
        assert fit_of(pce).validation.refits()
        middle = time.perf_counter()
        pce.sobol(0.95)
        seconds.append([middle - start, time.perf_counter() - middle])
    fit, indices = np.median(seconds, axis=0)
    return [
        f"{fit:.2g} s",
        f"{indices:.2g} s",
        f"{indices / fit:.2f}",
        f"{peak_megabytes():,.0f} MB",
    ]


def _truss(settings: Settings) -> None:
    seeds, runs = settings.size(10, 1), settings.size((160, 200), (20, 14))
    chunks = [(settings.size(_CHUNK, 2000), seed) for seed in range(settings.size(100, 2))]
    mean, variance, probability = np.mean(spread(_plain_sample, chunks), axis=0)
    (moments,) = repeated(_moments, [runs[:1]], seeds)
    estimate, lower, upper = repeated(_search, [runs[1:]], seeds)[0].T
    truths = np.array([mean, variance**0.5, probability])
    errors = np.abs(np.column_stack([moments, estimate]) / np.maximum(truths, 1e-9) - 1)
    names = [f"Mean, {runs[0]} runs", f"Standard deviation, {runs[0]} runs"]
    names.append(f"P(u > {_THRESHOLD}), search of {runs[1]} runs")
    held = ["", "", int(np.sum((lower <= probability) & (probability <= upper)))]
    rows = [
        (name, f"{truth:.4g}", f"{np.median(own):.2%}", f"{own.max():.2%}", count)
        for name, truth, own, count in zip(names, truths, errors.T, held, strict=True)
    ]
    show(
        f"The correlated plane truss, over {seeds} seeds",
        ("Figure", "Reference", "Median error", "Worst", "Held"),
        rows,
    )


def _honesty(settings: Settings) -> None:
    names = settings.size(_MODELS, _MODELS[1:2])
    truths = spread(_true_indices, [(name, settings.size(16, 1)) for name in names])
    jobs = [(name, own, settings.size(160, 20)) for name, own in zip(names, truths, strict=True)]
    rows = [
        (
            name.replace("_", " "),
            f"{np.median(found[:, 0]):.2f}",
            f"{found[:, 1].mean():.0%}",
            *(f"{value:.2g}" for value in np.median(found[:, 2:], axis=0)),
        )
        for name, found in zip(names, repeated(_coverage, jobs, settings.size(10, 1)), strict=True)
    ]
    header = ("Model", "Stated over true error", "Index coverage", "Width", "Index error")
    show("Honesty under correlation", header, rows)


def main(settings: Settings) -> None:
    _truss(settings)
    _honesty(settings)
    sizes = settings.size([(40, 160), (40, 320), (1000, 500)], [(10, 20)])
    header = ("Inputs", "Runs", "Fit and refits", "Indices", "Ratio", "Peak memory")
    show(
        "First, total and Shapley, with intervals",
        header,
        [(*size, *alone(_costs, *size)) for size in sizes],
    )
