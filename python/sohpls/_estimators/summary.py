"""A fit in a few lines: what it found, and how far to trust it."""

from dataclasses import dataclass, replace

import numpy as np

from sohpls._base.arrays import Floats, ratio
from sohpls._base.display import Paragraph, paragraphs_of
from sohpls._base.text import Cells, counted, in_series, printable
from sohpls._data.runs import estimating_rows
from sohpls._diagnostics.diagnostic import Diagnostic, Result
from sohpls._fitting.fit import Fit
from sohpls._frames.units import Units, titled
from sohpls._reliability.results import FailureProbability, threshold_parts
from sohpls._sensitivity.results import SobolIndices, importance, importance_name, leading
from sohpls._validation.result import GOOD, POOR, verdict

# A printed table has at most so many outputs, which fill one screen.
SHOWN_OUTPUTS = 30


def _span(bounds: Floats) -> str:
    """The interval in words, with the 3 to 6 digits that tell its ends apart."""
    lower, upper = bounds
    if not np.isfinite(bounds).all():
        return "unknown"
    closeness = np.abs(bounds).max() / (upper - lower) if upper > lower else 1e6
    digits = int(np.clip(np.ceil(np.log10(closeness)) + 2, 3, 6))
    return f"{lower:.{digits}g} to {upper:.{digits}g}"


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Result):
    """What a fit found, and how far to trust it, as `Estimator.summary` gives.

    Attributes
    ----------
    method : str
        The estimator and the form of its model.
    runs : int
        The runs that were fitted.
    outputs : list of str
        The outputs' names.
    means, variances, errors : numpy.ndarray of shape (outputs,)
        The moments and the validation errors.
    mean_intervals, variance_intervals : numpy.ndarray of shape (outputs, 2)
        The moments' intervals.
    stochastic : bool
        Whether the simulator has a randomness of its own.
    noise_variances : numpy.ndarray of shape (outputs,)
        The variance of that randomness, which is a part of `variances`. Without one, it is that of
        the declared noise, which was filtered out.
    indices : SobolIndices
        The indices with their intervals.
    diagnostics : list of Diagnostic
        The reasons to doubt the result.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> surrogate.summary().variances.round(6)
    array([5.])
    """

    method: str
    runs: int
    outputs: list[str]
    means: Floats
    variances: Floats
    errors: Floats
    indices: SobolIndices
    mean_intervals: Floats
    variance_intervals: Floats
    stochastic: bool
    noise_variances: Floats
    _representative: list[bool]
    _estimated_from: int  # the rows from which the distributions were estimated, or 0
    _units: Units

    @property
    def worst(self) -> int:
        """The output with the largest validation error."""
        return int(np.argmax(np.nan_to_num(self.errors, nan=-1)))

    @property
    def heading(self) -> str:
        """The method, and the counts of runs and inputs, in one line."""
        inputs = counted(len(self.indices.names), "input")
        return f"{self.method}, {counted(self.runs, 'run')}, {inputs}"

    @property
    def verdict(self) -> str:
        """How far to trust the fit, in plain words."""
        if len(self.outputs) == 1:
            return verdict_on(self, 0)
        if np.isnan(self.errors).all():
            return "No output varies, so there is nothing to explain."
        sentence = verdict_on(self, self.worst)
        return f"The worst fitted output is {printable(self.outputs[self.worst])}. {sentence}"

    def _paragraphs(self) -> list[Paragraph]:
        others = [
            diagnostic.message for diagnostic in self.diagnostics if diagnostic.code != "poor_fit"
        ]
        return summary_paragraphs(self, [self.verdict, *others])


def summary_paragraphs(summary: Summary, trust: list[str]) -> list[Paragraph]:
    header, rows = moment_cells(summary)
    shown = np.sort(np.argsort(-summary.errors, kind="stable")[:SHOWN_OUTPUTS])
    more = len(rows) - len(shown)
    rest = f"... and {more:,} more, with smaller errors" * (more > 0)
    data = summary._estimated_from
    origin = f"The intervals include the error of distributions that rest on {data:,} rows." * (
        data > 0
    )
    return [
        [summary.heading],
        [(header, [rows[k] for k in shown]), rest],
        [tally(summary), *trust, origin, on_noise(summary)],
        *paragraphs_of(summary.indices),
    ]


def tally(summary: Summary) -> str:
    """How many of several outputs get each verdict."""
    errors = summary.errors
    counts = {
        "good": np.sum(errors < GOOD),
        "rough": np.sum((errors >= GOOD) & (errors < POOR)),
        "too poor to trust": np.sum(errors >= POOR),
    }
    grades = [(grade, int(count)) for grade, count in counts.items() if count]
    if len(errors) == 1 or not grades:
        return ""
    (first, most), varying = grades[0], sum(count for _, count in grades)
    if most == len(errors):
        return f"The fit to the runs is {first} for every output."
    outputs = counted(varying, "output") + " that vary" * (varying < len(errors))
    parts = [
        f"{first} for {most:,} of the {outputs}",
        *(f"{grade} for {n:,}" for grade, n in grades[1:]),
    ]
    return f"The fit to the runs is {in_series(parts)}."


def on_noise(summary: Summary) -> str:
    """A sentence on the declared noise, if there is any."""
    if not summary.stochastic:
        return "The declared noise was filtered out." * bool(summary.noise_variances.any())
    shares = ratio(summary.noise_variances, summary.variances)[summary.variances > 0]
    if not len(shares):
        return ""
    span = " to ".join(
        dict.fromkeys(
            f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"
            for share in (shares.min(), shares.max())
        )
    )
    whose = "the" if len(summary.outputs) == 1 else "each output's"
    return (
        f"The simulator's own randomness is {span} of {whose} variance. The validation error "
        "leaves it out."
    )


def leader_cells(summary: Summary, most: int) -> Cells:
    """Each output's leading inputs."""
    names, count = summary.indices.names, min(3, len(summary.indices.names))
    rows = [
        [
            output,
            *(f"{names[j]} {shares[j]:.3f}" if shares[j] >= 0 else "-" for j in leading(shares, 3)),
        ]
        for output, shares in zip(summary.outputs[:most], importance(summary.indices), strict=False)
    ]
    title = f"largest {importance_name(summary.indices)}"
    return ["output", title, "second", "third"][: 1 + count], rows


def verdict_on(summary: Summary, number: int) -> str:
    return verdict(summary.errors[number], summary._representative[number])


def vouches(summary: Summary) -> bool:
    """Whether the validation errors speak for the whole of the inputs' distribution."""
    return all(summary._representative)


def moment_spans(summary: Summary, number: int) -> tuple[str, str]:
    """The intervals of one output's mean and standard deviation."""
    return _span(summary.mean_intervals[number]), _span(summary.variance_intervals[number] ** 0.5)


def moment_cells(summary: Summary) -> Cells:
    columns = {"output": [titled(name, summary._units) for name in summary.outputs]}
    spans = zip(*(moment_spans(summary, k) for k in range(len(summary.outputs))), strict=True)
    moments = {"mean": summary.means, "std": summary.variances**0.5}
    for (kind, values), bounds in zip(moments.items(), spans, strict=True):
        columns[kind] = [f"{value:.6g}" for value in values]
        if summary.indices.confidence:
            columns[f"{100 * summary.indices.confidence:g}% for {kind}"] = list(bounds)
    if summary.stochastic:
        shares = ratio(summary.noise_variances, summary.variances)
        columns["random share"] = [f"{share:.3f}" if share >= 0 else "-" for share in shares]
    columns["validation error"] = [
        f"{error:.3g}" if error >= 0 else "-" for error in summary.errors
    ]
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def summarise(name: str, fit: Fit, confidence: float, diagnostics: list[Diagnostic]) -> Summary:
    variance, errors = fit.variance, fit.validation.errors()
    method = f"{name} {fit.model.description}".strip()
    return Summary(
        method if fit.runs.gradients is None else f"{method}, using gradients",
        len(fit.runs),
        list(fit.runs.outputs),
        variance.reported.claimed.means.copy(),
        variance.reported.claimed.variances.copy(),
        errors,
        replace(variance.sobol(None, False, confidence), diagnostics=diagnostics),
        *variance.moment_intervals(confidence),
        fit.runs.stochastic,
        fit.noise_variances.copy(),
        variance.representative(errors),
        estimating_rows(fit.distribution, fit.runs),
        fit.runs.units,
        diagnostics=diagnostics,
    )


def is_poor_for(summary: Summary, failure: FailureProbability | None) -> bool:
    """Whether the fit is poor for an output that has a threshold in the event."""
    asked = np.isin(summary.outputs, [part.output for part in threshold_parts(failure)])
    return bool((summary.errors[asked] >= POOR).any())


def on_own_model(summary: Summary, failure: FailureProbability | None) -> str:
    """A sentence, if the fit is poor and the probability does not rest on it."""
    if failure is None or not is_poor_for(summary, failure):
        return ""
    if any(diagnostic.code == "poor_fit" for diagnostic in failure.diagnostics):
        return ""
    return (
        "The probability has a model of its own, which was validated near the threshold. The poor "
        "fit is that of the moments and indices."
    )
