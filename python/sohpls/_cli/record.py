"""What a command's result rests on, for its report."""

import hashlib
import shlex
from argparse import Namespace
from pathlib import Path

from sohpls._files import PathLike

_DIGEST_LETTERS = 12


def sources(options: Namespace, seed: int, files: dict[str, PathLike | None]) -> dict[str, str]:
    """`files` are by their roles. The start of its digest tells a file from a later version."""
    record = {"Command": shlex.join(["sohpls", *options.arguments]), "Seed": str(seed)}
    if not options.report:
        return record
    return record | {role: _described(Path(path)) for role, path in files.items() if path}


def _described(path: Path) -> str:
    if not path.is_file():
        return str(path)  # a pipe can be read only once
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return f"{path.name} (SHA-256 {digest[:_DIGEST_LETTERS]})"
