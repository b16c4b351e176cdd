"""A steel cantilever of rectangular section, with a load down and one sideways at its tip."""

import numpy as np

LENGTH, ALLOWED_DEFLECTION = 2500, 40  # mm


def margins(X: np.ndarray) -> dict[str, np.ndarray]:
    """How much of the strength, and of the allowed deflection, is left."""
    width, depth, down, sideways, strength, E = X.T
    stress = 6 * LENGTH * (down / depth + sideways / width) / (width * depth)
    deflection = (
        4 * LENGTH**3 / (E * width * depth) * np.hypot(down / depth**2, sideways / width**2)
    )
    return {
        "stress margin": strength - stress,
        "deflection margin": ALLOWED_DEFLECTION - deflection,
    }


def mass(design: dict[str, float]) -> float:
    """In kilograms."""
    return 7.85e-6 * LENGTH * design["width"] * design["depth"]
