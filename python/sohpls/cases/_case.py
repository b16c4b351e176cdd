"""A test problem, and the linear statics K(E) u = f that solves it for many moduli at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Data, Floats, batches
from sohpls._distributions.inputs import Inputs, joint_distribution


@dataclass(frozen=True)
class Case:
    """A finite-element model of a displacement, with its inputs.

    Attributes
    ----------
    name : str
        The structure.
    inputs : Inputs
        Its 40 inputs.
    threshold : float
        The displacement in metres above which it fails.

    Examples
    --------
    >>> sohpls.cases.beam()
    Case('beam', 40 inputs, threshold=0.012)
    """

    name: str
    inputs: Inputs
    threshold: float
    _displacement: Callable[[Floats], Floats]

    def __repr__(self) -> str:
        return f"Case({self.name!r}, {len(self.inputs)} inputs, threshold={self.threshold})"

    def model(self, X: Data) -> Floats:
        """Solve the structure.

        Parameters
        ----------
        X : array_like or data frame of shape (runs, inputs)
            Values in physical units. Labelled columns are matched by name.

        Returns
        -------
        numpy.ndarray of shape (runs,)
            The displacements in metres.

        Examples
        --------
        >>> case = sohpls.cases.beam()
        >>> case.model(case.inputs.sample(3, seed=0)).shape
        (3,)
        """
        rows = joint_distribution(self.inputs).rows(X)
        values = np.empty(len(rows))
        # Batches of this size keep the stiffness matrices in cache.
        for part in batches(len(rows), 1, 2048):
            values[part] = self._displacement(rows[part])
        return values


class Structure:
    """`elements` gives each element's freedoms and its stiffness matrix for a modulus of 1."""

    def __init__(
        self, freedoms: int, elements: Sequence[tuple[Sequence[int], Floats]], fixed: Iterable[int]
    ) -> None:
        from scipy.sparse import coo_array

        self._freedoms = freedoms
        self._free = np.setdiff1d(np.arange(freedoms), list(fixed))
        place = {int(freedom): number for number, freedom in enumerate(self._free)}
        rows, columns, owners, values = map(
            np.array,
            zip(
                *(
                    (place[row], place[column], element, matrix[a, b])
                    for element, (numbers, matrix) in enumerate(elements)
                    for a, row in enumerate(numbers)
                    for b, column in enumerate(numbers)
                    if row in place and column in place and column >= row and matrix[a, b] != 0
                ),
                strict=True,
            ),
        )
        # K is stored by its upper band, band[i, k] = K[i, i + k], and is linear in the moduli.
        self._width = int((columns - rows).max()) + 1
        self._assembly = coo_array(
            (values, (rows * self._width + columns - rows, owners)),
            shape=(len(place) * self._width, len(elements)),
        ).tocsr()

    def solve(self, moduli: Floats, forces: Floats) -> Floats:
        """Freedoms x runs, from moduli (elements x runs) and forces (freedoms x runs, or x 1)."""
        size, runs = len(self._free), moduli.shape[1]
        band = (self._assembly @ moduli).reshape(size, self._width, runs)
        u = np.broadcast_to(forces[self._free], (size, runs)).copy()
        reaches = [min(self._width, size - i) for i in range(size)]
        # Gaussian elimination, each step on all the runs. K is positive definite: no pivoting.
        for i, reach in enumerate(reaches):
            factors = band[i, 1:reach] / band[i, 0]
            for k, factor in enumerate(factors, start=1):
                band[i + k, : reach - k] -= factor * band[i, k:reach]
            u[i + 1 : i + reach] -= factors * u[i]
        for i, reach in reversed(list(enumerate(reaches))):
            u[i] = (u[i] - (band[i, 1:reach] * u[i + 1 : i + reach]).sum(axis=0)) / band[i, 0]
        displacements = np.zeros((self._freedoms, runs))
        displacements[self._free] = u
        return displacements
