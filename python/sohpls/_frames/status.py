"""Columns that say whether each run succeeded."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sohpls._base.arrays import Bools, Floats, is_whole
from sohpls._frames.units import without_unit

# A word starts after anything but a letter, or at a capital as in "RunIncomplete".
_WORD = r"((?<![a-z])|(?-i:(?<=[a-z])(?=[A-Z])))"
_SUBJECT = "run|sim|simulation|solver?|solution|job|model|case|eval|analysis|task"
FAILURE = re.compile(
    r"(?<!\bno )(?<!without )(?!(?<=\b0 )(failure|error)s)(fail|error)"
    r"|diverg|crash|abort|time[d _]*out|killed|cancel"
    rf"|(not|{_WORD}(no|non|un|in))[ _-]?(converg|success|finish|complete|valid|ok\b)",
    re.IGNORECASE,
)
_SUCCESS = re.compile(
    rf"(({_SUBJECT})[ _-]?)?(ok\b|okay|succe|done|complete|converged|finished|pass|valid|good"
    r"|normal|solved|collated|up.to.date|warn|(no|0) (error|fail))|0$",
    re.IGNORECASE,
)
_FINISHED = re.compile(r"completed$|converged$|succe(ss|eded)$|finished$", re.IGNORECASE)
# As programs write them, and as spreadsheets do in their commonest languages.
_TRUE = (
    "true t .true. yes y wahr ja vrai oui verdadero vero verdadeiro sí sì si sim waar sant "
    "sann sand tosi prawda pravda igaz doğru истина"
)
_FALSE = (
    "false f .false. no n falsch nein faux non falso não onwaar nee "
    "falskt usann falsk epätosi fałsz nepravda hamis yanliş ложь"
)
_TRUTH = dict.fromkeys(_TRUE.split(), 1) | dict.fromkeys(_FALSE.split(), 0)


def _named(words: str) -> re.Pattern[str]:
    """Names are compared in lower case, without spaces or punctuation."""
    return re.compile(rf"({_SUBJECT})?(is|has|did|flag)?({words})(flag|status|runs?)?")


_SAYS_FAILED = _named(
    "fail(ed|ure)?|crash(ed)?|diverged|abort(ed)?|timed?out|killed|invalid|err(or)?|bad"
    "|(not|non|un)(converged|success(ful)?)"
)
_SAYS_SUCCEEDED = _named("success(ful)?|succeeded|converged|ok|valid|completed?|finished|done")
_EXIT_CODE = _named("(exit|return|ret|err|error|fail|failure)(code|status)|errno|ierr|ifail")
_STATUS = _named("status(code)?|flag|exitflag|istat|convergence|completion")
_TEXT_STATUS = _named("state|outcome|result|termination")


# Words that can describe only a run, and never the structure, whatever stands before them.
_OF_THE_SOLVER = re.compile(
    r"((not|non|un)?(converged|success(ful)?)|diverged|succeeded|crashed|aborted|timedout"
    r"|(exit|return|error)(code|status|flag))(flag)?"
)
_OF_ANYTHING = re.compile(r"(status|failed|failure|error|valid|ok|rc|info|conv|qc)(flag)?")


class Status(NamedTuple):
    failed: Bools
    rule: str  # what was taken to mean failure
    clear: bool = True


def find_status(name: str, column: NDArray[Any]) -> Status | None:
    """What a column of floats or of text says of each run, if it may be a status."""
    plain, words = _plain(name), ("0", "1")
    if column.dtype.kind == "U":
        cells = column.tolist()
        if not any(cells) or not all(cell.casefold() in _TRUTH for cell in cells if cell):
            return _from_words(plain, cells, bool(_ending(name, _OF_ANYTHING)))
        column = np.array([_TRUTH.get(cell.casefold(), np.nan) for cell in cells], dtype=float)
        plain = "success" if _STATUS.fullmatch(plain) and "flag" not in plain else plain
        words = ("false", "true")
    if _is_status_name(plain):
        return _from_numbers(plain, column, words)
    # A switch such as `valve_status` is seldom designed with one rare value.
    if _ending(name, _OF_ANYTHING) and is_whole(column):
        unusual = column != np.median(column)
        return Status(unusual, "", clear=False) if 0 < 3 * unusual.sum() < len(column) else None
    return None


def is_about_the_solver(name: str) -> bool:
    return bool(_ending(name, _OF_THE_SOLVER))


def _is_status_name(plain: str) -> bool:
    return any(
        kind.fullmatch(plain) for kind in (_STATUS, _EXIT_CODE, _SAYS_FAILED, _SAYS_SUCCEEDED)
    )


def _plain(name: str) -> str:
    """The name in lower case, without punctuation or a prefix as in `results:converged`."""
    last = re.split(r"[:/.](?=\w)", without_unit(name))[-1]
    return _ending(last, _OF_THE_SOLVER) or re.sub(r"[\W_]", "", last).casefold()


def _ending(name: str, pattern: re.Pattern[str]) -> str:
    """The name's last words, joined and in lower case, if they match."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+|\d+", without_unit(name))
    endings = ("".join(words[-count:]).casefold() for count in (3, 2, 1))
    return next(filter(pattern.fullmatch, endings), "")


def _from_numbers(name: str, values: Floats, words: tuple[str, str]) -> Status | None:
    says_failed, says_succeeded = _SAYS_FAILED.fullmatch(name), _SAYS_SUCCEEDED.fullmatch(name)
    given = values[~np.isnan(values)]
    if not len(given) or not is_whole(given):
        return None
    binary, counts = set(given) <= {0, 1}, Counter(given.tolist())
    if says_failed and set(given) == {1}:
        return Status(values == 1, words[1])  # the other runs were left blank
    # A column called "error" may also measure something, but then it is seldom 0.
    if _EXIT_CODE.fullmatch(name) or (says_failed and (binary or 2 * counts[0] > len(given))):
        return Status(values != 0, "anything but " + words[0])
    if says_succeeded and set(given) <= {-1, 0, 1}:
        return Status(values != 1, "anything but " + words[1])
    if says_failed or says_succeeded:
        return None
    usual, count = counts.most_common(1)[0]
    if name.endswith("exitflag") and usual > 0:
        return Status(~(values > 0), "anything but a positive number")  # as MATLAB's solvers do
    # Programs differ on whether 0 or 1 is good, so only a clear majority can tell.
    rule = f"anything but its usual value, {words[int(usual)] if binary else f'{usual:g}'},"
    clear = count == len(values) or (name != "flag" and 3 * count >= 2 * len(values))
    return Status(values != usual, rule, clear)


def _from_words(name: str, cells: list[str], may_be_status: bool) -> Status | None:
    bad = np.array([bool(FAILURE.search(cell)) for cell in cells])
    good = ~bad & np.array([bool(_SUCCESS.match(cell)) for cell in cells])
    other = ~bad & ~good & np.array([cell not in ("", "-") for cell in cells])
    # One of many states may be OK, which is also Oklahoma.
    by_name = (may_be_status or _TEXT_STATUS.fullmatch(name)) and (
        bad.any() or 2 * good.sum() >= len(cells)
    )
    if _is_status_name(name) or by_name:
        if not (bad.any() or good.any()):
            return Status(bad, "", clear=False) if len(set(cells)) > 1 else None
        # Beside a word for success, any other word is a reason, such as MAXITER or PENDING.
        bad |= other & good.any()
    elif other.any() or not good.any():
        # Labels may also tell of a crash test or of killed steel, but those are seldom rare.
        plainly = good.any() or any("fail" in cell.casefold() for cell in cells)
        doubtful = 0 < bad.sum() < len(cells) and (plainly or 5 * bad.sum() < len(cells))
        doubtful |= other.any() and any(_FINISHED.match(cell) for cell in set(cells))
        return Status(bad, "", clear=False) if doubtful else None
    words = sorted({cell[:40] for cell, failed in zip(cells, bad, strict=True) if failed})
    return Status(bad, " or ".join(map(repr, words[:4])))
