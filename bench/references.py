"""Reference values by plain sampling of the true models. No surrogate takes part."""

import json
from typing import Any

import numpy as np
from scipy.stats import norm, qmc

import sohpls
from functions import CASES, problem
from harness import Settings, spread

_CHUNK = 100_000


def _failures(name: str, runs: int, seed: int) -> int:
    case = getattr(sohpls.cases, name)()
    return int(
        np.sum(case.model(case.inputs.sample(runs, seed=seed, design="random")) > case.threshold)
    )


def _total_indices(name: str, power: int) -> list[float]:
    """Jansen's pick-and-freeze estimator on 2^power Sobol' points."""
    chosen = problem(name)
    unit = qmc.Sobol(2 * len(chosen.inputs), rng=0).random_base2(power) + 2.0**-31
    a, b = (chosen.inputs.from_standard(norm.ppf(half)) for half in np.hsplit(unit, 2))
    y, totals = chosen.model(a), []
    for j in range(a.shape[1]):
        mixed = a.copy()
        mixed[:, j] = b[:, j]
        totals.append(float(np.mean((chosen.model(mixed) - y) ** 2) / 2 / y.var()))
    return totals


def reference(name: str, settings: Settings) -> dict[str, Any]:
    """Total indices, and for a case its failure probability. They are kept in the output folder."""
    path = settings.out / f"reference-{name}{'-quick' * settings.quick}.json"
    if not path.exists():
        found: dict[str, Any] = {"total": _total_indices(name, settings.size(16, 8))}
        if name in CASES:
            jobs = [(name, _CHUNK, 10**6 + chunk) for chunk in range(settings.size(100, 1))]
            failures = sum(spread(_failures, jobs) if len(jobs) > 1 else [_failures(*jobs[0])])
            found |= {"probability": failures / (len(jobs) * _CHUNK), "cov": failures**-0.5}
        path.write_text(json.dumps(found))
    return json.loads(path.read_text())
