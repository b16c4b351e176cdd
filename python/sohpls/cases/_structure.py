"""Linear statics, K(E) u = f, for many sets of moduli at once."""

from collections.abc import Iterable, Sequence

import numpy as np

from sohpls._base.arrays import Floats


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
