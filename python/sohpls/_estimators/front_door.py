"""The fit that needs no choices."""

from typing import Any

from sohpls._errors import one_of
from sohpls._estimators.base import Estimator
from sohpls._estimators.paper import OLS, SOHPLS
from sohpls._estimators.relevance import RelevancePCE

ESTIMATORS: dict[str, Any] = {"relevance": RelevancePCE, "sohpls": SOHPLS, "ols": OLS}


def make_estimator(inputs: Any, method: str, degree: int | None) -> Estimator:
    estimator = ESTIMATORS[one_of("method", method, ESTIMATORS)]
    return estimator(inputs) if degree is None else estimator(inputs, degree)


def fit(
    X: Any,
    y: Any,
    inputs: Any = None,
    *,
    method: str = "relevance",
    degree: int | None = None,
    drop_failed: bool = False,
    targeted: Any = None,
) -> Estimator:
    """Fit a surrogate to runs X (runs, inputs) and outputs y, and warn if it is too poor to trust.

    Without `inputs`, each input's law is taken from its column. `method` may be "sohpls" or "ols"
    for the paper's fits, whose degree is 3 unless given. See `RelevancePCE.fit` for the rest.
    """
    estimator = make_estimator(inputs, method, degree)
    estimator.fit(X, y, drop_failed=drop_failed, targeted=targeted)._fitted.spot_check()
    return estimator
