"""Doubts that the inputs' laws raise by themselves, whatever the runs."""

from sohpls._inputs.joint import JointLaw
from sohpls._inputs.marginals import Marginal
from sohpls._inputs.moments import lacks_variance
from sohpls._inputs.scipy_laws import ScipyLaw
from sohpls._text import listing


def law_doubts(inputs: JointLaw) -> list[str]:
    laws, doubts = {id(law): law for law in inputs.marginals}, []
    for applies, doubt in (
        (
            lacks_variance,
            "The variance of {} is infinite or nearly so. Unless the output levels off in that "
            "input, its variance and its indices mean nothing.",
        ),
        (
            _is_cut_short,
            "SciPy's quantiles, probabilities and density of {} disagree in a tail, so the law is "
            "cut off there. Variances and small failure probabilities may be too low. State a "
            "similar law from another family.",
        ),
    ):
        found = {key for key, law in laws.items() if applies(law)}
        if names := [inputs.names[j] for j, law in enumerate(inputs.marginals) if id(law) in found]:
            doubts.append(doubt.format(listing(names)))
    return doubts


def _is_cut_short(law: Marginal) -> bool:
    """Before a probability of 1e-12, and clearly before a bound."""
    return isinstance(law, ScipyLaw) and any(
        half.reach < 7 and abs(half.bound - half.end) > 1e-4 * abs(half.end - law._median)
        for half in law._halves
    )
