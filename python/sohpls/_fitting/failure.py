"""What a fit says of failure, and of its outputs' tails."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sohpls._arrays import Data, Floats
from sohpls._fitting.parts import Referee
from sohpls._fitting.validated import ValidatedFit
from sohpls._inputs.coercion import as_results, in_output_order
from sohpls._reliability.curves import (
    PartAbove,
    exceedance_curve,
    quantile,
    quantile_intervals,
    quantiles,
)
from sohpls._reliability.events import Event, above
from sohpls._reliability.failure import Sampling, explained, failure_probability
from sohpls._reliability.model_check import check_against_model
from sohpls._reliability.results import ExceedanceCurve, FailureProbability, warned
from sohpls._reliability.system import System
from sohpls._surrogate.protocol import InStandardSpace

Rng = np.random.Generator


def probability(
    fitted: ValidatedFit, event: Event, sampling: Sampling, rng: Rng
) -> FailureProbability:
    judged = Referee(sampling.confidence).judge(fitted, event)
    found = failure_probability(judged.whole, rng, sampling)
    return warned(explained(found, judged.whole, judged.parts, rng, sampling))


def checked_probability(
    fitted: ValidatedFit,
    event: Event,
    model: Callable[[Floats], Data],
    runs: int,
    confidence: float,
    rng: Rng,
) -> FailureProbability:
    judged, outputs = Referee(confidence).judge(fitted, event), fitted.runs.outputs
    places = [outputs.index(part.runs.outputs[0]) for part in judged.parts]
    system = judged.whole.surrogate
    widths = (1, len(outputs)) if len(set(places)) == 1 else (len(outputs),)

    def evaluate(rows: Floats) -> Floats:
        named = in_output_order("The model's result", model(rows), outputs)
        values = as_results("The model's result", named, len(rows), widths).T
        values = values[places if len(values) > 1 else [0] * len(places)]
        return system.observed(values)[0] if isinstance(system, System) else values[0]

    found = check_against_model(judged.whole, evaluate, runs, confidence, rng)
    return warned(
        explained(found, judged.whole, judged.parts, rng, Sampling(confidence=confidence))
    )


def _model(fitted: ValidatedFit, number: int) -> tuple[InStandardSpace, float]:
    """One output, with its mean."""
    model = InStandardSpace(fitted.surrogate.output(number), fitted.runs.law)
    return model, float(fitted.moments.means[number])


def _above(fitted: ValidatedFit, number: int, confidence: float) -> PartAbove:
    return lambda value: Referee(confidence).judge(fitted, above(number, value)).whole


def quantile_values(fitted: ValidatedFit, number: int, levels: Sequence[float], rng: Rng) -> Floats:
    return quantiles(*_model(fitted, number), fitted.runs.output(number), levels, rng)


def quantile_bounds(
    fitted: ValidatedFit, number: int, values: Floats, confidence: float, rng: Rng
) -> Floats:
    beyond = _above(fitted, number, confidence)
    return quantile_intervals(*_model(fitted, number), values, beyond, confidence, rng)


def curve(
    fitted: ValidatedFit, number: int, thresholds: Floats | None, confidence: float, rng: Rng
) -> ExceedanceCurve:
    if thresholds is None:
        lowest, highest = (
            quantile(*_model(fitted, number), level, rng).value for level in (0.01, 1 - 1e-6)
        )
        thresholds = np.linspace(lowest, highest, 20)
    found = exceedance_curve(thresholds, _above(fitted, number, confidence), confidence, rng)
    return replace(found, _unit=unit_of(fitted, number))


def unit_of(fitted: ValidatedFit, number: int) -> str:
    return fitted.runs.units.get(fitted.runs.outputs[number], "")
