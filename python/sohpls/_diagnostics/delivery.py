"""The one place where diagnostics become warnings."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import TypeVar

from sohpls._base.errors import AccuracyWarning, SohplsWarning
from sohpls._diagnostics.diagnostic import Diagnostic, Result, distinct

AnyResult = TypeVar("AnyResult", bound=Result)
_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
_listener: ContextVar[Callable[[Diagnostic], None] | None] = ContextVar("listener", default=None)


def warn(diagnostics: Iterable[Diagnostic], category: type[SohplsWarning]) -> None:
    """Issue each diagnostic once, at the user's own line, or hand it to the present listener."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for diagnostic in distinct(diagnostics):
        if listener := _listener.get():
            listener(diagnostic)
        else:
            warning = category(diagnostic.message)
            warning.code = diagnostic.code
            warnings.warn(warning, stacklevel=level)


@contextmanager
def listening(listener: Callable[[Diagnostic], None], only: str = "") -> Iterator[None]:
    """Inside, diagnostics go to the listener and are not issued as warnings.

    If it takes `only` one code, the others go to the listener that was there before.
    """
    outer = _listener.get() or listener
    token = _listener.set(
        lambda diagnostic: (listener if only in ("", diagnostic.code) else outer)(diagnostic)
    )
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def collecting() -> Iterator[list[Diagnostic]]:
    """Inside, diagnostics go into the list and are not issued as warnings."""
    found: list[Diagnostic] = []
    with listening(found.append):
        yield found


def warned(result: AnyResult) -> AnyResult:
    """The result, once its diagnostics have been issued."""
    warn(result.diagnostics, AccuracyWarning)
    return result
