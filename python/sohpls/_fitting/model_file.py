"""The saved model: a NumPy .npz archive with a JSON header, and no pickle.

docs/formats.md describes it. A change to what is written needs a new version and a migration.
"""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from sohpls._basis.basis import Basis
from sohpls._basis.families import Family, contrasts
from sohpls._errors import AccuracyWarning, SohplsError, one_of, warn
from sohpls._expansion.expansion import Expansion
from sohpls._files import PathLike, check_version, read_bytes, write_atomically
from sohpls._fitting.recipe import Fit, Recipe
from sohpls._fitting.validated import ValidatedFit
from sohpls._inputs.joint import JointLaw
from sohpls._inputs.records import record_inputs, record_law, restore_inputs, restore_law
from sohpls._inputs.runs import Runs
from sohpls._inputs.tabulated import Tabulated
from sohpls._network.blend import polynomial_part
from sohpls._network.records import record_networks, with_networks
from sohpls._regression.block_fit import Hierarchy
from sohpls._regression.coefficients import WideBlocks
from sohpls._text import listing

_FORMAT, _VERSION = "sohpls model", 4


def write_model(fitted: ValidatedFit, path: PathLike) -> None:
    runs, recipe = fitted.runs, fitted.recipe
    inputs = None if runs.stated is None else record_inputs(runs.stated)
    header = {
        "format": _FORMAT,
        "version": _VERSION,
        "method": {
            "name": recipe.method,
            "degree": recipe.degree,
            "basis": recipe.basis,
            "screens": recipe.screens,
            "directions": recipe.directions,
        },
        "inputs": inputs,
        "names": runs.names,
        "categories": [[j, record_law(law)] for j, law in runs.categories.items()],
        "outputs": runs.outputs,
        "units": runs.units,
        "dropped": runs.dropped,
        "doubts": runs.doubts,
        "details": [*fitted.fit.kept, *map(_record_hierarchy, fitted.fit.hierarchies)],
        "refits": len(fitted.fold_fits),
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
        "X": runs.rows,
        "y": runs.values,
        "plain": runs.plain,
        "folds": fitted.default_folds,
    }
    if runs.gradients is not None:
        arrays["gradients"] = runs.gradients
    for number, form in enumerate([fitted.surrogate, *fitted.fold_fits]):
        own = _record_expansion(polynomial_part(form)) | record_networks(form)
        arrays |= {f"{number}.{key}": value for key, value in own.items()}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    write_atomically(path, buffer.getvalue())
    if inputs and runs.stated:
        laws = inputs["laws"]
        tabulated = [name for name in laws if laws[name]["kind"] == "tabulated"]
        if approximate := [
            name for name in tabulated if not isinstance(runs.stated[name], Tabulated)
        ]:
            warn(
                f"The distribution of {listing(approximate)} is not one of SciPy's named ones, so "
                "it is saved as a table of quantiles. Predictions may move in about the sixth "
                "digit.",
                AccuracyWarning,
            )


def read_model(path: PathLike) -> ValidatedFit:
    data = read_bytes(path)
    with _explained(path), zipfile.ZipFile(io.BytesIO(data)) as archive:
        # Reading each member whole makes its checksum count.
        arrays = {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
        }
        header = json.loads(arrays["header"].tobytes())
        one_of("format", header["format"], [_FORMAT])
        version = int(header["version"])
    check_version(path, version, _VERSION)
    with _explained(path):
        for migrate in (_from_version_1, _from_version_2, _from_version_3)[version - 1 :]:
            header = migrate(header)
        return _restore(header, arrays)


@contextmanager
def _explained(path: PathLike) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # damage can surface in the archive, the header or any array
        raise SohplsError(f"{path} is not a sohpls model, or it is damaged.") from error


def _from_version_1(header: dict[str, Any]) -> dict[str, Any]:
    """Its inputs were independent, and none had categories."""
    if header["inputs"]:
        header["inputs"] |= {"correlation": {"kind": "copula", "blocks": []}, "origin": None}
    return header | {"categories": []}


def _from_version_2(header: dict[str, Any]) -> dict[str, Any]:
    """It had no networks, so its refits must have none either."""
    return header | {"method": header["method"] | {"directions": False}}


def _from_version_3(header: dict[str, Any]) -> dict[str, Any]:
    """It had no units."""
    return header | {"units": {}, "inputs": header["inputs"] and header["inputs"] | {"units": {}}}


def _restore(header: Mapping[str, Any], arrays: Mapping[str, Any]) -> ValidatedFit:
    stated = header["inputs"] and restore_inputs(header["inputs"])
    runs = Runs(
        stated,
        header["names"],
        arrays["X"],
        header["outputs"],
        arrays["y"],
        arrays["plain"],
        header["dropped"],
        header["doubts"],
        categories={j: restore_law(**law) for j, law in header["categories"]},
        gradients=arrays.get("gradients"),
        units=header["units"],
    )
    folds = arrays["folds"]
    samples = [runs, *(runs.subset(folds != number) for number in range(header["refits"]))]
    forms = []
    for number, sample in enumerate(samples):
        prefix = f"{number}."
        own = {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}
        forms.append(with_networks(_restore_expansion(own, sample.law), own))
        forms[-1].predict(runs.rows[:1]).reshape(len(runs.outputs))  # the core checks the shapes
    method, details = header["method"], header["details"]
    recipe = Recipe.checked(method["name"], method["degree"], method["basis"], method["directions"])
    recipe = replace(recipe, screens=tuple(method["screens"]))
    fit = Fit(forms[0], kept=details)
    if not recipe.screens:
        fit = Fit(forms[0], [_restore_hierarchy(detail) for detail in details])
    fitted = ValidatedFit(recipe, runs, fit, forms[1:])
    fitted.default_folds = folds
    return fitted


def _record_hierarchy(detail: Hierarchy) -> dict[str, Any]:
    return {
        "interaction": detail.interaction_degree,
        "nonlinearity": list(detail.nonlinearity_degrees.values()),
        "level_1": [[*block, count] for block, count in detail.level_1.items()],
        "level_2": list(detail.level_2.values()),
        "level_3": detail.level_3,
    }


def _restore_hierarchy(record: Mapping[str, Any]) -> Hierarchy:
    return Hierarchy(
        record["interaction"],
        dict(enumerate(record["nonlinearity"], start=1)),
        {(i, d): count for i, d, count in record["level_1"]},
        dict(enumerate(record["level_2"], start=1)),
        record["level_3"],
    )


def _record_expansion(expansion: Expansion) -> dict[str, Any]:
    basis = expansion.basis
    recurrence = np.zeros((len(basis), 2, max(len(family.b) for family in basis.families)))
    for rows, family in zip(recurrence, basis.families, strict=True):
        rows[:, : len(family.b)] = family.a, family.b
    arrays = {
        "degree": basis.degree,
        "caps": basis.caps,
        "coordinates": [family.coordinate for family in basis.families],
        "centres": [family.centre for family in basis.families],
        "recurrence": recurrence,
        "mean": expansion.constant,
        "terms": expansion.terms,
        "coefficients": expansion.coefficients,
    }
    if (wide := expansion.wide) is not None:
        arrays |= {"anchors": wide.anchors, "order": wide.order, "duals": wide.duals}
    return arrays if expansion.mixing is None else arrays | {"mixing": expansion.mixing}


def _restore_expansion(arrays: Mapping[str, Any], joint: JointLaw) -> Expansion:
    # The contrasts follow from the categories' order.
    known = {j: contrasts(law) for j, law in joint.categories.items()}
    owners = np.repeat(
        np.arange(len(joint)), [len(known.get(j, ())) or 1 for j in range(len(joint))]
    )
    described = zip(
        owners.tolist(),
        arrays["coordinates"].tolist(),
        arrays["centres"].tolist(),
        arrays["recurrence"],
        strict=True,
    )
    families = [
        known[j].pop(0)
        if kind == "contrast"
        else Family(joint.marginals[j], kind, centre, a[b > 0], b[b > 0])
        for j, kind, centre, (a, b) in described
    ]
    wide = None
    if "duals" in arrays:
        wide = WideBlocks(arrays["anchors"], int(arrays["order"]), arrays["duals"])
    basis = Basis(families, int(arrays["degree"]), arrays["caps"], owners)
    return Expansion(
        basis, arrays["mean"], arrays["terms"], arrays["coefficients"], wide, arrays.get("mixing")
    )
