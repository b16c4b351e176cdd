"""Finding a result in what a solver wrote."""

import math
import os
import re
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sohpls._base.errors import SohplsError
from sohpls._base.files import decode
from sohpls._base.numbers import finite_or_none
from sohpls._base.toml import section, typed
from sohpls._running.attempt import Fault, RunFailedError

STDOUT, STDERR = "stdout.txt", "stderr.txt"
# Only the end of a larger file is searched, which bounds the memory.
_MOST_BYTES = 256 * 2**20
# Fortran fills a field with stars where the number does not fit.
_NO_NUMBER = r"[+-]?(?i:nan|inf(?:inity)?)(?![A-Za-z])|\*\*+"
# A number with a decimal comma, or with commas or points between its thousands.
_WITH_COMMA = re.compile(
    r"(?<![\d.,])(\d{1,3}(,\d{3})+(\.\d+)?|(\d{1,3}(\.\d{3})+|\d+),\d+)([eEdD][+-]?\d+)?(?![.,]?\d)"
)
_NEEDS_POINT = "The solver must print a decimal point and no comma, as it does with LC_ALL=C."


def tail_of(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - size))
        return file.read(size)


@dataclass(frozen=True)
class Readout:
    file: str
    pattern: str | None

    @classmethod
    def of(cls, name: str, settings: Mapping[str, Any]) -> "Readout":
        given = section(settings, f"Output {name!r}", ("file", "pattern"))
        file = typed("file", given.get("file", STDOUT), str, "a file name")
        if Path(file).is_absolute() or ".." in Path(file).parts:
            raise SohplsError(f"Output {name!r}: {file} must lie inside the run's own folder.")
        pattern = given.get("pattern")
        try:
            if (
                pattern is not None
                and re.compile(typed("pattern", pattern, str, "text")).groups != 1
            ):
                raise SohplsError(
                    f"Output {name!r}: its pattern needs one group, (...), around the number."
                )
        except re.error as error:
            raise SohplsError(f"Output {name!r}: its pattern is not valid: {error}.") from None
        return cls(file, pattern)

    def read(self, folder: Path) -> float:
        """The pattern's last match, or else the last line, which must be one number.

        It is NaN if the solver itself wrote that it has no number.
        """
        try:
            text = decode(tail_of(folder / self.file, _MOST_BYTES), self.file)
            text = text.replace("\u2212", "-")
        except OSError:
            raise RunFailedError(f"The run wrote no {self.file}.") from None
        except SohplsError as error:
            raise RunFailedError(str(error)) from None
        found = text.strip().rpartition("\n")[2] if self.pattern is None else self._last_match(text)
        found = found.rstrip(",;")
        if re.fullmatch(_NO_NUMBER, found.strip()):
            return math.nan
        if _WITH_COMMA.fullmatch(found.strip().lstrip("+-")):
            raise RunFailedError(f"{self.file} gives {found!r}. {_NEEDS_POINT}", Fault.SETUP)
        if (value := finite_or_none(found.strip())) is None:
            raise RunFailedError(f"{self.file} gives {found[:80]!r}, which is not a finite number.")
        return value

    def _last_match(self, text: str) -> str:
        """A pattern made of digits can cut a number short, or pass over a final NaN."""
        matches = deque(re.finditer(self.pattern or "", text, re.MULTILINE), maxlen=1)
        if not matches or matches[0][1] is None:
            raise RunFailedError(f"Nothing in {self.file} matches {self.pattern!r}.")
        match = matches[0]
        start, end = match.span(1)
        if _has_later_gap(match):
            return "NaN"
        cut = f"The pattern takes only {match[1]!r} of a longer number in {self.file}."
        cut_start = re.fullmatch(r"[-.][0-9.]", text[max(0, start - 1) : start + 1])
        if cut_start or re.match(
            r"[0-9]|[.'][0-9]|[eEdD]?[+-][0-9]{2}(?![0-9]*\.)|[eEdD][+-]?[0-9]",
            text[end : end + 20],
        ):
            raise RunFailedError(f"{cut} Use (\\S+) as its group.", Fault.SETUP)
        # A comma that the pattern spells out and passes over separates two numbers.
        spelled_out = "," in re.sub(r"\[.*?\]|\{.*?\}", "", match.re.pattern)
        for number in _WITH_COMMA.finditer(text, text.rfind("\n", 0, start) + 1):
            if number.start() >= end:
                break
            cut_before = number.start() < start < number.end() and not spelled_out
            if cut_before or (end < number.end() and not (spelled_out and match.end() > end + 1)):
                raise RunFailedError(f"{cut} {_NEEDS_POINT}", Fault.SETUP)
        return match[1]


def _has_later_gap(match: re.Match[str]) -> bool:
    """Whether the pattern would match again, after the same words, if each NaN were a number."""

    def words(found_match: re.Match[str]) -> list[str]:
        return re.findall(
            r"[^\d\s.+-]", found_match.string[found_match.start() : found_match.start(1)]
        )

    before, after = match.string[: match.start(1)], match.string[match.end() :]
    number = before[len(before.rstrip(" \t")) :] + match[1]
    mended, gaps = re.subn(rf"[ \t]*(?:{_NO_NUMBER})", lambda _: number, after)
    return bool(gaps and words(match)) and any(
        words(later) == words(match) for later in match.re.finditer(mended)
    )
