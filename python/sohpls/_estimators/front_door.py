"""The fit that needs no choices, and the one that was saved."""

from sohpls._arrays import Data
from sohpls._errors import one_of
from sohpls._estimators.base import Estimator, Screened
from sohpls._estimators.methods import OLS, SOHPLS, RelevancePCE
from sohpls._files import PathLike
from sohpls._fitting.model_file import read_model
from sohpls._fitting.recipe import METHODS
from sohpls._fitting.validated import ValidatedFit
from sohpls._inputs.inputs import InputsLike
from sohpls._inputs.units import Units


def _unfitted(
    inputs: InputsLike | None, method: str, degree: int | None, basis: str, directions: bool
) -> Estimator:
    if one_of("method", method, METHODS) == "relevance":
        return RelevancePCE(inputs, degree, basis=basis, directions=directions)
    kind = SOHPLS if method == "sohpls" else OLS
    return kind(inputs, basis=basis) if degree is None else kind(inputs, degree, basis=basis)


def make_estimator(inputs: InputsLike | None, method: str, degree: int | None) -> Estimator:
    """Its parameters are checked at once, so that no run is made for a fit that would fail."""
    estimator = _unfitted(inputs, method, degree, "auto", directions=degree is None)
    estimator._recipe()
    return estimator


def fit(
    X: Data,
    y: Data,
    inputs: InputsLike | None = None,
    *,
    method: str = "relevance",
    degree: int | None = None,
    drop_failed: bool = False,
    targeted: Data | None = None,
    gradients: Data | None = None,
    units: Units | None = None,
) -> Estimator:
    """Fit a surrogate to runs X (runs, inputs) and outputs y, and warn if it is too poor to trust.

    Without `inputs`, each input's law is taken from its column. `method` may be "sohpls" or "ols"
    for the paper's fits, whose degree is 3 unless given. The default method learns directions
    too, unless a `degree` asks for polynomials alone. See `RelevancePCE.fit` for the rest.
    """
    estimator = make_estimator(inputs, method, degree)
    estimator.fit(
        X, y, drop_failed=drop_failed, targeted=targeted, gradients=gradients, units=units
    )
    estimator._fitted.spot_check()
    return estimator


def load(path: PathLike) -> Estimator:
    """The fitted estimator that `save` wrote. Loading runs no code from the file."""
    return estimator_of(read_model(path))


def estimator_of(fitted: ValidatedFit) -> Estimator:
    recipe = fitted.recipe
    estimator = _unfitted(
        fitted.runs.stated, recipe.method, recipe.degree, recipe.basis, recipe.directions
    )
    for threshold in recipe.screens:
        estimator = Screened(estimator, threshold)
    estimator._state = fitted
    return estimator
