"""The base of models that are a nonlinear function of other models."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sohpls._data.runs import Runs
from sohpls._distributions.dependence.structure import Dependence
from sohpls._distributions.joint import JointDistribution
from sohpls._frames.coercion import default_names
from sohpls._surrogates.features import HIGHEST_DEGREE
from sohpls._surrogates.model import Composite, Model
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.expansion import Expansion
from sohpls._surrogates.relevance.fit import fit_relevance
from sohpls._surrogates.relevance.targets import Targets

# The expansion that describes such a model is fitted to its values at so many points.
_POINTS = 1024


@dataclass(frozen=True, eq=False)
class Transformed(Composite):
    """Its terms are those of an expansion that is fitted to it, with independent inputs."""

    distribution: JointDistribution

    def nearest_expansion(self) -> Model:
        return self._expansion

    @cached_property
    def _expansion(self) -> Expansion:
        independent = replace(self.distribution, dependence=Dependence())
        rows, names = independent.sample(_POINTS, 0), default_names(len(self), "y")
        runs = Runs(independent.names, rows, names, self.predict(rows), np.ones(_POINTS, bool))
        highest = runs.levels.counts - 1
        basis = Basis.for_runs(independent.marginals, highest, HIGHEST_DEGREE, "auto")
        return fit_relevance(basis, Targets.of(runs), free_coordinates=True).expansion(runs)
