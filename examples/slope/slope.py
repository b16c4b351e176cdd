"""An infinite slope of clay, whose undrained strength is a random field along the depth."""

import numpy as np

import sohpls

MODES = 97
DEPTHS = np.linspace(0.05, 5, 100)  # m
SCATTER = sohpls.RandomField.exponential(
    DEPTHS, length=2, modes=MODES, mean=1, std=0.2, lognormal=True
)


def safety_factor(X: np.ndarray) -> np.ndarray:
    """The least ratio of strength to shear stress, among the planes parallel to the surface."""
    unit_weight, degrees, surcharge = X[:, MODES:].T[:, :, None]
    strength = (30 + 8 * DEPTHS) * SCATTER(X[:, :MODES])  # kPa
    stress = (unit_weight * DEPTHS + surcharge) * np.sin(np.radians(2 * degrees)) / 2
    return (strength / stress).min(axis=1)
