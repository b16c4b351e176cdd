"""Solvers that collapse, crash or are noisy. The real simulators' tables need --data."""

import importlib.util
import time
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.preprocessing import scale

import sohpls
from failure import figures, scores
from functions import STANDARD
from harness import Settings, repeated, show
from rough_models import CRASHING, STOCHASTIC, Case, pushover_frame


def _case(name: str) -> Case:
    return (CRASHING | STOCHASTIC).get(name) or pushover_frame()


def _analysis(name: str, runs: int, seed: int) -> list[float]:
    """A search, or for a stochastic model a plain design."""
    case, start = _case(name), time.perf_counter()
    model = case.model(np.random.default_rng(seed))
    if name in STOCHASTIC:
        X = case.inputs.sample(runs, seed=seed)
        surrogate = sohpls.fit(X, model(X), case.inputs, stochastic=True)
        result = surrogate.failure_probability(event=case.event, seed=seed)
    else:
        result = sohpls.refine_failure(
            model, case.inputs, event=case.event, max_runs=runs, seed=seed
        )
    return figures(result, time.perf_counter() - start)


def _probabilities(title: str, names: list[str], seeds: int, settings: Settings) -> None:
    jobs, rows = [(name, settings.size(_case(name).runs, 40)) for name in names], []
    for name, found in zip(names, repeated(_analysis, jobs, seeds), strict=True):
        median, worst, _, held, warned = scores(found, _case(name).probability)
        spans = found[:, 2] / np.maximum(found[:, 1], 1e-300)
        span = f"{np.median(spans):.3g} ({spans.max():.3g})"
        runs, seconds = (f"{value:.0f}" for value in np.median(found[:, 4:], axis=0))
        rows.append((name, runs, median, worst, span, held, warned, seconds))
    header = ("Model", "Runs", "Median error", "Worst", "Span (widest)", "Held", "Warned")
    show(f"{title}, over {seeds} seeds", (*header, "Seconds"), rows)


def _one_output_missing(seed: int) -> list[float]:
    """The error of x1's total index for an output that is known where the other is not."""
    inputs = sohpls.Inputs([sohpls.Uniform(-1, 1)] * 3)
    x1, x2, x3 = (X := inputs.sample(128, seed=seed)).T
    y = np.column_stack([x2 + 3 * np.maximum(x1 - 0.4, 0), np.where(x1 > 0.4, np.nan, x3)])
    return [abs(sohpls.fit(X, y, inputs, drop_failed=True).sobol().total[0, 0] - 0.430)]


def _two_causes(seed: int) -> list[float]:
    """The lesser total index of the two inputs that cause crashes, and the greatest of the rest."""
    inputs = sohpls.Inputs([STANDARD] * 10)
    z = inputs.sample(300, seed=seed)
    y = np.where(z[:, 0] + z[:, 1] > 1.8, np.nan, z[:, 2] + 0.3 * z[:, 3])
    total = sohpls.fit(z, y, inputs, drop_failed=True).sobol(event=sohpls.crashed()).total
    return [total[:2].min(), total[2:].max()]


def _known_errors(design: str, seed: int) -> list[float]:
    """The squared error against the smooth part, with the runs' errors declared and without."""
    inputs, stds = sohpls.Inputs([STANDARD] * 6), np.where(np.arange(200) % 4, 1, 0.02)
    z, new = inputs.sample(200, seed=seed, design=design), inputs.sample(5000, seed=1000 + seed)
    slopes = np.array([1, 0.5, 0, 0, 0, 0])
    y = z @ slopes + stds * np.random.default_rng([1, seed]).standard_normal(200)
    fits = [sohpls.fit(z, y, inputs, noise=noise) for noise in (stds, None)]
    return [np.mean((own.predict(new) - new @ slopes) ** 2) for own in fits]


def _plain_designs(seeds: int) -> None:
    labels = {
        _one_output_missing: ["One output missing: the error of a total index"],
        _two_causes: ["Two causes of crashes: their lesser total", "The greatest other total"],
        partial(_known_errors, "random"): ["Known errors, random runs", "The same, not declared"],
        partial(_known_errors, "sobol"): ["Known errors, Sobol' runs", "The same, not declared"],
    }
    rows = [
        (label, *(f"{value:.2g}" for value in np.quantile(values, [0.5, 0, 1])))
        for function, own in labels.items()
        for label, values in zip(own, repeated(function, [()], seeds)[0].T, strict=True)
    ]
    show(f"Plain designs, over {seeds} seeds", ("Quantity", "Median", "Least", "Greatest"), rows)


def _ranking(data: Path, seed: int) -> list[float]:
    """The area under the ROC curve of JULES's crashes, as a mean over five held-out folds."""
    X, y = (sohpls.read_table(data / "jules" / f"{name}.csv") for name in ("parameters", "outputs"))
    X, y, areas = X.values, y["npp_nlim_lnd_sum"], []
    penalties = {"C": np.logspace(-4, 2, 7)}
    for fitted, held in StratifiedKFold(5, shuffle=True, random_state=seed).split(X, np.isnan(y)):
        ours = sohpls.RelevancePCE(degree=1).fit(X[fitted], y[fitted], drop_failed=True)
        peer = GridSearchCV(LogisticRegression(), penalties, scoring="neg_log_loss")
        peer.fit(scale(X)[fitted], np.isnan(y[fitted]))
        ranks = ours.predict_crash(X[held]), peer.decision_function(scale(X)[held])
        areas.append([roc_auc_score(np.isnan(y[held]), own) for own in ranks])
    return list(np.mean(areas, axis=0))


def _epoxy(data: Path, seed: int) -> list[float]:
    """The noise variance from three of each point's seeds, over the pooled variance of all 20."""
    X, y = (sohpls.read_table(data / "epoxy" / f"{n}.csv").values for n in ("inputs", "modulus"))
    three = y[:, np.random.default_rng(seed).choice(y.shape[1], 3, replace=False)]
    fitted = sohpls.RelevancePCE().fit(np.repeat(X, 3, axis=0), three.ravel(), stochastic=True)
    return [fitted.noise_variance_ / y.var(axis=1, ddof=1).mean()]


def main(settings: Settings) -> None:
    names = [*CRASHING, *["pushover frame"] * bool(importlib.util.find_spec("openseespy"))]
    _probabilities("Searches", settings.size(names, names[2:3]), settings.size(10, 1), settings)
    _probabilities("Stochastic models", list(STOCHASTIC), settings.size(100, 1), settings)
    _plain_designs(settings.size(20, 1))
    if settings.data is not None:
        areas = repeated(_ranking, [(settings.data,)], seeds := settings.size(20, 1))[0]
        cells = [f"{own.mean():.3f} ± {own.std():.3f}" for own in areas.T]
        title = f"JULES's crashes: area under the ROC curve, over {seeds} splits"
        show(title, ("`predict_crash`", "Logistic regression"), [cells])
        ratios = repeated(_epoxy, [(settings.data,)], settings.size(6, 1))[0][:, 0]
        show("Epoxy", ("Noise variance from 3 seeds over 20",), [[f"{own:.2f}"] for own in ratios])
