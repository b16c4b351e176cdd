"""scikit-learn's conventions for a regressor, without needing scikit-learn."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sohpls._base.arrays import Data, Floats, ratio
from sohpls._base.errors import SohplsError, one_of
from sohpls._base.text import listing
from sohpls._distributions.inputs import Inputs
from sohpls._frames.coercion import in_output_order
from sohpls._frames.floats import as_floats
from sohpls._frames.pairing import in_order_of
from sohpls._frames.xarrays import as_pandas

_ROUTED = {
    "fit": ("drop_failed", "targeted", "gradients", "units", "noise", "stochastic", "missing"),
    "predict": ("return_std",),
    "score": ("sample_weight",),
}


class Regressor(ABC):
    @property
    @abstractmethod
    def inputs_(self) -> Inputs: ...

    @property
    @abstractmethod
    def outputs_(self) -> list[str]: ...

    @abstractmethod
    def predict(self, X: Data) -> Floats: ...

    def score(self, X: Data, y: Data, sample_weight: ArrayLike | None = None) -> float:
        """Compute R squared on the given runs, averaged over the outputs.

        Parameters
        ----------
        X : array_like or data frame of shape (runs, inputs)
            Values in physical units. Labelled columns are matched by name.
        y : array_like or data frame of shape (runs,) or (runs, outputs)
            The outputs. A dict or a frame names them.
        sample_weight : array_like of shape (runs,), optional
            The runs' weights.

        Returns
        -------
        float
            1 for exact predictions, and 0 for those no better than the mean.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> round(surrogate.score(X, X @ [1, 2]), 6)
        1.0
        """
        X = as_pandas(X, self.inputs_.names, y)
        predicted = self.predict(X)
        observed = in_output_order("y", in_order_of(X, y, columns=self.outputs_), self.outputs_)
        if observed.shape not in (predicted.shape, (*predicted.shape, 1)):
            raise SohplsError(f"y must have shape {predicted.shape}, but it has {observed.shape}.")
        observed = observed.reshape(predicted.shape)
        weights = _weights(in_order_of(X, sample_weight, "X and sample_weight"), len(observed))
        centre = np.average(observed, axis=0, weights=weights)
        missed, spread = (
            np.average((observed - guess) ** 2, axis=0, weights=weights)
            for guess in (predicted, centre)
        )
        # As in scikit-learn, a constant output scores 1 if it is met and else 0.
        met = np.isclose(predicted, observed, rtol=1e-12, atol=0).all(axis=0)
        return float(
            np.mean(np.where(np.ptp(observed, axis=0) > 0, 1 - ratio(missed, spread), met))
        )

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the constructor's arguments.

        Parameters
        ----------
        deep : bool, default True
            Accepted for scikit-learn, and without effect.

        Returns
        -------
        dict
            The arguments by name.

        Examples
        --------
        >>> sohpls.OLS(degree=2).get_params()["degree"]
        2
        """
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **parameters: Any) -> Self:
        """Change the constructor's arguments, for the next fit.

        Parameters
        ----------
        **parameters : dict
            The new arguments by name.

        Returns
        -------
        Estimator
            The estimator itself.

        Examples
        --------
        >>> sohpls.OLS().set_params(degree=2)
        OLS(degree=2, basis='auto')
        """
        known = self.get_params()
        if unknown := [name for name in parameters if name not in known]:
            raise SohplsError(
                f"{type(self).__name__} takes {listing(known)}, not {listing(unknown)}."
            )
        vars(self).update(parameters)
        return self

    def __repr__(self) -> str:
        shown = [
            f"{name}={value!r}" for name, value in self.get_params().items() if name != "inputs"
        ]
        return f"{type(self).__name__}({', '.join(shown)})"

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_state")

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import RegressorTags, Tags, TargetTags

        return Tags(
            estimator_type="regressor",
            target_tags=TargetTags(required=True, multi_output=True),
            regressor_tags=RegressorTags(),
        )

    def get_metadata_routing(self) -> Any:
        """Get the arguments that scikit-learn may route here. None is taken until requested.

        Returns
        -------
        sklearn.utils.metadata_routing.MetadataRequest
            The requests.

        Examples
        --------
        >>> sohpls.OLS().get_metadata_routing().score.requests
        {'sample_weight': None}
        """
        from sklearn.utils.metadata_routing import MetadataRequest, get_routing_for_object

        if hasattr(self, "_metadata_request"):
            return get_routing_for_object(self._metadata_request)
        request = MetadataRequest(owner=type(self).__name__)
        for method, arguments in _ROUTED.items():
            for argument in arguments:
                getattr(request, method).add_request(param=argument, alias=None)
        return request

    def set_fit_request(self, **aliases: bool | str | None) -> Self:
        """Ask scikit-learn's metadata routing for any of the keyword arguments of `fit`.

        Parameters
        ----------
        **aliases : bool, str or None
            For each argument: True to ask for it, False to refuse it, or another name for it.

        Returns
        -------
        Estimator
            The estimator itself.

        Examples
        --------
        >>> estimator = sohpls.RelevancePCE().set_fit_request(gradients=True)
        """
        return self._request("fit", aliases)

    def set_predict_request(self, **aliases: bool | str | None) -> Self:
        """Ask scikit-learn's metadata routing for `return_std`.

        Parameters
        ----------
        **aliases : bool, str or None
            For each argument: True to ask for it, False to refuse it, or another name for it.

        Returns
        -------
        Estimator
            The estimator itself.

        Examples
        --------
        >>> estimator = sohpls.RelevancePCE().set_predict_request(return_std=True)
        """
        return self._request("predict", aliases)

    def set_score_request(self, **aliases: bool | str | None) -> Self:
        """Ask scikit-learn's metadata routing for `sample_weight`.

        Parameters
        ----------
        **aliases : bool, str or None
            For each argument: True to ask for it, False to refuse it, or another name for it.

        Returns
        -------
        Estimator
            The estimator itself.

        Examples
        --------
        >>> estimator = sohpls.RelevancePCE().set_score_request(sample_weight=True)
        """
        return self._request("score", aliases)

    def _request(self, method: str, aliases: dict[str, bool | str | None]) -> Self:
        request = self.get_metadata_routing()
        for argument, alias in aliases.items():
            one_of(f"An argument to route to {method}", argument, _ROUTED[method])
            getattr(request, method).add_request(param=argument, alias=alias)
        # scikit-learn's `clone` copies the attribute of this name.
        self._metadata_request = request
        return self


def _weights(sample_weight: Any, runs: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = as_floats("sample_weight", sample_weight)
    if weights.shape != (runs,) or not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
        raise SohplsError(
            f"sample_weight must hold a finite number of at least 0 for each of {runs} runs, not "
            f"all 0, but it has shape {weights.shape}: {listing(weights.ravel())}."
        )
    return weights
