"""Distributions as plain data, for saved models and run stores. The field names are a format."""

from dataclasses import asdict
from math import isfinite
from typing import Any

import numpy as np

from sohpls._diagnostics.diagnostic import restore_diagnostics
from sohpls._distributions.categorical import Categorical, unchecked
from sohpls._distributions.conversion import as_marginal
from sohpls._distributions.dependence.gaussian import GaussianBlock, gaussian
from sohpls._distributions.dependence.structure import Dependence
from sohpls._distributions.discrete import Discrete, Fixed
from sohpls._distributions.families import Gumbel, Lognormal, Normal, Uniform
from sohpls._distributions.family import stated_cov, stated_fractile, stated_parameters
from sohpls._distributions.inputs import Inputs, inputs_with, joint_distribution
from sohpls._distributions.joint import JointDistribution, Origin
from sohpls._distributions.marginals import Marginal, Maximum, from_standard
from sohpls._distributions.scipy.discrete import LongTailed
from sohpls._distributions.scipy.functions import family_of, parameters_of
from sohpls._distributions.scipy.laws import ScipyLaw
from sohpls._distributions.scipy_families import GEV, Beta, Gamma, Weibull
from sohpls._distributions.tabulated import GRID, Smoothed, Tabulated

FAMILIES: dict[str, Any] = {
    "normal": Normal,
    "lognormal": Lognormal,
    "gumbel": Gumbel,
    "uniform": Uniform,
    "weibull": Weibull,
    "gamma": Gamma,
    "beta": Beta,
    "gev": GEV,
}


def scipy_family(name: str) -> Any:
    """SciPy's distribution of that name, or None."""
    import scipy.stats as stats

    family = vars(stats).get(name)
    return family if isinstance(family, stats.rv_continuous | stats.rv_discrete) else None


def record_inputs(inputs: Inputs) -> dict[str, Any]:
    distribution = joint_distribution(inputs)
    blocks = [
        {"members": b.members.tolist(), "matrix": b.matrix.tolist(), "stated": b.stated.tolist()}
        for b in map(gaussian, distribution.dependence.blocks)
    ]
    return {
        "laws": record_marginals(inputs),
        "covs": {name: float(cov) for name in inputs if (cov := stated_cov(inputs[name]))},
        "fractiles": {name: float(p) for name in inputs if (p := stated_fractile(inputs[name]))},
        "groups": inputs.groups,
        "units": inputs.units,
        "correlation": {"kind": distribution.dependence.kind, "blocks": blocks},
        "origin": distribution.origin and asdict(distribution.origin),
    }


def record_marginals(inputs: Inputs) -> dict[str, Any]:
    return {name: record_marginal(inputs[name]) for name in inputs}


def restore_inputs(record: dict[str, Any]) -> Inputs:
    marginals = {name: as_marginal(restore_marginal(**law)) for name, law in record["laws"].items()}
    for name, cov in record["covs"].items():
        vars(marginals[name])["_cov"] = cov
    for name, fractile in record.get("fractiles", {}).items():
        vars(marginals[name])["_fractile"] = fractile
    blocks = [
        GaussianBlock(
            np.array(b["members"], dtype=np.intp), np.array(b["matrix"]), np.array(b["stated"])
        )
        for b in record["correlation"]["blocks"]
    ]
    dependence, origin = Dependence(blocks, record["correlation"]["kind"]), record["origin"]
    origin = origin and Origin(origin["rows"], restore_diagnostics(origin["diagnostics"]))
    distribution = JointDistribution(list(marginals), list(marginals.values()), dependence, origin)
    return inputs_with(distribution, record["groups"], record["units"])


def same_marginal(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Whether the quantiles of two records agree. Their digits and far tails may differ."""
    if first == second:
        return True
    if "labels" in first or "labels" in second:
        return False
    z = np.linspace(-2, 2, 401)
    values, other = (
        from_standard(as_marginal(restore_marginal(**marginal)), z) for marginal in (first, second)
    )
    # A quantile that falls right on a step of a discrete distribution can go either way.
    return bool(
        np.mean(np.abs(values - other) > 1e-7 * np.ptp(values) + 1e-14 * np.abs(values)) < 0.005
    )


def record_marginal(marginal: Marginal) -> dict[str, Any]:
    for kind, native in FAMILIES.items():
        if type(marginal) is native:
            stated = stated_parameters(marginal).items()
            return {"kind": kind, **{key: float(value) for key, value in stated if isfinite(value)}}
    if isinstance(marginal, Maximum):
        return {"kind": "maximum", "of": record_marginal(marginal.law), "count": marginal.count}
    if isinstance(marginal, ScipyLaw | LongTailed):
        family = family_of(marginal.law)
        if type(family) is type(scipy_family(getattr(family, "name", ""))):
            given = parameters_of(marginal.law)
            return {"kind": "scipy", "name": family.name, **{k: float(v) for k, v in given.items()}}
    if isinstance(marginal, Fixed):
        return {"kind": "fixed", "x": float(marginal.values[0])}
    if isinstance(marginal, Smoothed):
        return {"kind": "smoothed", "x": marginal.quantiles.tolist(), "shape": marginal.shape}
    if isinstance(marginal, Categorical):
        x, p = marginal.values.tolist(), marginal.probabilities.tolist()
        return {"kind": "categorical", "labels": marginal.labels, "x": x, "p": p}
    if isinstance(marginal, Discrete):
        return {
            "kind": "discrete",
            "x": marginal.values.tolist(),
            "p": marginal.probabilities.tolist(),
        }
    quantiles = (
        marginal.quantiles if isinstance(marginal, Tabulated) else marginal._design_values(GRID)
    )
    return {
        "kind": "tabulated",
        "x": quantiles.tolist(),
        "bounds": list(map(repr, marginal._support)),
    }


def restore_marginal(kind: str, **fields: Any) -> Any:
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
    if kind == "maximum":
        return as_marginal(restore_marginal(**fields["of"])).maximum_of(fields["count"])
    if kind == "scipy":
        return scipy_family(fields.pop("name"))(**fields)
    return FAMILIES[kind](**fields)
