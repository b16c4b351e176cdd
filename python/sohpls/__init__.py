"""Sensitivity indices and failure probabilities from a few hundred simulator runs."""

import importlib
from typing import TYPE_CHECKING, Any

# Names are imported on first use, so that the command line starts without NumPy.
_HOMES = {
    "_errors": ["AccuracyWarning", "DataWarning", "SohplsError", "SohplsWarning"],
    "_inputs.inputs": ["Inputs"],
    "_inputs.marginals": ["Gumbel", "Lognormal", "Normal", "Uniform"],
    "_inputs.random_field": ["RandomField"],
    "_estimators.paper": ["OLS", "SOHPLS"],
    "_estimators.relevance": ["RelevancePCE"],
    "_estimators.front_door": ["fit"],
    "_estimators.search": ["FailureSearch"],
}
_MODULES = ["cases"]
__all__ = sorted([*_MODULES, *(name for names in _HOMES.values() for name in names)])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module 'sohpls' has no attribute {name!r}")
