"""Ends a command soon after Ctrl-C, even inside a library that never looks up."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# Shells report 128 + SIGINT.
STOPPED, STOPPED_CODE = "sohpls: stopped.", 130
# Python gets this long to stop in good order, so that a command ends within two seconds.
_GRACE_SECONDS = 1.2


@contextmanager
def promptly_stoppable() -> Iterator[None]:
    """Exit soon after Ctrl-C, with no clean-up. It starts a thread, so nothing inside may fork."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    (signals, listener), ended = socket.socketpair(), threading.Event()

    def watch() -> None:
        # Python writes the number of each signal here at once, though it handles it only later.
        while number := listener.recv(1):
            if number[0] == signal.SIGINT and not ended.wait(_GRACE_SECONDS):
                os.write(2, f"\n{STOPPED}\n".encode())
                os._exit(STOPPED_CODE)

    signals.setblocking(False)
    previous = signal.set_wakeup_fd(signals.fileno())
    (watcher := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        signal.set_wakeup_fd(previous)
        signals.close()
        watcher.join()
        listener.close()
