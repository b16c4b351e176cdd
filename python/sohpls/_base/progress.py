"""Progress bars for long work."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

# Shorter work gets no bar, and a bar is drawn four times a second.
_PATIENCE_SECONDS, _REDRAW_SECONDS = 3, 0.25
_OF_A_WHOLE = "sohpls: {percentage:3.0f}%|{bar}| {elapsed} so far, about {remaining} left"


class _Bar(tqdm):  # type: ignore[misc]
    monitor_interval = 0  # a helper thread would make forking unsafe


# tqdm's own lock comes from multiprocessing, which would fix the start method for the user.
_Bar.set_lock(threading.RLock())


def progress_bar(total: float, unit: str, progress: bool | None = None, **style: Any) -> Any:
    """A tqdm bar, which by default shows only on a terminal and after a few seconds."""
    hidden = None if progress is None else not progress
    delay = 0 if progress else _PATIENCE_SECONDS
    return _Bar(total=total, unit=unit, disable=hidden, delay=delay, leave=False, **style)


def _open_bars() -> list[Any]:
    """The user's too. One that another thread is still making has no time yet."""
    return [bar for bar in _Bar._instances if hasattr(bar, "start_t")]


def redraw() -> None:
    """Brings out the bars that are due, while nothing is finished that would move them."""
    with _Bar.get_lock():
        for bar in _open_bars():
            if isinstance(bar, _Bar) and bar.format_dict["elapsed"] >= bar.delay:
                bar.delay = 0
                bar.refresh(nolock=True)


def say(line: str) -> None:
    """Print a line on standard error, above any bar."""
    with _Bar.get_lock():
        # Unlike tqdm.write, this does not bring out a bar before its time.
        for bar in _open_bars():
            if bar.delay == 0 or bar.last_print_t >= bar.start_t + bar.delay:
                bar.clear(nolock=True)
        print(line, file=sys.stderr)


def tell(note: str, progress: bool | None = None) -> None:
    """A line on standard error, which logs need as much as terminals do."""
    if progress is not False:
        say(f"sohpls: note: {note}")


class _Stage:
    def __init__(self, outer: "_Stage | None", share: float) -> None:
        self._outer, self._share, self.done = outer, share, 0.0

    def advance(self, share: float) -> None:
        """Work that is repeated counts only until the stage is full."""
        with _Bar.get_lock():
            share = min(share, 1 - self.done)
            self.done += share
        if self._outer:
            self._outer.advance(share * self._share)


_stage: ContextVar[_Stage | None] = ContextVar("stage", default=None)


@contextmanager
def _within(inner: _Stage) -> Iterator[None]:
    token = _stage.set(inner)
    try:
        yield
    finally:
        _stage.reset(token)
    inner.advance(1)


@contextmanager
def stage(share: float) -> Iterator[None]:
    """The work inside is that share of the stage around it, if it is being tracked."""
    if (outer := _stage.get()) is None:
        yield
        return
    with _within(_Stage(outer, share)):
        yield


def advance(share: float) -> None:
    """That share of the present stage has been done."""
    if current := _stage.get():
        current.advance(share)


@contextmanager
def tracking() -> Iterator[None]:
    """One bar for all the stages inside. A thread draws it, so nothing inside may fork."""
    if _stage.get():
        yield
        return
    whole, finished = _Stage(None, 1), threading.Event()

    def draw() -> None:
        while not finished.wait(_REDRAW_SECONDS):
            bar.update(min(whole.done, 0.99) - bar.n)

    with progress_bar(1, "", bar_format=_OF_A_WHOLE, miniters=0, mininterval=0, smoothing=0) as bar:
        if bar.disable:
            yield
            return
        (painter := threading.Thread(target=draw, daemon=True)).start()
        try:
            with _within(whole):
                yield
        finally:
            finished.set()
            painter.join()
