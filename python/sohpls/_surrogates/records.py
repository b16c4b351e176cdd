"""How models and methods name themselves in a saved file. The names belong to its format."""

from typing import Any, ClassVar

from sohpls._base.errors import SohplsError

Record = dict[str, Any]


class Saved:
    """A class that states a `kind` is listed under it in the `kinds` of its base."""

    kind: ClassVar[str]
    kinds: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            cls.kinds[cls.kind] = cls

    def saved_kind(self) -> str:
        """A subclass does not inherit a kind, since it would be restored as its base."""
        if "kind" not in vars(type(self)):
            raise SohplsError(f"A {type(self).__name__} cannot be saved.")
        return self.kind


def prefixed(prefix: str, record: Record) -> Record:
    return {prefix + key: value for key, value in record.items()}


def unprefixed(prefix: str, record: Record) -> Record:
    """The entries whose keys have that prefix, without it."""
    return {key.removeprefix(prefix): record[key] for key in record if key.startswith(prefix)}
