"""Progress bars for long work."""

import sys
import threading
from typing import Any

from tqdm import tqdm

_PATIENCE_SECONDS = 3


class _Bar(tqdm):  # type: ignore[misc]
    monitor_interval = 0  # a helper thread would make forking unsafe


# tqdm's own lock comes from multiprocessing, which would fix the start method for the user.
_Bar.set_lock(threading.RLock())


def progress_bar(total: int, unit: str, progress: bool | None = None) -> Any:
    """By default it shows only on a terminal, and only once the work has taken a moment."""
    hidden = None if progress is None else not progress
    delay = 0 if progress else _PATIENCE_SECONDS
    return _Bar(total=total, unit=unit, disable=hidden, delay=delay, leave=False)


def tell(note: str, progress: bool | None = None) -> None:
    """A line on standard error, which logs need as much as terminals do."""
    if progress is not False:
        _Bar.write(f"sohpls: note: {note}", file=sys.stderr)
