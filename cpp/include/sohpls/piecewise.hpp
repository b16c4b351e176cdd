// Piecewise polynomials on cells of equal width.
#pragma once

#include "sohpls/types.hpp"

namespace sohpls {

// Cell c spans start + [c, c + 1) * width. Row c of `coefficients` is its polynomial, the constant
// first, in a variable that runs from 0 to 1 across the cell. A point in no cell gets NaN.
Vector piecewise_polynomial(const VectorView& points, const MatrixView& coefficients, double start,
                            double width);

}  // namespace sohpls
