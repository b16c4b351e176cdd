"""Karhunen-Loeve expansions, which turn a random field into a few independent inputs."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from sohpls._base.arrays import Data, Floats
from sohpls._base.errors import (
    AccuracyWarning,
    SohplsError,
    finite_number,
    positive_number,
    whole_number,
)
from sohpls._base.limits import MAX_INPUTS, check_memory
from sohpls._base.text import listing
from sohpls._diagnostics.delivery import warn
from sohpls._diagnostics.diagnostic import diagnose
from sohpls._distributions.families import Lognormal, Normal
from sohpls._distributions.field_moments import (
    Moments,
    conditioned_moments,
    exponential_moments,
    per_point,
    stated_moments,
)
from sohpls._distributions.inputs import Inputs
from sohpls._frames.coercion import as_rows, check_finite, column_labels, default_names
from sohpls._frames.floats import as_floats
from sohpls._frames.xarrays import as_pandas

# A field that keeps less of its variance has a standard deviation that is over 5% too low.
_LEAST_SHARE = 0.9


class _Statement(NamedTuple):
    """The field before truncation."""

    points: Floats
    weights: Floats
    moments: Moments
    keep_moments: bool


class RandomField:
    """A Gaussian or lognormal field, by its truncated Karhunen-Loeve expansion.

    Parameters
    ----------
    points : array_like of shape (points,) or (points, dimensions)
        Where the field is wanted.
    covariance : array_like or callable
        The field's covariance matrix on the points, or a function of two points.
    modes : int
        The number of modes, each of which is one standard normal input.
    mean : array_like, default 0
        The field's mean, for all points or for each.
    lognormal : bool, default False
        Whether the field's logarithm is Gaussian, and not the field itself.
    weights : array_like, default 1
        The lengths, areas or volumes that the points stand for.
    keep_moments : bool, default False
        Scale the modes at each point, so that the mean and the standard deviation are as
        stated. The field is then still smoother than its covariance.

    Attributes
    ----------
    eigenvalues : numpy.ndarray of shape (modes,)
        The modes' variances.
    variance_kept : float
        The share of the Gaussian field's variance that the modes keep.

    Raises
    ------
    SohplsError
        If the covariance is not positive semi-definite.

    Warns
    -----
    AccuracyWarning
        If truncation leaves under 90% of the variance. A lognormal field's mean falls too.

    Examples
    --------
    >>> field = sohpls.RandomField([0, 1, 2], lambda a, b: np.exp(-abs(a - b)), modes=3)
    >>> field(field.inputs().sample(5, seed=0)).shape
    (5, 3)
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
        keep_moments: bool = False,
    ) -> None:
        points = np.atleast_1d(as_floats("points", points))
        count = len(points)
        modes = whole_number("modes", modes, 1, min(count, MAX_INPUTS))
        check_memory(4 * count**2, f"A field on {count:,} points", "Use a coarser set of points.")
        moments = partial(stated_moments, points, mean, covariance, lognormal)
        weights = per_point("weights", weights, count, positive=True)
        self._expand(_Statement(points, weights, moments, keep_moments), modes, lognormal)

    def _expand(self, statement: _Statement, modes: int, lognormal: bool) -> None:
        from scipy.linalg import eigh

        self._statement: _Statement | None = statement
        points, weights, moments, keep_moments = statement
        (centre, matrix), root, count = moments(points), np.sqrt(weights), len(points)
        weighted = matrix * np.outer(root, root)
        values, vectors = eigh(weighted, subset_by_index=(count - modes, count - 1))
        if values[0] < -1e-10 * values[-1] or values.sum() > np.trace(weighted) * 1.01:
            raise SohplsError("covariance must be positive semi-definite, but it is not.")
        values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1].T
        # An eigenvector's sign is arbitrary, so fix it by its first sizeable entry.
        leading = np.argmax(np.abs(vectors) > 0.1 * np.abs(vectors).max(axis=1)[:, None], axis=1)
        vectors = vectors * np.sign(vectors[np.arange(modes), leading])[:, None]
        self._assemble(centre, values, vectors / root, float(np.trace(weighted)), lognormal)
        self._allow_for_truncation(np.diag(matrix).clip(0), weights, keep_moments)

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
        keep_moments: bool = False,
    ) -> Self:
        """Make a field on an interval with the correlation exp(-abs(x - x') / length).

        Its modes are the analytic ones.

        Parameters
        ----------
        points : array_like of shape (points,)
            Where the field is wanted.
        length : float
            The correlation length. For a lognormal field it is that of the logarithm.
        modes : int
            The number of modes.
        mean, std : float
            The field's own mean and standard deviation.
        lognormal : bool, default False
            Whether the field's logarithm is Gaussian.
        domain : tuple of float, optional
            The interval. By default it runs from the least point to the greatest.
        keep_moments : bool, default False
            Make up for the variance that truncation loses.

        Returns
        -------
        RandomField
            The field.

        Examples
        --------
        >>> field = sohpls.RandomField.exponential([0, 1, 2], length=1, modes=20, mean=5, std=1)
        >>> round(field.variance_kept, 2)
        0.98
        """
        x = as_floats("points", points)
        if x.ndim != 1 or len(x) == 0 or not np.isfinite(x).all():
            raise SohplsError("points must be a list of finite positions along a line.")
        start, end = (finite_number("domain", bound) for bound in domain or (x.min(), x.max()))
        if not (start <= x.min() and x.max() <= end and start < end):
            raise SohplsError(f"domain must be an interval that holds the points: {start}, {end}.")
        marginal = (Lognormal if lognormal else Normal)(mean=mean, std=std)
        marginal._check()
        if isinstance(marginal, Lognormal):
            mean, std = marginal.log_mean, marginal.log_std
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
        field._allow_for_truncation(np.full(len(x), std**2), np.ones(len(x)), keep_moments)
        moments = partial(exponential_moments, mean, std, length)
        field._statement = _Statement(x, np.ones(len(x)), moments, keep_moments)
        return field

    def given(self, points: ArrayLike, values: ArrayLike, *, error: ArrayLike = 0.0) -> Self:
        """Condition the field on measurements.

        Parameters
        ----------
        points : array_like of shape (measurements,) or (measurements, dimensions)
            Where it was measured. A covariance matrix or a mean for each point is known only at
            the field's own points.
        values : array_like of shape (measurements,)
            What was measured, in the field's own units.
        error : array_like, default 0
            The standard deviation of the measurements' errors in those units, for all or for each.

        Returns
        -------
        RandomField
            The field on the same points, with as many new modes, or else one for each point.

        Examples
        --------
        >>> field = sohpls.RandomField.exponential([0, 1, 2], length=1, modes=20, mean=5, std=1)
        >>> field.given([1], [7], error=1)([[0, 0, 0]]).round(2)
        array([[5.37, 6.  , 5.37]])
        """
        if (stated := self._statement) is None:
            raise SohplsError("A copy of a field has only its modes. Condition the original.")
        own, measured = stated.points, np.atleast_1d(as_floats("points", points))
        if (
            not len(measured)
            or measured.shape[1:] != own.shape[1:]
            or not np.isfinite(measured).all()
        ):
            shape = ", ".join(["measurements", *map(str, own.shape[1:])])
            raise SohplsError(f"points must be finite, with the shape ({shape}).")
        count = len(own) + len(measured)
        check_memory(4 * count**2, f"A field on {count:,} points", "Use a coarser set of points.")
        found = per_point("values", values, len(measured), positive=self._lognormal)
        if (errors := per_point("error", error, len(measured), positive=False)).min() < 0:
            raise SohplsError(f"error must not be negative, but it is {errors.min():g}.")
        data = (
            (np.log(found), np.log1p((errors / found) ** 2))
            if self._lognormal
            else (found, errors**2)
        )
        moments = partial(conditioned_moments, stated.moments, measured, *data)
        field, modes = type(self).__new__(type(self)), min(len(self.eigenvalues), len(own))
        field._expand(stated._replace(moments=moments), modes, self._lognormal)
        return field

    def __getstate__(self) -> dict[str, Any]:
        """A worker needs only the modes, and the covariance may be large or a local function."""
        return vars(self) | {"_statement": None}

    def _assemble(
        self, centre: Floats, eigenvalues: Floats, shapes: Floats, trace: float, lognormal: bool
    ) -> None:
        self.eigenvalues = eigenvalues
        self.variance_kept = float(eigenvalues.sum() / trace)
        self._centre, self._lognormal = centre, lognormal
        self._shapes = np.sqrt(eigenvalues)[:, None] * shapes

    def _allow_for_truncation(self, wanted: Floats, weights: Floats, keep_moments: bool) -> None:
        """`wanted` holds the Gaussian field's variance at each point, before truncation."""
        kept = np.sum(self._shapes**2, axis=0)
        if keep_moments:
            if len(lost := np.flatnonzero(kept < np.finfo(float).eps * wanted)):
                raise SohplsError(
                    f"keep_moments needs more modes: these all vanish at point {listing(lost)}."
                )
            self._shapes *= np.sqrt(np.divide(wanted, kept, out=np.ones(len(kept)), where=kept > 0))
            return
        (mean, variance), (stated_mean, stated_variance) = (
            np.average(self._moments(part), axis=1, weights=weights) for part in (kept, wanted)
        )
        if variance < _LEAST_SHARE * stated_variance:
            truncated = diagnose(
                "field_truncated",
                modes=len(self.eigenvalues),
                kept=self.variance_kept,
                of_what=" of its logarithm" if self._lognormal else "",
                mean=mean,
                std=variance**0.5,
                stated_mean=stated_mean,
                stated_std=stated_variance**0.5,
            )
            warn([truncated], AccuracyWarning)

    def _moments(self, variances: Floats) -> tuple[Floats, Floats]:
        """The field's mean and variance at each point, from those of the Gaussian field."""
        if not self._lognormal:
            return self._centre, variances
        means = np.exp(self._centre + variances / 2)
        return means, means**2 * np.expm1(variances)

    def inputs(self, stem: str = "xi") -> Inputs:
        """Make the field's standard normal inputs.

        Parameters
        ----------
        stem : str, default "xi"
            What their names start with.

        Returns
        -------
        Inputs
            One input for each mode.

        Examples
        --------
        >>> sohpls.RandomField([0, 1], np.eye(2), modes=2).inputs().names
        ['xi1', 'xi2']
        """
        names = default_names(len(self.eigenvalues), stem)
        return Inputs(dict.fromkeys(names, Normal(mean=0.0, std=1.0)))

    def __call__(self, z: Data) -> Floats:
        """Map standard normal values of shape (runs, modes) to a field of shape (runs, points)."""
        z, count = as_pandas(z), len(self.eigenvalues)
        # Columns that are named as `inputs` names them are matched by name, with any stem.
        labels = {str(label) for label in column_labels(z) or ()}
        names = default_names(count, min(labels, default="").rstrip("0123456789"))
        rows = as_rows("z", z if labels == set(names) else as_floats("z", z), names)
        check_finite("z", rows)
        gaussian = self._centre + rows @ self._shapes
        return np.exp(gaussian) if self._lognormal else gaussian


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
