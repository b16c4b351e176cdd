"""Karhunen-Loeve expansions, which turn a random field into a few independent inputs."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sohpls._arrays import Data, Floats
from sohpls._errors import SohplsError, finite_number, positive_number, whole_number
from sohpls._inputs.coercion import as_floats, as_rows, check_finite, default_names
from sohpls._inputs.inputs import Inputs
from sohpls._inputs.marginals import Lognormal, Normal
from sohpls._limits import MAX_INPUTS, check_memory


class RandomField:
    """A Gaussian or lognormal field on given points, driven by standard normal inputs.

    `covariance` is the field's covariance matrix on the points, or a function of two points.
    `weights` are the lengths, areas or volumes that the points stand for, equal by default.
    Calling the field on an array of shape (runs, modes) gives one of shape (runs, points).
    The variance lost by truncation is not made up for; `variance_kept` gives the share left.
    """

    def __init__(
        self,
        points: ArrayLike,
        covariance: ArrayLike | Callable[[Any, Any], float],
        *,
        modes: int,
        mean: ArrayLike = 0.0,
        lognormal: bool = False,
        weights: ArrayLike = 1.0,
    ) -> None:
        from scipy.linalg import eigh

        points = np.atleast_1d(as_floats("points", points))
        count = len(points)
        modes = whole_number("modes", modes, 1, min(count, MAX_INPUTS))
        check_memory(4 * count**2, f"A field on {count:,} points", "Use a coarser set of points.")
        matrix = _covariance_matrix(points, covariance)
        centre = _per_point("mean", mean, count, positive=lognormal)
        if lognormal:
            relative = matrix / np.outer(centre, centre)
            if relative.min() <= -1:
                raise SohplsError("No lognormal field with this mean has so negative a covariance.")
            matrix = np.log1p(relative)
            centre = np.log(centre) - np.diag(matrix) / 2
        root = np.sqrt(_per_point("weights", weights, count, positive=True))
        weighted = matrix * np.outer(root, root)
        values, vectors = eigh(weighted, subset_by_index=(count - modes, count - 1))
        if values[0] < -1e-10 * values[-1] or values.sum() > np.trace(weighted) * 1.01:
            raise SohplsError("covariance must be positive semi-definite, but it is not.")
        values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1].T
        # An eigenvector's sign is arbitrary, so fix it by its first sizeable entry.
        leading = np.argmax(np.abs(vectors) > 0.1 * np.abs(vectors).max(axis=1)[:, None], axis=1)
        vectors = vectors * np.sign(vectors[np.arange(modes), leading])[:, None]
        self._assemble(centre, values, vectors / root, float(np.trace(weighted)), lognormal)

    @classmethod
    def exponential(
        cls,
        points: ArrayLike,
        *,
        length: float,
        modes: int,
        mean: float = 0.0,
        std: float = 1.0,
        lognormal: bool = False,
        domain: tuple[float, float] | None = None,
    ) -> Self:
        """The analytic modes of the correlation exp(-|x - x'| / length) on an interval.

        `mean` and `std` are the field's own. For a lognormal field the correlation is that of its
        logarithm. `domain` is the interval, by default from the least point to the greatest.
        """
        x = as_floats("points", points)
        if x.ndim != 1 or len(x) == 0 or not np.isfinite(x).all():
            raise SohplsError("points must be a list of finite positions along a line.")
        start, end = (finite_number("domain", bound) for bound in domain or (x.min(), x.max()))
        if not (start <= x.min() and x.max() <= end and start < end):
            raise SohplsError(f"domain must be an interval that holds the points: {start}, {end}.")
        law = (Lognormal if lognormal else Normal)(mean=mean, std=std)
        law._check()
        if isinstance(law, Lognormal):
            mean, std = law.log_mean, law.log_std
        values, shapes = _exponential_modes(
            x - (start + end) / 2,
            (end - start) / 2,
            positive_number("length", length),
            whole_number("modes", modes, 1, MAX_INPUTS),
        )
        field = cls.__new__(cls)
        field._assemble(
            np.full(len(x), mean), std**2 * values, shapes, std**2 * (end - start), lognormal
        )
        return field

    def _assemble(
        self, centre: Floats, eigenvalues: Floats, shapes: Floats, trace: float, lognormal: bool
    ) -> None:
        self.eigenvalues = eigenvalues
        self.variance_kept = float(eigenvalues.sum() / trace)
        self._centre, self._lognormal = centre, lognormal
        self._shapes = np.sqrt(eigenvalues)[:, None] * shapes

    def inputs(self, stem: str = "xi") -> Inputs:
        """The field's standard normal inputs, named xi1, xi2, ..."""
        names = default_names(len(self.eigenvalues), stem)
        return Inputs(dict.fromkeys(names, Normal(mean=0.0, std=1.0)))

    def __call__(self, z: Data) -> Floats:
        rows = as_rows("z", as_floats("z", z), default_names(len(self.eigenvalues)))
        check_finite("z", rows)
        gaussian = self._centre + rows @ self._shapes
        return np.exp(gaussian) if self._lognormal else gaussian


def _per_point(name: str, given: Any, count: int, *, positive: bool) -> Floats:
    values = as_floats(name, given)
    if values.shape not in ((), (count,)) or not np.isfinite(values).all():
        raise SohplsError(f"{name} must be one finite number, or one for each of {count} points.")
    if positive:
        positive_number(name, values.min())
    return np.broadcast_to(values, count)


def _covariance_matrix(points: Floats, covariance: Any) -> Floats:
    if callable(covariance):
        covariance = [[covariance(a, b) for b in points] for a in points]
    matrix = as_floats("covariance", covariance)
    expected = (len(points), len(points))
    if matrix.shape != expected:
        raise SohplsError(f"covariance must have shape {expected}, but it has {matrix.shape}.")
    check_finite("covariance", matrix)
    if np.abs(matrix - matrix.T).max() > 1e-8 * np.abs(matrix).max() or np.trace(matrix) <= 0:
        raise SohplsError("covariance must be symmetric with a positive diagonal, but it is not.")
    return matrix


def _exponential_modes(x: Floats, half: float, length: float, modes: int) -> tuple[Floats, Floats]:
    """Eigenvalues and eigenfunctions on [-half, half], alternately cos(w x) and sin(w x)."""
    from scipy.optimize import brentq

    # Both families solve w half = k pi / 2 + arctan(1 / (w length)), for k = 0, 1, ...
    def mismatch(w: float, k: int) -> float:
        return w * half - k * math.pi / 2 - math.atan2(1, w * length)

    step = math.pi / (2 * half)
    k = np.arange(modes)[:, None]
    w = np.array(
        [[brentq(mismatch, n * step, (n + 1) * step, (n,), 1e-15 * step)] for n in range(modes)]
    )
    shapes = np.where(k % 2 == 0, np.cos(w * x), np.sin(w * x))
    norms = np.sqrt(half + (-1.0) ** k * np.sin(2 * w * half) / (2 * w))
    return (2 * length / (1 + (w * length) ** 2)).ravel(), shapes / norms
