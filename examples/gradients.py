"""With an adjoint's gradients, 20 runs are enough for the indices of 60 inputs.

Heat flows through a wall of 60 layers. Run it with `python gradients.py`.
"""

import numpy as np

import sohpls

THICKNESSES = 0.05 * 0.85 ** np.arange(60)

inputs = sohpls.Inputs({f"k{layer}": sohpls.Lognormal(mean=0.5, std=0.1) for layer in range(1, 61)})


def heat_flux(X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Under a difference of 20 K, with its derivatives by the conductivities."""
    resistance = (THICKNESSES / X).sum(axis=1, keepdims=True)
    return 20 / resistance[:, 0], 20 * THICKNESSES / (X * resistance) ** 2


X = inputs.sample(20, seed=0)
flux, gradients = heat_flux(X)
surrogate = sohpls.fit(X, {"flux": flux}, inputs, gradients=gradients, units={"flux": "W/m2"})
print(surrogate.summary())
