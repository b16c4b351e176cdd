// Dense linear algebra whose results do not depend on the number of threads.
#pragma once

#include "sohpls/types.hpp"

namespace sohpls {

// Copies the upper triangle of a row-major size x size matrix onto the lower one.
void mirror_upper(double* matrix, Index size, int threads);

// left * right, or with `transposed`, left * right'.
Matrix multiply(const MatrixView& left, const MatrixView& right, bool transposed, int threads);

// rows' * rows. With `lower`, the argument is lower triangular, which saves most of the work.
Matrix cross_product(const MatrixView& rows, bool lower, int threads);

// rows * rows'.
Matrix row_products(const MatrixView& rows, int threads);

// The lower triangular W with W'W = (matrix + ridge I)^-1. Throws std::domain_error if that is not
// positive definite.
Matrix inverse_factor(const MatrixView& matrix, int threads, double ridge = 0);

// |factor * row|^2 for each of the rows, where the factor is lower triangular.
Vector whitened_norms(const MatrixView& factor, const MatrixView& rows, int threads);

// The same for each of the columns.
Vector leverages(const MatrixView& factor, const MatrixView& columns, int threads);

}  // namespace sohpls
