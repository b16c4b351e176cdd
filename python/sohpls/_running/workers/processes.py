"""Making sure that a run leaves no process behind, even if this one is killed."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import psutil


class ProcessGroup:
    """A process that leads a group of its own, with everything that it starts."""

    def __init__(self, leader: int) -> None:
        self._leader, self._guard = leader, None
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
        if sys.platform != "win32" and self._guard is not None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._leader, signal.SIGKILL)
            with self._guard:
                self._guard.kill()


def was_told_to_stop(code: int | None) -> bool:
    """Whether SIGTERM or SIGHUP ended it, as at a wall time. A shell reports 128 + signal."""
    return sys.platform != "win32" and code in (-15, -1, 143, 129)


def exit_reason(code: int | None) -> str:
    if code is not None and code < 0:
        return f"was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"exited with code {code}"
