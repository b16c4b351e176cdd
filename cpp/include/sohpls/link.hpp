// The terms of a ridge function's link.
#pragma once

#include "sohpls/types.hpp"

namespace sohpls {

// Terms x points, for coordinates s (directions x points) and exponents (terms x directions), the
// first of which are all 0. The rows are products of orthonormal Hermite polynomials of s. Then,
// without the constant, follow the same products of Chebyshev polynomials of tanh(s / 2).
Matrix link_terms(const MatrixView& s, const IntMatrixView& exponents);

}  // namespace sohpls
