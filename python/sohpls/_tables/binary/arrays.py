"""A named array from a file, before it is known which of its axes counts the runs."""

import importlib
import re
import warnings
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sohpls._base.errors import SohplsError

INPUTS_NAME = re.compile(r"x|in(puts?)?|par(am|ameter)?s?|samples?|factors?", re.IGNORECASE)
OUTPUTS_NAME = re.compile(r"y|out(puts?)?|responses?|results?|qois?|targets?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Array:
    path: str  # the groups or structs that hold it, and its name, joined by slashes
    # The default stands for anything but plain numbers or text, so that the user is told of it.
    values: Any = field(default_factory=lambda: np.array(None))
    columns: Sequence[str] = ()  # where the file states them
    labels: Sequence[Hashable] | None = None  # of its rows, where the file states them
    unit: str = ""
    auxiliary: bool = False  # whether it is a coordinate, an index or a date

    @property
    def name(self) -> str:
        return self.columns[0] if len(self.columns) == 1 else self.path.rpartition("/")[2]

    @property
    def group(self) -> str:
        return self.path.removesuffix(self.name).rstrip("/")

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "biufm"

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind in "USM"

    @property
    def side(self) -> str | None:
        """Whether its name, or its group's, says that it holds inputs or outputs."""
        for part in (self.name, *reversed(self.group.split("/"))):
            if INPUTS_NAME.fullmatch(part) or OUTPUTS_NAME.fullmatch(part):
                return "inputs" if INPUTS_NAME.fullmatch(part) else "outputs"
        return None


def fields_of(path: str, values: Any) -> list[Array]:
    """One array for each field of a structured array, or else the array itself."""
    fields = [
        Array(f"{path}/{name}".lstrip("/"), values[name]) for name in values.dtype.names or ()
    ]
    return fields or [Array(path, values)]


def is_within(path: str, group: str | None) -> bool:
    return group is None or f"{path}/".startswith(f"{group.strip('/')}/")


@contextmanager
def parsing(source: str, kind: str, needs: str = "") -> Iterator[None]:
    """Reading through another library, which may be absent or may meet a damaged file."""
    try:
        importlib.import_module(needs or __name__)
    except ImportError:
        raise SohplsError(
            f"{source} is in the {kind} format, which needs {needs.partition('.')[0]}. Install "
            "sohpls with its extra: sohpls[tables]."
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # on styles and extensions, which do not matter here
            yield
    except SohplsError:
        raise
    except Exception as error:  # a damaged file can fail in any of several parsers
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise SohplsError(
            f"{source} is not a readable {kind} file ({reason}). If it is damaged or cut short, "
            "copy or save it again."
        ) from None
