"""Writes the tables in this folder into the current one: 80 runs of a timber floor joist.

u is the deflection at midspan, and v the lowest natural frequency.
"""

from pathlib import Path

import numpy as np

import sohpls


def joist(X: np.ndarray) -> np.ndarray:
    E, span, width, depth, density, floor, load = X.T
    stiffness, mass = E * width * depth**3 / 12, density * width * depth + floor
    u = 5 * (load + 9.81 * mass) * span**4 / (384 * stiffness)
    return np.column_stack([u, np.pi / (2 * span**2) * np.sqrt(stiffness / mass)])


def write(path: str, names: list[str], *columns: np.ndarray) -> None:
    np.savetxt(path, np.column_stack(columns), "%.7g", ",", header=",".join(names), comments="")


inputs = sohpls.read_inputs(Path(__file__).parent / "inputs.toml")
X = inputs.sample(80, seed=0)
y, names = joist(X), [f"{name} [{inputs.units[name]}]" for name in inputs]
write("runs.csv", [*names, "u [m]"], X, y[:, 0])
write("parameters.csv", names, X)
write("outputs.csv", ["u [m]", "v [Hz]"], y)

# A complex step gives derivatives to the last digit.
slopes = [joist(X[:20] + 1e-30j * step)[:, 0].imag * 1e30 for step in np.eye(len(inputs))]
write(
    "gradients.csv",
    [*names, "u [m]", *(f"du/d{name}" for name in inputs)],
    X[:20],
    y[:20, 0],
    *slopes,
)
