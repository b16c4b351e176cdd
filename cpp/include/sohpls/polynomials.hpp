// Orthonormal polynomials of one variable, and their products.
//
// A *table* holds psi_n(x_j) at every point: row j * degree + n - 1, one column a point.
// A *term* is a row of table-row numbers, one for each factor, padded at the end with -1.
#pragma once

#include "sohpls/types.hpp"

namespace sohpls {

// psi_n = (slope_n x + shift_n) psi_{n-1} - carry_n psi_{n-2}, with psi_0 = 1.
// Each matrix is inputs x degree. All-zero entries switch a degree off.
struct Recurrence {
  MatrixView slope, shift, carry;

  Index inputs() const { return slope.rows(); }
  Index degree() const { return slope.cols(); }
  void check(const MatrixView& points) const;
  // Writes psi_1 .. psi_highest of one input at `count` points, in rows `stride` apart.
  void evaluate(Index input, Index highest, const double* points, Index count, double* rows,
                Index stride) const;
};

// `points` is inputs x points.
Matrix tabulate(const MatrixView& points, const Recurrence& recurrence, int threads);

// Each term's value at each point: terms x points. Any `others` are further rows below them.
Matrix evaluate_terms(const MatrixView& table, const IntMatrixView& terms, int threads,
                      const Matrix& others = {});

// evaluate_terms(table, terms) * weights', without that matrix. Sorted terms are the fastest.
Matrix project_terms(const MatrixView& table, const IntMatrixView& terms, const MatrixView& weights,
                     int threads);

// The same for one row of weights.
inline Vector term_matches(const MatrixView& table, const IntMatrixView& terms,
                           const Vector& weights, int threads) {
  return project_terms(table, terms, weights.transpose(), threads);
}

// Likewise, its transpose * coefficients.
Vector sum_terms(const MatrixView& table, const IntMatrixView& terms,
                 const VectorView& coefficients, int threads);

void check_terms(const IntMatrixView& terms, Index table_rows);

}  // namespace sohpls
