"""An analysis as text, as JSON, and as the files that were asked for."""

import hashlib
import json
import math
import shlex
import textwrap
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from sohpls._active_learning.results import RefinedFailure
from sohpls._base.display import as_text, paragraphs_of
from sohpls._base.files import PathLike
from sohpls._core import VARIANT
from sohpls._diagnostics.diagnostic import Diagnostic, distinct
from sohpls._distributions.inputs import joint_distribution
from sohpls._estimators.base import Estimator, fit_of
from sohpls._estimators.methods import SOHPLS
from sohpls._estimators.summary import (
    SHOWN_OUTPUTS,
    Summary,
    leader_cells,
    on_own_model,
    summary_paragraphs,
    verdict_on,
)
from sohpls._optimization.results import OptimalDesign
from sohpls._reliability.events import Event
from sohpls._reliability.fragility import Fragility, fragility_cells
from sohpls._reliability.results import FailureProbability, design_values
from sohpls._reliability.sensitivities import sensitivity_cells
from sohpls._report.page import write_page
from sohpls._report.series import Axis
from sohpls._report.subject import subject_of
from sohpls._sensitivity.results import UNDER_DEPENDENCE, SobolIndices
from sohpls._validation.result import POOR

# As many as git shows of a commit in a large project.
_DIGEST_LETTERS = 12
# As many inputs as the design point shows.
_SHOWN_DERIVATIVES = 8


@dataclass(frozen=True)
class Analysis:
    surrogate: Estimator
    event: Event | None
    failure: FailureProbability | None  # of that event
    sources: Mapping[str, str]
    axis: Axis | None = None
    notes: Sequence[str] = ()
    title: str | None = None
    fragilities: Sequence[Fragility] = ()
    optimum: OptimalDesign | None = None


def present(analysis: Analysis, options: Namespace) -> str:
    surrogate = analysis.surrogate
    summary, groups = surrogate.summary(), surrogate.inputs_.groups
    grouped = surrogate.sobol(0.95, groups=groups) if groups else None
    of_event = surrogate.sobol(0.95, event=analysis.event) if options.event_indices else None
    if options.save:
        surrogate.save(options.save)
    if options.indices:
        summary.indices.to_csv(options.indices)
    if options.report:
        findings = analysis.failure, analysis.fragilities, analysis.optimum
        subject = subject_of(surrogate, analysis.axis, *findings)
        write_page(subject, options.report, analysis.title, analysis.notes, analysis.sources)
    if options.json:
        whole = _as_object(analysis, summary, grouped)
        if of_event is not None:
            whole["failure"]["indices"] = _by_name(of_event)
        return json.dumps(_finite(whole), indent=1) + "\n"
    return _as_text(analysis, summary, grouped, of_event)


def _diagnostics(analysis: Analysis, summary: Summary) -> list[Diagnostic]:
    results = summary, analysis.optimum or analysis.failure, *analysis.fragilities
    found = (diagnostic for result in results if result for diagnostic in result.diagnostics)
    return distinct(found)


def _as_text(
    analysis: Analysis,
    summary: Summary,
    grouped: SobolIndices | None,
    of_event: SobolIndices | None,
) -> str:
    """The warnings have gone to standard error, so it only points to them."""
    poor = bool(summary.errors[summary.worst] >= POOR)
    trust = [
        "The fit is too poor to trust." * (len(summary.outputs) == 1) if poor else summary.verdict
    ]
    trust.append(on_own_model(summary, analysis.failure))
    if _diagnostics(analysis, summary):
        trust.append("Read the warnings on standard error.")
    paragraphs = summary_paragraphs(summary, trust)
    if len(summary.outputs) > 1:
        paragraphs.append([leader_cells(summary, SHOWN_OUTPUTS)])
    elif isinstance(analysis.surrogate, SOHPLS):
        paragraphs += paragraphs_of(fit_of(analysis.surrogate).result.hierarchies[0])
    if grouped is not None:
        pieces = [piece for piece in paragraphs_of(grouped)[0] if piece != UNDER_DEPENDENCE]
        paragraphs.append(["Groups of inputs", *pieces])
    if analysis.failure is not None:
        paragraphs += paragraphs_of(replace(analysis.failure, diagnostics=[]))
        paragraphs.append([sensitivity_cells(analysis.failure.sensitivities, _SHOWN_DERIVATIVES)])
    paragraphs += [[fragility_cells(curve)] for curve in analysis.fragilities]
    if of_event is not None:
        paragraphs.append(["Which inputs decide the event", *paragraphs_of(of_event)[0]])
    if analysis.optimum:
        paragraphs += paragraphs_of(replace(analysis.optimum, diagnostics=[]))
    lines = as_text(paragraphs).split("\n")
    # Sentences are wrapped. Tables, whose columns are two spaces apart, are not.
    return "".join((line if "  " in line else textwrap.fill(line, 100)) + "\n" for line in lines)


def _as_object(
    analysis: Analysis, summary: Summary, grouped: SobolIndices | None
) -> dict[str, Any]:
    outputs = {
        name: {
            "mean": summary.means[k],
            "variance": summary.variances[k],
            "mean_interval": summary.mean_intervals[k].tolist(),
            "variance_interval": summary.variance_intervals[k].tolist(),
            "noise_variance": summary.noise_variances[k],
            "validation_error": summary.errors[k],
            "verdict": verdict_on(summary, k),
            **_by_name(summary.indices.of_output(k)),
            **({} if grouped is None else {"groups": _by_name(grouped.of_output(k))}),
        }
        for k, name in enumerate(summary.outputs)
    }
    aggregated = summary.indices.aggregated
    distribution = joint_distribution(analysis.surrogate.inputs_)
    return {
        "outputs": outputs,
        **({} if aggregated is None else {"aggregated": _by_name(aggregated)}),
        **({"failure": _failure(analysis.failure)} if analysis.failure else {}),
        **({"fragility": list(map(_curve, curves))} if (curves := analysis.fragilities) else {}),
        **({"optimum": _optimum(analysis.optimum)} if analysis.optimum else {}),
        "method": type(analysis.surrogate).__name__,
        "degree": analysis.surrogate.degree_,
        "runs": summary.runs,
        "dropped_runs": analysis.surrogate.dropped_,
        "stochastic": summary.stochastic,
        "correlated": summary.indices.dependent,
        "categories": {
            distribution.names[j]: marginal.labels
            for j, marginal in distribution.categories.items()
        },
        "units": analysis.surrogate.units_,
        "core": VARIANT,
        "diagnostics": list(map(asdict, _diagnostics(analysis, summary))),
        "notes": analysis.notes,
    }


def _failure(found: FailureProbability) -> dict[str, Any]:
    keys = ("probability", "interval", "reliability_index", "threshold", "event", "method", "cov")
    regions = [
        {
            "design_point": design_values(found, region),
            "importance": dict(zip(found.names, region.importance.tolist(), strict=True)),
            "alpha": dict(zip(found.names, region.alpha.tolist(), strict=True)),
            "importance_interval": dict(
                zip(found.names, region.importance_interval.tolist(), strict=True)
            ),
            "first_order_index": region.first_order_index,
            "share": region.share,
        }
        for region in found.regions
    ]
    nearest = {
        key: value for region in regions[:1] for key, value in region.items() if key != "share"
    }
    parts = [{key: getattr(part, key) for key in keys} for part in found.parts]
    search = ("converged", "target_index", "meets_target") * isinstance(found, RefinedFailure)
    more = "reliability_index_interval", "unseen_mode", *search
    whole = {key: getattr(found, key) for key in (*keys, *more)}
    slopes = {
        key: dict(zip(found.names, getattr(found.sensitivities, key).tolist(), strict=True))
        for key in ("mean", "std")
    }
    nearest |= {"partial_factors": found.partial_factors()} if regions else {}
    return whole | nearest | {"regions": regions, "parts": parts, "sensitivities": slopes}


def _curve(curve: Fragility) -> dict[str, Any]:
    arrays = {key: getattr(curve, key).tolist() for key in ("values", "probabilities", "intervals")}
    return {"name": curve.name, "event": curve.event} | arrays


def _optimum(found: OptimalDesign) -> dict[str, Any]:
    keys = ("design", "cost", "feasible", "converged", "runs", "limits")
    return {key: getattr(found, key) for key in keys} | {
        "failures": [*map(_failure, found.failures)]
    }


def _by_name(indices: SobolIndices) -> dict[str, Any]:
    kinds = ["first", "total", *["shapley"] * (indices.shapley is not None)]
    return {
        key: dict(zip(indices.names, getattr(indices, key).tolist(), strict=True))
        for key in (*kinds, *(f"{kind}_interval" for kind in kinds))
    }


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def sources(options: Namespace, seed: int, files: dict[str, PathLike | None]) -> dict[str, str]:
    """`files` are by their roles. The start of its digest tells a file from a later version."""
    record = {"Command": shlex.join(["sohpls", *options.arguments]), "Seed": str(seed)}
    if not options.report:
        return record
    files = files | {"Asked under": options.under}
    return record | {role: _described(Path(path)) for role, path in files.items() if path}


def _described(path: Path) -> str:
    if not path.is_file():
        return str(path)  # a pipe can be read only once
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return f"{path.name} (SHA-256 {digest[:_DIGEST_LETTERS]})"
