// Lists of terms. A term is a row of table-row numbers, padded at the end with -1.
#pragma once

#include <utility>

#include "sohpls/types.hpp"

namespace sohpls {

// The distinct terms, by their number of factors and then by the factors, and each term's place
// among them.
std::pair<IntMatrix, IntVector> distinct_terms(const IntMatrixView& terms);

// For each term, the sum of `values` at its factors.
Vector sum_over_factors(const VectorView& values, const IntMatrixView& terms);

}  // namespace sohpls
