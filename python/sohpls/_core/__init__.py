"""The C++ core, in the build that suits this processor."""

import importlib
import os
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from sohpls._base.arrays import Floats, Terms
from sohpls._core import _baseline
from sohpls._core.threads import heed_interruption, map_threads, thread_count

__all__ = [
    "VARIANT",
    "kernels",
    "map_threads",
    "multiply",
    "term_matches",
    "term_sum",
    "thread_count",
]


def usable_variants() -> list[str]:
    """The builds that are installed and that this processor can run, the fastest last."""
    wider = {"avx2": _baseline.cpu_has_avx2_fma(), "avx512": _baseline.cpu_has_avx512()}
    found = (name for name in wider if wider[name] and find_spec(f"{__name__}._{name}"))
    return ["baseline", *found]


# Once glibc has freed so large a block, it keeps smaller ones for reuse. Until then it hands each
# back to the system, and a third of a fit's time goes into fresh pages.
np.empty(31 * 2**20, np.uint8)

_FORCED = os.environ.get("SOHPLS_BASELINE", "") not in ("", "0")
VARIANT = "baseline" if _FORCED else usable_variants()[-1]
if TYPE_CHECKING:
    from sohpls._core import _baseline as kernels
else:
    kernels = importlib.import_module(f"{__name__}._{VARIANT}")
kernels.call_while_waiting(heed_interruption)


def multiply(left: Floats, right: Floats) -> Floats:
    """left @ right for matrices. Unlike BLAS, it gives the same bits on any number of threads."""
    transposed = not right.flags.c_contiguous and right.flags.f_contiguous
    return kernels.multiply(left, right.T if transposed else right, transposed, thread_count())


def term_matches(table: Floats, terms: Terms, weights: Floats) -> Floats:
    """For each term, the sum over the points of its value times their weight."""
    return kernels.project_terms(table, terms, weights[None], thread_count())[:, 0]


def term_sum(table: Floats, terms: Terms, coefficients: Floats) -> Floats:
    """At each point, the sum over the terms of their value times their coefficient."""
    return kernels.sum_terms(table, terms, coefficients, thread_count())
