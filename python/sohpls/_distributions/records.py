"""Distributions as plain data, for saved models and run stores. The field names are a format."""

from dataclasses import asdict
from typing import Any

import numpy as np

from sohpls._diagnostics.diagnostic import restore_diagnostics
from sohpls._distributions.categorical import Categorical, unchecked
from sohpls._distributions.dependence.gaussian import GaussianBlock, gaussian
from sohpls._distributions.dependence.structure import Dependence
from sohpls._distributions.discrete import Discrete, Fixed
from sohpls._distributions.inputs import Inputs, inputs_with, joint_distribution
from sohpls._distributions.joint import JointDistribution, Origin
from sohpls._distributions.marginals import (
    Gumbel,
    Lognormal,
    Marginal,
    Normal,
    Uniform,
    from_standard,
    stated_cov,
)
from sohpls._distributions.scipy.discrete import LongTailed
from sohpls._distributions.scipy.functions import family_of, parameters_of
from sohpls._distributions.scipy.laws import ScipyLaw, as_marginal
from sohpls._distributions.tabulated import GRID, Smoothed, Tabulated

_NATIVE: dict[str, Any] = {
    "normal": Normal,
    "lognormal": Lognormal,
    "gumbel": Gumbel,
    "uniform": Uniform,
}


def scipy_family(name: str) -> Any:
    """SciPy's distribution of that name, or None."""
    import scipy.stats as stats

    family = vars(stats).get(name)
    return family if isinstance(family, stats.rv_continuous | stats.rv_discrete) else None


def record_inputs(inputs: Inputs) -> dict[str, Any]:
    law = joint_distribution(inputs)
    blocks = [
        {"members": b.members.tolist(), "matrix": b.matrix.tolist(), "stated": b.stated.tolist()}
        for b in map(gaussian, law.dependence.blocks)
    ]
    return {
        "laws": record_laws(inputs),
        "covs": {name: float(cov) for name in inputs if (cov := stated_cov(inputs[name]))},
        "groups": inputs.groups,
        "units": inputs.units,
        "correlation": {"kind": law.dependence.kind, "blocks": blocks},
        "origin": law.origin and asdict(law.origin),
    }


def record_laws(inputs: Inputs) -> dict[str, Any]:
    return {name: record_law(inputs[name]) for name in inputs}


def restore_inputs(record: dict[str, Any]) -> Inputs:
    scatter = {name: {"std": None, "cov": cov} for name, cov in record["covs"].items()}
    laws = {
        name: as_marginal(restore_law(**law | scatter.get(name, {})))
        for name, law in record["laws"].items()
    }
    blocks = [
        GaussianBlock(
            np.array(b["members"], dtype=np.intp), np.array(b["matrix"]), np.array(b["stated"])
        )
        for b in record["correlation"]["blocks"]
    ]
    dependence, origin = Dependence(blocks, record["correlation"]["kind"]), record["origin"]
    origin = origin and Origin(origin["rows"], restore_diagnostics(origin["diagnostics"]))
    law = JointDistribution(list(laws), list(laws.values()), dependence, origin)
    return inputs_with(law, record["groups"], record["units"])


def same_law(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Two records are of one law if its quantiles agree. Their digits and far tails may differ."""
    if first == second:
        return True
    if "labels" in first or "labels" in second:
        return False
    z = np.linspace(-2, 2, 401)
    own, other = (from_standard(as_marginal(restore_law(**law)), z) for law in (first, second))
    # A quantile that falls right on a step of a discrete law can go either way.
    return bool(np.mean(np.abs(own - other) > 1e-7 * np.ptp(own) + 1e-14 * np.abs(own)) < 0.005)


def record_law(law: Marginal) -> dict[str, Any]:
    for kind, native in _NATIVE.items():
        if type(law) is native:
            return {"kind": kind, **{key: float(value) for key, value in asdict(law).items()}}  # type: ignore[call-overload]
    if isinstance(law, ScipyLaw | LongTailed):
        family = family_of(law.law)
        if type(family) is type(scipy_family(getattr(family, "name", ""))):
            given = parameters_of(law.law)
            return {"kind": "scipy", "name": family.name, **{k: float(v) for k, v in given.items()}}
    if isinstance(law, Fixed):
        return {"kind": "fixed", "x": float(law.values[0])}
    if isinstance(law, Smoothed):
        return {"kind": "smoothed", "x": law.quantiles.tolist(), "shape": law.shape}
    if isinstance(law, Categorical):
        x, p = law.values.tolist(), law.probabilities.tolist()
        return {"kind": "categorical", "labels": law.labels, "x": x, "p": p}
    if isinstance(law, Discrete):
        return {"kind": "discrete", "x": law.values.tolist(), "p": law.probabilities.tolist()}
    quantiles = law.quantiles if isinstance(law, Tabulated) else law._design_values(GRID)
    return {"kind": "tabulated", "x": quantiles.tolist(), "bounds": list(map(repr, law._support))}


def restore_law(kind: str, **fields: Any) -> Any:
    if kind == "fixed":
        return Fixed.at(fields["x"])
    if kind == "smoothed":
        return Smoothed.of(np.array(fields["x"], dtype=float).reshape(GRID.shape), fields["shape"])
    if kind == "categorical":
        Categorical(fields["labels"], fields["p"])  # checks them
        return unchecked(
            fields["labels"], np.array(fields["x"], float), np.array(fields["p"], float)
        )
    if kind == "discrete":
        return Discrete(np.array(fields["x"], dtype=float), np.array(fields["p"], dtype=float))
    if kind == "tabulated":
        lower, upper = map(float, fields["bounds"])
        return Tabulated(np.array(fields["x"], dtype=float).reshape(GRID.shape), (lower, upper))
    if kind == "scipy":
        return scipy_family(fields.pop("name"))(**fields)
    return _NATIVE[kind](**fields)
