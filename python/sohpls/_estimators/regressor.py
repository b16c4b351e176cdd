"""scikit-learn's conventions for a regressor, without needing scikit-learn."""

import inspect
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from sohpls._errors import SohplsError
from sohpls._expansion.validation import ratio
from sohpls._inputs.coercion import as_floats
from sohpls._text import listing


class Regressor(ABC):
    @property
    @abstractmethod
    def outputs_(self) -> list[str]: ...

    @abstractmethod
    def predict(self, X: Any) -> Any: ...

    def score(self, X: Any, y: Any) -> float:
        """R squared on the given runs, averaged over the outputs."""
        predicted, observed = self.predict(X), as_floats("y", y)
        if observed.shape not in (predicted.shape, (*predicted.shape, 1)):
            raise SohplsError(f"y must have shape {predicted.shape}, but it has {observed.shape}.")
        observed = observed.reshape(predicted.shape)
        missed = ((observed - predicted) ** 2).mean(axis=0)
        return float(1 - np.mean(ratio(missed, observed.var(axis=0))))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **parameters: Any) -> Self:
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
