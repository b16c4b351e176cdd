// Lists of terms. A term is a row of table-row numbers, padded at the end with -1.
#pragma once

#include <utility>

#include "sohpls/types.hpp"

namespace sohpls {

// The distinct terms, by their number of factors and then by the factors, and each term's place
// among them.
std::pair<IntMatrix, IntVector> distinct_terms(const IntMatrixView& terms);

// The `count` terms whose values are largest in size, the largest first. Ties keep their order.
IntMatrix largest_terms(const IntMatrixView& terms, const VectorView& values, Index count);

// How many factors each term has.
IntVector term_orders(const IntMatrixView& terms);

// Each term's total degree, where the table has `degree` rows for each input.
IntVector term_degrees(const IntMatrixView& terms, int degree);

}  // namespace sohpls
