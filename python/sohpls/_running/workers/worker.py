"""A process that makes one run at a time, and the contract that every way of running keeps."""

import gc
import multiprocessing
import os
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sohpls._base.text import phrase
from sohpls._running.attempt import Attempt, Fault, Request, Simulator, out_of_time
from sohpls._running.streams import SeededModel
from sohpls._running.workers.folder import WorkingFolder, unshare_before_writing
from sohpls._running.workers.processes import ProcessGroup, exit_reason, stand_apart
from sohpls._running.workers.starting import Start

# How often to look for a run that has died or overrun.
POLL_SECONDS = 0.1


@dataclass(frozen=True)
class RunSettings:
    stream_keys: list[str]
    timeout: float | None
    home: Path  # the working folder of the process that drives the study
    kept_folders: Path | None  # where the files that a function writes go, or None for a command


class Worker:
    """Its first message says that the model is loaded, so that start-up counts against no run."""

    def __init__(self, start: Start, settings: RunSettings) -> None:
        self.start, self._settings, self._folder = start, settings, None
        self.is_loaded = self.is_stopped = False
        # On Windows, making a link needs a privilege.
        if settings.kept_folders and os.name == "posix":
            self._folder = WorkingFolder(settings.home if settings.home.is_dir() else Path.cwd())
        place = self._folder and self._folder.path
        self._process, self.pipe = start.launch(_serve, settings.stream_keys, place)
        self._group = ProcessGroup(self._process.pid)

    def give(self, request: Request) -> None:
        self._row, self._started = request.row, time.monotonic()
        with suppress(OSError):  # `result` finds that the process has died
            self.pipe.send((request.row.tobytes(), request.replicate))

    def result(self, has_message: bool) -> Attempt | None:
        """The run's attempt once it has ended. The process stops unless it is as it was before."""
        if (made := self._receive(has_message)) is None:
            return None
        if made.outputs is None or not (self._folder is None or self._folder.is_unchanged()):
            self._group.kill()
            try:
                if self._folder and self._settings.kept_folders:
                    kept = self._folder.keep_written(self._settings.kept_folders, self._row)
                    made = replace(made, folder=kept or made.folder)
            except OSError as error:
                made = Attempt(None, f"Cannot keep a run's files: {error}.", fault=Fault.MACHINE)
            self.stop()
        return made

    def _receive(self, has_message: bool) -> Attempt | None:
        seconds, limit = time.monotonic() - self._started, self._settings.timeout
        alive = has_message or self._process.is_alive()
        overdue = self.is_loaded and limit is not None and seconds > limit
        try:
            if has_message or ((overdue or not alive) and self.pipe.poll()):
                if isinstance(message := self.pipe.recv(), str):
                    return cannot_load(message)
                self.is_loaded, self._started = True, time.monotonic()
                return message
        except (EOFError, OSError):
            self._process.join(1)
            alive = False
        if alive:
            return Attempt(None, out_of_time(limit), seconds) if overdue else None
        ending = f"process {exit_reason(self._process.exitcode)}."
        if self.is_loaded:
            return Attempt.failed(f"The run's {ending}", seconds)
        return cannot_load(f"its {ending}")

    def stop(self) -> None:
        if not self.is_stopped:
            self.is_stopped = True
            self._group.kill()
            self._process.join()
            self.pipe.close()
            if self._folder:
                self._folder.remove()


def cannot_load(reason: str) -> Attempt:
    remedy = f"{phrase('workers=0')} runs it in this process."
    log = f"A worker process cannot load the model: {reason} {remedy}"
    return Attempt(None, log, fault=Fault.MACHINE)


def _serve(load: Callable[[], Simulator], pipe: Any, keys: list[str], folder: Path | None) -> None:
    stand_apart()
    multiprocessing.current_process().daemon = False  # the model may start processes of its own
    sys.path[:] = map(os.path.abspath, sys.path)
    try:
        model = SeededModel(load(), keys, gc.get_objects)
    except (Exception, SystemExit) as error:
        pipe.send("".join(traceback.format_exception_only(error)).strip() + ".")
        return
    if folder:
        sys.addaudithook(partial(unshare_before_writing, folder.resolve()))
    made = None
    while True:
        # The process is killed and not asked to exit, so nothing may wait in a buffer.
        sys.stdout.flush()
        sys.stderr.flush()
        try:
            pipe.send(made)
            row, replicate = pipe.recv()
        except (EOFError, OSError):
            return
        if folder:
            os.chdir(folder)
            os.environ["PWD"] = str(folder)
        made = model.attempt(Request(np.frombuffer(row), replicate))
