"""The relevance-weighted expansion."""

from typing import Any

import numpy as np

from sohpls._basis.basis import Basis
from sohpls._basis.families import BASES
from sohpls._errors import one_of, whole_number
from sohpls._estimators.base import Estimator
from sohpls._expansion.expansion import Expansion
from sohpls._inputs.checks.blind_spots import safe_degrees
from sohpls._inputs.runs import Runs
from sohpls._limits import MAX_DEGREE, check_memory, check_run_count
from sohpls._regression.relevance.fit import fit_relevance
from sohpls._regression.relevance.layout import Layout


class RelevancePCE(Estimator):
    """A Bayesian expansion that learns which inputs and degrees matter, and weights terms by them.

    `degree` is the highest total degree allowed. By default the runs decide. The other arguments
    are those of `SOHPLS`. Kinks and jumps are fitted slowly, as by any polynomial.
    """

    def __init__(
        self, inputs: Any = None, degree: int | None = None, *, basis: str = "auto"
    ) -> None:
        self.inputs = inputs
        self.degree = degree
        self.basis = basis

    def _check_parameters(self) -> None:
        if self.degree is not None:
            whole_number("degree", self.degree, 1, MAX_DEGREE)
        one_of("basis", self.basis, BASES)

    def _expand(self, runs: Runs) -> tuple[Expansion, None]:
        check_run_count(len(runs), "RelevancePCE")
        # The table of polynomial values grows with the degree, and few models need 9 or more.
        degree = int(self.degree or (16 if runs.rows.size <= 400_000 else 8))
        check_memory(
            2 * degree * runs.rows.size,
            f"RelevancePCE at degree {degree} with X of shape {runs.rows.shape}",
            "Lower the degree or use fewer runs.",
        )
        # Identical repeats would pass for proof that the fit can be exact.
        runs = runs.without_repeats()
        means, responses = runs.standardised()
        highest = safe_degrees(runs.inputs, runs.levels)
        basis, fit, mixing = fit_relevance(
            Basis.for_runs(runs.inputs._marginals, highest, degree, self.basis),
            runs.rows.T,
            responses,
            free_coordinates=self.basis == "auto",
            layout=Layout.of(runs),
        )
        if mixing is None:
            return Expansion.rescaled(basis, fit, means, runs.scale).trimmed(), None
        mixing *= runs.scale[:, None]
        means += np.einsum("kc,c->k", mixing, fit.constant)
        return Expansion(basis, means, fit.terms, fit.values, mixing=mixing).trimmed(), None
