"""Making sure that a run leaves no process behind, even if this one is killed."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any

import psutil

from sohpls._running.workers.windows_job import confine

# STATUS_CONTROL_C_EXIT, with which Windows ends a process whose console is closed.
_CONSOLE_CLOSED = 0xC000013A
# A solver must not get the terminal's Ctrl-C, or its end would be stored as a crash.
APART: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


def stand_apart() -> None:
    """Keeps the terminal's Ctrl-C from this process. The one that started it decides its end."""
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        os.setsid()


class ProcessGroup:
    """A process that leads a group of its own, with everything that it starts."""

    def __init__(self, leader: int) -> None:
        self._leader, self._guard = leader, None
        self._jobs = [confine(leader)] if sys.platform == "win32" else []
        if sys.platform != "win32":
            # The guard waits on a pipe from this process. If that dies, the pipe closes.
            self._guard = subprocess.Popen(
                ["/bin/sh", "-c", 'read -r _; kill -s KILL -- "-$0"', str(leader)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )

    def kill(self) -> None:
        # Descendants may have left the group, as the ranks of an MPI job do.
        members = []
        with suppress(psutil.Error):
            leader = psutil.Process(self._leader)
            members = [leader, *leader.children(recursive=True)]
        for member in members:
            with suppress(psutil.Error):
                member.kill()
        while self._jobs:
            self._jobs.pop()()
        if sys.platform != "win32" and self._guard is not None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._leader, signal.SIGKILL)
            with self._guard:
                self._guard.kill()


def was_told_to_stop(code: int | None) -> bool:
    """Whether SIGTERM or SIGHUP ended it, as at a wall time. A shell reports 128 + signal."""
    return code == _CONSOLE_CLOSED if sys.platform == "win32" else code in (-15, -1, 143, 129)


def exit_reason(code: int | None) -> str:
    if code is not None and code < 0:
        return f"was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"exited with code {code}"
