"""Hands runs to workers, and makes a run again if a fault of the machine ended it."""

import time
from collections import Counter, deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from typing import Protocol

from sohpls._base.errors import SohplsError
from sohpls._base.progress import redraw
from sohpls._base.text import counted
from sohpls._running.attempt import Attempt, Fault, Request

MOST_ATTEMPTS = 3
# The pause after a fault, in which a busy file or a worker may come free.
_PAUSE_SECONDS = 0.2

# Attempts as they finish, each with its place among the requests.
Results = Generator[tuple[int, Attempt], None, None]


class Workers(Protocol):
    def has_room(self) -> bool: ...

    def submit(self, place: int, request: Request) -> None: ...

    def collect(self) -> Iterator[tuple[int, Attempt]]:
        """The attempts that have finished, after a short wait for one."""

    def close(self) -> None: ...


def dispatch(workers: Workers, requests: Sequence[Request]) -> Results:
    """The only attempts with a fault that it yields are those of runs that were always killed.

    If another fault lasts, the runs in flight finish and then it raises.
    """
    waiting, faults, running = deque(range(len(requests))), Counter[int](), 0
    lasting: Attempt | None = None
    with closing(workers):
        while running or (waiting and not lasting):
            while waiting and not lasting and workers.has_room():
                workers.submit(place := waiting.popleft(), requests[place])
                running += 1
            for place, made in workers.collect():
                running -= 1
                faults[place] += made.fault is not None
                spent = faults[place] >= MOST_ATTEMPTS
                if made.fault is None or (spent and made.fault is Fault.KILLED):
                    yield place, made
                    continue
                if made.fault is Fault.SETUP:
                    raise SohplsError(made.cause)
                waiting.appendleft(place)
                lasting = lasting or (made if spent else None)
                time.sleep(0 if lasting else _PAUSE_SECONDS)
            redraw()
    if lasting:
        raise machine_fault(lasting, len(waiting))


def machine_fault(made: Attempt, unmade: int) -> SohplsError:
    return SohplsError(
        f"A fault of the machine lasted for {MOST_ATTEMPTS} attempts, and left "
        f"{counted(unmade, 'run')} unmade: {made.cause}\n"
        "No run is stored as failed for it. Once it is mended, the study can resume."
    )
