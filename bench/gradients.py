"""What gradients are worth, beside SMT's GEKPLS with its best setting in hindsight."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

import peers
import sohpls
from functions import CASES, problem
from harness import Settings, default_fit, marked, relative_error, repeated, show
from real import aerofoil

Runs = tuple[np.ndarray, np.ndarray]


def differences(model: Callable[[np.ndarray], np.ndarray], X: np.ndarray) -> np.ndarray:
    """Central ones, which stand in for an adjoint."""
    steps = np.diag(1e-5 * X.std(axis=0))
    return np.stack([(model(X + h) - model(X - h)) / (2 * h.sum()) for h in steps], axis=-1)


def _errors(
    inputs: sohpls.Inputs | None, few: Runs, gradients: np.ndarray, many: Runs, new: Runs
) -> list[float]:
    fits = [
        [default_fit(inputs).fit(*few, gradients=gradients).predict],
        [default_fit(inputs).fit(*few).predict],
        [default_fit(inputs).fit(*many).predict],
        [peers.gekpls(*few, gradients, extra) for extra in (1, 5, 10) if extra <= len(gradients.T)],
    ]
    return [min(relative_error(predict(new[0]), new[1]) for predict in own) for own in fits]


def _on_function(name: str, runs: int, seed: int) -> list[float]:
    chosen = problem(name)
    designs = (
        chosen.inputs.sample(runs, seed=seed),
        chosen.inputs.sample(5 * runs, seed=seed),
        chosen.inputs.sample(5000, seed=10**6, design="random"),
    )
    few, many, new = ((X, chosen.model(X)) for X in designs)
    return _errors(chosen.inputs, few, differences(chosen.model, few[0]), many, new)


def _on_aerofoil(data: Path, output: str, runs: int, _seed: int) -> list[float]:
    X, y = aerofoil(data, "x"), aerofoil(data, output)[:, 0]
    few, many, new = ((X[own], y[own]) for own in np.s_[:runs, : 5 * runs, 5 * runs :])
    return _errors(None, few, aerofoil(data, f"d{output.lower()}")[:runs], many, new)


def main(settings: Settings) -> None:
    plan = settings.size([(name, 32) for name in (*CASES, "two_directions")], [("ishigami", 12)])
    results = list(zip(plan, repeated(_on_function, plan, settings.size(5, 1)), strict=True))
    if settings.data:
        jobs = [(settings.data, output, 30) for output in ("Lift", "Drag")]
        results += zip((job[1:] for job in jobs), repeated(_on_aerofoil, jobs, 1), strict=True)
    header = ("Model", "Runs", "With gradients", "Without", "Without, 5 times the runs", "GEKPLS")
    rows = [(name.replace("_", " "), runs, *marked(errors)) for (name, runs), errors in results]
    show("Held-out error over variance", header, rows)
