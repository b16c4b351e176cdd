"""Targeted runs that lie far outside the inputs' distribution, as a search's widest draws do.

They can show a way to fail, but a model that bends to meet them is worse where failure is likely.
"""

import numpy as np
from scipy.special import chndtrix

from sohpls._base.arrays import Bools
from sohpls._data.runs import Runs
from sohpls._distributions.joint import JointDistribution

# A run is remote if 99.9% of the points that fail at a reliability index of 5 lie further in.
_LEVEL, _INDEX = 0.999, 5


def remote_runs(runs: Runs, distribution: JointDistribution) -> Bools:
    remote, uncertain = ~runs.space_filling, distribution.uncertain
    if remote.any():
        squares = np.sum(distribution.to_standard(runs.rows[remote])[:, uncertain] ** 2, axis=1)
        remote[remote] = squares > chndtrix(_LEVEL, uncertain.sum(), _INDEX**2)
    return remote
