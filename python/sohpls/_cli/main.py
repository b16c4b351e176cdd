"""The entry point: a mistake gets one message and a non-zero exit code."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from contextvars import copy_context

from sohpls._base.errors import SohplsError
from sohpls._cli.arguments import build_parser
from sohpls._cli.stopping import STOPPED, STOPPED_CODE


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
        # Imported here, so that --help and a bad flag need no NumPy.
        from sohpls._cli.commands import execute

        sys.stdout.write(copy_context().run(execute, options))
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
