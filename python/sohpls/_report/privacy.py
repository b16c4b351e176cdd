"""A report is made to be shared, so it leaves out this computer's folders and solvers' logs."""

import os
import re

from sohpls._running.ledger import LOG_INTRODUCTION

_ROOT = re.compile(r"(?<![\w./\\)\]])(/|[A-Za-z]:[/\\])(?=[^\s/])")


def shareable(text: str) -> str:
    """The text without a run's log, and with only the last part of each absolute path."""
    text, start = text.partition(LOG_INTRODUCTION)[0], 0
    while root := _ROOT.search(text, start):
        start = root.start()
        # A folder's name may hold spaces, so the file system says where the folders end.
        ends = (slash.end() for slash in re.compile(r"[/\\]").finditer(text, root.end()))
        end = max((end for end in ends if os.path.isdir(text[start:end])), default=start)
        text, start = text[:start] + text[end:], start + 1
    return text
