"""Ordinary least squares on every term: the Moore-Penrose solution for centred columns."""

import numpy as np

from sohpls._base.arrays import Floats, Terms, batches
from sohpls._base.limits import check_memory
from sohpls._base.text import phrase
from sohpls._core import kernels, term_matches, thread_count
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.expansion import Coefficients
from sohpls._surrogates.polynomial.terms import block_widths, list_block, stack_terms

# Up to this many entries, an SVD of the columns is quick, and it keeps twice the digits that the
# normal equations do.
_SVD_ENTRIES = 2_000_000
# Past this, the coefficients alone are a burden to list, to keep and to predict from.
_BYTES_PER_TERM = 400


def fit_least_squares(basis: Basis, points: Floats, responses: Floats) -> Coefficients:
    runs, widths = points.shape[1], block_widths(basis)
    count = sum(widths.values())
    check_memory(
        1.5 * min(count, runs) ** 2 + count * (_BYTES_PER_TERM / 8 + len(responses)),
        f"OLS with {count:,.0f} terms and {runs:,} runs",
        f"Lower the degree, or use {phrase('sohpls.fit')}, which never lists the terms.",
    )
    terms = stack_terms([list_block(basis, block) for block in widths])
    table, threads = basis.table(points), thread_count()
    means = term_matches(table, terms, np.full(runs, 1 / runs))
    if runs * count <= _SVD_ENTRIES:
        columns = kernels.evaluate_terms(table, terms, threads) - means[:, None]
        values = np.linalg.lstsq(columns.T, responses.T, rcond=1e-12)[0]
    elif runs <= count:
        levels = np.ones((1, len(widths)))
        gram = kernels.combine_grams(table, basis.degree, max(widths).inputs, levels, threads)
        duals = _solve(_centre(gram.reshape(runs, runs)), responses.T)
        duals -= duals.mean(axis=0)
        values = kernels.project_terms(table, terms, duals.T, threads)
    else:
        moments = kernels.project_terms(table, terms, responses, threads)
        values = _solve(_normal_matrix(table, terms, means), moments)
    coefficients = np.ascontiguousarray(values.T, dtype=np.float64)
    return Coefficients(-(coefficients * means).sum(axis=1), terms, coefficients)


def _centre(gram: Floats) -> Floats:
    """Centres in place, then fills in the constant direction, which centring makes singular."""
    means = gram.mean(axis=0)
    gram -= means
    gram -= (means - means.mean())[:, None]
    gram += np.trace(gram) / len(gram) ** 2
    return gram


def _normal_matrix(table: Floats, terms: Terms, means: Floats) -> Floats:
    """The lower triangle of E'E, a few runs at a time."""
    from scipy.linalg.blas import dsyrk

    normal = np.zeros((len(terms), len(terms)), order="F")
    for part in batches(table.shape[1], len(terms), 2**23):
        columns = kernels.evaluate_terms(table[:, part], terms, thread_count()) - means[:, None]
        normal = dsyrk(1.0, columns.T, beta=1.0, c=normal, trans=1, overwrite_c=True)
    return normal.T


def _solve(matrix: Floats, right: Floats) -> Floats:
    """The least-norm solution for a positive semi-definite matrix, given by its lower triangle."""
    from scipy.linalg import cho_factor, cho_solve

    # Iterated Tikhonov: a shift keeps the factor defined when runs or columns repeat, and each
    # pass removes more of its bias.
    shift = 1e-11 * np.trace(matrix) / len(matrix)
    matrix[np.diag_indices_from(matrix)] += shift
    factor = cho_factor(matrix.T, overwrite_a=True, check_finite=False)
    solution = np.zeros(right.shape)
    for _ in range(3):
        solution = cho_solve(factor, right + shift * solution, check_finite=False)
    return solution
