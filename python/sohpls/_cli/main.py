"""The entry point: a mistake gets one message and a non-zero exit code."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from contextvars import copy_context
from typing import Any

from sohpls._base.errors import SohplsError
from sohpls._base.text import ON_COMMAND_LINE
from sohpls._cli.arguments import build_parser
from sohpls._cli.stopping import STOPPED, STOPPED_CODE
from sohpls._diagnostics.delivery import listening
from sohpls._diagnostics.diagnostic import Diagnostic, distinct


def main(arguments: Sequence[str] | None = None) -> int:
    parser = build_parser()
    options = parser.parse_args(arguments)
    options.arguments = list(sys.argv[1:] if arguments is None else arguments)
    if options.command is None and not options.version:
        parser.error("a command is needed: demo, analyze, sample, run or predict")
    with suppress(AttributeError):
        # A name that the terminal cannot show must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            sys.stdout.write(copy_context().run(_on_command_line, options))
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (SohplsError, OSError, MemoryError) as error:
        print(f"sohpls: error: {str(error) or 'Out of memory.'}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        resume = " Finished runs are stored: the same command resumes." * (options.command == "run")
        print(STOPPED + resume, file=sys.stderr)
        return STOPPED_CODE
    return 0


def _on_command_line(options: Namespace) -> str:
    from sohpls._cli.commands import COMMANDS

    shown: list[Diagnostic] = []

    def show_once(diagnostic: Diagnostic) -> None:
        if len(distinct([*shown, diagnostic])) > len(shown):
            shown.append(diagnostic)
            _show_warning(diagnostic)

    ON_COMMAND_LINE.set(True)
    with listening(show_once):
        return COMMANDS[options.command or "version"](options)


def _show_warning(message: object, *details: Any, **more: Any) -> None:
    """Print a warning without its source line."""
    from sohpls._base.progress import say

    say(f"sohpls: warning: {message}")
