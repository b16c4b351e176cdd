// Evaluation of listed terms with their coefficients, in memory that does not grow with the points.
#pragma once

#include "sohpls/polynomials.hpp"

namespace sohpls {

// `points` is inputs x points, `coefficients` is outputs x terms, the result outputs x points.
// Neighbouring terms that differ only in their last factor share the product of the others, so
// sorted terms cost one multiply-add each.
Matrix predict_terms(const MatrixView& points, const Recurrence& recurrence,
                     const IntMatrixView& terms, const MatrixView& coefficients, int threads);

}  // namespace sohpls
