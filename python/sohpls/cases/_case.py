"""A test problem: a finite-element model with its inputs and its threshold."""

from collections.abc import Callable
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
