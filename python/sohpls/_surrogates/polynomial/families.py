"""The orthonormal polynomials of one input, as a three-term recurrence in one coordinate.

With t the coordinate, b[n] psi_n = (t - a[n]) psi_{n-1} - b[n-1] psi_{n-2}.
"""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.polynomial import hermite_e
from scipy.special import ndtr

from sohpls._base.arrays import Floats
from sohpls._distributions.categorical import Categorical, places_of
from sohpls._distributions.discrete import Discrete
from sohpls._distributions.families import Normal, Scaling, Uniform, standard_scaling
from sohpls._distributions.family import is_plain
from sohpls._distributions.marginals import (
    Marginal,
    from_standard,
    quadrature,
    sampled_values,
    support,
    to_standard,
)
from sohpls._distributions.tabulated import Smoothed
from sohpls._distributions.tails import settled_degree

BASES = ("auto", "hermite")
# A run on a bound has an infinite z. From here it is as good as on the bound, without the
# leverage to bend the whole fit.
_BOUND_Z = 4.0

# Chosen on kinked, stepped and saturating functions: less cannot resolve the tails, and more
# brings the swings back.
_COMPRESSION = 1.3
# In a heavy tail, higher powers of x have nearly all their variance beyond any runs.
_HEAVY_DEGREE = 3
# For central differences in z, whose error is then about 1e-8.
_STEP = 1e-4

Coordinate = Literal["standard", "probability", "compressed", "physical", "contrast"]


@dataclass(frozen=True, eq=False)
class Family:
    marginal: Marginal
    coordinate: Coordinate  # z, Phi(z), Phi(z / 1.3), x, or a contrast of categories
    centre: float  # t = coordinate - centre, which keeps a large offset out of the recurrence
    a: Floats
    b: Floats  # as long as the highest degree that the distribution allows
    contrast: Floats = field(default_factory=lambda: np.zeros(0))  # t for each category

    def from_physical(self, x: Floats) -> Floats:
        if isinstance(self.marginal, Categorical) and self.coordinate == "contrast":
            return self.contrast[places_of(self.marginal, x)]
        if self.coordinate == "physical":
            return x - self.centre
        if self.coordinate == "standard":
            return to_standard(self.marginal, x, _BOUND_Z)
        return self.from_standard(to_standard(self.marginal, x))

    @property
    def scaling(self) -> Scaling | None:
        """`from_physical`, if it has that form."""
        if self.coordinate == "physical":
            return Scaling(False, self.centre, 1.0)
        return standard_scaling(self.marginal) if self.coordinate == "standard" else None

    def from_standard(self, z: Floats) -> Floats:
        if self.coordinate in ("physical", "contrast"):
            return self.from_physical(sampled_values(self.marginal, z))
        if self.coordinate == "standard":
            return z
        return ndtr(z if self.coordinate == "probability" else z / _COMPRESSION) - self.centre

    def rate(self, x: Floats) -> Floats:
        """dt / dx. Not every distribution states a density, so it is a central difference in z."""
        if self.coordinate in ("physical", "contrast"):
            return np.full(len(x), float(self.coordinate == "physical"))
        z = to_standard(self.marginal, x, _BOUND_Z)
        rise = self.from_standard(z + _STEP) - self.from_standard(z - _STEP)
        run = from_standard(self.marginal, z + _STEP) - from_standard(self.marginal, z - _STEP)
        return rise / np.where(run > 0, run, np.inf)


def choose_families(marginal: Marginal, degree: int, basis: str) -> list[Family]:
    if isinstance(marginal, Categorical) and len(marginal.labels) > 1:
        return contrasts(marginal)
    return [choose_family(marginal, degree, basis)]


def contrasts(marginal: Categorical) -> list[Family]:
    """Helmert's: contrast k sets category k against the later ones. They are orthonormal, and each
    has degree 1, since no category is more of a curve than another."""
    p, families = marginal.probabilities, []
    for k in range(len(p) - 1):
        later = p[k + 1 :].sum()
        contrast = np.concatenate([np.zeros(k), [later], np.full(len(p) - k - 1, -p[k])])
        contrast /= math.sqrt(p[k] * later * (p[k] + later))
        families.append(Family(marginal, "contrast", 0.0, np.zeros(1), np.ones(1), contrast))
    return families


def choose_family(marginal: Marginal, degree: int, basis: str) -> Family:
    n = np.arange(1.0, degree + 1)
    lower, upper = support(marginal)
    if isinstance(marginal, Discrete):
        return _own_family(marginal, degree)
    # A smoothed distribution's table ends, however long its tail is.
    if (
        basis == "hermite"
        or math.isinf(upper - lower)
        or (isinstance(marginal, Smoothed) and _heavy_tailed(marginal))
    ):
        return Family(marginal, "standard", 0.0, np.zeros(degree), np.sqrt(n))
    legendre = n / np.sqrt(4 * n**2 - 1) / 2
    if isinstance(marginal, Uniform):
        return Family(marginal, "physical", (lower + upper) / 2, 0 * n, (upper - lower) * legendre)
    # A distribution that crowds against one bound, such as a log-uniform, spans decades. Models
    # vary smoothly with its rank and not with its value.
    median = float(from_standard(marginal, np.zeros(1))[0])
    if min(median - lower, upper - median) < 0.1 * (upper - lower) and _spans_decades(marginal):
        return Family(marginal, "probability", 0.5, 0 * n, legendre)
    return _own_family(marginal, degree)


def physical_alternative(family: Family) -> tuple[Family, Floats] | None:
    """Polynomials in x itself for an input that goes through z, if its tails are light enough.

    Also gives the shape of x: its Hermite coefficients of degrees 2 and 3, over that of degree 1.
    """
    if family.coordinate != "standard" or is_plain(family.marginal, Normal):
        return None
    found = _physical_alternative(family.marginal, len(family.b))
    # Equal distributions share what was found, but a basis knows its own distributions by their
    # identity.
    return found and (replace(found[0], marginal=family.marginal), found[1])


# Every refit asks again, for every input.
@lru_cache(maxsize=1024)
def _physical_alternative(marginal: Marginal, degree: int) -> tuple[Family, Floats] | None:
    if _heavy_tailed(marginal):
        return None
    z, weights = hermite_e.hermegauss(12)
    hermite = hermite_e.hermevander(z, 3)[:, 1:] / np.sqrt([1, 2, 6])
    shape = ((weights * from_standard(marginal, z))[:, None] * hermite).sum(axis=0)
    if np.abs(shape[1:]).max() < 1e-6 * shape[0]:
        return None
    return _own_family(marginal, degree), shape[1:] / shape[0]


def physical_family(marginal: Marginal, degree: int) -> Family | None:
    """Polynomials in x itself, as far as they have a variance and the runs can speak for it."""
    if _heavy_tailed(marginal):
        degree = settled_degree(marginal, min(degree, _HEAVY_DEGREE))
    return _own_family(marginal, degree) if degree else None


def _heavy_tailed(marginal: Marginal) -> bool:
    far, near = (from_standard(marginal, np.array([-z, z])) for z in (6.0, 2.0))
    # An exponential tail gives 5.5.
    return bool(np.ptp(far) > 6 * np.ptp(near))


def _spans_decades(marginal: Marginal) -> bool:
    low, high = from_standard(marginal, np.array([-1.3, 1.3]))
    return bool(low > 0 and high > 30 * low)


def compressed_family(marginal: Marginal, degree: int) -> Family:
    """Polynomials in Phi(z / 1.3), which level off in the tails where Hermite ones swing wildly."""
    z, weights = quadrature(Normal(mean=0, std=1))
    return Family(marginal, "compressed", *_recurrence(ndtr(z / _COMPRESSION), weights, degree))


def _own_family(marginal: Marginal, degree: int) -> Family:
    return Family(marginal, "physical", *_recurrence(*quadrature(marginal), degree))


def _recurrence(nodes: Floats, weights: Floats, degree: int) -> tuple[float, Floats, Floats]:
    """The centre, a and b, by Stieltjes's procedure on a quadrature rule, reorthogonalised."""
    centre = float(np.sum(weights * nodes))
    spread = float(np.abs(nodes - centre).max()) or 1.0
    t = (nodes - centre) / spread
    vectors = np.zeros((min(degree, len(nodes) - 1) + 1, len(nodes)))
    vectors[0] = np.sqrt(weights)
    a: list[float] = []
    b: list[float] = []
    for n in range(1, len(vectors)):
        vector = t * vectors[n - 1]
        overlaps = (vectors[:n] * vector).sum(axis=1)
        vector -= np.einsum("n,nq->q", overlaps, vectors[:n])
        norm = math.sqrt(np.sum(vector**2))
        # Values that differ only by round-off carry no further degree.
        if norm < 1e-7 * max(b, default=0):
            break
        vectors[n] = vector / norm
        a.append(overlaps[-1])
        b.append(norm)
    return centre, spread * np.array(a), spread * np.array(b)
