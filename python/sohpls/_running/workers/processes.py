"""Making sure that a run leaves no process behind, even if this one is killed."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any

import psutil

from sohpls._running.workers.windows_job import confine

# A guard waits on a pipe from this process. If that dies, the pipe closes.
_GUARD = 'read -r _; "$1" -c "$2" "$0"; kill -s KILL -- "-$0"'
_KILL_FAMILY = f"import sys, {__name__} as own; own.kill_family(int(sys.argv[1]))"
_guard_pipes = set[Any]()
# A solver must not get the terminal's Ctrl-C, or its end would be stored as a crash.
APART: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    # A fork would keep the pipes open after the death of this process.
    os.register_at_fork(after_in_child=lambda: [pipe.close() for pipe in _guard_pipes])


def stand_apart() -> None:
    """Keeps the terminal's Ctrl-C from this process. The one that started it decides its end."""
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        os.setsid()


class ProcessGroup:
    """A process that leads a session of its own, with everything that it starts."""

    def __init__(self, leader: int) -> None:
        self._leader, self._is_killed = leader, False
        if sys.platform == "win32":
            self._end_job = confine(leader)
        else:
            self._guard = subprocess.Popen(
                ["/bin/sh", "-c", _GUARD, str(leader), sys.executable, _KILL_FAMILY],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                cwd="/",
                start_new_session=True,
            )
            _guard_pipes.add(self._guard.stdin)

    def kill(self) -> None:
        if self._is_killed:
            return
        self._is_killed = True
        kill_family(self._leader)
        if sys.platform == "win32":
            self._end_job()
        else:
            _guard_pipes.discard(self._guard.stdin)
            with self._guard:
                self._guard.kill()


def kill_family(leader: int) -> None:
    """Kills a process, its descendants, and the orphans in the sessions that any of them leads."""
    family = {leader}
    with suppress(psutil.Error):
        family |= {child.pid for child in psutil.Process(leader).children(recursive=True)}
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if pid in family or (sys.platform != "win32" and os.getsid(pid) in family):
                psutil.Process(pid).kill()
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def exit_reason(code: int | None) -> str:
    if code is not None and code < 0:
        return f"was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"exited with code {code}"
