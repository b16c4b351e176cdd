"""Whether a store's runs belong to the study at hand."""

from typing import Any

import numpy as np

from sohpls._base.text import listing, spelled
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.records import same_law
from sohpls._running.fingerprint.old_stores import old_fingerprints
from sohpls._running.fingerprint.walk import differences

_CHANGES = {
    "width": "another number of inputs",
    "names": "other inputs",
    "labels": "another order of the categories",
    "correlation": "other correlations of the inputs",
    "laws": "other distributions of the inputs",
    "model": "another model, or an earlier version of this one",
}


def correlation_mark(law: JointDistribution) -> list[float]:
    """The correlated inputs' scores at one fixed point. That stands for a matrix of any size."""
    point = np.cos(np.arange(len(law)) ** 2.0)[:, None]
    return law.copula.scores(point)[law.copula.members, 0].tolist()


def _renumbered(stored: dict[str, Any], study: dict[str, Any]) -> bool:
    """A stored run has a category's number, which must not have passed to another label."""
    for name in stored.keys() & study.keys():
        old, new = (
            dict(zip(law["labels"], law["x"], strict=True)) if "labels" in law else {}
            for law in (stored[name], study[name])
        )
        if any(old[label] != new[label] for label in old.keys() & new.keys()):
            return True
    return False


def first_change(stored: dict[str, Any], study: dict[str, Any], model: Any) -> str | None:
    """The last bits of a law's table, or of an array that the model reads, are no change."""
    if "laws" in stored:
        stored = {"correlation": []} | stored  # earlier versions had none
    for key in _CHANGES:
        if key == "labels" and _renumbered(stored.get("laws", {}), study.get("laws", {})):
            return key
        if key not in study or stored.get(key, study[key]) == study[key]:
            continue
        if key == "laws" and all(map(same_law, stored[key].values(), study[key].values())):
            continue
        alike = key == "correlation" and len(stored[key]) == len(study[key])
        if alike and np.allclose(stored[key], study[key], rtol=0, atol=1e-6):
            continue
        if key == "model" and _same_model(stored, study, model):
            continue
        return key
    return None


def _same_model(stored: dict[str, Any], study: dict[str, Any], model: Any) -> bool:
    if isinstance(stored["model"], str):
        return not old_fingerprints(model).isdisjoint(
            [stored["model"], stored.get("rounded model")]
        )
    return not differences(stored["model"], study["model"], stored.get("state", ()))


def refusal(
    change: str, stored: dict[str, Any], study: dict[str, Any], same_model: bool
) -> str | None:
    """Why the store cannot serve, unless the user may vouch for the change and has."""
    reason = f"was made for {_CHANGES[change]}"
    if change in ("width", "names", "labels"):
        names = f" ({listing(stored['names'])})" if change == "names" else ""
        return f"{reason}{names}. Use a new store."
    if same_model:
        return None
    if change == "model" and not isinstance(stored[change], str):
        changed = differences(stored[change], study[change], stored.get("state", ()))
        reason += f": it differs in {listing(changed, 3)}"
    return (
        f"{reason}. Use a new store. If the change cannot alter any result, say so with "
        f"{spelled('same_model=True', '--same-model')}."
    )
