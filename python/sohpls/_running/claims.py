"""Whether a store's runs belong to the study at hand."""

from typing import Any

from sohpls._inputs.records import same_law
from sohpls._text import listing

_CHANGES = {
    "width": "another number of inputs",
    "names": "other inputs",
    "laws": "other distributions of the inputs",
    "model": "another model, or an earlier version of this one",
}


def first_change(stored: dict[str, Any], study: dict[str, Any]) -> str | None:
    """The last bits of a law's table, or of an array that the model reads, are no change."""
    for key in _CHANGES:
        if key not in study or stored.get(key, study[key]) == study[key]:
            continue
        if key == "laws" and all(map(same_law, stored[key].values(), study[key].values())):
            continue
        if key == "model" and stored.get("rounded model") == study["rounded model"]:
            continue
        return key
    return None


def refusal(change: str, stored: dict[str, Any], same_model: bool) -> str | None:
    """Why the store cannot serve, unless the user may vouch for the change and has."""
    reason = f"was made for {_CHANGES[change]}"
    if change in ("width", "names"):
        names = f" ({listing(stored['names'])})" if change == "names" else ""
        return f"{reason}{names}. Use a new store."
    if same_model:
        return None
    return (
        f"{reason}. Use a new store. If the change cannot alter any result, say so with "
        "same_model=True (--same-model)."
    )
