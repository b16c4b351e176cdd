"""The core's dense kernels beside the BLAS and LAPACK of NumPy and SciPy, each on one thread."""

import timeit
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from harness import Settings, show, spread
from sohpls._core import kernels


def _least_times(*works: Callable[[], Any]) -> np.ndarray:
    """In turns, so that a busy moment hits them all."""
    return np.min([[timeit.timeit(work, number=1) for work in works] for _ in range(15)], axis=0)


def _library_factor(matrix: np.ndarray) -> np.ndarray:
    return lapack.dtrtri(lapack.dpotrf(matrix.T, lower=True)[0], lower=True, overwrite_c=True)[0]


def _library_norms(factor: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """By the triangular product, which has half the operations of NumPy's own."""
    whitened = blas.dtrmm(1.0, factor.T, rows.T, trans_a=True)
    return np.einsum("rt,rt->t", whitened, whitened)


def _speeds(shapes: list[tuple[int, int]]) -> list[tuple]:
    table = []
    for terms, runs in shapes:
        rows = np.random.default_rng(0).standard_normal((terms, runs))
        table.append((terms, runs, *_cells(rows)))
    return table


def _cells(rows: np.ndarray) -> list[str]:
    (terms, runs), matrix = rows.shape, rows.T @ rows
    factor = _library_factor(matrix).copy(order="C")
    contests = [
        (terms, lambda: kernels.cross_product(rows, False, 1), lambda: rows.T @ rows),
        (2 * runs / 3, lambda: kernels.inverse_factor(matrix, 1), lambda: _library_factor(matrix)),
        (
            terms,
            lambda: kernels.whitened_norms(factor, rows, 1),
            lambda: _library_norms(factor, rows),
        ),
    ]
    cells = []
    for depth, *works in contests:
        ours, theirs = _least_times(*works)
        cells.append(f"{depth * runs**2 / ours / 1e9:.0f} ({theirs / ours:.0%})")
    return cells


def main(settings: Settings) -> None:
    shapes = settings.size([(600, 150), (960, 320), (1600, 630), (3000, 1500)], [(30, 20)])
    show(
        "GFLOP/s of the dense kernels, and their speed over the library's",
        ("Terms", "Runs", "`cross_product`", "`inverse_factor`", "`whitened_norms`"),
        spread(_speeds, [(shapes,)])[0],
    )
