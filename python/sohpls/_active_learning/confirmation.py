"""Runs on the ray through the design point, which show where the simulator itself fails."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._diagnostics.diagnostic import diagnose
from sohpls._distributions.dependence.latent import has_steps
from sohpls._distributions.joint import JointDistribution
from sohpls._reliability.events import Crash, Event, Exceedance, combined, counts_crashes, leaves
from sohpls._reliability.results import FailureProbability, FailureRegion

# The runs that a search keeps back: one at the design point, and one to correct it.
RUNS = 2
# As shares of the median run's margin: a run that needs no correction, and one that confirms.
_EXACT, _NEAR = 0.002, 0.05
# The furthest step along the ray, as a share of its length.
_LONGEST_STEP = 0.1


class Confirmation:
    """`values` are the outputs of a search's plain runs, by which an excess is judged."""

    def __init__(
        self,
        region: FailureRegion,
        distribution: JointDistribution,
        event: Event,
        values: Mapping[str, Floats],
        thrifty: bool,
    ) -> None:
        """A `thrifty` one spares the second run if the first is at the threshold."""
        self._region, self._distribution, self._event = region, distribution, event
        self._scales = {name: np.nanstd(column) or 1.0 for name, column in values.items()}
        self._margin, self._thrifty = float(np.nanmedian(self._excess(values))), thrifty
        # By each run's distance over the design point's: the share of the margin that it leaves.
        self._misses: dict[float, float] = {}

    def _excess(self, values: Mapping[str, Floats]) -> Floats:
        """In standard deviations of the outputs. A crash is far beyond its threshold, and it gives
        NaN unless the event counts it."""
        excesses: dict[Exceedance, Floats] = {}
        for leaf in leaves(self._event):
            if isinstance(leaf, Crash):
                lacking = values.values() if leaf.output is None else [values[str(leaf.output)]]
                excesses[leaf] = np.where(np.isnan(list(lacking)).all(axis=0), 1e9, -1e9)
            else:
                excess = leaf.threshold.excess(values[name := str(leaf.output)])
                lacking_excess = -1e9 if counts_crashes(self._event) else np.nan
                excesses[leaf] = np.nan_to_num(excess / self._scales[name], nan=lacking_excess)
        return combined(self._event, excesses)

    @property
    def _next(self) -> float | None:
        if not self._misses:
            return 1.0
        if len(self._misses) == RUNS or (abs(miss := self._misses[1.0]) < _EXACT and self._thrifty):
            return None
        # The secant from the origin, where the excess is about that of the median run.
        step = miss / (1 - miss) if miss < 1 else _LONGEST_STEP
        return 1 + math.copysign(np.clip(abs(step), _EXACT, _LONGEST_STEP), step)

    def _point(self, factor: float) -> Floats:
        """A discrete input keeps its value."""
        x, distribution = self._region.design_point, self._distribution
        moved = distribution.from_standard(factor * distribution.to_standard(x[None, :]))[0]
        return np.where(
            [factor == 1 or has_steps(each) for each in distribution.marginals], x, moved
        )

    def ask(self) -> Floats:
        """The next run, or no rows if there is none."""
        if not self._margin or (factor := self._next) is None:
            return np.zeros((0, len(self._distribution)))
        return self._point(factor)[None, :]

    def tell(self, values: Mapping[str, Floats]) -> None:
        self._misses[self._next or 1.0] = self._excess(values).item() / self._margin

    @property
    def _confirming(self) -> list[float]:
        """The factors of the runs at the threshold, the nearest first, and of those that fail."""
        misses = self._misses
        near = sorted((k for k in misses if abs(misses[k]) < _NEAR), key=lambda k: abs(misses[k]))
        return [*near, *sorted(k for k in misses if misses[k] < 0)]

    @property
    def refutes(self) -> bool:
        """Whether all the runs gave a result, and were clearly safe."""
        return np.isfinite([*self._misses.values()]).sum() == RUNS and not self._confirming

    def applied(self, found: FailureProbability) -> FailureProbability:
        """The result with a run as its design point: one at the threshold, or one that fails."""
        if not (factors := self._confirming) or not found.regions:
            return _unconfirmed(found) if self.refutes else found
        point, index = self._point(factors[0]), factors[0] * self._region.first_order_index
        # The regions are those of a later fit, in which an equally near one may have come first.
        u = self._distribution.to_standard(
            np.array([point, *(r.design_point for r in found.regions)])
        )
        regions = list(found.regions)
        same = regions.pop(int(np.linalg.norm(u[1:] - u[0], axis=1).argmin()))
        return replace(
            found, regions=[replace(same, design_point=point, first_order_index=index), *regions]
        )


def _unconfirmed(found: FailureProbability) -> FailureProbability:
    """A design point that does not fail implicates no input."""
    regions = [
        replace(region, importance_interval=np.tile([0.0, 1.0], (len(region.importance), 1)))
        for region in found.regions[:1]
    ]
    diagnostics = [*found.diagnostics, diagnose("unconfirmed_design_point")]
    return replace(found, regions=[*regions, *found.regions[1:]], diagnostics=diagnostics)
