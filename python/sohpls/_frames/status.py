"""Columns that say whether each run succeeded."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Bools, Floats, is_whole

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
    "|(not|non|un)converged"
)
_SAYS_SUCCEEDED = _named("success(ful)?|succeeded|converged|ok|valid|completed?|finished|done")
_EXIT_CODE = _named("(exit|return|ret|err|error|fail|failure)(code|status)|errno|ierr|ifail")
_STATUS = _named("status(code)?|flag|exitflag|istat|convergence|completion")
_TEXT_STATUS = _named("state|outcome|result|termination")


@dataclass(frozen=True, eq=False)
class Flag:
    failed: Bools
    rule: str  # what was taken to mean failure
    clear: bool = True


def status_in_numbers(name: str, values: Floats) -> Flag | None:
    return _from_numbers(_plain(name), values)


def status_in_words(name: str, cells: list[str]) -> Flag | None:
    plain = _plain(name)
    if any(cells) and all(cell.casefold() in _TRUTH for cell in cells if cell):
        values = np.array([_TRUTH.get(cell.casefold(), np.nan) for cell in cells], dtype=float)
        if _STATUS.fullmatch(plain) and "flag" not in plain:
            plain = "success"
        return _from_numbers(plain, values, ("false", "true"))
    return _from_words(plain, cells)


def is_status_name(name: str) -> bool:
    kinds = (_STATUS, _EXIT_CODE, _SAYS_FAILED, _SAYS_SUCCEEDED)
    return any(kind.fullmatch(_plain(name)) for kind in kinds)


def speaks_of_failure(counts: Counter[str]) -> bool:
    """Whether labels tell of failed runs, and not of a crash test or of killed steel."""
    failed = sum(count for text, count in counts.items() if FAILURE.search(text))
    plainly = any(_SUCCESS.match(text) or "fail" in text.casefold() for text in counts)
    return failed > 0 and (plainly or 5 * failed < counts.total())


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def _from_numbers(name: str, values: Floats, words: tuple[str, str] = ("0", "1")) -> Flag | None:
    says_failed, says_succeeded = _SAYS_FAILED.fullmatch(name), _SAYS_SUCCEEDED.fullmatch(name)
    coded = _EXIT_CODE.fullmatch(name)
    if not (says_failed or says_succeeded or coded or _STATUS.fullmatch(name)):
        return None
    given = values[~np.isnan(values)]
    if not len(given) or not is_whole(given):
        return None
    binary, counts = set(given) <= {0, 1}, Counter(given.tolist())
    if says_failed and set(given) == {1}:
        return Flag(values == 1, words[1])  # the other runs were left blank
    # A column called "error" may also measure something, but then it is seldom 0.
    if coded or (says_failed and (binary or 2 * counts[0] > len(given))):
        return Flag(values != 0, "anything but " + words[0])
    if says_succeeded and set(given) <= {-1, 0, 1}:
        return Flag(values != 1, "anything but " + words[1])
    if says_failed or says_succeeded:
        return None
    if name.endswith("exitflag") and counts.most_common(1)[0][0] > 0:
        return Flag(~(values > 0), "anything but a positive number")  # as MATLAB's solvers do
    # Programs differ on whether 0 or 1 is good, so only a clear majority can tell.
    usual, count = counts.most_common(1)[0]
    shown = words[int(usual)] if binary else f"{usual:g}"
    rule = f"anything but its usual value, {shown},"
    return Flag(values != usual, rule, clear=name != "flag" and 3 * count >= 2 * len(values))


def _from_words(name: str, cells: list[str]) -> Flag | None:
    bad = np.array([bool(FAILURE.search(cell)) for cell in cells])
    good = ~bad & np.array([bool(_SUCCESS.match(cell)) for cell in cells])
    other = ~bad & ~good & np.array([cell not in ("", "-") for cell in cells])
    if is_status_name(name) or _TEXT_STATUS.fullmatch(name):
        # Beside a word for success, any other word is a reason, such as MAXITER or PENDING.
        bad |= other & good.any()
    elif other.any() or not good.any():
        return None
    if not (bad.any() or good.any()):
        return None
    words = sorted({cell[:40] for cell, failed in zip(cells, bad, strict=True) if failed})
    return Flag(bad, " or ".join(map(repr, words[:4])))
