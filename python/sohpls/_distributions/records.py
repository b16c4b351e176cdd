"""Distributions as plain data, for saved models and run stores. The field names are a format."""

from dataclasses import asdict
from math import isfinite
from typing import Any

import numpy as np

from sohpls._diagnostics.diagnostic import restore_diagnostics
from sohpls._distributions.categorical import Categorical, unchecked
from sohpls._distributions.conditional import record_conditional, restore_conditional
from sohpls._distributions.conditional_inputs import conditionals_in, with_conditionals
from sohpls._distributions.conversion import as_marginal
from sohpls._distributions.dependence.block import Block
from sohpls._distributions.dependence.gaussian import GaussianBlock, gaussian
from sohpls._distributions.dependence.links import CopulaLink, Link
from sohpls._distributions.dependence.mixture import Mixture
from sohpls._distributions.dependence.network import Parts
from sohpls._distributions.dependence.tree import COPULAS
from sohpls._distributions.derived import copula_parts
from sohpls._distributions.discrete import Discrete, Fixed
from sohpls._distributions.families import Gumbel, Lognormal, Normal, Uniform
from sohpls._distributions.family import stated_cov, stated_fractile, stated_parameters
from sohpls._distributions.inputs import Inputs, inputs_with, joint_distribution
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import Marginal, Maximum, from_standard
from sohpls._distributions.origin import Estimate, Origin
from sohpls._distributions.scipy.discrete import LongTailed
from sohpls._distributions.scipy.functions import family_of, parameters_of, scipy_family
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
_COPULAS: dict[str, Any] = {**COPULAS, "mixture": Mixture}


def record_inputs(inputs: Inputs) -> dict[str, Any]:
    distribution = joint_distribution(inputs)
    parts, conditionals = copula_parts(distribution), conditionals_in(distribution)
    blocks = [
        {"members": b.members.tolist(), "matrix": b.matrix.tolist(), "stated": b.stated.tolist()}
        for b in map(gaussian, parts.blocks)
    ]
    return {
        "laws": record_marginals(inputs),
        "covs": {name: float(cov) for name in inputs if (cov := stated_cov(inputs[name]))},
        "fractiles": {name: float(p) for name in inputs if (p := stated_fractile(inputs[name]))},
        "conditionals": {inputs.names[j]: record_conditional(c) for j, c in conditionals.items()},
        "groups": inputs.groups,
        "units": inputs.units,
        "correlation": {"kind": parts.kind, "blocks": blocks},
        "copulas": [_record_link(link) for link in parts.links if isinstance(link, CopulaLink)],
        "origin": distribution.origin and asdict(distribution.origin),
    }


def _record_link(link: CopulaLink) -> dict[str, Any]:
    parameters = {key: np.asarray(value).tolist() for key, value in asdict(link.copula).items()}
    return {
        "child": link.child,
        "parents": link.parents.tolist(),
        "weights": link.weights.tolist(),
        "sign": link.sign,
        "family": next(word for word, kind in _COPULAS.items() if type(link.copula) is kind),
        "parameters": parameters,
    }


def _restore_link(record: dict[str, Any]) -> CopulaLink:
    parameters = {k: np.array(v) if np.ndim(v) else v for k, v in record["parameters"].items()}
    parents, weights = np.array(record["parents"], dtype=np.intp), np.array(record["weights"])
    copula = _COPULAS[record["family"]](**parameters)
    return CopulaLink(record["child"], parents, copula, weights, record["sign"])


def record_marginals(inputs: Inputs) -> dict[str, Any]:
    return {name: record_marginal(inputs[name]) for name in inputs}


def restore_inputs(record: dict[str, Any]) -> Inputs:
    marginals = {name: as_marginal(restore_marginal(**law)) for name, law in record["laws"].items()}
    origin = record["origin"] and _restore_origin(record["origin"], list(marginals))
    stated = record.get("conditionals", {}).items()
    for attribute, values in {
        "_cov": record["covs"],
        "_fractile": record.get("fractiles", {}),
        "_conditional": {name: restore_conditional(fields) for name, fields in stated},
        "_estimate": origin.estimates if origin else {},
    }.items():
        for name, value in values.items():
            vars(marginals[name])[attribute] = value
    blocks: list[Block] = [
        GaussianBlock(
            np.array(b["members"], dtype=np.intp), np.array(b["matrix"]), np.array(b["stated"])
        )
        for b in record["correlation"]["blocks"]
    ]
    links: list[Link] = [_restore_link(link) for link in record.get("copulas", ())]
    dependence = Parts(blocks, links, record["correlation"]["kind"]).joined()
    distribution = JointDistribution(list(marginals), list(marginals.values()), dependence, origin)
    distribution = with_conditionals(distribution, conditionals_in(distribution), ())
    return inputs_with(distribution, record["groups"], record["units"])


def _restore_origin(record: dict[str, Any], names: list[str]) -> Origin:
    """Before version 8, every input was estimated from all the rows."""
    whole = asdict(Estimate(record["rows"], record["rows"]))
    estimates = {
        name: Estimate(**fields | {"diagnostics": restore_diagnostics(fields["diagnostics"])})
        for name, fields in record.get("estimates", dict.fromkeys(names, whole)).items()
    }
    diagnostics = restore_diagnostics(record["diagnostics"])
    return Origin(record["rows"], diagnostics, estimates, record.get("sample", {}))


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
