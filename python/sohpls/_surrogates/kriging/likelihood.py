"""Learns the covariance from the runs, by its marginal likelihood with weak priors."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._core import kernels, multiply, thread_count
from sohpls._core.linalg import inverse_factor, solve
from sohpls._surrogates.kriging.covariance import CONSTANT, Covariance

# A variable or a direction that counts for under this share of the first is left to the trend.
_NEGLIGIBLE, _NEGLIGIBLE_DIRECTION, _MOST_DIRECTIONS = 0.03, 0.1, 4
# In log-likelihood, what each further number of a turned projection must earn.
_PRICE = 1.5
# The loss for each run at which a fit is nearly exact: its errors are 6% of the spread.
_EXACT = -2.3
# The steps of L-BFGS, besides one for every two parameters of the projection.
_STEPS = 30
# For the logarithms of smooth, rough, ratio, the four of the trend, noise and slack: the start and
# the bounds.
_START = np.log([1, 1e-2, 2, 1e-3, 1e-4, 0.1, 0.01, 1e-3, 1e-3])
_LOWEST = np.log([1e-8, 1e-10, 1, 1e-14, 1e-14, 1e-10, 1e-10, 1e-11, 1e-10])
_HIGHEST = np.log([1e4, 1e3, 20, 1, 1, 100, 10, 1, 0.03])
# The bounds on an inverse length scale: from flat over the runs to shorter than their spacing.
_RATES = np.log([1e-4, 20])


class Start(NamedTuple):
    """Variables that may be local, with rates along their axes or with directions to begin from."""

    variables: Ints
    projection: Floats


class _Learned(NamedTuple):
    covariance: Covariance
    loss: float  # minus the log-likelihood
    gradients: Floats  # of the Matern terms' mean at the runs, in their own coordinates


def learn_covariance(
    table: Floats, excess: Floats, axes: Start, oblique: Start | None
) -> Covariance:
    """First a rate for each of some `axes`, and then for those that count. A few directions among
    those, or `oblique` ones among all, take their place if they earn their price."""
    best = _Likelihood(table, excess, axes.variables).along_axes(np.diag(axes.projection), _START)
    rates = np.diag(best.covariance.projection)
    if not (kept := rates > _NEGLIGIBLE * rates.max()).all():
        likelihood = _Likelihood(table, excess, axes.variables[kept])
        best = likelihood.along_axes(rates[kept], _revived(best.covariance))
    covariance, starts = best.covariance, []
    if len(covariance.local) > 1:
        directions, sizes, _ = np.linalg.svd(best.gradients, full_matrices=False)
        count = np.count_nonzero(sizes >= _NEGLIGIBLE_DIRECTION * sizes[0])
        starts.append(
            Start(
                covariance.local,
                directions[:, : min(count, _MOST_DIRECTIONS)].T @ covariance.projection,
            )
        )
    # A fit that is nearly exact leaves nothing for them to find.
    if oblique and best.loss > _EXACT * len(excess):
        starts.append(oblique)
    least, logs = best.loss + _PRICE * (len(covariance.local) - 1), _revived(covariance)
    for variables, start in starts:
        rotated = _Likelihood(table, excess, variables).rotated(
            start, logs if len(variables) <= len(axes.variables) else _START
        )
        # Turning the directions among themselves changes nothing.
        priced = rotated.loss + _PRICE * (start.size - len(start) * (len(start) - 1) / 2)
        covariance, least = (rotated.covariance, priced) if priced < least else (covariance, least)
    # A rough term that is lost in the noise would only cost time.
    return (
        replace(covariance, rough=0.0) if covariance.rough < 0.1 * covariance.noise else covariance
    )


def _revived(covariance: Covariance) -> Floats:
    """A variance that has fallen far could not rise again, since its gradient falls with it."""
    logs = np.log(
        [
            covariance.smooth,
            covariance.rough,
            covariance.ratio,
            *covariance.trend,
            covariance.noise,
            covariance.slack,
        ]
    )
    return np.append(np.maximum(logs[:-2], _START[:-2] - 4), logs[-2:])


class _Likelihood:
    def __init__(self, table: Floats, excess: Floats, local: Ints) -> None:
        self._excess, self._local, self._count = excess, local, len(table) // 2
        self._points = table[2 * local]
        kinds = self._covariance(np.eye(len(local)), _START).row_kinds
        self._trends = np.array(
            [multiply(table[kinds == k].T, table[kinds == k]) for k in range(4)]
        )

    def _covariance(self, projection: Floats, logs: Floats) -> Covariance:
        smooth, rough, ratio, *trend, noise, slack = np.exp(logs).tolist()
        return Covariance(
            self._local,
            projection,
            smooth,
            rough,
            ratio,
            np.array(trend),
            noise,
            slack,
            self._count,
        )

    def along_axes(self, rates: Floats, logs: Floats) -> _Learned:
        def loss(parameters: Floats) -> tuple[float, Floats]:
            rates = np.exp(parameters[: -len(logs)])
            found, by_projection, by_logs = self._at(np.diag(rates), parameters[-len(logs) :])
            # An exponential prior on the rates lets idle variables drop out.
            return found.loss + rates.sum(), np.append(
                (np.diag(by_projection) + 1) * rates, by_logs
            )

        best = self._minimise(loss, np.log(rates), logs, _RATES)
        return self._at(np.diag(np.exp(best[: -len(logs)])), best[-len(logs) :])[0]

    def rotated(self, start: Floats, logs: Floats) -> _Learned:
        # In steps that suit each row's size.
        units = 0.3 * np.linalg.norm(start, axis=1, keepdims=True)

        def loss(parameters: Floats) -> tuple[float, Floats]:
            projection = units * parameters[: -len(logs)].reshape(start.shape)
            found, by_projection, by_logs = self._at(projection, parameters[-len(logs) :])
            size = np.linalg.norm(projection)
            return found.loss + size, np.append(
                units * (by_projection + projection / size), by_logs
            )

        best = self._minimise(loss, (start / units).ravel(), logs, np.array([-100, 100]))
        return self._at(units * best[: -len(logs)].reshape(start.shape), best[-len(logs) :])[0]

    def _minimise(
        self,
        loss: Callable[[Floats], tuple[float, Floats]],
        parameters: Floats,
        logs: Floats,
        limits: Floats,
    ) -> Floats:
        from scipy.optimize import minimize

        def per_run(values: Floats) -> tuple[float, Floats]:
            value, gradient = loss(values)
            return value / len(self._excess), gradient / len(self._excess)

        bounds = np.vstack(
            [np.tile(limits, (len(parameters), 1)), np.column_stack([_LOWEST, _HIGHEST])]
        )
        options = {
            "maxiter": (steps := _STEPS + len(parameters) // 2),
            "maxfun": 2 * steps,
            "ftol": 1e-4,
            "gtol": 1e-3,
        }
        start = np.append(parameters, logs).clip(*bounds.T)
        return minimize(
            per_run, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x

    def _at(self, projection: Floats, logs: Floats) -> tuple[_Learned, Floats, Floats]:
        """The fit, and the loss's gradients by the projection and by the log variances."""
        covariance, y = self._covariance(projection, logs), self._excess
        x = multiply(projection, self._points)
        squares = np.sum(x**2, axis=0)
        r = np.sqrt(np.maximum(squares + squares[:, None] - 2 * multiply(x.T, x), 0))
        np.fill_diagonal(r, 0)
        fade, far = covariance.smooth * np.exp(-r), covariance.ratio * r
        quick = covariance.rough * np.exp(-far)
        smooth, rough = (1 + r * (1 + r / 3)) * fade, (1 + far) * quick
        matrix = smooth + rough + np.einsum("k,kab->ab", covariance.trend, self._trends) + CONSTANT
        matrix[np.diag_indices_from(matrix)] += covariance.slack * y**2
        factor, _ = inverse_factor(matrix, covariance.noise)
        dual = solve(factor, y)
        # The loss changes by half the sum of this times the change in the matrix.
        weights = kernels.cross_product(factor, True, thread_count()) - np.outer(dual, dual)
        # The Matern terms' derivative by r, over -r.
        slope = (1 + r) * fade / 3 + covariance.ratio**2 * quick
        steep = weights * slope
        by_projection = 2 * multiply(multiply(x, steep) - x * steep.sum(axis=1), self._points.T)
        parts = [np.einsum("ab,ab->", weights, part) for part in (smooth, rough, -(far**2) * quick)]
        by_trend = covariance.trend * np.einsum("ab,kab->k", weights, self._trends)
        noises = [
            covariance.noise * np.trace(weights),
            covariance.slack * np.sum(np.diag(weights) * y**2),
        ]
        loss = float(np.sum(dual * y) / 2 - np.sum(np.log(np.diag(factor))))
        gradients = multiply(x * dual, slope) - x * np.einsum("ab,b->a", slope, dual)
        return (
            _Learned(covariance, loss, gradients),
            by_projection / 2,
            np.concatenate([parts, by_trend, noises]) / 2,
        )
