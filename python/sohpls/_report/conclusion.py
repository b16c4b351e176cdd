"""The report's first screen: how likely failure is, what matters, and how far to trust it."""

from collections.abc import Iterator

import numpy as np

from sohpls._active_learning.results import RefinedFailure, on_target, search_outcome
from sohpls._base.arrays import Floats, Ints
from sohpls._base.markup import Markup, element
from sohpls._base.text import in_series, shortened
from sohpls._diagnostics.diagnostic import distinct
from sohpls._estimators.summary import (
    Summary,
    is_poor_for,
    moment_spans,
    on_noise,
    on_own_model,
    tally,
    vouches,
)
from sohpls._optimization.results import OptimalDesign, outcome
from sohpls._reliability.results import FailureProbability, drivers, event_in_words, on_unseen_modes
from sohpls._report.privacy import shareable
from sohpls._report.series import Series, pooled_shares, usable
from sohpls._report.subject import Subject
from sohpls._sensitivity.results import importance, leading, outputs_led
from sohpls._validation.result import GOOD, POOR

# A sentence names so many inputs, with at least this share, and spells out an event of this length.
_NAMED, _NOTABLE_SHARE, _LONGEST_EVENT = 3, 0.01, 120


def conclusion(subject: Subject) -> Iterator[Markup]:
    summary, failure = subject.summary, subject.failure
    findings = [*(_on_failure(subject, failure) if failure else ()), *_on_inputs(subject)]
    if subject.optimum:
        findings.insert(0, _on_optimum(subject.optimum))
    if len(summary.outputs) == 1:
        findings.append(_on_moments(subject))
    findings.append(on_noise(summary))
    lead = [element("p", finding, kind="lead") for finding in findings if finding]
    # A reader who stops after one line must not take away a number that cannot be trusted.
    hopeless = not (summary.errors < POOR).any() or is_poor_for(summary, failure)
    verdict, *cautions = _on_trust(subject)
    place = 1 if on_own_model(summary, failure) else 0 if hopeless else len(lead)
    yield from [*lead[:place], verdict, *lead[place:], *cautions]


def _on_trust(subject: Subject) -> Iterator[Markup]:
    summary, failure = subject.summary, subject.failure
    error = summary.errors[summary.worst]
    grade = "poor" if error >= POOR else "good" if error < GOOD and vouches(summary) else "rough"
    result = subject.optimum or failure
    found = [*summary.diagnostics, *(result.diagnostics if result else ())]
    # The verdict already says that a fit is poor.
    cautions = [
        shareable(diagnostic.message)
        for diagnostic in distinct(found)
        if diagnostic.code != "poor_fit"
    ]
    verdict = [tally(summary), summary.verdict]
    if isinstance(failure, RefinedFailure):
        (verdict if failure.converged else cautions).append(search_outcome(failure))
    elif failure:
        verdict.append(on_unseen_modes(failure))
    if cautions and grade == "good":
        verdict.append(f"Read the warning{'s' * (len(cautions) > 1)} below before relying on it.")
    yield element("p", " ".join(filter(None, verdict)), kind=grade)
    yield from (element("p", caution, kind="rough") for caution in cautions)


def _on_optimum(optimum: OptimalDesign) -> str:
    values = [f"{shortened(name)} = {value:.5g}" for name, value in optimum.design.items()]
    named = f", with {in_series(values)}" if len(values) <= 2 * _NAMED else ""
    return f"{outcome(optimum)} What follows is about that design{named}."


def _on_failure(subject: Subject, failure: FailureProbability) -> Iterator[str]:
    (lower, upper), event = failure.interval, event_in_words(failure, subject.runs.units)
    if failure.parts and len(event) > _LONGEST_EVENT:
        event = "the system's failure"
    sentences = [
        f"The probability of {event} is {failure.probability:.3g} ({100 * failure.confidence:g}% "
        f"interval {lower:.3g} to {upper:.3g})."
    ]
    if isinstance(failure, RefinedFailure) and failure.target_index is not None:
        sentences.append(on_target(failure))
    if failure.parts:
        part = max(failure.parts, key=lambda result: result.probability)
        text = shortened(event_in_words(part, subject.runs.units), _LONGEST_EVENT // 2)
        sentences.append(f"Its likeliest part is {text}, at {part.probability:.3g}.")
    if failure.regions and (found := drivers(failure, failure.regions[0], _NAMED)):
        named = in_series([f"{shortened(name)} ({share:.0%})" for name, _, share, *_ in found])
        nearest = (
            f"The nearest of {len(failure.regions)} ways to fail"
            if failure.regions[1:]
            else "Failure"
        )
        sentences.append(f"{nearest} is driven by {named}.")
    yield " ".join([*sentences, on_own_model(subject.summary, failure)]).strip()


def _on_inputs(subject: Subject) -> Iterator[str]:
    summary, names = subject.summary, subject.summary.indices.names
    if np.isnan(summary.errors).all():
        return
    shares = importance(summary.indices)
    by = "The inputs are correlated, so shares are Shapley effects. " * summary.indices.dependent
    if shares.ndim == 1:
        yield f"{by}The variance depends most on {_named(names, shares)}.{_on_the_rest(shares)}"
        return
    sentences = [_along(summary, series) for series in subject.series[:_NAMED]]
    if np.nansum(shares[subject.scalars][usable(summary.errors[subject.scalars])]) > 0:
        sentences.append(_across(summary, subject.scalars))
    yield by + " ".join(sentences)


def _along(summary: Summary, series: Series) -> str:
    shares, name = importance(summary.indices), shortened(series.name)
    errors = summary.errors[series.outputs]
    where = f"Along the whole of {name}"
    if (errors[~usable(errors)] >= POOR).any():
        where = f"Where {name} has a usable fit"
    pooled = pooled_shares(series, shares, summary.variances, summary.errors)
    return f"{where}, the variance depends most on {_named(summary.indices.names, pooled)}."


def _across(summary: Summary, outputs: Ints) -> str:
    """Each output counts alike, whatever its unit."""
    names, kept = summary.indices.names, outputs[usable(summary.errors[outputs])]
    shares = importance(summary.indices)[kept]
    finding = f"the variance depends most on {_named(names, shares.mean(axis=0))}."
    if len(kept) == 1:
        return f"In {shortened(summary.outputs[kept[0]])}, {finding}"
    which = f"{len(kept):,}{' other' * (len(outputs) < len(summary.outputs))} outputs"
    which += " with a usable fit" * bool(
        (summary.errors[np.setdiff1d(outputs, kept)] >= POOR).any()
    )
    return f"On average over the {which}, {finding} {_on_leaders(names, outputs_led(shares))}"


def _on_leaders(names: list[str], led: Ints) -> str:
    """`led` counts the outputs in which each input has the largest share."""
    top = [(shortened(names[j]), int(led[j])) for j in leading(led, _NAMED) if led[j]]
    (first, most), others = top[0], int(led.sum()) - sum(count for _, count in top)
    if most == led.sum():
        return f"In every one of them, {first} matters most."
    if most == 1:
        return "Each of them has a different leading input."
    leaders = [f"{first} matters most for {most} of them"]
    leaders += [f"{name} for {count}" for name, count in top[1:]]
    leaders += [f"other inputs for the remaining {others}"] if others else []
    return f"They differ: {in_series(leaders)}."


def _on_the_rest(shares: Floats) -> str:
    """A sentence on the inputs that `_named` leaves out, if there are any."""
    notable = int(np.count_nonzero(shares >= _NOTABLE_SHARE))
    more, small = max(0, notable - _NAMED), len(shares) - notable
    if more:
        verb = "has" if more == 1 else "have"
        return f" Of the other inputs, {more:,} {verb} a share of {_NOTABLE_SHARE:.0%} or more."
    return f" No other input reaches {_NOTABLE_SHARE:.0%}." if small and notable else ""


def _named(names: list[str], shares: Floats) -> str:
    top = [j for j in leading(shares, _NAMED) if shares[j] >= _NOTABLE_SHARE]
    return in_series([f"{shortened(names[j])} ({shares[j]:.0%})" for j in top]) or "no single input"


def _on_moments(subject: Subject) -> str:
    summary = subject.summary
    means, stds = moment_spans(summary, 0)
    unit = f" {subject.runs.units.get(summary.outputs[0], '')}".rstrip()
    return (
        f"The mean is {summary.means[0]:.5g}{unit} (95% interval {means}), and the standard "
        f"deviation {summary.variances[0] ** 0.5:.4g}{unit} ({stds})."
    )
