"""Distributions as plain data, for saved models and run stores. The field names are a format."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sohpls._arrays import Floats
from sohpls._inputs.discrete import Discrete
from sohpls._inputs.inputs import Inputs
from sohpls._inputs.marginals import Gumbel, Lognormal, Marginal, Normal, Uniform, from_standard
from sohpls._inputs.scipy_discrete import LongTailed
from sohpls._inputs.scipy_functions import family_of, parameters_of
from sohpls._inputs.scipy_laws import ScipyLaw, as_marginal

_NATIVE: dict[str, Any] = {
    "normal": Normal,
    "lognormal": Lognormal,
    "gumbel": Gumbel,
    "uniform": Uniform,
}
_GRID = np.linspace(-8, 8, 3201)


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated(Marginal):
    """Stands in for a law that exists only as code: its quantiles on a grid of z, interpolated."""

    quantiles: Floats
    bounds: tuple[float, float]

    def __repr__(self) -> str:
        return f"Tabulated(median={self.quantiles[len(_GRID) // 2]:g})"

    @property
    def _support(self) -> tuple[float, float]:
        return self.bounds

    def _check(self) -> None:
        """The law that was tabulated had been checked."""

    @cached_property
    def _curves(self) -> tuple[Any, Any]:
        from scipy.interpolate import PchipInterpolator

        x, places = np.unique(self.quantiles, return_index=True)
        return PchipInterpolator(x, _GRID[places]), PchipInterpolator(_GRID, self.quantiles)

    def _to_standard(self, x: Floats) -> Floats:
        return self._curves[0](np.clip(x, self.quantiles.min(), self.quantiles.max()))

    def _from_standard(self, z: Floats) -> Floats:
        return self._curves[1](np.clip(z, _GRID[0], _GRID[-1]))


def scipy_family(name: str) -> Any:
    """SciPy's distribution of that name, or None."""
    import scipy.stats as stats

    family = vars(stats).get(name)
    return family if isinstance(family, stats.rv_continuous | stats.rv_discrete) else None


def record_inputs(inputs: Inputs) -> dict[str, Any]:
    return {"laws": {name: _record(inputs[name]) for name in inputs}, "groups": inputs.groups}


def restore_inputs(record: dict[str, Any]) -> Inputs:
    laws = {name: _restore(**law) for name, law in record["laws"].items()}
    return Inputs(laws, groups=record["groups"])


def same_law(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Two records are of one law if its quantiles agree. Their digits and far tails may differ."""
    if first == second:
        return True
    z = np.linspace(-2, 2, 401)
    own, other = (from_standard(as_marginal(_restore(**law)), z) for law in (first, second))
    # A quantile that falls right on a step of a discrete law can go either way.
    return bool(np.mean(np.abs(own - other) > 1e-7 * np.ptp(own) + 1e-14 * np.abs(own)) < 0.005)


def _record(law: Marginal) -> dict[str, Any]:
    for kind, native in _NATIVE.items():
        if type(law) is native:
            return {"kind": kind, **{key: float(value) for key, value in asdict(law).items()}}  # type: ignore[call-overload]
    if isinstance(law, ScipyLaw | LongTailed):
        family = family_of(law.law)
        if type(family) is type(scipy_family(getattr(family, "name", ""))):
            given = parameters_of(law.law)
            return {"kind": "scipy", "name": family.name, **{k: float(v) for k, v in given.items()}}
    if isinstance(law, Discrete):
        return {"kind": "discrete", "x": law.values.tolist(), "p": law.probabilities.tolist()}
    quantiles = law.quantiles if isinstance(law, Tabulated) else law._design_values(_GRID)
    return {"kind": "tabulated", "x": quantiles.tolist(), "bounds": list(map(repr, law._support))}


def _restore(kind: str, **fields: Any) -> Any:
    if kind == "discrete":
        return Discrete(np.array(fields["x"], dtype=float), np.array(fields["p"], dtype=float))
    if kind == "tabulated":
        lower, upper = map(float, fields["bounds"])
        return Tabulated(np.array(fields["x"], dtype=float).reshape(_GRID.shape), (lower, upper))
    if kind == "scipy":
        return scipy_family(fields.pop("name"))(**fields)
    return _NATIVE[kind](**fields)
