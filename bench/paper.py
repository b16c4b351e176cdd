"""The paper's experiments: OLS and SOHPLS at its numbers of runs, Table 1, and screening."""

import functools
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import sohpls
from functions import CASES
from harness import Settings, repeated, show
from references import reference

THRESHOLDS = {"beam": 0.018, "plane_truss": 0.005, "spatial_truss": 0.01}
SOHPLS_RUNS = (80, 160, 240, 320, 400, 480)
TAIL_RUNS = {
    "beam": (),
    "plane_truss": (600, 900, 1200, 1500, 1800),
    "spatial_truss": (600, 800, 1000),
}
RATIOS = (0.05, 0.2, 0.6, 1.2, 2)
TERMS = {2: 860, 3: 12340}
# Above this many runs one fit takes most of a minute, so there is one design and not several.
_COSTLY = 5000


@functools.cache
def _draws(name: str, count: int) -> np.ndarray:
    return getattr(sohpls.cases, name)().inputs.sample(count, seed=10**6)


def _experiment(
    name: str, method: str, degree: int, runs: int, draws: int, seed: int
) -> np.ndarray:
    """The 40 total indices, then the failure probability, then that after screening."""
    case = getattr(sohpls.cases, name)()
    X = case.inputs.sample(runs, seed=seed)
    fits = [getattr(sohpls, method)(case.inputs, degree).fit(X, case.model(X))]
    if method == "SOHPLS":
        fits.append(fits[0].screen(THRESHOLDS[name]))
    tails = [np.mean(fit.predict(_draws(name, draws)) > case.threshold) for fit in fits]
    return np.concatenate([fits[0].sobol().total, [*tails, np.nan][:2]])


def _case_results(name: str, settings: Settings) -> dict[tuple[str, int, int], np.ndarray]:
    plan = []
    for degree in (3, 2) if name == "spatial_truss" else (3,):
        plan += [
            ("SOHPLS", degree, runs) for runs in settings.size(SOHPLS_RUNS + TAIL_RUNS[name], (80,))
        ]
        plan += [
            ("OLS", degree, round(ratio * TERMS[degree]))
            for ratio in settings.size(RATIOS, (0.05,))
        ]
    draws, cheap = settings.size(2**20, 2**12), [step for step in plan if step[2] < _COSTLY]
    results = repeated(_experiment, [(name, *step, draws) for step in cheap], settings.size(7, 1))
    found = dict(zip(cheap, results, strict=True))
    return {
        step: found[step] if step in found else _experiment(name, *step, draws, 0)[None]
        for step in plan
    }


def _index_errors(results: np.ndarray, name: str, truth: dict[str, Any]) -> np.ndarray:
    """For each design, the worst relative error among the important inputs' total indices."""
    total = np.array(truth["total"])
    important = total > THRESHOLDS[name]
    return np.abs(results[:, :40][:, important] / total[important] - 1).max(axis=1)


def _span(errors: np.ndarray) -> str:
    if np.isnan(errors).any():
        return "-"
    middle = f"{np.median(np.abs(errors)):.0%}"
    return middle if len(errors) == 1 else f"{middle} ({errors.min():+.0%} to {errors.max():+.0%})"


def _tabulate(
    name: str, results: dict[tuple[str, int, int], np.ndarray], truth: dict[str, Any]
) -> None:
    important = np.array(truth["total"]) > THRESHOLDS[name]
    rows = [
        (
            *step,
            f"{np.median(np.abs(found[:, :40] - truth['total']).max(axis=1)):.4f}",
            f"{np.median(_index_errors(found, name, truth)):.0%}",
            f"{((found[:, :40] > THRESHOLDS[name]) == important).all(axis=1).sum()} of "
            f"{len(found)}",
            *(_span(found[:, column] / truth["probability"] - 1) for column in (40, 41)),
        )
        for step, found in results.items()
    ]
    listed = (np.flatnonzero(important) + 1).tolist()
    title = f"{name}: Pf {truth['probability']:.3e} (CoV {truth['cov']:.1%}), inputs {listed}"
    header = (
        "Method",
        "Degree",
        "Runs",
        "Index error",
        "Relative",
        "Same inputs",
        "Pf error",
        "Screened",
    )
    show(title, header, rows)


def _draw(
    axes: Any, name: str, results: dict[tuple[str, int, int], np.ndarray], truth: dict[str, Any]
) -> None:
    places = np.arange(1, 41)
    axes[0].bar(places, truth["total"], color="#c9ced4", label="reference")
    for (method, degree), style in (
        (("SOHPLS", 3), "C0o-"),
        (("OLS", 3), "C1s-"),
        (("SOHPLS", 2), "C0o:"),
        (("OLS", 2), "C1s:"),
    ):
        series = {step[2]: found for step, found in results.items() if step[:2] == (method, degree)}
        if not series:
            continue
        runs, label = list(series), f"{method}, degree {degree}"
        if degree == 3:
            shown = min(runs, key=lambda count: abs(count - (320 if method == "SOHPLS" else 14808)))
            axes[0].plot(
                places,
                series[shown][0, :40],
                style[:2] + ("." if method == "SOHPLS" else "_"),
                label=f"{method}, {shown} runs",
            )
        axes[1].loglog(
            runs,
            [np.median(_index_errors(found, name, truth)) for found in series.values()],
            style,
            markersize=3,
            label=label,
        )
        ratios = (
            np.array([np.median(found[:, 40:], axis=0) for found in series.values()])
            / truth["probability"]
        )
        axes[2].semilogx(runs, ratios[:, 0], style, markersize=3, label=label)
        if (method, degree) == ("SOHPLS", 3):
            axes[2].semilogx(runs, ratios[:, 1], "C2^-", markersize=3, label="screened, degree 3")
    axes[1].axhline(0.1, color="#c9ced4", zorder=0)
    axes[2].axhspan(0.9, 1.1, color="#e8eaed", zorder=0)
    axes[0].set(xlabel=f"Input of the {name.replace('_', ' ')}", ylabel="Total index")
    axes[1].set(xlabel="Runs", ylabel="Worst relative index error")
    axes[2].set(xlabel="Runs", ylabel="Pf over the reference", ylim=(-0.05, 1.6))
    # Above the axes, where they cover nothing.
    for own, columns in zip(axes, (3, 2, 3), strict=True):
        own.legend(
            loc="lower left",
            bbox_to_anchor=(-0.05, 1),
            ncols=columns,
            fontsize=7,
            frameon=False,
            columnspacing=0.8,
            handletextpad=0.3,
        )


def _table_1(settings: Settings) -> None:
    case, rows = sohpls.cases.beam(), []
    for runs in SOHPLS_RUNS:
        counts = []
        for seed in range(settings.size(7, 1)):
            X = case.inputs.sample(runs, seed=seed)
            found = sohpls.SOHPLS(case.inputs).fit(X, case.model(X)).hierarchy_
            counts.append([*found.level_1.values(), *found.level_2.values(), found.level_3])
        middle = np.median(counts, axis=0).astype(int).tolist()
        rows.append((runs, str(middle[:6])[1:-1], str(middle[6:9])[1:-1], middle[9]))
    show("Table 1: latent variables on the beam", ("Runs", "Level 1", "Level 2", "Level 3"), rows)


def main(settings: Settings) -> None:
    _table_1(settings)
    names = settings.size(CASES, CASES[2:])
    figure = Figure((12, 3.1 * len(names)), layout="constrained")
    for name, axes in zip(names, figure.subplots(len(names), 3, squeeze=False), strict=True):
        truth, results = reference(name, settings), _case_results(name, settings)
        _tabulate(name, results, truth)
        _draw(axes, name, results, truth)
    figure.savefig(settings.out / "paper.png", dpi=100)
