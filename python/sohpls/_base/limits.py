"""The sizes past which work is refused before anything is allocated."""

from sohpls._base.errors import SohplsError
from sohpls._base.text import phrase

# Cross-validation needs a few runs on each side.
MIN_RUNS = 5
MAX_RUNS = 10_000  # for the methods that hold runs x runs matrices
# At this many inputs and runs, X alone takes 0.8 GB.
MAX_INPUTS = 10_000
# A few hundred runs cannot determine higher degrees.
MAX_DEGREE = 20
# What a laptop can spare.
MAX_BYTES = 4 * 2**30
# Above this many runs, independent fits go one at a time, within the memory limit of one.
MANY_RUNS = 2000
# In so few inputs, runs can cover a whole shell, and resolve a limit state.
FEW_INPUTS = 8


def check_memory(numbers: float, task: str, remedy: str) -> None:
    if 8 * numbers > MAX_BYTES:
        raise SohplsError(
            f"{task} would need {8 * numbers / 2**30:,.1f} GB of memory, and the limit is "
            f"{MAX_BYTES // 2**30} GB. {remedy}"
        )


def check_run_count(runs: int, method: str) -> None:
    if runs > MAX_RUNS:
        raise SohplsError(
            f"{phrase(method)} takes at most {MAX_RUNS:,} runs, but there are {runs:,}: "
            f"each of its runs x runs matrices would need {8 * runs**2 / 2**30:,.1f} GB. Use a "
            f"subset of the runs, or {phrase('OLS')}."
        )
