"""A simply supported Euler-Bernoulli beam whose modulus is a lognormal random field."""

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._distributions.random_field import RandomField
from sohpls.cases._case import Case, Structure

# The paper's beam: its span in m, moment of inertia in m^4, load in N/m, and elements.
_SPAN, _INERTIA, _LOAD, _ELEMENTS = 3.0, 8e-6, 13e3, 100


class SimpleBeam:
    """Equal elements under a uniform load. Each node has a deflection and a rotation."""

    def __init__(self, span: float, inertia: float, load: float, elements: int) -> None:
        h = span / elements
        stiffness = (inertia / h**3) * np.array(
            [
                [12, 6 * h, -12, 6 * h],
                [6 * h, 4 * h**2, -6 * h, 2 * h**2],
                [-12, -6 * h, 12, -6 * h],
                [6 * h, 2 * h**2, -6 * h, 4 * h**2],
            ]
        )
        freedoms = [range(2 * element, 2 * element + 4) for element in range(elements)]
        self._structure = Structure(
            2 * elements + 2,
            [(element, stiffness) for element in freedoms],
            fixed=(0, 2 * elements),
        )
        self._forces = np.zeros((2 * elements + 2, 1))
        for freedom in freedoms:
            self._forces[freedom, 0] += load * np.array([h / 2, h**2 / 12, h / 2, -(h**2) / 12])

    def deflections(self, moduli: Floats) -> Floats:
        """Nodes x runs, along the load, from moduli of shape (runs, elements)."""
        return self._structure.solve(np.ascontiguousarray(moduli.T), self._forces)[::2]


class _Midspan:
    def __init__(self, field: RandomField) -> None:
        self._field, self._beam = field, SimpleBeam(_SPAN, _INERTIA, _LOAD, _ELEMENTS)

    def __call__(self, rows: Floats) -> Floats:
        return self._beam.deflections(self._field(rows))[_ELEMENTS // 2]


def beam() -> Case:
    """Make a 3 m beam whose modulus is a random field of 40 Karhunen-Loeve modes.

    Returns
    -------
    Case
        The case, whose output is the midspan deflection.

    Examples
    --------
    >>> sohpls.cases.beam().threshold
    0.012
    """
    midpoints = (np.arange(_ELEMENTS) + 0.5) * _SPAN / _ELEMENTS
    field = RandomField.exponential(
        midpoints, length=0.5, modes=40, mean=210e9, std=42e9, lognormal=True, domain=(0, _SPAN)
    )
    return Case("beam", field.inputs(), 0.012, _Midspan(field))
