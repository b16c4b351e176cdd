"""The report's first screen: how likely failure is, what matters, and how far to trust it."""

from collections.abc import Iterator

import numpy as np

from sohpls._arrays import Floats
from sohpls._estimators.summary import Summary, moment_spans, tally, vouches
from sohpls._markup import Markup, element
from sohpls._reliability.results import FailureProbability, drivers
from sohpls._report.series import pooled_shares
from sohpls._report.subject import Subject
from sohpls._search.results import RefinedFailure, search_outcome
from sohpls._sensitivity.results import importance, leading, outputs_led
from sohpls._surrogate.validation import GOOD, POOR
from sohpls._text import counted, shortened

_NAMED, _NOTABLE_SHARE, _LONGEST_EVENT = 3, 0.01, 120


def conclusion(subject: Subject) -> Iterator[Markup]:
    summary, failure = subject.summary, subject.failure
    findings = [*(_on_failure(subject, failure) if failure else ()), *_on_inputs(subject)]
    if len(summary.outputs) == 1:
        findings.append(_on_moments(subject))
    lead = [element("p", finding, kind="lead") for finding in findings]
    # A reader who stops after one line must not take away a number that cannot be trusted.
    asked = [
        summary.outputs.index(name) for name in _outputs_of(failure) if name in summary.outputs
    ]
    hopeless = not (summary.errors < POOR).any() or (summary.errors[asked] >= POOR).any()
    verdict, *cautions = _on_trust(subject)
    yield from [verdict, *lead, *cautions] if hopeless else [*lead, verdict, *cautions]


def _outputs_of(failure: FailureProbability | None) -> list[str]:
    return [part.output for part in failure.parts or [failure]] if failure else []


def _on_trust(subject: Subject) -> Iterator[Markup]:
    summary, failure = subject.summary, subject.failure
    error = summary.errors[summary.worst]
    grade = "poor" if error >= POOR else "good" if error < GOOD and vouches(summary) else "rough"
    doubts = [*subject.doubts, *summary.doubts, *(failure.doubts if failure else ())]
    doubts = [doubt for doubt in dict.fromkeys(doubts) if doubt not in summary.verdict]
    verdict = [tally(summary), summary.verdict]
    if isinstance(failure, RefinedFailure):
        (verdict if failure.converged else doubts).append(search_outcome(failure))
    if doubts:
        verdict.append(f"Heed the {counted(len(doubts), 'warning').removeprefix('1 ')} below.")
    yield element("p", " ".join(filter(None, verdict)), kind=grade)
    yield from (element("p", doubt, kind="rough") for doubt in doubts)


def _on_failure(subject: Subject, failure: FailureProbability) -> Iterator[str]:
    (lower, upper), event = failure.interval, failure.event
    if not failure.parts:
        event = f"{event} {subject.runs.units.get(failure.output, '')}".strip()
    elif len(event) > _LONGEST_EVENT:
        event = "the system's failure"
    sentences = [
        f"The probability of {event} is {failure.probability:.3g} ({100 * failure.confidence:g}% "
        f"interval {lower:.3g} to {upper:.3g})."
    ]
    if failure.parts:
        part = max(failure.parts, key=lambda own: own.probability)
        sentences.append(
            f"Its likeliest part is {shortened(part.event, 60)}, at {part.probability:.3g}."
        )
    if failure.regions and (found := drivers(failure, failure.regions[0], _NAMED)):
        named = ", ".join(f"{shortened(name)} ({share:.0%})" for name, _, share in found)
        nearest = (
            f"The nearest of {len(failure.regions)} ways to fail"
            if failure.regions[1:]
            else "Failure"
        )
        sentences.append(f"{nearest} is driven by {named}.")
    yield " ".join(sentences)


def _on_inputs(subject: Subject) -> Iterator[str]:
    summary, names = subject.summary, subject.summary.indices.names
    if np.isnan(summary.errors).all():
        return
    shares = importance(summary.indices)
    by = "The inputs are correlated, so shares are Shapley effects. " * summary.indices.dependent
    if shares.ndim == 1:
        count = np.count_nonzero(shares >= _NOTABLE_SHARE)
        yield (
            f"{by}The variance depends most on {_named(names, shares)}. Of "
            f"{counted(len(names), 'input')}, {count} {'has' if count == 1 else 'have'} a share of "
            f"{_NOTABLE_SHARE:.0%} or more."
        )
        return
    sentences = [
        f"Along the whole of {shortened(own.name)}, the variance depends most on "
        f"{_named(names, pooled_shares(own, shares, summary.variances))}."
        for own in subject.series[:_NAMED]
    ]
    if not np.isnan(summary.errors[subject.scalars]).all():
        sentences.append(_across(summary, shares[subject.scalars], summary.errors[subject.scalars]))
    yield by + " ".join(sentences)


def _across(summary: Summary, shares: Floats, errors: Floats) -> str:
    """Each output counts alike, whatever its unit. Poor fits count only if there are no others."""
    kept = errors < POOR if (errors < POOR).any() else errors >= POOR
    others = " other" * (len(errors) < len(summary.outputs))
    which = counted(int(kept.sum()), f"{others} output".strip())
    which += " with a usable fit" * bool((~kept & (errors >= POOR)).any())
    names, led = summary.indices.names, outputs_led(shares[kept])
    leaders = ", ".join(
        f"{shortened(names[j])} in {led[j]}" for j in leading(led, _NAMED) if led[j]
    )
    return (
        f"On average over the {which}, the variance depends most on "
        f"{_named(names, shares[kept].mean(axis=0))}."
        + f" The leading input is {leaders} of them."
        * bool(kept.sum() > 1 and leaders)
    )


def _named(names: list[str], shares: Floats) -> str:
    top = [j for j in leading(shares, _NAMED) if shares[j] >= _NOTABLE_SHARE]
    return ", ".join(f"{shortened(names[j])} ({shares[j]:.0%})" for j in top) or "no single input"


def _on_moments(subject: Subject) -> str:
    summary = subject.summary
    means, stds = moment_spans(summary, 0)
    unit = f" {subject.runs.units.get(summary.outputs[0], '')}".rstrip()
    return (
        f"The mean is {summary.means[0]:.5g}{unit} (95% interval {means}), and the standard "
        f"deviation {summary.variances[0] ** 0.5:.4g}{unit} ({stds})."
    )
