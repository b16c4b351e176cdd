"""A Gaussian process conditioned on the runs, and its mean as a model."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints, batches
from sohpls._core import kernels, multiply, thread_count
from sohpls._core.linalg import inverse_factor, solve
from sohpls._data.runs import Runs
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.kriging.covariance import CONSTANT, Covariance
from sohpls._surrogates.model import Model, scores_of
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.expansion import Expansion
from sohpls._surrogates.records import Record

# The trend's smallest terms are left out, as far as they hold this share of the noise.
_DROPPED = 0.01
# For central differences, in length scales.
_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class Kriging(Model):
    """One output: the trend, plus a weighted Matern bump at each run."""

    kind = "kriging"
    trend: Expansion
    process: "GaussianProcess"
    anchors: Floats  # the runs' coordinates
    weights: Floats

    @property
    def covariance(self) -> Covariance:
        return self.process.covariance

    @property
    def posterior(self) -> "GaussianProcess":
        return self.process

    def takes_scores_of(self, distribution: JointDistribution) -> bool:
        return self.trend.takes_scores_of(distribution)

    @cached_property
    def local_inputs(self) -> Ints:
        return np.unique(self.trend.basis.owners[self.covariance.local])

    @cached_property
    def _local(self) -> Basis:
        return self.trend.basis.subset(self.covariance.local).up_to(1)

    @cached_property
    def active(self) -> Ints:
        return np.union1d(self.trend.active, self.local_inputs)

    @property
    def cost(self) -> float:
        return self.trend.cost + len(self.weights) * (12 + len(self.anchors))

    @property
    def levels_off(self) -> bool:
        return True

    def predict(self, rows: Floats) -> Floats:
        return self.trend.predict(rows) + self._bumps(
            self._local.from_physical(rows.T[self.local_inputs])
        )

    def predict_scores(self, scores: Floats) -> Floats:
        trend_scores = scores_of(self.trend.active, scores, self.active)
        local = scores_of(self.local_inputs, scores, self.active)
        return self.trend.predict_scores(trend_scores) + self._bumps(
            self._local.from_standard(local)
        )

    def _bumps(self, variables: Floats) -> Floats:
        points = multiply(self.covariance.projection, self._local.table(variables))
        values = np.empty(points.shape[1])
        for part in batches(len(values), len(self.weights), 2**15):
            nearby = self.covariance.nearby(points[:, part], self.anchors)
            values[part] = np.einsum("pa,a->p", nearby, self.weights)
        return values

    def record(self) -> Record:
        """The runs and the covariance determine the rest."""
        return {"threshold": self.process.threshold, **asdict(self.covariance)}

    @classmethod
    def restore(cls, record: Record, runs: Runs, distribution: JointDistribution) -> Model:
        values = (record[field.name] for field in fields(Covariance))
        covariance = Covariance(*(value if value.ndim else value.item() for value in values))
        threshold = float(record["threshold"])
        return GaussianProcess.of(runs, distribution, threshold, lambda *_: covariance).mean()


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """The posterior of `excess` = (output - threshold) / scale, given its values at the runs."""

    basis: Basis
    covariance: Covariance
    table: Floats
    excess: Floats
    threshold: float
    scale: float

    @classmethod
    def of(
        cls,
        runs: Runs,
        distribution: JointDistribution,
        threshold: float,
        learn: Callable[[Floats, Floats, Ints], Covariance],
    ) -> "GaussianProcess":
        """That of the runs' only output. `learn` takes the table, the excess and the variables."""
        basis = Basis.for_runs(distribution.marginals, runs.levels.counts - 1, 2, "auto")
        table, scale = basis.table(basis.from_physical(runs.rows.T)), runs.scale.item()
        excess = (runs.values[0] - threshold) / scale
        covariance = learn(table, excess, np.flatnonzero(basis.caps))
        return cls(basis, covariance, table, excess, threshold, scale)

    @cached_property
    def _factor(self) -> Floats:
        prior = self.covariance.between(self.table, self.table)
        return inverse_factor(prior + np.diag(self.covariance.noises(self.excess)), 0.0)[0]

    def without(self, held: Bools) -> "GaussianProcess":
        """The posterior without the held-out runs, under the same variances.

        Directions can have enough parameters to fit the runs by themselves, so they are learned
        again, by one Gauss-Newton step.
        """
        rest = replace(self, table=self.table[:, ~held], excess=self.excess[~held])
        if self.covariance.along_axes:
            return rest
        step = rest._turn(self._sensitivities[:, ~held]) - self._own_turn
        return replace(
            rest, covariance=replace(self.covariance, projection=self.covariance.projection + step)
        )

    @cached_property
    def _sensitivities(self) -> Floats:
        """The derivatives of the mean at the runs by each entry of the projection, scaled."""
        covariance, dual = self.covariance, solve(self._factor, self.excess)
        points = covariance.coordinates(self.table)
        slopes = [
            np.einsum(
                "pa,a->p",
                covariance.nearby(points + step, points) - covariance.nearby(points - step, points),
                dual,
            )
            / (2 * _STEP)
            for step in _STEP * np.eye(len(points))[:, :, None]
        ]
        products = (np.array(slopes) * self._entry_sizes)[:, None] * self.table[
            2 * covariance.local
        ]
        return products.reshape(-1, len(dual))

    @property
    def _entry_sizes(self) -> Floats:
        return np.sqrt(np.mean(self.covariance.projection**2, axis=1, keepdims=True))

    def _turn(self, sensitivities: Floats) -> Floats:
        whitened = multiply(sensitivities, self._factor.T)
        factor, _ = inverse_factor(multiply(whitened, whitened.T), 1.0)
        step = solve(factor, np.einsum("er,r->e", sensitivities, solve(self._factor, self.excess)))
        return step.reshape(self.covariance.projection.shape) * self._entry_sizes

    @cached_property
    def _own_turn(self) -> Floats:
        return self._turn(self._sensitivities)

    def mean(self) -> Kriging:
        covariance, table, dual = self.covariance, self.table, solve(self._factor, self.excess)
        values = covariance.trend[covariance.row_kinds] * np.einsum("tr,r->t", table, dual)
        rising = np.argsort(values**2, kind="stable")
        used = np.sort(rising[np.cumsum(values[rising] ** 2) > _DROPPED * covariance.noise])
        constant = self.threshold + self.scale * CONSTANT * dual.sum(keepdims=True)
        terms = used[:, None].astype(np.int32)
        trend = Expansion(self.basis, constant, terms, self.scale * values[None, used])
        # The copy lacks the runs x runs factor, which a model that is kept need not hold.
        return Kriging(trend, replace(self), covariance.coordinates(table), self.scale * dual)

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds for one point's standard deviation."""
        return len(self.excess) * (20 + (len(self.excess) + len(self.table)) / 8)

    def deviations(self, scores: Floats) -> Floats:
        """The standard deviations at points with a normal score for every input."""
        variances = np.empty(scores.shape[1])
        for part in batches(len(variances), len(self.excess) + len(self.table)):
            table = self.basis.table(self.basis.from_standard(scores[:, part]))
            shared = self.covariance.between(table, self.table)
            known = kernels.whitened_norms(self._factor, shared, thread_count())
            variances[part] = self.covariance.at(table) - known
        return self.scale * np.sqrt(np.maximum(variances, 1e-14))

    def correlations(self, scores: Floats) -> Floats:
        """The correlations between the errors of new runs at those points."""
        table = self.basis.table(self.basis.from_standard(scores))
        whitened = multiply(self._factor, self.covariance.between(self.table, table))
        matrix = self.covariance.between(table, table) - multiply(whitened.T, whitened)
        spreads = np.sqrt(np.maximum(np.diag(matrix), 1e-14) + self.covariance.noise)
        return np.clip(matrix / np.outer(spreads, spreads), -1, 1)
