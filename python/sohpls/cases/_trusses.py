"""Pin-jointed trusses with a random modulus for each bar and random loads. Nodes count from 1."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._distributions.families import Gumbel, Lognormal
from sohpls._distributions.inputs import Inputs
from sohpls._frames.coercion import default_names
from sohpls.cases._case import Case, Structure


class Truss:
    """Maps rows of (moduli, loads) to the largest displacement of the watched nodes.

    Loads act, and displacements are measured, along `direction`.
    """

    def __init__(
        self,
        nodes: Any,
        bars: Sequence[tuple[int, int]],
        *,
        diameter: float,
        pinned: Sequence[int],
        loaded: Sequence[int],
        watched: Sequence[int],
        direction: Sequence[float],
    ) -> None:
        positions = np.array(nodes, dtype=float)
        freedoms = np.arange(positions.size).reshape(positions.shape)
        elements = []
        for start, end in np.array(bars) - 1:
            span = positions[end] - positions[start]
            length = np.linalg.norm(span)
            stretch = np.concatenate([-span, span]) / length
            stiffness = math.pi * diameter**2 / 4 / length * np.outer(stretch, stretch)
            elements.append(([*freedoms[start], *freedoms[end]], stiffness))
        fixed = freedoms[np.array(pinned) - 1].ravel()
        self._structure, self._bars = Structure(positions.size, elements, fixed), len(bars)
        along = np.kron(np.eye(len(positions)), direction)
        self._loading, self._watching = along[np.array(loaded) - 1], along[np.array(watched) - 1]

    def __call__(self, rows: Floats) -> Floats:
        return self.displacements(rows).max(axis=0)

    def displacements(self, rows: Floats) -> Floats:
        """Watched nodes x runs."""
        moduli, loads = np.split(np.ascontiguousarray(rows.T), [self._bars])
        u = self._structure.solve(moduli, np.einsum("lf,lr->fr", self._loading, loads))
        return np.einsum("wf,fr->wr", self._watching, u)


def _inputs(bars: int, load_stem: str, loads: Sequence[tuple[float, float]]) -> Inputs:
    moduli = dict.fromkeys(default_names(bars, "E"), Lognormal(mean=2e11, std=3e10))
    marginals = [Gumbel(mean=mean, std=std) for mean, std in loads]
    return Inputs(
        {**moduli, **dict(zip(default_names(len(loads), load_stem), marginals, strict=True))}
    )


def plane_truss() -> Case:
    """Make a cross-braced cantilever of eight bays, with 32 random moduli and 8 random loads.

    Returns
    -------
    Case
        The case, whose output is the tip deflection.

    Examples
    --------
    >>> len(sohpls.cases.plane_truss().inputs)
    40
    """
    # In each bay: the bottom chord, the rising diagonal, the top chord, the falling diagonal.
    bay = [(1, 3), (1, 4), (2, 4), (2, 3)]
    truss = Truss(
        [(x, y) for x in range(9) for y in (0, 1)],
        [(start + 2 * k, end + 2 * k) for k in range(8) for start, end in bay],
        diameter=0.020,
        pinned=(1, 2),
        loaded=range(4, 19, 2),
        watched=(18,),
        direction=(0, -1),
    )
    loads = [(1.2e4, 2e3), (1e4, 1.5e3), (9e3, 1.2e3), *5 * [(8e3, 1e3)]]
    return Case("plane truss", _inputs(32, "P", loads), 0.21, truss)


def spatial_truss() -> Case:
    """Make a tower of two storeys, with 36 random moduli and 4 random loads.

    Returns
    -------
    Case
        The case, whose output is the largest sway at the top.

    Examples
    --------
    >>> len(sohpls.cases.spatial_truss().inputs)
    40
    """
    # Each corner has a leg and two diagonals. Then come the floor's four edges and two braces.
    storey = [(1, 5), (5, 4), (5, 2), (2, 6), (6, 1), (6, 3), (3, 7), (7, 2), (7, 4)]
    storey += [(4, 8), (8, 3), (8, 1), (5, 6), (6, 7), (7, 8), (8, 5), (5, 7), (6, 8)]
    truss = Truss(
        [(x, y, z) for z in range(3) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))],
        [(start + 4 * k, end + 4 * k) for k in range(2) for start, end in storey],
        diameter=0.014,
        pinned=(1, 2, 3, 4),
        loaded=(5, 8, 9, 12),
        watched=(9, 10, 11, 12),
        direction=(1, 0, 0),
    )
    return Case("spatial truss", _inputs(36, "F", 4 * [(1e4, 1.5e3)]), 0.004, truss)
