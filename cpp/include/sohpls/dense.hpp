// Dense linear algebra whose results do not depend on the number of threads.
#pragma once

#include "sohpls/types.hpp"

namespace sohpls {

// Copies the upper triangle of a row-major size x size matrix onto the lower one.
void mirror_upper(double* matrix, Index size, int threads);

// left * right.
Matrix multiply(const MatrixView& left, const MatrixView& right, int threads);

}  // namespace sohpls
