"""Does y = a + b get its mean and variance, whichever of SciPy's laws a has?"""

import time
import warnings
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

import sohpls
from harness import Settings, short, show, spread

_RUNS = 200
_RIGHT = 1e-4


def _law(name: str, shapes: tuple) -> Any:
    family = getattr(stats, name)
    return family(*shapes, loc=0.1, **{"scale": 3} if hasattr(family, "pdf") else {})


def _moments(law: Any) -> tuple[float, float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mean, variance = map(float, law.stats())
        if law.dist.name == "kappa4" and np.isnan(variance):  # SciPy withholds some that exist
            mean = law.expect()
            variance = law.expect(lambda x: (x - mean) ** 2)
    return mean, variance


def _trial(name: str, shapes: tuple) -> tuple[str, float, float]:
    """The verdict, the larger relative error of the two moments, and the seconds taken."""
    law = _law(name, shapes)
    mean, variance = _moments(law)
    std, start = variance**0.5 if 0 < variance < np.inf else 1, time.process_time()
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", sohpls.SohplsWarning)
        try:
            inputs = sohpls.Inputs([law, sohpls.Normal(mean=0, std=std)])
            X = inputs.sample(_RUNS, seed=0)
            pce = sohpls.fit(X, X.sum(axis=1), inputs)
        except sohpls.SohplsError:
            return "refused", np.nan, time.process_time() - start
    error = np.max([abs(pce.mean_ - mean) / std, abs(pce.variance_ / variance / 2 - 1)])
    warned = any(issubclass(doubt.category, sohpls.SohplsWarning) for doubt in doubts)
    verdict = "warned" if warned else "right" if error < _RIGHT else "wrong"
    return verdict, error, time.process_time() - start


def main(settings: Settings) -> None:
    jobs = [(name, shapes) for name, shapes in distcont + distdiscrete if isinstance(name, str)]
    jobs = settings.size(jobs, [("invgauss", (0.4,)), ("poisson", (3,))])
    trials = spread(_trial, jobs)
    rows = []
    for verdict in "right", "warned", "refused", "wrong":
        places = [k for k, trial in enumerate(trials) if trial[0] == verdict]
        errors, seconds = ([trials[k][column] for k in places] or [np.nan] for column in (1, 2))
        names = "" if verdict == "right" else ", ".join(jobs[k][0] for k in places)
        rows.append((verdict, len(places), short(np.max(errors)), short(np.median(seconds)), names))
    header = ("Verdict", "Laws", "Largest error", "Median seconds", "Names")
    show(f"SciPy's laws at {_RUNS} runs", header, rows)
