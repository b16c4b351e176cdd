// The link g of a ridge function g(s). `s` is directions x points.
#pragma once

#include "sohpls/types.hpp"

namespace sohpls {

// Terms x directions, up to a total degree, which rises from the constant.
IntMatrix link_exponents(Index directions, int degree);

// Terms x points: for each row of exponents the product of orthonormal Hermite polynomials of s,
// and then, but for the first row, that of Chebyshev polynomials of tanh(s / 2). Those level off,
// where high Hermite degrees would swing.
Matrix link_terms(const MatrixView& s, const IntMatrixView& exponents);

// coefficients' link_terms(s, exponents), without that matrix.
Vector link_values(const MatrixView& s, const IntMatrixView& exponents,
                   const VectorView& coefficients);

// Directions x points: the gradient of those values.
Matrix link_slopes(const MatrixView& s, const IntMatrixView& exponents,
                   const VectorView& coefficients);

}  // namespace sohpls
