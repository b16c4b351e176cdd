"""A blend's networks as named arrays, for the saved model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sohpls._expansion.expansion import Expansion
from sohpls._network.blend import Blend, Form, Network
from sohpls._network.features import HIGHEST_DEGREE, Features


def record_networks(form: Form) -> dict[str, Any]:
    if not isinstance(form, Blend):
        return {}
    features = form.features
    arrays = {
        "loadings": form.loadings,
        "network_caps": features.whole.caps,
        "network_variables": features.variables,
        "network_bounds": features.bounds,
    }
    for number, network in enumerate(form.networks):
        arrays |= {
            f"network{number}.places": network.places,
            # They were sampled in single precision, so nothing is lost.
            f"network{number}.weights": network.weights.astype(np.float32),
            f"network{number}.linear": network.linear,
        }
    return arrays


def with_networks(expansion: Expansion, arrays: Mapping[str, Any]) -> Form:
    if "loadings" not in arrays:
        return expansion
    whole = replace(expansion.basis, degree=HIGHEST_DEGREE, caps=arrays["network_caps"])
    networks = [
        Network(
            arrays[f"network{number}.places"],
            arrays[f"network{number}.weights"].astype(float),
            arrays[f"network{number}.linear"],
        )
        for number in range(arrays["loadings"].shape[1])
    ]
    features = Features(whole, arrays["network_variables"], arrays["network_bounds"])
    return Blend(expansion, features, networks, arrays["loadings"])
