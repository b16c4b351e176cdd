"""A network for one response, on the variables that the polynomials find most relevant."""

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._core import kernels, thread_count
from sohpls._surrogates.features import FeatureValues, feature_rows
from sohpls._surrogates.member import Candidate
from sohpls._surrogates.network.fit import BRIEF, FULL, Sample, fit_network
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.expansion import Coefficients
from sohpls._surrogates.polynomial.terms import term_orders
from sohpls._surrogates.relevance.fit import RelevanceFit

# A network takes a variable for every two runs, within these bounds.
_LEAST_VARIABLES, _MOST_VARIABLES = 40, 100
# A network is given up if its noise, after the burn-in, is this many times the polynomials'
# leave-one-out error.
_HOPELESS = 5


def network_candidate(
    polynomials: RelevanceFit, number: int, seen: FeatureValues, error: float, brief: bool
) -> Candidate | None:
    """`seen` has the features at the runs. The chains are `brief` in a refit."""
    basis, targets, features = polynomials.basis, polynomials.targets, seen.features
    scored, runs = polynomials.scored[number], targets.columns.shape[1]
    fit = scored.coefficients
    relevance = _relevance(basis, fit)[features.variables]
    # Inputs that look idle stay in. Without them the error was a fifth higher.
    count = np.clip(runs // 2, _LEAST_VARIABLES, _MOST_VARIABLES)
    places = np.sort(np.argsort(-relevance, kind="stable")[:count])
    variables = features.variables[places]
    # The main effects of the variables that the network lacks stay with the polynomials.
    apart = (term_orders(fit.terms) == 1) & ~np.isin(fit.terms[:, 0] // basis.degree, variables)
    kept = Coefficients(np.zeros(1), fit.terms[apart], np.ascontiguousarray(fit.values[:, apart]))
    points = basis.from_physical(targets.columns)
    known = kernels.predict_terms(
        points, *basis.recurrence, kept.terms, kept.values, thread_count()
    )
    slopes = gradients = np.zeros((0, runs))
    if (observed := targets.observed(number, basis)) is not None:
        slopes = features.basis.slopes(targets.columns[features.inputs])[feature_rows(places)]
        # Its last digits vary with the processor, and a chain would amplify them.
        gradients = observed[variables] * round(scored.gradient_factor * 256) / 256
    values = targets.responses[number] - known[0]
    network = fit_network(
        Sample(seen.table[feature_rows(places)], values, slopes, gradients),
        features,
        places,
        relevance[places],
        _HOPELESS * error,
        targets.layout_of(number).least_noise,
        BRIEF if brief else FULL,
    )
    return Candidate(kept, network) if network else None


def _relevance(basis: Basis, fit: Coefficients) -> Floats:
    """The root of each variable's total index. None is ruled out."""
    term, slot = np.nonzero(fit.terms >= 0)
    variances = np.bincount(
        fit.terms[term, slot] // basis.degree, fit.values[0, term] ** 2, len(basis)
    )
    return np.sqrt(variances / (variances.sum() or 1) + 1e-3 / len(basis))
