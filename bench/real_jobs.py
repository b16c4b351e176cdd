"""Simulators whose output is a maximum over a field, or falls off a cliff.

Each reference is from plain sampling of the model. Its coefficient of variation is 2% for the
girder, 3% for the aquifer, 6% for the grid's voltage, and else 1% or less.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import girder
import networks
import sohpls

_STANDARD = sohpls.Normal(mean=0, std=1)


@dataclass(frozen=True)
class Job:
    inputs: sohpls.Inputs
    model: Callable[[np.ndarray], np.ndarray | dict[str, np.ndarray]]
    event: str
    runs: int
    probability: float
    needs: str = "numpy"  # the module that solves it


def _normals(count: int) -> sohpls.Inputs:
    return sohpls.Inputs(count * [_STANDARD])


def _field(points: int, length: float, modes: int, mean: float, cov: float) -> sohpls.RandomField:
    """A lognormal field at the middles of equal cells of the unit interval."""
    x = (np.arange(points) + 0.5) / points
    return sohpls.RandomField.exponential(
        x, length=length, modes=modes, mean=mean, std=cov * mean, lognormal=True, keep_moments=True
    )


_CELLS, _SHEAR = 60, 20
_SOIL = _field(_CELLS, 0.15, 58, 1.0, 0.4)


def settlement(z: np.ndarray) -> np.ndarray:
    """The greatest settlement of a shear layer on springs of random stiffness, under two loads."""
    pivots = _SOIL(z[:, :58]).T + _SHEAR * np.r_[1, np.full(_CELLS - 2, 2), 1][:, None]
    loads = np.exp(0.1 * z[:, 58]) + np.outer(np.linspace(0, 0.5, _CELLS), np.exp(0.2 * z[:, 59]))
    for k in range(1, _CELLS):
        pivots[k] -= _SHEAR**2 / pivots[k - 1]
        loads[k] += _SHEAR / pivots[k - 1] * loads[k - 1]
    loads[-1] /= pivots[-1]
    for k in range(_CELLS - 2, -1, -1):
        loads[k] = (loads[k] + _SHEAR * loads[k + 1]) / pivots[k]
    return loads.max(axis=0)


_WALL = _field(100, 0.3, 96, 1.0, 0.15)


def bending(z: np.ndarray) -> np.ndarray:
    """The greatest moment over the strength, along a simply supported beam of random strength."""
    x = (np.arange(100) + 0.5) / 100
    even, point, model_factor, section = np.exp(z[:, 96:] * [0.1, 0.2, 0.06, 0.04]).T[:, :, None]
    moments = even * 4 * x * (1 - x) + 0.6 * point * np.minimum(x / 0.3, (1 - x) / 0.7)
    return (model_factor * moments / (section * _WALL(z[:, :96]))).max(axis=1)


def completion(z: np.ndarray) -> np.ndarray:
    """The longest path through a lattice of 8 by 8 tasks, which share one further delay."""
    j = np.arange(1.0, 65)
    times = (1 + 0.8 * np.sin(j**2)) * np.exp(0.35 * z[:, :64] + 0.08 * z[:, 64:])
    ends = np.zeros((9, 9, len(z)))
    for k, time in enumerate(times.T):
        row, column = divmod(k, 8)
        ends[row + 1, column + 1] = np.maximum(ends[row, column + 1], ends[row + 1, column]) + time
    return ends[8, 8]


def runaway(z: np.ndarray) -> np.ndarray:
    """A cooled reactor's temperature after Semenov: it settles, or runs away to a hot state.

    Eight of the 40 inputs set the balance of heat, and four others shift the temperature.
    """
    balance = 0.2 * np.exp(z[:, :8] @ [0.14, -0.1, 0.08, 0.07, -0.05, 0.04, 0.03, 0.02])
    rise = np.zeros(len(z))
    for _ in range(400):
        rise = np.minimum(balance * np.exp(rise), 8)
    return 300 + 4 * rise + z[:, 8:12] @ [2, 1.5, 1, 0.5]


def capacity(z: np.ndarray) -> np.ndarray:
    """A battery's, which is near 5 until it dries out. Eight of its 20 inputs are never read."""
    smooth = 4.98 + z[:, :6] @ [0.073, 0.04, 0.017, 0.015, 0.01, 0.01] + 0.003 * z[:, 2] * z[:, 3]
    weights = np.array([0.87, 0.26, 0.24, 0.22, 0.2, 0.17])
    dryness = z[:, 6:12] @ weights / np.linalg.norm(weights) - 2.55
    return smooth - 4.6 * (1 - np.exp(-8 * dryness.clip(0)))


_GRID, _AQUIFER = networks.grid_inputs(), _normals(networks.AQUIFER_MODES)
JOBS = {
    "girder": Job(girder.INPUTS, girder.utilisations, girder.EVENT, 400, 1.65e-4),
    "grid loading": Job(_GRID, networks.greatest_loading, "y > 1.5", 300, 3.2e-3, "lightsim2grid"),
    "grid voltage": Job(_GRID, networks.least_voltage, "y < 0.9416", 150, 2.8e-3, "lightsim2grid"),
    "aquifer": Job(_AQUIFER, networks.greatest_head, "y > 0.16", 300, 1.25e-3, "skfem"),
    "battery": Job(_normals(20), capacity, "y < 4.6", 130, 5.26e-3),
    "settlement": Job(_normals(60), settlement, "y > 4.2", 300, 7.35e-4),
    "bending": Job(_normals(100), bending, "y > 3", 300, 6.35e-4),
    "completion": Job(_normals(65), completion, "y > 32", 300, 7.83e-4),
    "runaway": Job(_normals(40), runaway, "y > 315", 200, 2.334e-3),
}
