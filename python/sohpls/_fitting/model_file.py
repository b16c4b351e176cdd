"""The saved model: a NumPy .npz archive with a JSON header, and no pickle.

docs/formats.md describes it. A change to what is written needs a new version and a migration.
"""

import io
import json
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from itertools import filterfalse
from typing import Any

import numpy as np

from sohpls._base.destinations import SAVED_MODEL, write_atomically
from sohpls._base.errors import SohplsError, one_of
from sohpls._base.files import PathLike, check_version, read_bytes
from sohpls._checks.crashes import check_dropped
from sohpls._data.runs import Runs, distribution_of
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose, restore_diagnostics
from sohpls._distributions.records import (
    record_inputs,
    record_marginal,
    restore_inputs,
    restore_marginal,
)
from sohpls._distributions.tabulated import Tabulated
from sohpls._fitting.cliffs import with_falls
from sohpls._fitting.fit import Fit
from sohpls._fitting.restated import RestatedFit
from sohpls._surrogates.grouped import output_groups
from sohpls._surrogates.method import Fitted, record_method, restore_method
from sohpls._surrogates.model import record_models, restore_model
from sohpls._surrogates.records import Record
from sohpls._surrogates.sohpls.block_fit import Hierarchy

_FORMAT, _VERSION = "sohpls model", 8
# How the warnings of versions 1 and 4 start, where the runs alone give them again with their codes.
_FOUND_AGAIN = re.compile(
    r"Left out [\d,]+ failed run|The runs have only a few levels|The levels of"
    r"|These runs cannot show|In the runs, each of|No run has|Fewer than \d+ runs have"
)
_SERIES = re.compile(r"\.(series|steps)\.")


def write_model(asked: Fit, path: PathLike) -> list[Diagnostic]:
    fit = asked.original
    runs, smooth = fit.attempts, fit.smooth
    result, refits = smooth.result, smooth.fold_models.made
    header = {
        "format": _FORMAT,
        "version": _VERSION,
        "method": record_method(fit.method),
        "inputs": fit.stated and record_inputs(fit.stated),
        "under": None if asked is fit else record_inputs(asked.inputs),
        "names": runs.names,
        "categories": [[j, record_marginal(marginal)] for j, marginal in runs.categories.items()],
        "outputs": runs.outputs,
        "units": runs.units,
        "dropped": runs.dropped,
        "stochastic": runs.stochastic,
        "diagnostics": list(map(asdict, fit.diagnostics)),
        "kept": result.kept,
        "hierarchies": list(map(_record_hierarchy, result.hierarchies)),
        "refits": len(refits),
        "cliffs": {output: np.flatnonzero(fell).tolist() for output, fell in fit.falls.items()},
        "local models": list(fit.local_models),
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
        "X": runs.rows,
        "y": runs.values,
        "plain": runs.space_filling,
        "folds": smooth.folds,
    }
    optional = {"gradients": runs.gradients, "noise": runs.noise, "numbers": runs.numbers}
    arrays |= {key: value for key, value in optional.items() if value is not None}
    arrays |= record_models([result.model, *refits, *fit.local_models.values()])
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    write_atomically(path, buffer.getvalue(), SAVED_MODEL)
    approximate = {
        name: None
        for each_fit in (fit, asked)
        for name in each_fit.stated or ()
        if record_marginal(stated := each_fit.inputs[name])["kind"] == "tabulated"
        and not isinstance(stated, Tabulated)
    }
    return [diagnose("marginal_tabulated", inputs=approximate)] if approximate else []


def read_model(path: PathLike) -> Fit:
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
        while header["version"] != _VERSION:
            header = _MIGRATIONS[header["version"]](header, arrays)
        fit = _restore(header, arrays)
        if version <= 4:
            fit.diagnostics = [
                *check_dropped(fit.runs),
                *fit.diagnostics,
                *fit.coverage.diagnostics,
            ]
        return RestatedFit(fit, restore_inputs(header["under"])) if header["under"] else fit


@contextmanager
def _explained(path: PathLike) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # damage can surface in the archive, the header or any array
        raise SohplsError(f"{path} is not a sohpls model, or it is damaged.") from error


def _from_version_1(header: Record, _: Record) -> Record:
    """Version 1 has no correlation, categories or units, and no model but an expansion."""
    if header["inputs"]:
        independent = {"kind": "copula", "blocks": []}
        header["inputs"] |= {"correlation": independent, "origin": None, "units": {}}
    header["method"]["directions"] = False
    return header | {"version": 4, "categories": [], "units": {}}


def _from_version_4(header: Record, arrays: Record) -> Record:
    """Version 4 has no codes for its warnings, no kinds for its models, no kriging and no noise.

    Only a network joins its polynomials, and each refit lacks only its own fold. Further refits
    with better kinds of model would understate the stored model's error.
    """
    origin = header["inputs"] and header["inputs"]["origin"]
    for holder in filter(None, (header, origin)):
        texts = filterfalse(_FOUND_AGAIN.match, holder.pop("doubts"))
        warnings = (diagnose("saved_warning", text=text) for text in texts)
        holder["diagnostics"] = list(map(asdict, warnings))
    for number in range(header["refits"] + 1):
        arrays[f"{number}.kind"] = "blend" if f"{number}.loadings" in arrays else "expansion"
    header["method"]["rivals"] = ["network"] * header["method"]["directions"]
    added = {"local models": [], "stochastic": False, "under": None, "single folds": True}
    return header | added | {"version": 7}


def _from_version_7(header: Record, arrays: Record) -> Record:
    """Version 7 has no input that is stated by its coefficient of variation. It lays out methods,
    autoregressions and the models of outputs that lack different runs in ways of its own."""
    settings = header["method"]
    screens, method = settings.pop("screens"), {"kind": settings.pop("name"), "settings": settings}
    for threshold in screens:
        method = {"kind": "screening", "settings": {"first": method, "threshold": threshold}}
    details = header["details"]
    added = {"kept": details if screens else [], "hierarchies": [] if screens else details}
    # The steps of an autoregression were always a blend's first members.
    for key in [key for key in arrays if _SERIES.search(key)]:
        value = arrays.pop(key)
        if not key.endswith(".members"):
            arrays[_SERIES.sub(".autoregression0.", key).replace(".relevance", ".matches")] = value
    known = ~np.isnan(arrays["y"])
    for number in range(header["refits"] + 1):
        if str(arrays[f"{number}.kind"]) == "grouped":
            kept = arrays["folds"] != number - 1
            groups = output_groups(known[:, known.any(axis=0)][:, kept])
            arrays[f"{number}.kind"] = "stack"
            arrays[f"{number}.order"] = np.argsort(np.concatenate(groups))
    added |= {key: header[key] | {"covs": {}} for key in filter(header.get, ("inputs", "under"))}
    return header | added | {"method": method, "version": 8}


# From each released version's header to the next one's. The arrays are changed in place.
_MIGRATIONS = {1: _from_version_1, 4: _from_version_4, 7: _from_version_7}


def _restore(header: Record, arrays: Record) -> Fit:
    stated = header["inputs"] and restore_inputs(header["inputs"])
    attempts = Runs(
        header["names"],
        arrays["X"],
        header["outputs"],
        arrays["y"],
        arrays["plain"],
        header["dropped"],
        arrays.get("numbers"),
        categories={j: restore_marginal(**marginal) for j, marginal in header["categories"]},
        gradients=arrays.get("gradients"),
        units=header["units"],
        noise=arrays.get("noise"),
        stochastic=header["stochastic"],
    )
    fit = Fit(
        restore_method(header["method"]),
        attempts,
        stated,
        restore_diagnostics(header["diagnostics"]),
    )
    cliffs = header.get("cliffs", {}).items()
    whole = with_falls(
        fit, {output: np.isin(range(len(attempts)), rows) for output, rows in cliffs}
    )
    fit = whole.smooth
    fit.folds, refits, local = arrays["folds"], header["refits"], header["local models"]
    runs = fit.runs
    kept = fit.fold_models.training[:refits]
    if header.get("single folds"):
        kept = fit.folds != np.arange(refits)[:, None]
    samples = [runs, *map(runs.subset, kept)]
    samples += [runs.output(runs.outputs.index(output)) for output, _ in local]
    # Kriging has the fit's distribution, even where its output lacks some runs.
    distributions = [distribution_of(sample, stated) for sample in samples[: 1 + refits]]
    distributions += [fit.distribution] * len(local)
    models: list[Any] = []
    for number, (sample, distribution) in enumerate(zip(samples, distributions, strict=True)):
        models.append(model := restore_model(arrays, number, sample, distribution))
        # The core checks the shapes of the arrays.
        model.predict(sample.rows[:1]).reshape(len(sample.outputs))
    hierarchies = list(map(_restore_hierarchy, header["hierarchies"]))
    fit.fitted = Fitted(models[0], hierarchies=hierarchies, kept=header["kept"])
    fit.fold_models.made = models[1 : 1 + refits]
    fit.local_models.update(zip(map(tuple, local), models[1 + refits :], strict=True))
    return whole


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
