"""Whether a store's runs belong to the study at hand."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from sohpls._base.errors import SohplsError
from sohpls._base.text import listing, phrase
from sohpls._distributions.inputs import Inputs, joint_distribution
from sohpls._distributions.records import record_marginals, same_marginal
from sohpls._running.attempt import Simulator
from sohpls._running.fingerprint.files import file_digest, is_program
from sohpls._running.fingerprint.identity import Identity
from sohpls._running.fingerprint.old_stores import old_fingerprints
from sohpls._running.fingerprint.walk import differences
from sohpls._running.store import Store

Facts = dict[str, Any]
ANOTHER_MODEL = "another model, or an earlier version of this one"


def facts_of_inputs(width: int, names: list[str] | None, inputs: Inputs | None) -> Facts:
    if inputs is None:
        return {"width": width} | ({"names": names} if names else {})
    # The correlated inputs' scores at one fixed point stand for a matrix of any size.
    dependence, point = joint_distribution(inputs).dependence, np.cos(np.arange(width) ** 2.0)
    mark = dependence.scores(point[:, None])[dependence.members, 0].tolist()
    return {
        "width": width,
        "names": inputs.names,
        "laws": record_marginals(inputs),
        "correlation": mark,
    }


def other_columns(stored: Facts, study: Facts) -> str | None:
    """The change, if the stored rows mean something else to this study."""
    if stored.get("width", study["width"]) != study["width"]:
        return "another number of inputs"
    if "names" in stored and study.get("names", stored["names"]) != stored["names"]:
        return f"other inputs ({listing(stored['names'])})"
    # A stored run has a category's number, which must not have passed to another label.
    for name in stored.get("laws", {}).keys() & study.get("laws", {}).keys():
        old, new = (
            dict(zip(marginal["labels"], marginal["x"], strict=True))
            if "labels" in marginal
            else {}
            for marginal in (stored["laws"][name], study["laws"][name])
        )
        if any(old[label] != new[label] for label in old.keys() & new.keys()):
            return "another order of the categories"
    return None


def other_distribution(stored: Facts, study: Facts) -> str | None:
    """The change, if there is one. The last bits of a distribution's table are none."""
    if "laws" not in stored or "laws" not in study:
        return None
    old, new = stored.get("correlation", []), study["correlation"]  # version 1 has none
    if len(old) != len(new) or not np.allclose(old, new, rtol=0, atol=1e-6):
        return "other correlations of the inputs"
    same = all(map(same_marginal, stored["laws"].values(), study["laws"].values()))
    return None if same else "other distributions of the inputs"


def refusal(store: object, change: str, may_vouch: bool = True) -> SohplsError:
    flag = phrase("same_model=True")
    vouch = f" If the change cannot alter any result, say so with {flag}." * may_vouch
    return SohplsError(f"{store} was made for {change}. Use a new store.{vouch}")


class ModelClaim:
    """Compares a model with the one in a store's facts, and follows it through its runs."""

    def __init__(self, model: Simulator, study_files: Collection[Path], store: Store) -> None:
        self._model, self._store, self._stored = model, store, store.facts
        self._ignored = {Path(path).resolve() for path in [str(store.path), *map(str, study_files)]}
        self._identity = Identity.of(model, self._ignored)
        self._stamps = {path: _stamp(path) for path in self._identity.files}
        self._written = set(store.facts.get("written files", ()))
        self._has_run = False

    def change(self) -> str | None:
        stored = self._stored
        if isinstance(settings := stored.get("model", self._identity.settings), str):
            known = not old_fingerprints(self._model).isdisjoint(
                [settings, stored.get("rounded model")]
            )
            return None if known else ANOTHER_MODEL
        changed = [*self._changed_files()]
        if "written files" not in stored:  # no run has shown yet which data files are logs
            changed = [
                path.name for path in self._stamps if path.name in changed and is_program(path)
            ]
        changed = changed or differences(settings, self._identity.settings, stored.get("state", ()))
        return f"{ANOTHER_MODEL}: it differs in {listing(sorted(changed), 3)}" if changed else None

    def _changed_files(self) -> set[str]:
        old, new = self._stored.get("files", {}), self._identity.files_by_name
        return {name for name in old.keys() & new.keys() if old[name] != new[name]} - self._written

    def is_in_doubt(self) -> bool:
        """Whether only a repeated run can tell. Stores before version 5 give no reason to doubt."""
        if "files" not in self._stored:
            return False
        came_or_went = self._stored["files"].keys() ^ self._identity.files_by_name.keys()
        known = self._identity.surroundings in set(self._stored["surroundings"]) - {None}
        return not known or bool(came_or_went - self._written or self._changed_files())

    def facts(self) -> Facts:
        identity, known = self._identity, self._stored.get("surroundings", [])
        known = list(dict.fromkeys([*known * (self.change() is None), identity.surroundings]))
        return {"model": identity.settings, "files": identity.files_by_name, "surroundings": known}

    def after_run(self) -> None:
        """Raises if a script has been edited, since the run may have used it."""
        if not self._has_run:
            self.note_state()
            self._has_run = True
        for path, stamp in self._stamps.items():
            if is_program(path) and _stamp(path) not in (stamp, None):
                if file_digest(path) != self._identity.files[path]:
                    raise SohplsError(
                        f"{path} changed while the study ran, so it has stopped. The runs from "
                        "before the change are stored. To resume, undo the change."
                    )
                self._stamps[path] = _stamp(path)

    def note_state(self) -> None:
        """Whatever the runs have changed in the model is its state, and no setting.

        The model is taken to write a data file that appears, or that changes in the first run.
        """
        before, now = self._identity, Identity.of(self._model, self._ignored)
        for path, content in now.files.items():
            changed = content != before.files.get(path) and not is_program(path)
            if changed and not (self._has_run and path in before.files):
                self._written.add(path.name)
        state, known = self._stored.get("state", []), self._stored["surroundings"]
        changes = differences(before.settings, now.settings, state)
        facts = {
            "state": [*state, *(path for path in changes if not path.endswith(".source code"))],
            "written files": sorted(self._written),
            "surroundings": list(dict.fromkeys([*known, now.surroundings])),
        }
        self._store.note(
            {key: fact for key, fact in facts.items() if fact != self._stored.get(key)}
        )


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None
