"""The sizes past which work is refused before anything is allocated."""

from sohpls._errors import SohplsError
from sohpls._text import spelled

MIN_RUNS = 5
MAX_RUNS = 10_000  # for the methods that hold runs x runs matrices
MAX_INPUTS = 10_000
MAX_DEGREE = 20
MAX_BYTES = 4 * 2**30
# Above this many runs, independent fits go one at a time, within the memory limit of one.
MANY_RUNS = 2000


def check_memory(numbers: float, task: str, remedy: str) -> None:
    if 8 * numbers > MAX_BYTES:
        raise SohplsError(
            f"{task} would need {8 * numbers / 2**30:,.1f} GB of memory, and the limit is "
            f"{MAX_BYTES // 2**30} GB. {remedy}"
        )


def check_run_count(runs: int, method: str) -> None:
    if runs > MAX_RUNS:
        raise SohplsError(
            f"{spelled(method, 'A fit')} takes at most {MAX_RUNS:,} runs, but there are {runs:,}: "
            f"each of its runs x runs matrices would need {8 * runs**2 / 2**30:,.1f} GB. Use a "
            f"subset of the runs, or {spelled('OLS', '--method ols')}."
        )
