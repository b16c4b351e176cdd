"""The relevance-weighted fit of some runs, with their gradients and with networks."""

from functools import partial

import numpy as np

from sohpls._arrays import Floats
from sohpls._basis.basis import Basis
from sohpls._expansion.expansion import Expansion
from sohpls._fitting.gradient_audit import fit_audited
from sohpls._inputs.checks.blind_spots import safe_degrees
from sohpls._inputs.runs import Runs
from sohpls._limits import check_memory, check_run_count
from sohpls._network.blend import Blend, Form
from sohpls._network.blending import Contest, what_remains
from sohpls._progress import stage
from sohpls._regression.relevance.fit import fit_relevance
from sohpls._regression.relevance.layout import Layout
from sohpls._regression.relevance.targets import Targets

# Of the time of a fit with networks.
_POLYNOMIALS_SHARE = 0.4


def fit_default(
    runs: Runs, degree: int | None, polynomials: str, directions: bool, refit: bool
) -> tuple[Form, list[str]]:
    """The surrogate, and sentences on any gradients that contradict the values."""
    check_run_count(len(runs), "RelevancePCE")
    # The table of polynomial values grows with the degree, and few models need 9 or more.
    degree = degree or (16 if runs.rows.size <= 400_000 else 8)
    check_memory(
        (2 if runs.gradients is None else 7) * degree * runs.rows.size,
        f"RelevancePCE at degree {degree} with X of shape {runs.rows.shape}",
        "Lower the degree or use fewer runs.",
    )
    # Identical repeats would pass for proof that the fit can be exact.
    runs = runs.without_repeats()
    means, responses = runs.standardised()
    highest = safe_degrees(runs.ranked[0], runs.levels)
    basis = Basis.for_runs(runs.law.marginals, highest, degree, polynomials)
    fitter = partial(fit_relevance, basis, free_coordinates=polynomials == "auto")
    targets = Targets(runs.rows.T, responses, Layout.of(runs), _standardised_gradients(runs))
    with stage(_POLYNOMIALS_SHARE if directions else 1):
        found, doubts = fit_audited(fitter, targets, runs)
    contest = Contest(found, runs, refit) if directions else None
    with stage(1 - _POLYNOMIALS_SHARE):
        shares = contest.shares() if contest else []
    fit = what_remains(found.coefficients, shares) if shares else found.coefficients
    if found.mixing is None:
        expansion = Expansion.rescaled(found.basis, fit, means, runs.scale).trimmed()
    else:
        mixing = found.mixing * runs.scale[:, None]
        means += np.einsum("kc,c->k", mixing, fit.constant)
        expansion = Expansion(found.basis, means, fit.terms, fit.values, mixing=mixing).trimmed()
    if not (contest and shares):
        return expansion, doubts
    numbers = [own.response for own in shares]
    mixing = (
        np.arange(len(means))[:, None] == numbers
        if found.mixing is None
        else found.mixing[:, numbers]
    )
    loadings = runs.scale[:, None] * mixing * [own.share for own in shares]
    return Blend(expansion, contest.features, [own.network for own in shares], loadings), doubts


def _standardised_gradients(runs: Runs) -> Floats | None:
    if runs.gradients is None:
        return None
    scales = np.where(runs.scale > 0, runs.scale, np.nan)[:, None, None]
    # Larger ones are wrong in any units, and could not be squared.
    with np.errstate(over="ignore"):
        return np.clip(runs.gradients * (runs.rows.std(axis=0)[:, None] / scales), -1e60, 1e60)
