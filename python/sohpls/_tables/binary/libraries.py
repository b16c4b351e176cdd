"""Reading through another library, which may be absent or may meet a damaged file."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sohpls._errors import SohplsError


def optional_library(module: str, source: str, kind: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise SohplsError(
            f"{source} is {kind}, which needs {module.partition('.')[0]}. Install sohpls with its "
            "extra: sohpls[tables]."
        ) from None


@contextmanager
def parsing(source: str, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # on styles and extensions, which do not matter here
            yield
    except SohplsError:
        raise
    except Exception as error:  # a damaged file can fail in any of several parsers
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise SohplsError(
            f"{source} is not a readable {kind} ({reason}). If it is damaged or cut short, copy or "
            "save it again."
        ) from None
