"""The fitting methods, each a function of nothing but the runs, so that a refit cannot leak."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sohpls._basis.basis import Basis
from sohpls._basis.families import BASES
from sohpls._errors import one_of, whole_number
from sohpls._expansion.expansion import Expansion
from sohpls._inputs.checks.blind_spots import safe_degrees
from sohpls._inputs.runs import Runs
from sohpls._limits import MAX_DEGREE, check_memory, check_run_count
from sohpls._regression.block_fit import Hierarchy, fit_hierarchy
from sohpls._regression.least_squares import fit_least_squares
from sohpls._regression.relevance.fit import fit_relevance
from sohpls._regression.relevance.layout import Layout
from sohpls._sensitivity.variances import input_variances
from sohpls._surrogate.validation import ratio

METHODS = ("relevance", "sohpls", "ols")


class Fit(NamedTuple):
    expansion: Expansion
    hierarchies: Sequence[Hierarchy] = ()  # of SOHPLS, one for each output
    kept: Sequence[str] = ()  # the inputs that a screen let through


@dataclass(frozen=True)
class Recipe:
    method: str
    degree: int | None
    basis: str
    screens: tuple[float, ...] = ()  # the thresholds of the refits that follow

    @classmethod
    def checked(cls, method: str, degree: int | None, basis: str) -> "Recipe":
        if degree is not None or method != "relevance":
            degree = whole_number("degree", degree, 1, MAX_DEGREE)
        return cls(one_of("method", method, METHODS), degree, one_of("basis", basis, BASES))

    def screened(self, threshold: float) -> "Recipe":
        return replace(self, screens=(*self.screens, threshold))

    def __call__(self, runs: Runs) -> Fit:
        if self.screens:
            first = replace(self, screens=self.screens[:-1])(runs)
            return self.last_screen(runs, first.expansion)
        if self.method == "relevance" or self.degree is None:
            return _by_relevance(runs, self.degree, self.basis)
        # It takes n + 1 distinct values to tell a polynomial of degree n from the lower ones.
        basis = Basis.for_runs(runs.law.marginals, runs.levels.counts - 1, self.degree, self.basis)
        return (_by_hierarchy if self.method == "sohpls" else _by_least_squares)(basis, runs)

    def last_screen(self, runs: Runs, first: Expansion) -> Fit:
        """Least squares on the important inputs if there are fewer terms than runs, or SOHPLS."""
        variances = input_variances(first)
        # These are the indices of independent inputs. Under the joint law, an input that the model
        # needs has a small total index if another stands in for it.
        whole = np.minimum(variances.whole, runs.scale**2) if runs.law.copula else variances.whole
        shares = ratio(variances.total, whole[:, None])
        kept = np.count_nonzero(shares > self.screens[-1], axis=0) > 0
        # A degree that the first fit chose for a few terms is too high for a full basis.
        degree = (None if self.screens[1:] else self.degree) or min(first.basis.degree, 3)
        variables = kept[first.basis.owners]
        caps = np.where(variables, np.minimum(first.basis.caps, degree), 0).astype(np.int32)
        basis = replace(first.basis, degree=degree, caps=caps)
        names = [name for name, keep in zip(runs.names, kept, strict=True) if keep]
        few = math.comb(int(variables.sum()) + degree, degree) - 1 < len(runs)
        return Fit((_by_least_squares if few else _by_hierarchy)(basis, runs).expansion, kept=names)


def _by_hierarchy(basis: Basis, runs: Runs) -> Fit:
    check_run_count(len(runs), "SOHPLS")
    means, responses = runs.standardised()
    fit, hierarchies = fit_hierarchy(basis, basis.from_physical(runs.rows.T), responses)
    return Fit(Expansion.rescaled(basis, fit, means, runs.scale), hierarchies)


def _by_least_squares(basis: Basis, runs: Runs) -> Fit:
    means, responses = runs.standardised()
    fit = fit_least_squares(basis, basis.from_physical(runs.rows.T), responses)
    return Fit(Expansion.rescaled(basis, fit, means, runs.scale))


def _by_relevance(runs: Runs, degree: int | None, polynomials: str) -> Fit:
    check_run_count(len(runs), "RelevancePCE")
    # The table of polynomial values grows with the degree, and few models need 9 or more.
    degree = degree or (16 if runs.rows.size <= 400_000 else 8)
    check_memory(
        2 * degree * runs.rows.size,
        f"RelevancePCE at degree {degree} with X of shape {runs.rows.shape}",
        "Lower the degree or use fewer runs.",
    )
    # Identical repeats would pass for proof that the fit can be exact.
    runs = runs.without_repeats()
    means, responses = runs.standardised()
    highest = safe_degrees(runs.ranked[0], runs.levels)
    basis, fit, mixing = fit_relevance(
        Basis.for_runs(runs.law.marginals, highest, degree, polynomials),
        runs.rows.T,
        responses,
        free_coordinates=polynomials == "auto",
        layout=Layout.of(runs),
    )
    if mixing is None:
        return Fit(Expansion.rescaled(basis, fit, means, runs.scale).trimmed())
    mixing *= runs.scale[:, None]
    means += np.einsum("kc,c->k", mixing, fit.constant)
    return Fit(Expansion(basis, means, fit.terms, fit.values, mixing=mixing).trimmed())
