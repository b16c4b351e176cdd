#include "sohpls/terms.hpp"

#include <algorithm>
#include <numeric>
#include <vector>

namespace sohpls {

std::pair<IntMatrix, IntVector> distinct_terms(const IntMatrixView& terms) {
  const Index count = terms.rows(), width = terms.cols();
  const IntVector orders = (terms.array() >= 0).cast<std::int32_t>().rowwise().sum();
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

Vector sum_over_factors(const VectorView& values, const IntMatrixView& terms) {
  require(terms.size() == 0 || terms.maxCoeff() < values.size(), "a factor has no value");
  Vector sums = Vector::Zero(terms.rows());
  for (Index term = 0; term < terms.rows(); ++term) {
    for (const std::int32_t factor : terms.row(term)) sums[term] += factor < 0 ? 0 : values[factor];
  }
  return sums;
}

}  // namespace sohpls
