"""An analysis as text, as JSON, and as the files that were asked for."""

import json
import math
import textwrap
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sohpls._core import VARIANT
from sohpls._estimators.base import Estimator
from sohpls._estimators.methods import SOHPLS
from sohpls._estimators.summary import Summary, verdict_on
from sohpls._inputs.inputs import joint_law
from sohpls._reliability.results import FailureProbability, design_values
from sohpls._report.page import write_report
from sohpls._sensitivity.results import UNDER_DEPENDENCE, SobolIndices, importance, leading
from sohpls._text import table


@dataclass(frozen=True)
class Analysis:
    surrogate: Estimator
    failure: FailureProbability | None
    notes: Sequence[str] = ()
    title: str | None = None
    doubts: Sequence[str] = ()  # warnings on the tables, of which the fit knows nothing


def present(analysis: Analysis, options: Namespace) -> str:
    surrogate = analysis.surrogate
    summary, groups = surrogate.summary(), surrogate.inputs_.groups
    grouped = surrogate.sobol(0.95, groups=groups) if groups else None
    if options.save:
        surrogate.save(options.save)
    if options.indices:
        summary.indices.to_csv(options.indices)
    if options.report:
        write_report(
            surrogate,
            options.report,
            failure=analysis.failure,
            title=analysis.title,
            notes=[*analysis.doubts, *analysis.notes],
        )
    if options.json:
        return json.dumps(_finite(_as_object(analysis, summary, grouped)), indent=1) + "\n"
    return _as_text(analysis, summary, grouped)


def _as_text(analysis: Analysis, summary: Summary, grouped: SobolIndices | None) -> str:
    parts: list[object] = [summary]
    if len(summary.outputs) > 1:
        names = summary.indices.names
        title = "largest Shapley effect" if summary.indices.dependent else "largest total index"
        rows = [
            (
                output,
                *(
                    f"{names[j]} {totals[j]:.3f}" if totals[j] >= 0 else "-"
                    for j in leading(totals, 3)
                ),
            )
            for output, totals in zip(
                summary.outputs[:30], importance(summary.indices), strict=False
            )
        ]
        parts.append(table(("output", title, "second", "third")[: len(rows[0])], rows))
    elif isinstance(analysis.surrogate, SOHPLS):
        parts.append(analysis.surrogate.hierarchy_)
    if grouped is not None:
        parts.append(f"Groups of inputs\n{grouped}".removesuffix(f"\n{UNDER_DEPENDENCE}"))
    if analysis.failure is not None:
        parts.append(analysis.failure)
    lines = "\n\n".join(map(str, parts)).split("\n")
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
            "validation_error": summary.errors[k],
            "verdict": verdict_on(summary, k),
            **_by_name(summary.indices.of_output(k)),
            **({} if grouped is None else {"groups": _by_name(grouped.of_output(k))}),
        }
        for k, name in enumerate(summary.outputs)
    }
    doubts = [*analysis.doubts, *summary.doubts]
    if (failure := analysis.failure) is not None:
        if not failure.parts:
            outputs[failure.output]["failure"] = _failure(failure)
        doubts += failure.doubts
    aggregated, law = summary.indices.aggregated, joint_law(analysis.surrogate.inputs_)
    return {
        "outputs": outputs,
        **({} if aggregated is None else {"aggregated": _by_name(aggregated)}),
        **({} if failure is None else {"failure": _failure(failure)}),
        "method": type(analysis.surrogate).__name__,
        "degree": analysis.surrogate.degree_,
        "runs": summary.runs,
        "dropped_runs": analysis.surrogate.dropped_,
        "correlated": summary.indices.dependent,
        "categories": {law.names[j]: own.labels for j, own in law.categories.items()},
        "core": VARIANT,
        "warnings": list(dict.fromkeys(doubts)),
        "notes": analysis.notes,
    }


def _failure(found: FailureProbability) -> dict[str, Any]:
    keys = ("probability", "interval", "reliability_index", "threshold", "event", "method", "cov")
    regions = [
        {
            "design_point": design_values(found, region),
            "importance": dict(zip(found.names, region.importance.tolist(), strict=True)),
            "first_order_index": region.first_order_index,
            "share": region.share,
        }
        for region in found.regions
    ]
    nearest = {
        key: value for region in regions[:1] for key, value in region.items() if key != "share"
    }
    parts = [{key: getattr(part, key) for key in keys} for part in found.parts]
    return (
        {key: getattr(found, key) for key in keys} | nearest | {"regions": regions, "parts": parts}
    )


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
