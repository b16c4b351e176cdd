#include "sohpls/terms.hpp"

#include <algorithm>
#include <numeric>
#include <vector>

#include "selection.hpp"

namespace sohpls {

std::pair<IntMatrix, IntVector> distinct_terms(const IntMatrixView& terms) {
  const Index count = terms.rows(), width = terms.cols();
  const IntVector orders = term_orders(terms);
  const auto precedes = [&](Index a, Index b) {
    if (orders[a] != orders[b]) return orders[a] < orders[b];
    const std::int32_t *left = terms.row(a).data(), *right = terms.row(b).data();
    return std::lexicographical_compare(left, left + width, right, right + width);
  };
  std::vector<Index> sorted(count);
  std::iota(sorted.begin(), sorted.end(), 0);
  // A merge sort, since the lists often consist of sorted stretches.
  std::stable_sort(sorted.begin(), sorted.end(), precedes);
  IntMatrix distinct(count, width);
  IntVector places(count);
  std::int32_t found = 0;
  for (Index k = 0; k < count; ++k) {
    if (k == 0 || precedes(sorted[k - 1], sorted[k])) distinct.row(found++) = terms.row(sorted[k]);
    places[sorted[k]] = found - 1;
  }
  return {distinct.topRows(found), std::move(places)};
}

IntMatrix largest_terms(const IntMatrixView& terms, const VectorView& values, Index count) {
  require(values.size() == terms.rows() && count >= 0, "each term needs a value");
  const Vector keys = -values.cwiseAbs();
  Places places(keys.size());
  std::iota(places.begin(), places.end(), 0);
  count = std::min(count, keys.size());
  std::partial_sort(places.begin(), places.begin() + count, places.end(), [&](Index a, Index b) {
    return is_less(keys[a], keys[b]) || (!is_less(keys[b], keys[a]) && a < b);
  });
  places.resize(count);
  return taken(terms, places);
}

IntVector term_orders(const IntMatrixView& terms) {
  IntVector orders = IntVector::Zero(terms.rows());
  for (Index term = 0; term < terms.rows(); ++term) {
    for (const std::int32_t factor : terms.row(term)) orders[term] += factor >= 0;
  }
  return orders;
}

IntVector term_degrees(const IntMatrixView& terms, int degree) {
  require(degree > 0, "a table needs a degree");
  IntVector degrees = IntVector::Zero(terms.rows());
  for (Index term = 0; term < terms.rows(); ++term) {
    for (const std::int32_t factor : terms.row(term)) {
      if (factor >= 0) degrees[term] += factor % degree + 1;
    }
  }
  return degrees;
}

}  // namespace sohpls
